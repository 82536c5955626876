package ledger

import (
	"slices"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// learned reports a change of substance, as against the same facts with a later stamp or finer detail.
func (e *edit) learned() bool {
	was, is := status.Periods(e.oldFacts, e.project.Products), status.Periods(e.newFacts, e.project.Products)
	if !slices.EqualFunc(was, is, samePeriod) {
		return true
	}
	before, after := e.planOf(e.oldFacts.Renewal), e.planOf(e.newFacts.Renewal)
	// Receipts drop the milliseconds, and a reason for an expiry is only detail.
	before.graceEnd, after.graceEnd = before.graceEnd/rounding, after.graceEnd/rounding
	before.billing.ExpirationIntent = after.billing.ExpirationIntent
	return len(is) > 0 && before != after
}

func samePeriod(a, b status.Period) bool {
	return a.Transaction.ProductID == b.Transaction.ProductID && a.Transaction.Seats.Refunded == b.Transaction.Seats.Refunded &&
		near(a.From, b.From) && near(a.End(), b.End()) && near(a.RevokedAt, b.RevokedAt)
}
