package tabletest

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

var noon = time.Date(2027, 3, 20, 12, 0, 0, 0, time.UTC)

func (s suite) roundTrip() {
	full := Item("p", "full")
	full.Version, full.Data, full.Queue = math.MaxInt64, []byte{0, 0xff, 0xfe}, "queue"
	full.DueAt, full.ExpiresAt = noon.Add(1999*time.Microsecond), noon.Add(1999*time.Millisecond)
	bare := Item("p", "bare")
	bare.Data, bare.DueAt = []byte{}, noon
	s.holds(absent(full))
	s.put(full, bare)

	full.DueAt, full.ExpiresAt = noon.Add(time.Millisecond), noon.Add(time.Second)
	bare.DueAt = time.Time{} // it means nothing without a queue
	s.holds(full, bare)

	s.put(Item("p", "full"))
	s.holds(Item("p", "full"))
}

func (s suite) keysNeverCollide() {
	items := []storage.Item{
		Item("a", "bc"), Item("ab", "c"), Item("a\x00", "b"), Item("a", "\x00b"), Item("A", "bc"), Item("a ", "bc"),
		Item("\u00e9", "x"), Item("e\u0301", "x"), Item("\ufffd", "x"), Item(`"\/%#`, "x"),
		Item(strings.Repeat("p", storage.MaxPartitionBytes), strings.Repeat("s", storage.MaxSortBytes)),
	}
	for i := range items {
		items[i].Version = int64(i + 1)
	}
	s.put(items...)
	s.holds(items...)

	for _, impossible := range []storage.Item{Item("\xff", "x"), Item("", "x"), Item(strings.Repeat("p", 70_000), "x")} {
		s.holds(absent(impossible))
		found, err := s.Query(s.t.Context(), storage.Range{Partition: impossible.Partition})
		s.is(err, nil)
		same(s.t, nil, found)
	}
}

func (s suite) getMany() {
	var stored, want []storage.Item
	for i := range 250 {
		item := Item(fmt.Sprint("p", i%7), fmt.Sprint(i))
		if i%3 == 0 {
			stored = append(stored, item)
			want = append(want, item)
		} else {
			want = append(want, absent(item))
		}
	}
	s.put(stored...)
	s.holds()
	s.holds(stored[0], stored[0])
	s.holds(append(want, want[:10]...)...)
}

// ranges compares every combination of a range's fields with a filter over a sorted list.
func (s suite) ranges() {
	// U+FF5E sorts before the emoji as UTF-8, and after it as UTF-16.
	var items []storage.Item
	for _, sort := range []string{"B", "a", "b", "b#1", "b#2", "b#\uff5e", "b#\U0001f600", "c"} {
		items = append(items, Item("p", sort))
	}
	s.put(append([]storage.Item{Item("o", "b#1"), Item("pp", "b#1")}, items...)...)

	for _, prefix := range []string{"", "b#", "c", "d"} {
		for _, after := range []string{"", "A", "b", "b#", "b#1", "b#15", "c", "z"} {
			for _, r := range []storage.Range{{}, {Limit: 2}, {Descending: true}, {Descending: true, Limit: 2}} {
				r.Partition, r.Prefix, r.After = "p", prefix, after
				got, err := s.Query(s.t.Context(), r)
				s.is(err, nil)
				if want := Keys(selected(items, r)...); !slices.Equal(Keys(got...), want) {
					s.t.Errorf("%+v gave %q, want %q", r, Keys(got...), want)
				}
			}
		}
	}
	last, err := s.Query(s.t.Context(), storage.Range{Partition: "pp", Descending: true})
	s.is(err, nil)
	same(s.t, []storage.Item{Item("pp", "b#1")}, last)

	_, err = s.Query(s.t.Context(), storage.Range{Partition: "p", After: "\xff"})
	s.is(err, storage.ErrInvalid)
}

func selected(sorted []storage.Item, r storage.Range) (items []storage.Item) {
	for _, item := range sorted {
		past := r.After == "" || r.Descending && item.Sort < r.After || !r.Descending && item.Sort > r.After
		if past && strings.HasPrefix(item.Sort, r.Prefix) {
			items = append(items, item)
		}
	}
	if r.Descending {
		slices.Reverse(items)
	}
	if r.Limit > 0 && len(items) > r.Limit {
		return items[:r.Limit]
	}
	return items
}

