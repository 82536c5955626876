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
			if earlier.Summary.Replaced != 0 {
				e.follows = last.Transaction.ProductID
			}
		}
		return nil
	}
	return nil
}
