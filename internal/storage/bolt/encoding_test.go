package bolt

import (
	"bytes"
	"reflect"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// FuzzEncoding holds that a damaged file causes no panic, and that whatever is read survives being written again.
func FuzzEncoding(f *testing.F) {
	at := time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC)
	item := storage.Item{Key: storage.Key{Partition: "p", Sort: "s"}, Version: 3, Queue: "q", DueAt: at, ExpiresAt: at, Data: []byte("{}")}
	f.Add(encodeItem(item))
	f.Add(expiryKey(item))
	f.Fuzz(func(t *testing.T, stored []byte) {
		if instant, key, err := decodeEntry(stored); err == nil && !bytes.Equal(appendKey(appendInstant(nil, instant), key), stored) {
			t.Fatalf("read as the entry %d, %+v", instant, key)
		}
		read, err := decodeItem(item.Key, stored)
		if err != nil || stored == nil {
			return
		}
		if again, err := decodeItem(item.Key, encodeItem(read)); err != nil || !reflect.DeepEqual(again, read) {
			t.Fatalf("%+v comes back as %+v, %v", read, again, err)
		}
	})
}
