package storage

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// DynamoDB's limits on keys. A queue's name is a partition key of the due index.
const (
	MaxPartitionBytes = 2048
	MaxSortBytes      = 1024
)

// ItemOverhead is what a write counts towards MaxCommitBytes besides its key, queue and data.
const ItemOverhead = 128

// ErrInvalid means that a call could never succeed, such as a write to an empty key. Nothing was written.
var ErrInvalid = errors.New("store: invalid request")

// Storable reports whether an item can have this key: both parts are UTF-8, not empty and within
// the limits. A write to any other key is refused, and a read finds nothing.
func (k Key) Storable() bool {
	return storable(k.Partition, MaxPartitionBytes) && storable(k.Sort, MaxSortBytes)
}

// Keys travel to DynamoDB as JSON, which would turn different invalid bytes into one character.
func storable(text string, limit int) bool {
	return text != "" && len(text) <= limit && utf8.ValidString(text)
}

// ValidateCommit refuses the writes that no adapter may apply.
func ValidateCommit(writes []Write) error {
	if len(writes) > MaxWrites {
		return fmt.Errorf("%w: %d writes in one commit, and the limit is %d", ErrTooLarge, len(writes), MaxWrites)
	}
	seen := make(map[Key]bool, len(writes))
	size := 0
	for i, w := range writes {
		if err := w.validate(); err != nil {
			return fmt.Errorf("write %d of %d: %w", i+1, len(writes), err)
		}
		if seen[w.Item.Key] {
			return fmt.Errorf("%w: write %d repeats a key of the same commit", ErrInvalid, i+1)
		}
		seen[w.Item.Key] = true
		size += ItemOverhead + len(w.Item.Partition) + len(w.Item.Sort)
		if w.Op == Put {
			size += len(w.Item.Data) + len(w.Item.Queue)
		}
	}
	if size > MaxCommitBytes {
		return fmt.Errorf("%w: %d bytes in one commit, and the limit is %d", ErrTooLarge, size, MaxCommitBytes)
	}
	return nil
}

func (w Write) validate() error {
	item := w.Item
	switch {
	case len(item.Partition) > MaxPartitionBytes || len(item.Sort) > MaxSortBytes:
		return fmt.Errorf("%w: a key's parts may have %d and %d bytes", ErrTooLarge, MaxPartitionBytes, MaxSortBytes)
	case !item.Storable():
		return fmt.Errorf("%w: both parts of a key must be UTF-8 and not empty", ErrInvalid)
	case w.Expect < AnyVersion:
		return fmt.Errorf("%w: no item has version %d", ErrInvalid, w.Expect)
	case w.Op == Delete || w.Op == Check:
		return nil
	case w.Op != Put:
		return fmt.Errorf("%w: unknown operation %d", ErrInvalid, w.Op)
	case item.Version < 1:
		return fmt.Errorf("%w: a stored item's version starts at 1", ErrInvalid)
	case item.Format > Format:
		return ErrNewerFormat
	case len(item.Data) > MaxItemBytes:
		return fmt.Errorf("%w: an item of %d bytes, and the limit is %d", ErrTooLarge, len(item.Data), MaxItemBytes)
	case item.Queue != "" && !storable(item.Queue, MaxPartitionBytes):
		return fmt.Errorf("%w: a queue's name must be UTF-8 of at most %d bytes", ErrInvalid, MaxPartitionBytes)
	}
	return nil
}

// Holds reports whether the write's condition is met by the stored version, which is 0 for no item.
func (w Write) Holds(stored int64) bool {
	return w.Expect == AnyVersion || w.Expect == stored
}

// Normalize returns the same range with After either empty or inside Prefix, which DynamoDB requires.
// It reports false when the range can hold no item.
func (r Range) Normalize() (Range, bool, error) {
	if r.Limit < 0 || r.After != "" && !storable(r.After, MaxSortBytes) {
		return r, false, fmt.Errorf("%w: a negative limit, or a position that is no sort key", ErrInvalid)
	}
	if !storable(r.Partition, MaxPartitionBytes) || r.Prefix != "" && !storable(r.Prefix, MaxSortBytes) {
		return r, false, nil
	}
	if r.After == "" || strings.HasPrefix(r.After, r.Prefix) {
		return r, true, nil
	}
	startsBeforePrefix := (r.After < r.Prefix) != r.Descending
	r.After = ""
	return r, startsBeforePrefix, nil
}

// Validate reports false when the range can hold no entry.
func (r DueRange) Validate() (bool, error) {
	if r.Limit < 0 || r.After != nil && (r.Descending || !r.After.Storable()) {
		return false, fmt.Errorf("%w: a negative limit, or a position that is no entry", ErrInvalid)
	}
	finished := r.After != nil && r.After.At.UnixMilli() > r.Until.UnixMilli()
	return storable(r.Queue, MaxPartitionBytes) && !finished, nil
}
