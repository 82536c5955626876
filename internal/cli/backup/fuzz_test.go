package backup

import (
	"bytes"
	"context"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

type itemList []storage.Item

func (l itemList) Scan(_ context.Context, visit func(storage.Item) error) error {
	for _, item := range l {
		if err := visit(item); err != nil {
			return err
		}
	}
	return nil
}

// FuzzExport holds that nothing panics, and that a file which is read whole keeps its keys and data when exported again.
func FuzzExport(f *testing.F) {
	at := time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC)
	write := func(t testing.TB, items itemList) []byte {
		var file bytes.Buffer
		if _, err := Export(t.Context(), &file, items, "", at); err != nil {
			t.Fatal(err)
		}
		return file.Bytes()
	}
	read := func(file []byte) (items itemList, err error) {
		err = readItems(bytes.NewReader(file), func(_ header, item storage.Item) error { items = append(items, item); return nil })
		return items, err
	}
	f.Add(write(f, itemList{
		{Key: storage.Key{Partition: "U#app#ann", Sort: "a"}, Version: 2, Data: []byte(`{"a":1}`), Queue: "q", DueAt: at},
		{Key: storage.Key{Partition: "N#app#1", Sort: "b"}, Version: 1, Data: []byte{0x1f, 0x8b}, ExpiresAt: at},
	}))
	f.Fuzz(func(t *testing.T, file []byte) {
		IsExport(file)
		items, err := read(file)
		if err != nil {
			return
		}
		again, err := read(write(t, items))
		if err != nil || len(again) != len(items) {
			t.Fatalf("%d items come back as %d, %v", len(items), len(again), err)
		}
		for i, item := range items {
			if again[i].Key != item.Key || !bytes.Equal(again[i].Data, item.Data) {
				t.Fatalf("%+v comes back as %+v", item, again[i])
			}
		}
	})
}
