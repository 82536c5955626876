package simulation

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
)

type scannable interface {
	storage.Table
	storage.Scanner
}

// unsteadyTable fails at random, and makes racing requests take turns.
type unsteadyTable struct {
	sound scannable
	flaky *tabletest.Flaky
	// steady goes around flaky, so that concurrent work draws nothing from its seeded sequence.
	steady  atomic.Bool
	commits atomic.Int64
}

func (t *unsteadyTable) current() storage.Table {
	if t.steady.Load() {
		return t.sound
	}
	return t.flaky
}

func (t *unsteadyTable) Get(ctx context.Context, keys ...storage.Key) ([]storage.Item, error) {
	defer awaitTurn(ctx)()
	return t.current().Get(ctx, keys...)
}

func (t *unsteadyTable) Query(ctx context.Context, r storage.Range) ([]storage.Item, error) {
	defer awaitTurn(ctx)()
	return t.current().Query(ctx, r)
}

func (t *unsteadyTable) Commit(ctx context.Context, writes ...storage.Write) error {
	defer awaitTurn(ctx)()
	t.commits.Add(1)
	return t.current().Commit(ctx, writes...)
}

func (t *unsteadyTable) Due(ctx context.Context, r storage.DueRange) ([]storage.Due, error) {
	return t.current().Due(ctx, r)
}

func (t *unsteadyTable) Scan(ctx context.Context, visit func(storage.Item) error) error {
	return t.sound.Scan(ctx, visit)
}

// reliably does something while the table is sound.
func (w *world) reliably(do func()) {
	defer w.table.steady.Store(w.table.steady.Swap(true))
	do()
}

// items returns all that is stored, in the order of the keys.
func (w *world) items() (all []storage.Item) {
	var mu sync.Mutex
	w.must(w.table.Scan(w.t.Context(), func(item storage.Item) error {
		mu.Lock()
		defer mu.Unlock()
		all = append(all, item)
		return nil
	}))
	slices.SortFunc(all, func(a, b storage.Item) int {
		return cmp.Or(cmp.Compare(a.Partition, b.Partition), cmp.Compare(a.Sort, b.Sort))
	})
	return all
}
