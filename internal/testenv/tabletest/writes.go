package tabletest

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

var operations = []storage.Op{storage.Put, storage.Delete, storage.Check}

// conditions tries every operation and expectation on a stored and a missing item, alone and beside another write.
func (s suite) conditions() {
	for _, op := range operations {
		for _, stored := range []int64{0, 5} {
			for _, expect := range []int64{storage.AnyVersion, 0, 4, 5} {
				s.condition(op, stored, expect, true)
				s.condition(op, stored, expect, false)
			}
		}
	}
}

func (s suite) condition(op storage.Op, stored, expect int64, alone bool) {
	name := fmt.Sprintf("op %d, stored %d, expect %d, alone %t", op, stored, expect, alone)
	next, other := Item(name, "item"), Item(name, "other")
	want := absent(next)
	if stored != 0 {
		want.Version, want.Data = stored, []byte("old")
		s.put(want)
	}
	writes := []storage.Write{{Item: other}, {Op: op, Item: next, Expect: expect}}
	if alone {
		writes, other = writes[1:], absent(other)
	}

	var wantErr error
	switch {
	case expect != storage.AnyVersion && expect != stored:
		wantErr, other = storage.ErrConflict, absent(other)
	case op == storage.Put:
		want = next
	case op == storage.Delete:
		want = absent(next)
	}
	if err := s.Commit(s.t.Context(), writes...); !errors.Is(err, wantErr) {
		s.t.Fatalf("%s: got the error %v, want %v", name, err, wantErr)
	}
	s.holds(want, other)
}

func sized(count, size int) (items []storage.Item) {
	for i := range count {
		item := Item("p", fmt.Sprint(i))
		item.Data = make([]byte, size)
		items = append(items, item)
	}
	return items
}

func (s suite) limits() {
	s.commit(storage.ErrTooLarge, Puts(sized(storage.MaxWrites+1, 1)...)...)
	s.commit(storage.ErrTooLarge, Puts(sized(1, storage.MaxItemBytes+1)...)...)
	s.commit(storage.ErrTooLarge, Puts(sized(11, storage.MaxItemBytes)...)...)
	s.commit(storage.ErrTooLarge, Puts(Item("p", strings.Repeat("s", storage.MaxSortBytes+1)))...)

	good := Item("p", "0")
	for _, bad := range []storage.Item{good, Item("", "s"), Item("p", ""), Item("p", "\xff"), absent(Item("p", "s")), queued("s", "\xff", noon)} {
		s.commit(storage.ErrInvalid, Puts(good, bad)...)
	}
	s.commit(nil)
	s.holds(absent(good))

	// What is just inside the limits must be accepted.
	largest := Item(strings.Repeat("p", storage.MaxPartitionBytes), strings.Repeat("s", storage.MaxSortBytes))
	largest.Data, largest.Queue = make([]byte, storage.MaxItemBytes), strings.Repeat("q", storage.MaxPartitionBytes)
	s.put(largest)
	const keyBytes = len("p99")
	s.put(sized(storage.MaxWrites, storage.MaxCommitBytes/storage.MaxWrites-storage.ItemOverhead-keyBytes)...)
}

// formats checks that an item has the format of its last write, which may be an earlier one than it had.
func (s suite) formats() {
	item := Item("p", "s")
	for _, item.Format = range []int{0, storage.Format, 0} {
		s.put(item)
		s.holds(item)
	}
	item.Format = storage.Format + 1
	s.commit(storage.ErrNewerFormat, Puts(item)...)
}

func (s suite) newerFormat() {
	ctx := s.t.Context()
	newer, other := Item("p", "newer"), Item("q", "other")
	s.PlantNewer(newer.Key)
	for _, op := range operations {
		for _, expect := range []int64{storage.AnyVersion, 0, 1, 2} {
			write := storage.Write{Op: op, Item: newer, Expect: expect}
			s.commit(storage.ErrNewerFormat, write)
			s.commit(storage.ErrNewerFormat, storage.Write{Item: other}, write)
			s.commit(storage.ErrNewerFormat, storage.Write{Item: other, Expect: 9}, write)
		}
	}
	s.holds(absent(other))

	_, err := s.Get(ctx, newer.Key)
	s.is(err, storage.ErrNewerFormat)
	_, err = s.Get(ctx, other.Key, newer.Key)
	s.is(err, storage.ErrNewerFormat)
	_, err = s.Query(ctx, storage.Range{Partition: "p"})
	s.is(err, storage.ErrNewerFormat)
	s.is(s.Scan(ctx, func(storage.Item) error { return nil }), storage.ErrNewerFormat)
}

// racingCommits has workers raise one counter, each time with a record of the new value. A lost update
// would leave the counter short, and a half-applied commit would leave a record too many.
func (s suite) racingCommits() {
	const workers, each = 6, 5
	counter := Item("counter", "value")
	group, ctx := errgroup.WithContext(s.t.Context())
	for worker := range workers {
		group.Go(func() error {
			for done := 0; done < each; {
				found, err := s.Get(ctx, counter.Key)
				if err != nil {
					return err
				}
				next := counter
				next.Version = found[0].Version + 1
				record := Item("records", fmt.Sprint(worker, next.Version))
				err = s.Commit(ctx, storage.Write{Item: record, Expect: storage.AnyVersion}, storage.Write{Item: next, Expect: found[0].Version})
				if err == nil {
					done++
				} else if !errors.Is(err, storage.ErrConflict) {
					return err
				}
			}
			return nil
		})
	}
	s.is(group.Wait(), nil)

	counter.Version = workers * each
	s.holds(counter)
	records, err := s.Query(s.t.Context(), storage.Range{Partition: "records"})
	s.is(err, nil)
	if len(records) != workers*each {
		s.t.Errorf("%d commits left %d records", workers*each, len(records))
	}
}

func (s suite) cancelledContext() {
	ctx, cancel := context.WithCancel(s.t.Context())
	cancel()
	item := Item("p", "s")
	s.is(s.Commit(ctx, Puts(item)...), context.Canceled)
	_, err := s.Get(ctx, item.Key)
	s.is(err, context.Canceled)
	_, err = s.Query(ctx, storage.Range{Partition: "p"})
	s.is(err, context.Canceled)
	_, err = s.Due(ctx, storage.DueRange{Queue: "q", Until: noon})
	s.is(err, context.Canceled)
	s.holds(absent(item))
}
