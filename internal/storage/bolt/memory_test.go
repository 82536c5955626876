package bolt_test

import (
	"path/filepath"
	"strconv"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
)

func TestLimitMemoryLosesNothing(t *testing.T) {
	s, err := bolt.Open(filepath.Join(t.TempDir(), "test.db"), bolt.NoSync())
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	s.LimitMemory()
	key := func(i int) storage.Key { return storage.Key{Partition: "p", Sort: strconv.Itoa(i)} }
	for i := range 500 {
		if err := s.Commit(t.Context(), storage.Write{Item: storage.Item{Key: key(i), Version: 1, Data: []byte(key(i).Sort)}}); err != nil {
			t.Fatal(err)
		}
		if items, err := s.Get(t.Context(), key(i/2)); err != nil || string(items[0].Data) != key(i/2).Sort {
			t.Fatalf("item %d is %+v, %v", i/2, items, err)
		}
	}
}
