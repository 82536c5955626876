package support

import (
	"context"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// heldAt undoes the transfers made since an instant, to give the purchases that a customer had then.
// A purchase that they were the first to claim is theirs from its start, however late the claim.
func (d *Desk) heldAt(ctx context.Context, project *config.Project, c schema.Customer, views []schema.View, at time.Time) ([]schema.View, error) {
	first, err := d.transfersSince(ctx, c, at)
	if err != nil {
		return nil, err
	}
	views = slices.DeleteFunc(views, func(v schema.View) bool { return first[nameOf(v.Realm, v.Purchase.OriginalID)] != nil })
	for name, ev := range first {
		if schema.SameUser(ev.UserID, c.User) {
			continue
		}
		heads, err := d.ledger.Find(ctx, project, name.originalID)
		if err != nil {
			return nil, err
		}
		for _, head := range heads {
			if nameOf(head.Realm, head.Summary.OriginalID) == name {
				views = append(views, schema.View{Realm: head.Realm, Purchase: head.Summary})
			}
		}
	}
	return views, nil
}

// purchaseName is a purchase as an event names it.
type purchaseName struct{ environment, trust, originalID string }

func nameOf(realm purchase.Realm, originalID string) purchaseName {
	return purchaseName{realm.Environment, realm.Trust.Label(), originalID}
}

// transfersSince returns the first transfer of each purchase, to or from a customer, after an instant.
func (d *Desk) transfersSince(ctx context.Context, c schema.Customer, at time.Time) (map[purchaseName]*purchase.Event, error) {
	first := map[purchaseName]*purchase.Event{}
	r := storage.Range{Partition: c.Partition(), Prefix: schema.EventPrefix, After: c.Event(purchase.EventIDsAfter(at)).Sort, Limit: 1000}
	for {
		events, err := list[purchase.Event](ctx, d.table, r)
		for _, ev := range events {
			name := purchaseName{ev.Environment, ev.Trust, ev.OriginalTransactionID}
			// After a merge, both parties to a transfer can be this customer.
			if ev.Type == purchase.Transferred && !schema.SameUser(ev.UserID, ev.PreviousUserID) && first[name] == nil {
				first[name] = &ev
			}
			r.After = c.Event(ev.ID).Sort
		}
		if err != nil || len(events) < r.Limit {
			return first, err
		}
	}
}
