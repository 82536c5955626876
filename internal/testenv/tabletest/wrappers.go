package tabletest

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// ErrInjected is the failure that Flaky returns.
var ErrInjected = errors.New("storetest: injected failure")

// Faults gives the chance, from 0 to 1, of each way for a call to fail.
type Faults struct {
	Read         float64 // Get, Query or Due fails
	Conflict     float64 // Commit writes nothing and returns storage.ErrConflict
	BeforeCommit float64 // Commit writes nothing and fails
	AfterCommit  float64 // Commit writes everything and still fails, as when the reply is lost
}

// Flaky is a store that fails at random. The same seed and order of calls give the same failures.
type Flaky struct {
	inner storage.Table

	mu       sync.Mutex
	random   *rand.Rand
	faults   Faults
	injected atomic.Int64
}

// NewFlaky wraps a store.
func NewFlaky(inner storage.Table, seed uint64, faults Faults) *Flaky {
	return &Flaky{inner: inner, random: rand.New(rand.NewPCG(seed, 0)), faults: faults}
}

// SetFaults changes the chances. Faults{} heals the store.
func (f *Flaky) SetFaults(faults Faults) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults = faults
}

// Injected returns how many calls have been made to fail.
func (f *Flaky) Injected() int { return int(f.injected.Load()) }

// strikes takes a pointer into f.faults, so that the chance is read under the lock.
func (f *Flaky) strikes(chance *float64) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.random.Float64() >= *chance {
		return false
	}
	f.injected.Add(1)
	return true
}

// Get implements storage.Store.
func (f *Flaky) Get(ctx context.Context, keys ...storage.Key) ([]storage.Item, error) {
	if f.strikes(&f.faults.Read) {
		return nil, ErrInjected
	}
	return f.inner.Get(ctx, keys...)
}

// Query implements storage.Store.
func (f *Flaky) Query(ctx context.Context, r storage.Range) ([]storage.Item, error) {
	if f.strikes(&f.faults.Read) {
		return nil, ErrInjected
	}
	return f.inner.Query(ctx, r)
}

// Due implements storage.Store.
func (f *Flaky) Due(ctx context.Context, r storage.DueRange) ([]storage.Due, error) {
	if f.strikes(&f.faults.Read) {
		return nil, ErrInjected
	}
	return f.inner.Due(ctx, r)
}

// Commit implements storage.Store.
func (f *Flaky) Commit(ctx context.Context, writes ...storage.Write) error {
	if f.strikes(&f.faults.Conflict) {
		return storage.ErrConflict
	}
	if f.strikes(&f.faults.BeforeCommit) {
		return ErrInjected
	}
	err := f.inner.Commit(ctx, writes...)
	if err == nil && f.strikes(&f.faults.AfterCommit) {
		return ErrInjected
	}
	return err
}

// Counts is what a store was asked to do, whether or not it succeeded.
type Counts struct {
	Gets, Queries, Commits, Dues int
	// Keys sums the keys of every Get, and Writes the writes of every Commit.
	Keys, Writes int
}

// Calls returns the number of calls of every kind.
func (c Counts) Calls() int { return c.Gets + c.Queries + c.Commits + c.Dues }

// Counting is a store that counts its calls.
type Counting struct {
	inner storage.Table

	mu     sync.Mutex
	counts Counts
}

// NewCounting wraps a store.
func NewCounting(inner storage.Table) *Counting { return &Counting{inner: inner} }

// Take returns the counts since the last Take.
func (c *Counting) Take() (counts Counts) {
	c.locked(func() { counts, c.counts = c.counts, Counts{} })
	return counts
}

func (c *Counting) locked(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
}

// Get implements storage.Store.
func (c *Counting) Get(ctx context.Context, keys ...storage.Key) ([]storage.Item, error) {
	c.locked(func() { c.counts.Gets++; c.counts.Keys += len(keys) })
	return c.inner.Get(ctx, keys...)
}

// Query implements storage.Store.
func (c *Counting) Query(ctx context.Context, r storage.Range) ([]storage.Item, error) {
	c.locked(func() { c.counts.Queries++ })
	return c.inner.Query(ctx, r)
}

// Due implements storage.Store.
func (c *Counting) Due(ctx context.Context, r storage.DueRange) ([]storage.Due, error) {
	c.locked(func() { c.counts.Dues++ })
	return c.inner.Due(ctx, r)
}

// Commit implements storage.Store.
func (c *Counting) Commit(ctx context.Context, writes ...storage.Write) error {
	c.locked(func() { c.counts.Commits++; c.counts.Writes += len(writes) })
	return c.inner.Commit(ctx, writes...)
}
