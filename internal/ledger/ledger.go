// Package ledger is the write path. Every change to a purchase or a customer is worked out here,
// above the table's adapters, and commits together with its owners' views and its events.
package ledger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// Ledger changes stored data. It is safe for concurrent use, in one process or many.
type Ledger struct {
	Table  storage.Table
	Stores Stores
	Now    func() time.Time
	// CatalogueGap, when set, hears of each changed purchase whose product is missing from the
	// catalogue, or needs a duration there.
	CatalogueGap func(ctx context.Context, project *config.Project, productID, problem string)
	// Damaged, when set, hears of each damaged purchase that a request tries to mend for itself. It sees only its own
	// users' items, so the other owners wait for a repair.
	Damaged func(ctx context.Context, project *config.Project, damage error)

	// arrivals has the keys of [schema.ArrivalKey] that are known to be stored.
	arrivals sync.Map
}

// ErrNotFound means that no such purchase is stored.
var ErrNotFound = errors.New("no such purchase")

const (
	maxAttempts = 100
	maxBackoff  = 400 * time.Millisecond
)

// transact runs plan against fresh reads and commits what it wrote, again and again until no other
// writer gets in between. A plan must therefore have no effect outside its unit.
func (l *Ledger) transact(ctx context.Context, project *config.Project, plan func(*unit) error) error {
	for attempt := 0; ; attempt++ {
		started := time.Now()
		u := l.newUnit(ctx, project, attempt == 0)
		if err := plan(u); err != nil {
			return err
		}
		err := u.commit()
		if !errors.Is(err, storage.ErrConflict) {
			if err == nil {
				l.committed(u)
			}
			return err
		}
		if attempt == maxAttempts {
			return fmt.Errorf("gave up after %d attempts: %w", maxAttempts, err)
		}
		if attempt == 0 {
			continue
		}
		// Rivals get through one at a time, so the wait is scaled to how long an attempt takes.
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(rand.N(min(maxBackoff, time.Duration(attempt)*(time.Since(started)+time.Millisecond)))):
		}
	}
}

func (l *Ledger) committed(u *unit) {
	for _, fn := range u.afterCommit {
		fn()
	}
	if l.CatalogueGap != nil {
		for product, problem := range u.gaps {
			l.CatalogueGap(u.ctx, u.project, product, problem)
		}
	}
}

// inBatches plans as many elements in one commit as fit. The batches commit one after another.
// An element that meets a damaged item fails alone: its error comes once the others are done.
func inBatches[T any](ctx context.Context, l *Ledger, project *config.Project, all []T, size int, plan func(*unit, []T) error) error {
	var damage error
	for len(all) > 0 {
		batch := all[:min(size, len(all))]
		err := l.transact(ctx, project, func(u *unit) error { return plan(u, batch) })
		switch {
		case (errors.Is(err, storage.ErrTooLarge) || schema.IsDamaged(err)) && len(batch) > 1:
			size = (len(batch) + 1) / 2
		case schema.IsDamaged(err):
			damage, all = cmp.Or(damage, err), all[1:]
		case err != nil:
			return err
		default:
			all = all[len(batch):]
		}
	}
	return damage
}
