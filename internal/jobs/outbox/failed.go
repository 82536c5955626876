package outbox

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	replayPage      = 100
	parallelReplays = 8
)

// Replayed is what [Outbox.ReplayFailed] did. Done is false where its time ran out with more to replay.
type Replayed struct {
	Queued int64 `json:"queued"`
	Done   bool  `json:"done"`
}

// ReplayFailed gives all that a project has given up on a full round of retries, the oldest failure first.
// It works through at least one page, and starts no other after a deadline. It sends nothing itself.
func (o *Outbox) ReplayFailed(ctx context.Context, project *config.Project, deadline time.Time) (Replayed, error) {
	var queued atomic.Int64
	// What fails again meanwhile is left for another call.
	r := storage.DueRange{Queue: schema.FailedQueue(project.ID), Until: o.env.Now(), Limit: replayPage}
	for {
		entries, err := o.env.Table.Due(ctx, r)
		if err != nil {
			return Replayed{}, err
		}
		items, err := o.stillFailed(ctx, entries)
		if err != nil {
			return Replayed{}, err
		}
		var g errgroup.Group
		g.SetLimit(parallelReplays)
		for _, item := range items {
			g.Go(func() error {
				err := o.env.Table.Commit(ctx, retry(item, o.env.Now()))
				if err == nil {
					queued.Add(1)
				} else if errors.Is(err, storage.ErrConflict) {
					// It has been replayed, moved or deleted meanwhile.
					return nil
				}
				return err
			})
		}
		if err, done := g.Wait(), len(entries) < r.Limit; err != nil || done || time.Now().After(deadline) {
			return Replayed{Queued: queued.Load(), Done: done}, err
		}
		r.After = &entries[len(entries)-1]
	}
}

// retry begins another round of attempts at a failed delivery or job.
func retry(item storage.Item, now time.Time) storage.Write {
	p := open(item)
	if p.progress().Since = status.At(now); isDelivery(item.Key) {
		p.item.ExpiresAt = time.Time{}
	}
	p.schedule(now)
	return p.put()
}

// stillFailed reads entries of a failed queue. The index lags, so it leaves out those that have gone from it.
func (o *Outbox) stillFailed(ctx context.Context, entries []storage.Due) ([]storage.Item, error) {
	keys := make([]storage.Key, len(entries))
	for i, entry := range entries {
		keys[i] = entry.Key
	}
	items, err := o.env.Table.Get(ctx, keys...)
	return slices.DeleteFunc(items, func(item storage.Item) bool { return stateOf(item) != Failed }), err
}
