package reverify

import (
	"context"
	"errors"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// sweepPages bounds what one run makes due at what it can also check: 5,000 purchases, or 1.4 million a day.
const sweepPages = 5000 / duePage

// sweep makes due each purchase that its store never confirmed, once the project's credentials have changed.
// It walks the due index, where every purchase waits, so it needs no scan.
func (r *run) sweep(ctx context.Context, project *config.Project) error {
	var reach string
	for _, store := range r.stores.All() {
		reach += store.Pace(project, purchase.Production).Reach
	}
	items, err := r.env.Table.Get(ctx, schema.SweepKey(project.ID))
	if err != nil {
		return err
	}
	state, err := schema.Decode[schema.Sweep](items[0])
	switch {
	case err != nil || state.Reach != reach:
		state = schema.Sweep{Reach: reach}
	case reach == "" || state.Shard >= schema.Shards:
		return nil
	}
	var walkErr error
	for pages := 0; reach != "" && state.Shard < schema.Shards && walkErr == nil; {
		if pages == sweepPages || time.Now().After(r.replayUntil) {
			r.count(func(s *Summary) { s.Unfinished = true })
			break
		}
		if walkErr = r.sweepPage(ctx, project, &state); state.After != nil {
			pages++
		}
	}
	item := storage.Item{Key: schema.SweepKey(project.ID), Version: items[0].Version + 1, Data: schema.Encode(state)}
	return errors.Join(walkErr, r.env.Table.Commit(ctx, storage.Write{Op: storage.Put, Item: item, Expect: items[0].Version}))
}

func (r *run) sweepPage(ctx context.Context, project *config.Project, state *schema.Sweep) error {
	page, err := r.env.Table.Due(ctx, storage.DueRange{
		Queue: schema.VerifyQueue(project.ID, state.Shard), Until: r.now.AddDate(100, 0, 0), After: state.After, Limit: duePage,
	})
	if err != nil {
		return err
	}
	var keys []storage.Key
	for _, due := range page {
		if due.At.After(r.now) && due.Sort == schema.HeadSort {
			keys = append(keys, due.Key)
		}
	}
	if err := r.ledger.CheckUnconfirmed(ctx, project, keys); err != nil {
		return err
	}
	if len(page) < duePage {
		state.Shard, state.After = state.Shard+1, nil
	} else {
		state.After = &page[len(page)-1]
	}
	return nil
}