func (s suite) resultsPastOnePage() {
	var items []storage.Item
	for i := range 5 {
		item := Item("p", fmt.Sprint(i))
		item.Data = bytes.Repeat(item.Data, storage.MaxItemBytes)
		items = append(items, item)
	}
	s.put(items...)
	for limit, want := range map[int][]storage.Item{0: items, 4: items[:4]} {
		got, err := s.Query(s.t.Context(), storage.Range{Partition: "p", Limit: limit})
		s.is(err, nil)
		same(s.t, want, got)
	}
}

func queued(sort, queue string, at time.Time) storage.Item {
	item := Item("p", sort)
	item.Queue, item.DueAt = queue, at
	return item
}

func (s suite) isDue(r storage.DueRange, items ...storage.Item) {
	s.t.Helper()
	var want []storage.Due
	for _, item := range items {
		want = append(want, storage.Due{Key: item.Key, At: item.DueAt})
	}
	got, err := s.Due(s.t.Context(), r)
	s.is(err, nil)
	same(s.t, want, got)
}

func (s suite) dueIndex() {
	unset, early := queued("z", "q", time.Time{}), queued("y", "q", noon.Add(-time.Hour))
	exact, late := queued("x", "q", noon), queued("w", "q", noon.Add(time.Millisecond))
	s.put(late, exact, early, unset, queued("other", "q2", noon), Item("p", "idle"))
	r := storage.DueRange{Queue: "q", Until: noon}
	s.isDue(r, unset, early, exact)
	s.isDue(storage.DueRange{Queue: "q", Until: noon, Limit: 2}, unset, early)
	s.isDue(storage.DueRange{Queue: "q", Until: noon, Descending: true}, exact, early, unset)
	s.isDue(storage.DueRange{Queue: "q", Until: late.DueAt, Descending: true, Limit: 2}, late, exact)
	s.isDue(storage.DueRange{Queue: "q", Until: noon, After: &storage.Due{Key: late.Key, At: late.DueAt}})

	late.DueAt = noon.Add(-time.Minute)
	s.put(late, Item("p", unset.Sort), queued(exact.Sort, "q2", noon))
	s.commit(nil, storage.Write{Op: storage.Delete, Item: absent(early), Expect: 1})
	s.isDue(r, late)
}

// duePaging works through entries due at one instant as a worker does, deleting some of them between pages.
func (s suite) duePaging() {
	var items []storage.Item
	for i := range 20 {
		items = append(items, queued(fmt.Sprintf("%02d", i), "q", noon))
	}
	s.put(items...)

	var seen []storage.Key
	r := storage.DueRange{Queue: "q", Until: noon, Limit: 3}
	for page := range len(items) {
		entries, err := s.Due(s.t.Context(), r)
		s.is(err, nil)
		for _, entry := range entries {
			seen, r.After = append(seen, entry.Key), &entry
		}
		if len(entries) < r.Limit {
			break
		}
		if page%2 == 0 {
			s.commit(nil, storage.Write{Op: storage.Delete, Item: storage.Item{Key: r.After.Key}, Expect: 1})
		}
	}
	slices.SortFunc(seen, func(a, b storage.Key) int { return strings.Compare(a.Sort, b.Sort) })
	same(s.t, Keys(items...), seen)
}

func (s suite) scan() {
	var items, seen []storage.Item
	for i := range storage.MaxWrites {
		items = append(items, Item(fmt.Sprint("p", i%9), fmt.Sprintf("%03d", i)))
	}
	s.put(items...)
	s.is(s.Scan(s.t.Context(), func(item storage.Item) error {
		seen = append(seen, item)
		return nil
	}), nil)
	slices.SortFunc(seen, func(a, b storage.Item) int { return strings.Compare(a.Sort, b.Sort) })
	same(s.t, items, seen)

	stop := errors.New("stop")
	s.is(s.Scan(s.t.Context(), func(storage.Item) error { return stop }), stop)
}
