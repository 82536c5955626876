// Package storage is the narrow interface between Counterfoil and its database:
// versioned items under a two-part key, atomic commits, and an index of due work.
// What the items mean is decided above it, once, for every adapter.
package storage

import (
	"context"
	"errors"
	"time"
)

// Format is the newest format of item that this build reads and writes.
const Format = 2

// DynamoDB's limits. Every adapter enforces them, so that what works locally works deployed.
const (
	MaxWrites      = 100
	MaxItemBytes   = 390 << 10 // of Data; the rest of 400 KB is room for keys
	MaxCommitBytes = 4 << 20
)

var (
	// ErrConflict means that a condition failed or another commit raced this one. Nothing was written.
	ErrConflict = errors.New("store: conflicting write")
	// ErrNewerFormat means that an item was written by a later release. It is neither read nor replaced.
	ErrNewerFormat = errors.New("store: an item has a newer format than this build reads; upgrade Counterfoil")
	// ErrTooLarge means that a commit is past one of the limits.
	ErrTooLarge = errors.New("store: write too large")
)

// Key names an item. Items of one partition are ordered by the bytes of Sort.
type Key struct{ Partition, Sort string }

// Item is one stored value.
type Item struct {
	Key
	// Version is 0 for an item that does not exist, and otherwise what its last write set.
	Version int64
	Data    []byte
	// Format keeps out the releases that would misread or damage the item. It is 0 for format 1, which all of them read.
	Format int
	// Queue, when set, lists the item in the due index at DueAt, to the millisecond.
	Queue string
	DueAt time.Time
	// ExpiresAt, when set, lets the table delete the item at some time after it, to the second.
	ExpiresAt time.Time
}

// StoredFormat is the number that an adapter stores with the item.
func (i *Item) StoredFormat() int { return max(i.Format, 1) }

// SetFormat is the inverse of StoredFormat.
func (i *Item) SetFormat(format int) {
	if i.Format = format; format <= 1 {
		i.Format = 0
	}
}

// Op is what a Write does.
type Op int

// The operations of a commit.
const (
	Put Op = iota
	Delete
	Check // only tests the condition
)

// AnyVersion as Write.Expect accepts any stored version, or no item, but never an item of a newer format.
const AnyVersion int64 = -1

// Write is one action of a commit. Put stores Item as given, Version included. Delete and Check use its Key.
type Write struct {
	Op   Op
	Item Item
	// Expect is the version that must be stored now: 0 for no item, or AnyVersion.
	Expect int64
}

// Range selects the items of a partition whose sort keys start with Prefix.
type Range struct {
	Partition, Prefix string
	// After, when set, is a sort key to continue past, in the direction of reading. It need not exist.
	After      string
	Descending bool
	// Limit is the most items to return. 0 means all.
	Limit int
}

// Due is an entry of the due index. The index lags, so the item must be read before it is acted on.
type Due struct {
	Key
	At time.Time
}

// DueRange selects the entries of a queue that are due at or before Until, earliest first.
type DueRange struct {
	Queue string
	Until time.Time
	// After, when set, is the last entry of the previous page.
	After *Due
	// Descending gives the latest first, and takes no After: to continue, lower Until.
	Descending bool
	// Limit is the most entries to return. 0 means all.
	Limit int
}

// Table is implemented by each adapter. Reads other than Due are strongly consistent.
// Adapters follow short pages and unprocessed keys themselves: fewer results than Limit means no more.
type Table interface {
	// Get returns one item per key, in order, with Version 0 where there is none.
	// It takes any number of keys, repeats included. The items are not one snapshot.
	Get(ctx context.Context, keys ...Key) ([]Item, error)
	Query(ctx context.Context, r Range) ([]Item, error)
	// Commit applies all the writes or none. A key may appear once.
	// After an error other than this package's, the commit may or may not have happened.
	Commit(ctx context.Context, writes ...Write) error
	Due(ctx context.Context, r DueRange) ([]Due, error)
}

// Scanner visits every item, in no set order. Only export, repair and the report use it: no request may scan.
type Scanner interface {
	Scan(ctx context.Context, visit func(Item) error) error
}

// Segment is one of several parts of the table that can be read side by side. A table may put every item in the first.
type Segment struct {
	Index, Of int
	// Prefix starts the partitions that are wanted.
	Prefix string
	// After, when set, is a key of this segment to continue past. It need not exist any longer.
	After Key
}

// Pager is a [Scanner] that can stop and carry on later. A partition's items come together and in order.
// Its reads may lag by a second, which halves their price.
type Pager interface {
	// ScanPage reads about a megabyte, which may hold no wanted item. Next is the next page's After, or zero at the end.
	ScanPage(ctx context.Context, s Segment) (items []Item, next Key, err error)
}
