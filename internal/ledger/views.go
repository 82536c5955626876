package ledger

import (
	"bytes"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// viewOf strips a head's summary to what evaluation reads, so that hearing the same again rewrites no view.
func viewOf(head *schema.Head, user string) schema.View {
	p := head.ViewFor(user, head.Summary).Purchase
	p.Transactions = slices.Clone(p.Transactions)
	for i := range p.Transactions {
		t := &p.Transactions[i]
		t.IDs, t.AccountToken = t.IDs[:1], ""
		t.Storefront, t.Refunds, t.AdvancedCommerce = "", nil, false
		t.Said, t.Source, t.Unsigned = 0, "", false
		if t.Revoked == 0 {
			t.Stamps = status.Stamps{}
		}
	}
	r := &p.Renewal
	if n := len(p.Transactions); n > 0 {
		// Past the start of the last period, it makes no difference when a choice was last repeated.
		last := p.Transactions[n-1].Start
		r.Intent.Said, r.Next.Said = min(r.Intent.Said, last), min(r.Next.Said, last)
		r.Commitment.Said = min(r.Commitment.Said, last)
	}
	if r.Grace.End == 0 {
		r.Grace = status.Grace{}
	}
	if !r.Billing.Retrying {
		r.Billing.Said = min(r.Billing.Said, 1)
	}
	i := head.Owner(user)
	return schema.View{Realm: head.Realm, Purchase: p, Anonymous: i >= 0 && head.Owners[i].Anonymous}
}

// plainConsumable names the product of a consumable that unlocks nothing, and is otherwise empty.
func plainConsumable(periods []status.Period, catalogue status.Catalogue) string {
	if len(periods) == 0 {
		return ""
	}
	t := &periods[0].Transaction
	if t.Kind != status.Consumable || len(catalogue.Of(t.ProductID).Entitlements) > 0 {
		return ""
	}
	return t.ProductID
}

// updateViews brings each owner's view into step with the head, and reports whether it wrote one. The head's
// version guards them. A view that ought not to change is read, so that one which is missing or wrong is mended.
func (e *edit) updateViews() (wrote bool, err error) {
	moved := e.before.Consumable != e.head.Consumable
	for _, owner := range e.before.Owners {
		if moved || e.head.Owner(owner.User) < 0 {
			e.delete(e.customer(owner.User).View(e.id, e.before.Consumable))
			if err := e.resample(owner.User, e.before.Consumable, nil); err != nil {
				return false, err
			}
		}
	}
	views, keys := make([]schema.View, len(e.head.Owners)), make([]storage.Key, len(e.head.Owners))
	var unchanged []storage.Key
	for i, owner := range e.head.Owners {
		views[i], keys[i] = viewOf(&e.head, owner.User), e.customer(owner.User).View(e.id, e.head.Consumable)
		if !moved && e.before.Owner(owner.User) >= 0 && bytes.Equal(schema.Encode(views[i]), schema.Encode(viewOf(&e.before, owner.User))) {
			unchanged = append(unchanged, keys[i])
		}
	}
	if err := e.fetch(unchanged...); err != nil {
		return false, err
	}
	for i, owner := range e.head.Owners {
		if slices.Contains(unchanged, keys[i]) && bytes.Equal(e.seen[keys[i]].Data, schema.Encode(views[i])) {
			continue
		}
		write(e.unit, keys[i], views[i])
		if err := e.resample(owner.User, e.head.Consumable, &views[i]); err != nil {
			return false, err
		}
		wrote = true
	}
	return wrote, nil
}

// resample keeps the sample of a consumable product an unrefunded view while there is one. View is nil for one that has left.
func (e *edit) resample(user, product string, view *schema.View) error {
	if product == "" {
		return nil
	}
	key := e.customer(user).Sample(e.id.Realm, product)
	sample, found, err := read[schema.View](e.unit, key)
	if err != nil {
		return err
	}
	if found && sample.Purchase.OriginalID != e.id.OriginalID {
		e.guard(key)
		return nil
	}
	if view == nil || refunded(view) {
		if !found {
			e.guard(key)
			return nil
		}
		if view, err = e.unrefunded(storage.Range{Partition: key.Partition, Prefix: schema.ConsumablesOf(e.id.Realm, product)}); err != nil {
			return err
		}
	}
	if view == nil {
		e.delete(key)
	} else {
		write(e.unit, key, *view)
	}
	return nil
}

// unrefunded finds a view of a consumable product that still stands, or returns nil. It looks from the newest.
func (u *unit) unrefunded(r storage.Range) (*schema.View, error) {
	const page = 2 * purchasesPerCommit
	r.Descending, r.Limit = true, page
	for {
		items, err := u.query(r)
		if err != nil {
			return nil, err
		}
		for _, item := range items {
			view, found, err := read[schema.View](u, item.Key)
			if err != nil {
				return nil, err
			}
			if found && !refunded(&view) {
				u.guard(item.Key)
				return &view, nil
			}
			r.After = item.Sort
		}
		if len(items) < page {
			return nil, nil
		}
	}
}

func refunded(view *schema.View) bool {
	return !slices.ContainsFunc(status.Periods(view.Purchase, nil), func(p status.Period) bool { return p.RevokedAt == 0 })
}
