package bolt

import (
	"bytes"
	"context"
	"strings"
	"time"

	"go.etcd.io/bbolt"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// Get implements storage.Table.
func (s *Table) Get(ctx context.Context, keys ...storage.Key) ([]storage.Item, error) {
	return view(ctx, s, func(tx *bbolt.Tx) (items []storage.Item, err error) {
		bucket := tx.Bucket(itemsBucket)
		items = make([]storage.Item, len(keys))
		for i, key := range keys {
			var value []byte
			if key.Storable() {
				value = bucket.Get(itemKey(key))
			}
			if items[i], err = copyItem(key, value); err != nil {
				return nil, err
			}
		}
		return items, nil
	})
}

// Query implements storage.Table.
func (s *Table) Query(ctx context.Context, r storage.Range) ([]storage.Item, error) {
	r, ok, err := r.Normalize()
	if !ok {
		return nil, err
	}
	w := walk{prefix: itemKey(storage.Key{Partition: r.Partition, Sort: r.Prefix}), descending: r.Descending, limit: r.Limit}
	if r.After != "" {
		w.after = itemKey(storage.Key{Partition: r.Partition, Sort: r.After})
	}
	return view(ctx, s, w.items)
}

// Due implements storage.Table. Here the index never lags.
func (s *Table) Due(ctx context.Context, r storage.DueRange) ([]storage.Due, error) {
	if ok, err := r.Validate(); !ok {
		return nil, err
	}
	w := walk{prefix: appendName(nil, r.Queue), descending: r.Descending, limit: r.Limit}
	if r.After != nil {
		w.after = dueKey(r.Queue, r.After.At, r.After.Key)
	} else if r.Descending {
		w.after = dueKey(r.Queue, r.Until.Add(time.Millisecond), storage.Key{})
	}
	return view(ctx, s, func(tx *bbolt.Tx) (entries []storage.Due, err error) {
		for k := range w.over(tx.Bucket(dueBucket)) {
			at, key, err := decodeEntry(k[len(w.prefix):])
			if err != nil {
				return nil, err
			}
			if at > r.Until.UnixMilli() {
				break
			}
			entries = append(entries, storage.Due{Key: key, At: time.UnixMilli(at).UTC()})
		}
		return entries, nil
	})
}

// Scan implements storage.Scanner. It visits between transactions, so visit may use the table.
func (s *Table) Scan(ctx context.Context, visit func(storage.Item) error) error {
	w := walk{limit: 64}
	for {
		page, err := view(ctx, s, w.items)
		if err != nil || len(page) == 0 {
			return err
		}
		for _, item := range page {
			if err := visit(item); err != nil {
				return err
			}
		}
		w.after = itemKey(page[len(page)-1].Key)
	}
}

// pageBytes is what DynamoDB reads for one page.
const pageBytes = 1 << 20

// ScanPage implements storage.Pager. One file gains nothing from several readers, so the first segment has it all.
func (s *Table) ScanPage(ctx context.Context, segment storage.Segment) (items []storage.Item, next storage.Key, err error) {
	if segment.Index > 0 {
		return nil, next, ctx.Err()
	}
	var w walk
	if segment.After != (storage.Key{}) {
		w.after = itemKey(segment.After)
	}
	items, err = view(ctx, s, func(tx *bbolt.Tx) (page []storage.Item, err error) {
		if s.lowMemory {
			defer releasePages(tx)
		}
		size := 0
		for k, value := range w.over(tx.Bucket(itemsBucket)) {
			key, err := decodeKey(k)
			if err == nil && strings.HasPrefix(key.Partition, segment.Prefix) {
				var item storage.Item
				item, err = copyItem(key, value)
				page = append(page, item)
			}
			if size += len(k) + len(value); err != nil || size >= pageBytes {
				next = key
				return page, err
			}
		}
		return page, nil
	})
	return items, next, err
}

func view[T any](ctx context.Context, s *Table, read func(*bbolt.Tx) ([]T, error)) (found []T, err error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	err = s.db.View(func(tx *bbolt.Tx) error {
		found, err = read(tx)
		if s.lowMemory && s.reads.Add(1)%readsPerRelease == 0 {
			releasePages(tx)
		}
		return err
	})
	return found, err
}

// copyItem decodes an item that outlives its transaction.
func copyItem(key storage.Key, value []byte) (storage.Item, error) {
	item, err := decodeItem(key, value)
	item.Data = bytes.Clone(item.Data)
	return item, err
}
