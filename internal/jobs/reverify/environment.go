package reverify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// outageAfter is how many checks must fail in a row for an app to be left until the next run.
const outageAfter = 5

// damagedPause is how long a purchase that cannot be read is set aside.
const damagedPause = 24 * time.Hour

// environmentRun is a run's work on one project in one environment. The sandbox's also has what Xcode made.
type environmentRun struct {
	*run
	project     *config.Project
	environment string

	// apps has how each app's checks are going, since one's key or limit says nothing of another's. The run's lock guards it.
	apps map[app]*health
	// turns has a lock for each receipt that has been sent to the store. The run's lock guards it.
	turns map[string]*sync.Mutex
}

type app struct{ store, id string }

type health struct {
	failedInARow atomic.Int32
	givenUp      atomic.Bool
}

func (l *environmentRun) healthOf(head *schema.Head) *health {
	key := app{cmp.Or(head.Summary.Store, purchase.AppStore), head.Summary.BundleID}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.apps[key] == nil {
		l.apps[key] = new(health)
	}
	return l.apps[key]
}

func (l *environmentRun) checkDue(ctx context.Context) {
	production := l.environment == purchase.Production
	q := newQueue(l.env.Table, l.project.ID, l.now, func(key storage.Key) bool { return schema.InProduction(key) == production })
	var workers int
	for _, store := range l.stores {
		workers = max(workers, store.Pace(l.project, l.environment).Workers)
	}
	slots := make(chan struct{}, workers)
	var checks sync.WaitGroup
	defer checks.Wait()
	for {
		due, ok, err := q.pop(ctx)
		switch {
		case err != nil && process.OutOfTime(ctx):
			l.leave(l.now)
		case err != nil:
			l.fault(l.project, fmt.Errorf("reading the due index: %w", err))
		}
		if !ok {
			return
		}
		slots <- struct{}{}
		if process.OutOfTime(ctx) || time.Now().After(l.startUntil) {
			l.leave(due.At)
			return
		}
		checks.Go(func() {
			defer func() { <-slots }()
			l.checkOne(ctx, due)
		})
	}
}

// catchUp has each store record the notifications that never arrived.
func (l *environmentRun) catchUp(ctx context.Context) {
	for _, store := range l.stores.All() {
		did := store.CatchUp(ctx, l.project, l.environment, l.now, l.replayUntil)
		l.count(func(s *Summary) {
			s.Replayed, s.Refused, s.Failed = s.Replayed+did.Replayed, s.Refused+did.Refused, s.Failed+did.Failed
			s.Unfinished = s.Unfinished || did.Unfinished
		})
	}
}

func (l *environmentRun) checkOne(ctx context.Context, due storage.Due) {
	head, err := l.stillDue(ctx, due.Key)
	if head != nil && head.Receipt.Name != "" && l.stores.Named(head.Summary.Store).Pace(l.project, l.environment).ByReceipt {
		// One answer covers every purchase in a receipt, so the others wait for it and find themselves checked.
		turn := l.turnFor(head.Receipt.Name)
		turn.Lock()
		defer turn.Unlock()
		head, err = l.stillDue(ctx, due.Key)
	}
	if err != nil {
		l.leave(due.At)
		if !process.OutOfTime(ctx) {
			l.fault(l.project, fmt.Errorf("reading %s: %w", due.Partition, err))
		}
	}
	if head == nil {
		return
	}
	health := l.healthOf(head)
	if health.givenUp.Load() {
		l.leave(due.At)
		return
	}
	result, err := l.check(ctx, l.project, head)
	switch {
	case err == nil:
		l.succeeded(health, result)
	case process.OutOfTime(ctx):
		l.leave(due.At)
	case purchase.FailureOf(err).Kind == purchase.NotSent:
		health.givenUp.Store(true)
		l.leave(due.At)
	default:
		l.failed(ctx, health, head, err)
	}
}

func (l *environmentRun) turnFor(receipt string) *sync.Mutex {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.turns[receipt] == nil {
		l.turns[receipt] = new(sync.Mutex)
	}
	return l.turns[receipt]
}

// stillDue reads a purchase again, since the index lags and the check of another purchase may have covered it. It
// returns nil if it is no longer due.
func (l *environmentRun) stillDue(ctx context.Context, key storage.Key) (*schema.Head, error) {
	items, err := l.env.Table.Get(ctx, key)
	if err != nil || items[0].Queue == "" || items[0].DueAt.After(l.now) {
		return nil, err
	}
	head, err := schema.Decode[*schema.Head](items[0])
	if err != nil {
		// Left at the front of the queue, it would fail every run until it is repaired.
		item := items[0]
		item.Version, item.DueAt = item.Version+1, l.now.Add(damagedPause)
		return nil, errors.Join(err, l.env.Table.Commit(ctx, storage.Write{Item: item, Expect: items[0].Version}))
	}
	return head, nil
}

func (l *environmentRun) succeeded(health *health, result Result) {
	if result.Way != ledger.NotAsked {
		health.failedInARow.Store(0)
	}
	l.count(func(s *Summary) {
		s.Checked++
		if result.Changed {
			s.Changed++
		}
		if result.NotFound {
			s.NotFound++
		}
	})
}

// failed sends a purchase to the back of the queue, and ends its app's work if the others would fare no better.
func (l *environmentRun) failed(ctx context.Context, health *health, head *schema.Head, cause error) {
	l.count(func(s *Summary) { s.Failed++ })
	l.warn(ctx, "a check failed", cause, "original_transaction_id", head.Summary.OriginalID)
	kind := purchase.FailureOf(cause).Kind
	outage := kind == purchase.RateLimited || kind != purchase.OnlyThis && health.failedInARow.Add(1) >= outageAfter
	if outage && !health.givenUp.Swap(true) {
		l.warn(ctx, "no more checks until the next run", cause, "bundle_id", head.Summary.BundleID)
	}
	if err := l.postpone(ctx, l.project, head, cause); err != nil {
		l.fault(l.project, fmt.Errorf("postponing %s: %w", head.Summary.OriginalID, err))
	}
}

// leave records that work which has been due since an instant is left for the next run.
func (l *environmentRun) leave(due time.Time) {
	l.count(func(s *Summary) {
		s.Unfinished, s.LagSeconds = true, max(s.LagSeconds, int64(l.now.Sub(due).Seconds()))
	})
}

func (l *environmentRun) warn(ctx context.Context, message string, cause error, fields ...any) {
	l.env.Log.With(fields...).WarnContext(ctx, message, "project", l.project.ID, "environment", l.environment, "error", cause.Error())
}
