package ledger

import (
	"context"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// eachPage calls fn with each page of a range. fn may delete what it is given.
func (l *Ledger) eachPage(ctx context.Context, r storage.Range, fn func([]storage.Item) error) error {
	r.Limit = 500
	for {
		items, err := l.Table.Query(ctx, r)
		if err != nil || len(items) == 0 {
			return err
		}
		last, full := items[len(items)-1].Sort, len(items) == r.Limit
		if err := fn(items); err != nil || !full {
			return err
		}
		r.After = last
	}
}

// eachOwned edits every purchase that a customer owns, several in a commit. fn gets the owner's index.
func (l *Ledger) eachOwned(ctx context.Context, project *config.Project, user string, fn func(e *edit, owner int) error) error {
	plan := func(u *unit, views []schema.View) error {
		keys := make([]storage.Key, len(views))
		for i := range views {
			keys[i] = views[i].ID(project.ID).Head()
		}
		if err := u.fetch(keys...); err != nil {
			return err
		}
		for i := range views {
			e, err := u.open(views[i].ID(project.ID))
			if err != nil {
				return err
			}
			owner := ownerIndex(e.head.Owners, user)
			if owner < 0 {
				continue
			}
			e.cause.source, e.silent = sourceAdmin, true
			if err := fn(e, owner); err != nil {
				return err
			}
			if _, err := e.close(); err != nil {
				return err
			}
		}
		return nil
	}
	return l.eachViewPage(ctx, schema.Customer{Project: project.ID, User: user}, func(views []schema.View) error {
		return inBatches(ctx, l, project, views, purchasesPerCommit-2, plan)
	})
}

func (l *Ledger) eachViewPage(ctx context.Context, c schema.Customer, fn func([]schema.View) error) error {
	for _, prefix := range []string{schema.ViewPrefix, schema.ConsumablePrefix} {
		err := l.eachPage(ctx, storage.Range{Partition: c.Partition(), Prefix: prefix}, func(items []storage.Item) error {
			views, err := schema.DecodeAll[schema.View](items)
			if err != nil {
				return err
			}
			return fn(views)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// everyItem is [Ledger.eachItem] for a whole partition, with an fn that removes events. The outbox may add a
// delivery for as long as its event is there, so deliveries are listed again at the end.
func (l *Ledger) everyItem(ctx context.Context, project *config.Project, user string, fn func(*unit, storage.Item) error) error {
	if err := l.eachItem(ctx, project, user, "", fn); err != nil {
		return err
	}
	return l.eachItem(ctx, project, user, schema.DeliveryPrefix, fn)
}

// eachItem plans a change for every item of a customer's under a prefix, several in a commit.
// fn gets each as it is at the time of the attempt.
func (l *Ledger) eachItem(ctx context.Context, project *config.Project, user, prefix string, fn func(*unit, storage.Item) error) error {
	const perCommit = storage.MaxWrites / 4
	r := storage.Range{Partition: schema.Customer{Project: project.ID, User: user}.Partition(), Prefix: prefix}
	return l.eachPage(ctx, r, func(page []storage.Item) error {
		return inBatches(ctx, l, project, page, perCommit, func(u *unit, items []storage.Item) error {
			keys := make([]storage.Key, len(items))
			for i, item := range items {
				if keys[i] = item.Key; u.firstTry {
					u.seen[item.Key] = item
				}
			}
			if err := u.fetch(keys...); err != nil {
				return err
			}
			for _, key := range slices.DeleteFunc(keys, func(key storage.Key) bool { return u.seen[key].Version == 0 }) {
				if err := fn(u, u.seen[key]); err != nil {
					return err
				}
			}
			return nil
		})
	})
}
