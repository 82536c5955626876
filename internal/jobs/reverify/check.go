// Package reverify keeps stored purchases in step with their store: one at a time on request, and on a
// schedule for all that are due, together with the notifications that never arrived.
package reverify

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// tidyTimeout bounds a write that must be tried even though the caller's time is up.
const tidyTimeout = 4 * time.Second

// Checker is safe for concurrent use.
type Checker struct {
	env    *process.Env
	ledger *ledger.Ledger
	stores ledger.Stores
	// holder names this checker in leases, and running lists the projects that it is working on.
	holder  string
	running sync.Map
}

// New makes no call and reads no secret.
func New(env *process.Env, l *ledger.Ledger, stores ledger.Stores) *Checker {
	return &Checker{env: env, ledger: l, stores: stores, holder: rand.Text()}
}

// Result is what a check did.
type Result struct {
	Way ledger.Way
	// Changed says that the store told of a period, refund or renewal setting that was not known.
	Changed bool
	// NotFound is [ledger.Finding.NotFound]. See [ledger.Ledger.MarkMissing].
	NotFound bool
}

// Check checks one purchase now, whether or not it is due, and schedules its next check.
// After an error the facts are as they were, and the scheduled job tries again later.
func (c *Checker) Check(ctx context.Context, project *config.Project, head *schema.Head) (Result, error) {
	result, err := c.check(ctx, project, head)
	if err != nil && !errors.Is(ctx.Err(), context.Canceled) {
		err = errors.Join(err, c.postpone(ctx, project, head, err))
	}
	return result, err
}

func (c *Checker) check(ctx context.Context, project *config.Project, head *schema.Head) (Result, error) {
	asked := c.env.Now()
	found, err := c.stores.Named(head.Summary.Store).Check(ctx, project, head)
	result := Result{Way: found.Way, NotFound: found.NotFound}
	if err != nil {
		return result, err
	}
	id, gone := head.ID(project.ID), false
	if head.InDoubt() {
		if gone, err = c.ledger.Correct(ctx, project, id, &found, asked); err != nil {
			return result, err
		}
	}
	named, others := split(&found)
	switch {
	case len(named.Purchases) > 0:
		var outcomes []ledger.Outcome
		outcomes, err = c.ledger.Record(ctx, project, named, ledger.Options{CheckedAt: asked})
		result.Changed = err == nil && outcomes[0].Learned
	case gone:
		result.Changed = true
	case found.NotFound:
		err = c.markMissing(ctx, project, id, asked)
	default:
		err = c.ledger.MarkChecked(ctx, project, id, asked)
	}
	if err == nil {
		_, err = c.recordOthers(ctx, project, others, found.Whole, ledger.Options{CheckedAt: asked})
	}
	return result, err
}

func (c *Checker) markMissing(ctx context.Context, project *config.Project, id schema.PurchaseID, asked time.Time) error {
	marked, err := c.ledger.MarkMissing(ctx, project, id, asked)
	if marked {
		c.env.Metrics.Count(metrics.PurchasesUnknown)
		c.env.Log.WarnContext(ctx, "the store has not known a purchase for a day",
			"project", project.ID, "environment", id.Realm.Environment, "original_transaction_id", id.OriginalID)
	}
	return err
}

// Fetch reads a purchase from a store by one of its ids, and stores it. The first outcome is that purchase's,
// and only it is claimed for opts.User. The rest are those that the store listed with it.
// The error wraps [purchase.ErrUnknownToStore], or [purchase.ErrNotConfigured] for a project with no key.
func (c *Checker) Fetch(ctx context.Context, project *config.Project, store, id string, opts ledger.Options) ([]ledger.Outcome, error) {
	opts.CheckedAt = c.env.Now()
	found, err := c.stores.Named(store).Fetch(ctx, project, id)
	if err != nil {
		return nil, err
	}
	named, others := split(&found)
	outcomes, err := c.ledger.Record(ctx, project, named, opts)
	if err != nil {
		return nil, err
	}
	rest, err := c.recordOthers(ctx, project, others, found.Whole, ledger.Options{CheckedAt: opts.CheckedAt, Import: opts.Import})
	return append(outcomes, rest...), err
}

// recordOthers records the other purchases in a store's answer. They count as checked only if whole is set.
func (c *Checker) recordOthers(ctx context.Context, project *config.Project, others purchase.Proof, whole bool, opts ledger.Options) ([]ledger.Outcome, error) {
	if len(others.Purchases) == 0 {
		return nil, nil
	}
	if !whole {
		opts.CheckedAt = time.Time{}
	}
	return c.ledger.Record(ctx, project, others, opts)
}

func (c *Checker) postpone(ctx context.Context, project *config.Project, head *schema.Head, cause error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), tidyTimeout)
	defer cancel()
	return c.ledger.Postpone(ctx, project, head.ID(project.ID), purchase.FailureOf(cause).RetryAt)
}

// split separates the purchase that was asked about from the rest.
func split(found *ledger.Finding) (named, others purchase.Proof) {
	named, others = found.Proof, found.Proof
	named.Purchases, others.Purchases, others.Also = nil, nil, nil
	for _, p := range found.Purchases {
		if p.OriginalID == found.OriginalID || found.OriginalID == "" {
			named.Purchases = append(named.Purchases, p)
		} else {
			others.Purchases = append(others.Purchases, p)
		}
	}
	return named, others
}
