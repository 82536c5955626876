package ledger

import (
	"cmp"
	"slices"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// learned reports a change of substance, as against the same facts with a later stamp or finer detail.
func (e *edit) learned() bool {
	was, is := status.Periods(e.oldFacts, e.project.Products), status.Periods(e.newFacts, e.project.Products)
	if !slices.EqualFunc(was, is, samePeriod) {
		return true
	}
	return len(is) > 0 && outlookOf(e.oldFacts.Renewal, &is[len(is)-1]) != outlookOf(e.newFacts.Renewal, &is[len(is)-1])
}

func samePeriod(a, b status.Period) bool {
	return a.Transaction.ProductID == b.Transaction.ProductID &&
		near(a.From, b.From) && near(a.End(), b.End()) && near(a.RevokedAt, b.RevokedAt)
}

// outlook is renewal info without its stamps, and with what is assumed where nothing was said.
type outlook struct {
	autoRenew, retrying bool
	next, priceConsent  string
	graceEnd            status.Instant
}

func outlookOf(r status.Renewal, last *status.Period) outlook {
	return outlook{
		autoRenew: r.Intent.AutoRenew || r.Intent.Said == 0, retrying: r.Billing.Retrying,
		next: cmp.Or(r.Next.ProductID, last.Transaction.ProductID), priceConsent: r.Billing.PriceConsent, graceEnd: r.Grace.End / rounding,
	}
}
