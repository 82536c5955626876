package bolt

import (
	"cmp"
	"context"
	"errors"
	"time"

	"go.etcd.io/bbolt"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

type commit struct {
	ctx    context.Context
	writes []storage.Write
	done   chan error
}

// errNothingToWrite rolls a transaction back, which spares the disk a sync.
var errNothingToWrite = errors.New("nothing to write")

// Commit implements storage.Table, and returns once the writes are on disk. A lone commit is written
// at once. Those that arrive meanwhile share the next sync, and each succeeds or fails by itself.
func (s *Table) Commit(ctx context.Context, writes ...storage.Write) error {
	if err := storage.ValidateCommit(writes); err != nil || len(writes) == 0 {
		return err
	}
	c := &commit{ctx: ctx, writes: writes, done: make(chan error, 1)}
	s.mu.Lock()
	s.waiting = append(s.waiting, c)
	s.mu.Unlock()

	select {
	case err := <-c.done:
		return err
	case s.writer <- struct{}{}:
		defer func() { <-s.writer }()
		if len(c.done) == 0 {
			s.writeWaiting()
		}
		return <-c.done
	}
}

func (s *Table) writeWaiting() {
	s.mu.Lock()
	group := s.waiting
	s.waiting = nil
	s.mu.Unlock()

	refusals := make([]error, len(group))
	err := errDamaged // what the others are told if bbolt panics
	defer func() {
		for i, c := range group {
			c.done <- cmp.Or(err, refusals[i])
		}
	}()
	err = s.update(func(tx *bbolt.Tx) (wrote bool, err error) {
		for i, c := range group {
			var stored []storage.Item
			if stored, refusals[i] = c.check(tx); refusals[i] != nil {
				continue
			}
			if err := c.apply(tx, stored); err != nil {
				return false, err
			}
			wrote = true
		}
		return wrote, nil
	})
}

func (s *Table) update(change func(*bbolt.Tx) (wrote bool, err error)) error {
	err := s.db.Update(func(tx *bbolt.Tx) error {
		wrote, err := change(tx)
		if err == nil && !wrote {
			return errNothingToWrite
		}
		return err
	})
	if errors.Is(err, errNothingToWrite) {
		return nil
	}
	return err
}

// check tests every condition and returns the items as they are now. If it finds both a newer format and a conflict,
// it reports the format.
func (c *commit) check(tx *bbolt.Tx) (stored []storage.Item, refusal error) {
	if err := c.ctx.Err(); err != nil {
		return nil, err
	}
	bucket := tx.Bucket(itemsBucket)
	for _, w := range c.writes {
		item, err := decodeItem(w.Item.Key, bucket.Get(itemKey(w.Item.Key)))
		if err != nil {
			return nil, err
		}
		if !w.Holds(item.Version) {
			refusal = storage.ErrConflict
		}
		stored = append(stored, item)
	}
	return stored, refusal
}

func (c *commit) apply(tx *bbolt.Tx, stored []storage.Item) error {
	for i, w := range c.writes {
		var err error
		switch w.Op {
		case storage.Put:
			err = errors.Join(unindex(tx, stored[i]), put(tx, w.Item))
		case storage.Delete:
			err = remove(tx, stored[i])
		case storage.Check:
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func put(tx *bbolt.Tx, item storage.Item) error {
	err := tx.Bucket(itemsBucket).Put(itemKey(item.Key), encodeItem(item))
	if err == nil && item.Queue != "" {
		err = tx.Bucket(dueBucket).Put(dueKey(item.Queue, item.DueAt, item.Key), nil)
	}
	if err == nil && !item.ExpiresAt.IsZero() {
		err = tx.Bucket(expiryBucket).Put(expiryKey(item), nil)
	}
	return err
}

func remove(tx *bbolt.Tx, item storage.Item) error {
	return errors.Join(unindex(tx, item), tx.Bucket(itemsBucket).Delete(itemKey(item.Key)))
}

func unindex(tx *bbolt.Tx, item storage.Item) (err error) {
	if item.Queue != "" {
		err = tx.Bucket(dueBucket).Delete(dueKey(item.Queue, item.DueAt, item.Key))
	}
	if err == nil && !item.ExpiresAt.IsZero() {
		err = tx.Bucket(expiryBucket).Delete(expiryKey(item))
	}
	return err
}

// Purge deletes the items that expired before now, as DynamoDB does by itself, and returns their number.
// It reads only those items, a few at a time, so commits are not held up.
func (s *Table) Purge(ctx context.Context, now time.Time) (int, error) {
	for purged := 0; ; {
		if err := ctx.Err(); err != nil {
			return purged, err
		}
		var batch []storage.Item
		err := s.update(func(tx *bbolt.Tx) (wrote bool, err error) {
			batch, err = expired(tx, now)
			for _, item := range batch {
				err = errors.Join(err, remove(tx, item))
			}
			return len(batch) > 0, err
		})
		if err != nil || len(batch) == 0 {
			return purged, err
		}
		purged += len(batch)
	}
}

func expired(tx *bbolt.Tx, now time.Time) ([]storage.Item, error) {
	var items []storage.Item
	for k := range (walk{limit: 500}).over(tx.Bucket(expiryBucket)) {
		at, key, err := decodeEntry(k)
		if err != nil {
			return nil, err
		}
		if at >= now.Unix() {
			break
		}
		item, err := decodeItem(key, tx.Bucket(itemsBucket).Get(itemKey(key)))
		if err != nil {
			return nil, err
		}
		if item.ExpiresAt.Unix() != at {
			return nil, errDamaged
		}
		items = append(items, item)
	}
	return items, nil
}
