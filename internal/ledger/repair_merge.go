package ledger

import (
	"context"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// merge deals with what an id still has from before it was merged into another. The merge was cut short, or a restore
// has brought back what it moved, so the survivor gets only what they have never had.
func (r *repair) merge(ctx context.Context, project *config.Project, p *past) error {
	from, to := p.user, p.left.UserID
	u := r.newUnit(ctx, project, true)
	if deleted, err := u.deleted(to); err != nil || deleted {
		return err
	}
	unfinished, err := u.mergeUnfinished(from)
	if err != nil {
		return err
	}
	survivor, err := r.readPast(ctx, project, to)
	if err != nil {
		return err
	}
	found := unfinished
	err = r.eachItem(ctx, project, from, "", func(u *unit, item storage.Item) error {
		left, surplus, err := u.leftover(item, p, survivor)
		if err == nil && left && !surplus {
			left, err = u.moveItem(item, from, to)
		}
		if err == nil && left {
			u.guard(schema.DeletedKey(project.ID, to))
			u.delete(item.Key)
			r.did(u, finishedMerge)
			found = true
		}
		return err
	})
	if err == nil && unfinished {
		err = r.mergeCustomers(ctx, project, from, to)
	}
	if err != nil || !found {
		return err
	}
	return r.balances(ctx, project, to)
}

// leftover reports whether an item dates from before its customer was merged away, and whether the survivor has had it.
func (u *unit) leftover(item storage.Item, p, survivor *past) (left, surplus bool, err error) {
	under := func(prefix string) bool { return strings.HasPrefix(item.Sort, prefix) }
	switch {
	case under(schema.BalancePrefix):
		// The survivor's is worked out again.
		still, err := u.mergedInto(p.user)
		return still != "", true, err
	case under(schema.GrantPrefix):
		grant, err := schema.Decode[schema.Grant](item)
		if err != nil || grant.From > status.Instant(p.left.RecordedAt) || p.grants[grant.Entitlement].ID > p.left.ID {
			return false, false, err
		}
		held, _, err := read[schema.Grant](u, u.customer(survivor.user).Grant(grant.Entitlement))
		if err != nil || held.Same(grant) || survivor.grants[grant.Entitlement].ID > p.left.ID {
			return true, true, err
		}
		retired, err := u.item(u.oldGrantKey(survivor.user, grant))
		return true, retired.Version != 0, err
	case under(schema.EventPrefix):
		ev, err := schema.Decode[purchase.Event](item)
		if err != nil || ev.ID >= p.left.ID || ev.Type == purchase.Merged && !schema.SameUser(ev.UserID, p.user) {
			return false, false, err
		}
	case under(schema.DeliveryPrefix):
		if id, _ := schema.DeliveryOf(item.Key); id >= p.left.ID {
			return false, false, nil
		}
	case under(schema.SpendPrefix), under(schema.OldGrantPrefix):
		if p.newest.ID != p.left.ID {
			return false, false, nil
		}
	default:
		return false, false, nil
	}
	theirs, err := u.item(u.customer(survivor.user).Key(item.Sort))
	return true, theirs.Version != 0, err
}

// mergeUnfinished reports an id that was merged away and has not been used since, yet still has something to move.
func (u *unit) mergeUnfinished(user string) (bool, error) {
	if survivor, err := u.mergedInto(user); err != nil || survivor == "" {
		return false, err
	}
	for _, prefix := range []string{schema.ReadPrefix, schema.ConsumablePrefix, schema.TokenPrefix} {
		if items, err := u.table.Query(u.ctx, storage.Range{Partition: u.customer(user).Partition(), Prefix: prefix, Limit: 1}); err != nil || len(items) > 0 {
			return err == nil, err
		}
	}
	items, err := u.table.Query(u.ctx, storage.Range{Partition: u.customer(user).Partition(), Prefix: schema.EventPrefix, Limit: storage.MaxWrites})
	return slices.ContainsFunc(schema.Readable[purchase.Event](items), func(ev purchase.Event) bool { return ev.Type != purchase.Merged }), err
}
