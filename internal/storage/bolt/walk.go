package bolt

import (
	"bytes"
	"iter"

	"go.etcd.io/bbolt"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// walk is a run of a bucket's keys.
type walk struct {
	prefix     []byte
	after      []byte // nil, or a key inside prefix to continue past
	descending bool
	limit      int // 0 for all
}

func (w walk) over(bucket *bbolt.Bucket) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		cursor := bucket.Cursor()
		step := cursor.Next
		if w.descending {
			step = cursor.Prev
		}
		count := 0
		for k, v := w.first(cursor); k != nil && bytes.HasPrefix(k, w.prefix); k, v = step() {
			if count++; !yield(k, v) || count == w.limit {
				return
			}
		}
	}
}

func (w walk) first(cursor *bbolt.Cursor) (key, value []byte) {
	if w.descending {
		end := w.after
		if end == nil {
			end = append(bytes.Clone(w.prefix), 0xff) // past every key, since UTF-8 has no such byte
		}
		if key, _ = cursor.Seek(end); key == nil {
			return cursor.Last()
		}
		return cursor.Prev()
	}
	if w.after == nil {
		return cursor.Seek(w.prefix)
	}
	if key, value = cursor.Seek(w.after); bytes.Equal(key, w.after) {
		return cursor.Next()
	}
	return key, value
}

func (w walk) items(tx *bbolt.Tx) ([]storage.Item, error) {
	var items []storage.Item
	for k, value := range w.over(tx.Bucket(itemsBucket)) {
		key, err := decodeKey(k)
		if err != nil {
			return nil, err
		}
		item, err := copyItem(key, value)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}
