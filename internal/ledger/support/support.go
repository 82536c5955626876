// Package support answers what a support desk asks: who is this, what do they have, and why.
// It only reads. The admin API and the command line both show its answers, whose JSON is in answers.go.
package support

import (
	"context"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// The bounds on one answer, which keep the largest well inside Lambda's 6 MB.
const (
	maxRows            = 1000
	maxPurchases       = 100
	maxPeriods         = 240
	maxPeriodsInAnswer = 2400
	maxListed          = 100
	parallelReads      = 8
)

// Desk is safe for concurrent use.
type Desk struct {
	table  storage.Table
	ledger *ledger.Ledger
	stores ledger.Stores
	now    func() time.Time
}

// New makes no call and reads no secret.
func New(env *process.Env, l *ledger.Ledger, stores ledger.Stores) *Desk {
	return &Desk{table: env.Table, ledger: l, stores: stores, now: func() time.Time { return env.Now() }}
}

// list reads the values in a range, less any that are damaged.
func list[T any](ctx context.Context, s storage.Table, r storage.Range) ([]T, error) {
	items, err := s.Query(ctx, r)
	return schema.Readable[T](items), err
}

// first returns up to n elements, and how many that leaves out.
func first[T any](all []T, n int) ([]T, int) {
	n = min(n, len(all))
	return all[:n], len(all) - n
}
