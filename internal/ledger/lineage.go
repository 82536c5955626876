package ledger

import (
	"cmp"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// keepHandle stores the token by which the purchase's store is asked, and makes its stand-in lead to the purchase.
func (e *edit) keepHandle(handles map[string]purchase.Handle) {
	handle, given := handles[e.id.OriginalID]
	if !given {
		return
	}
	if e.head.Handle == nil {
		e.put(schema.Item(schema.PointerKey(e.project.ID, e.id.Realm, handle.ID), e.id.OriginalID), aheadPointers)
	}
	e.head.Handle = &handle
}

// inherit gives a purchase that has never had an owner those of the first purchase that it follows from which has any.
func (e *edit) inherit(from []string) error {
	periods := status.Periods(e.newFacts, e.project.Products)
	if e.head.Handle != nil && len(e.head.Owners) > 0 && len(e.oldFacts.Transactions) == 0 && len(periods) > 0 {
		// Whoever posted it while it was pending has made the payment.
		e.head.Payer.At = periods[0].From
	}
	if len(e.head.Owners) > 0 || e.head.Announced.Since != 0 || len(periods) == 0 {
		return nil
	}
	for _, originalID := range from {
		id := schema.PurchaseID{Project: e.project.ID, Realm: e.id.Realm, OriginalID: originalID}
		earlier, _, err := read[schema.Head](e.unit, id.Head())
		if err != nil {
			return err
		}
		// A transfer or a deletion may be changing its owners.
		if e.guard(id.Head()); len(earlier.Owners) == 0 {
			continue
		}
		for _, owner := range earlier.Owners {
			owner.Turns = nil
			e.head.Owners = append(e.head.Owners, owner)
		}
		// An account id that has been followed once must not undo a later transfer.
		e.head.Token = cmp.Or(e.head.Token, earlier.Token)
		// Who made the new payment is left for a post to show, unless it only carries on one that was still running.
		start := periods[0].From
		e.head.Payer = schema.Payer{At: start - 2*rounding}
		if before := status.Periods(earlier.Summary, e.project.Products); len(before) > 0 {
			last := &before[len(before)-1]
			if last.RevokedAt == 0 && last.Until+rounding >= start && e.project.Ownership == config.TransferIfInactive {
				e.head.Payer.At = start
			}
		}
		return nil
	}
	return nil
}

// predecessor returns the purchase that this one carries on, if this edit brings its first period. Otherwise it is empty.
func (e *edit) predecessor() (schema.Head, error) {
	if e.newFacts.Replaces == "" || len(e.oldFacts.Transactions) > 0 {
		return schema.Head{}, nil
	}
	key := schema.PurchaseID{Project: e.project.ID, Realm: e.id.Realm, OriginalID: e.newFacts.Replaces}.Head()
	earlier, _, err := read[schema.Head](e.unit, key)
	if err != nil || len(earlier.Summary.Transactions) == 0 {
		return schema.Head{}, err
	}
	e.follows = earlier.Summary.Transactions[len(earlier.Summary.Transactions)-1].ProductID
	// This commit ends it, which turns its renewal off. Its owners know it as it was before.
	stored, err := schema.Decode[schema.Head](e.seen[key])
	earlier.Summary.Renewal = stored.Summary.Renewal
	return earlier, err
}

// succession is what the owners of a replaced purchase hear of the one that takes its place. To them it is one
// subscription, so a plan that is only carried on is no sale, and at most its renewal settings have changed.
func (e *edit) succession(earlier *status.Purchase, periods []status.Period) []purchase.Event {
	events := e.introduction(periods)
	t := &periods[len(periods)-1].Transaction
	switch first := &events[0]; {
	case first.Type != purchase.Purchased:
	case t.Price.Milliunits == 0 && (t.Kind == status.AutoRenewable || earlier.Find(t.ID()) != nil):
		events = events[1:]
	case t.Kind == status.AutoRenewable && !t.ByCustomer:
		first.Type = purchase.Renewed
	}
	record, begun := e.evaluate()
	if !begun {
		return events
	}
	events = append(events, e.lapse(&record, true)...)
	if record.Transaction.Kind != status.AutoRenewable {
		return events
	}
	// The settings that were chosen for the replaced purchase held until now.
	was, continued := e.planOf(earlier.Renewal), *e
	continued.oldFacts.Renewal = status.Renewal{
		Intent: status.RenewalIntent{AutoRenew: was.autoRenew, Said: e.now}, Next: status.NextProduct{ProductID: was.next, Said: e.now},
	}
	return append(events, continued.preferenceChange(&record, events)...)
}
