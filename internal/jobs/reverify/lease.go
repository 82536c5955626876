package reverify

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

var errBusy = errors.New("another run holds the lease")

// acquire takes a project's lease until the run's deadline. A run never passes its deadline, so the lease needs no renewing.
func (c *Checker) acquire(ctx context.Context, project string, deadline time.Time) (release func() error, err error) {
	if _, running := c.running.LoadOrStore(project, true); running {
		return nil, errBusy
	}
	held, err := c.writeLease(ctx, schema.VerifyLeaseKey(project), deadline)
	if err != nil {
		c.running.Delete(project)
		return nil, err
	}
	return func() error {
		defer c.running.Delete(project)
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), tidyTimeout)
		defer cancel()
		err := c.env.Table.Commit(ctx, storage.Write{Op: storage.Delete, Item: storage.Item{Key: held.Key}, Expect: held.Version})
		if errors.Is(err, storage.ErrConflict) {
			return nil // the lease expired, and another run has taken it
		}
		return err
	}, nil
}

func (c *Checker) writeLease(ctx context.Context, key storage.Key, deadline time.Time) (storage.Item, error) {
	env := c.env
	items, err := env.Table.Get(ctx, key)
	if err != nil {
		return storage.Item{}, err
	}
	old, err := schema.Decode[schema.Lease](items[0])
	now := env.Now()
	// Take over a lease that this checker failed to release, and an unreadable one, which would otherwise never end.
	if err == nil && old.Holder != c.holder && status.At(now) < old.Until && status.At(time.Now()) < old.UntilReal {
		return storage.Item{}, errBusy
	}
	lease := schema.Lease{Holder: c.holder, Until: status.At(now.Add(time.Until(deadline))), UntilReal: status.At(deadline)}
	// The version is random so that a late release cannot match a later lease.
	item := storage.Item{Key: key, Version: 1 + rand.Int64N(1<<50), Data: schema.Encode(lease)}
	err = env.Table.Commit(ctx, storage.Write{Op: storage.Put, Item: item, Expect: items[0].Version})
	if errors.Is(err, storage.ErrConflict) {
		err = errBusy
	}
	return item, err
}
