package ledger

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// parallelCommits bounds the calls to the table that one large proof has under way.
const parallelCommits = 8

// stage says when a write may go ahead of a commit that has no room for it. What goes ahead is
// harmless by itself and safe to repeat. Pointers go first: a stored period implies its pointers.
type stage int

const (
	aheadPointers stage = iota
	aheadHistory
	together
)

// unit is one attempt at a change. It remembers what it read, sees its own writes, and makes each
// write conditional on the version that it read.
type unit struct {
	ctx      context.Context
	table    storage.Table
	stores   Stores
	arrivals *sync.Map
	project  *config.Project
	now      status.Instant
	firstTry bool

	seen   map[storage.Key]storage.Item
	writes []staged
	index  map[storage.Key]int
	gaps   map[string]string
	// holdings are those that have been read, as they were before the commit.
	holdings map[string]customer.Holdings
	// metDeleted says that a token of a deleted customer was left out of the facts.
	metDeleted bool
	// recounted says that a damaged event has been given what the balances leave unexplained.
	recounted bool
	// told has the partitions of the users for whom an event is queued, and imported says that one was kept quiet.
	told     map[string]bool
	imported bool
	// quiet says that the commit settles its own watch.
	quiet bool
	// afterCommit runs once the writes are stored.
	afterCommit []func()
}

type staged struct {
	storage.Write
	stage stage
}

func (l *Ledger) newUnit(ctx context.Context, project *config.Project, firstTry bool) *unit {
	return &unit{
		ctx: ctx, table: l.Table, stores: l.Stores, arrivals: &l.arrivals, project: project, now: status.At(l.Now()), firstTry: firstTry,
		seen: map[storage.Key]storage.Item{}, index: map[storage.Key]int{}, gaps: map[string]string{}, told: map[string]bool{},
		holdings: map[string]customer.Holdings{},
	}
}

func (u *unit) customer(user string) schema.Customer {
	return schema.Customer{Project: u.project.ID, User: user}
}

// fetch reads, in one request, those of the keys that the unit has not seen.
func (u *unit) fetch(keys ...storage.Key) error {
	keys = slices.DeleteFunc(slices.Clone(keys), func(key storage.Key) bool { _, ok := u.seen[key]; return ok })
	if len(keys) == 0 {
		return nil
	}
	items, err := u.table.Get(u.ctx, keys...)
	for i, item := range items {
		item.Key = keys[i]
		u.seen[keys[i]] = item
	}
	return err
}

// query reads a range, and remembers the versions of the items that it had not seen.
func (u *unit) query(r storage.Range) ([]storage.Item, error) {
	items, err := u.table.Query(u.ctx, r)
	for _, item := range items {
		if _, ok := u.seen[item.Key]; !ok {
			u.seen[item.Key] = item
		}
	}
	return items, err
}

// assumeAbsent saves reading an item that is about to be written and hardly ever exists.
// If it does, the commit conflicts, and the next attempt reads it.
func (u *unit) assumeAbsent(key storage.Key) {
	if _, ok := u.seen[key]; !ok && u.firstTry {
		u.seen[key] = storage.Item{Key: key}
	}
}

// item returns an item as it will be after the commit.
func (u *unit) item(key storage.Key) (storage.Item, error) {
	if i, ok := u.index[key]; ok && u.writes[i].Op != storage.Check {
		return u.writes[i].Item, nil
	}
	err := u.fetch(key)
	return u.seen[key], err
}

func read[T any](u *unit, key storage.Key) (value T, found bool, err error) {
	item, err := u.item(key)
	if err != nil {
		return value, false, err
	}
	value, err = schema.Decode[T](item)
	return value, item.Version != 0, err
}

func write[T any](u *unit, key storage.Key, value T) {
	u.put(schema.Item(key, value), together)
}

func (u *unit) put(item storage.Item, when stage) {
	// A new item starts at a random version, so that one deleted and made again fails old conditions.
	item.Version = u.seen[item.Key].Version + 1
	if item.Version == 1 {
		item.Version += rand.Int64N(1 << 30)
	}
	u.stage(storage.Put, item, when)
}

func (u *unit) delete(key storage.Key) { u.stage(storage.Delete, storage.Item{Key: key}, together) }

// guard makes the commit depend on an item that was read and is not being written.
func (u *unit) guard(key storage.Key) {
	if _, written := u.index[key]; !written {
		u.stage(storage.Check, storage.Item{Key: key}, together)
	}
}

func (u *unit) stage(op storage.Op, item storage.Item, when stage) {
	w := staged{storage.Write{Op: op, Item: item, Expect: storage.AnyVersion}, when}
	if before, ok := u.seen[item.Key]; ok {
		w.Expect = before.Version
	}
	if i, ok := u.index[item.Key]; ok {
		u.writes[i] = w
		return
	}
	u.index[item.Key] = len(u.writes)
	u.writes = append(u.writes, w)
}

func (u *unit) commit() error {
	if !slices.ContainsFunc(u.writes, func(w staged) bool { return w.Op != storage.Check }) {
		return nil
	}
	u.nudgeUntold()
	var byStage [together + 1][]storage.Write
	for _, w := range u.writes {
		byStage[w.stage] = append(byStage[w.stage], w.Write)
	}
	if len(u.writes) <= storage.MaxWrites {
		return u.table.Commit(u.ctx, slices.Concat(byStage[:]...)...)
	}
	if len(byStage[together]) > storage.MaxWrites {
		return storage.ErrTooLarge
	}
	for _, writes := range byStage {
		var g errgroup.Group
		g.SetLimit(parallelCommits)
		for part := range slices.Chunk(writes, storage.MaxWrites) {
			g.Go(func() error { return u.table.Commit(u.ctx, part...) })
		}
		if err := g.Wait(); err != nil {
			return err
		}
	}
	return nil
}
