package report

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// sale is one transaction, as the figures see it.
type sale struct {
	*status.Period
	product product
	// counts is false for a family member's or an assigned seat's copy, a paid app, and a renewal that never began.
	counts bool
	// carried marks an order that an earlier Google Play purchase has already counted.
	carried bool
	refunds []status.Refund

	// The rest is for a subscription's period. Lots are its transactions: more than one where seats were added.
	lots []status.Period
	// paidUntil is when its paid time ends, and activeUntil when its grace does. A refund is not taken into account.
	paidUntil, activeUntil status.Instant
	monthly                monthly
}

// monthly is what a period comes to in a month, and the day whose rate converts that.
type monthly struct {
	amount   float64
	currency string
	day      Day
}

// sold is the date that the sale is booked on.
func (s *sale) sold() status.Instant { return cmp.Or(s.Transaction.Charged, s.From) }

func (s *sale) free() bool {
	t := &s.Transaction
	if t.Price.Currency == "" {
		return t.PeriodType == status.Trial || t.Kind == status.FreeSubscription
	}
	return t.Paid().Milliunits == 0
}

func (s *sale) unpriced() bool { return s.Transaction.Price.Currency == "" && !s.free() }

// salesOf lists a purchase's transactions, after those of the purchases that it replaced.
func salesOf(h *ledger.History, earlier []sale, catalogue status.Catalogue) []sale {
	periods := status.Periods(h.Purchase, catalogue)
	sales := append(make([]sale, 0, len(earlier)+len(periods)), earlier...)
	previous := -1
	for i := range earlier {
		if earlier[i].lots != nil {
			previous = i
		}
	}
	for i := range periods {
		p, t := &periods[i], &periods[i].Transaction
		s := sale{
			Period: p, product: product{cmp.Or(h.Purchase.Store, purchase.AppStore), t.ProductID}, refunds: refundsOf(p),
			counts:  t.Ownership != status.FamilyShared && t.Ownership != status.Assigned && !p.Void() && !purchase.IsApp(h.Purchase.OriginalID),
			carried: slices.ContainsFunc(earlier, func(e sale) bool { return e.Transaction.ID() == t.ID() }),
		}
		if s.counts && t.Kind == status.AutoRenewable && !p.NoLength && !p.AddsSeats {
			s.lots = status.Lots(periods, i)
			for j := range s.lots {
				s.paidUntil = max(s.paidUntil, s.lots[j].End())
			}
			var replaced *sale
			if previous >= 0 && previous < len(earlier) {
				replaced = &earlier[previous]
			}
			s.setMonthly(termOf(p, periods, catalogue), replaced)
			previous = len(sales)
		}
		sales = append(sales, s)
	}
	addGrace(sales[len(earlier):], h)
	return sales
}

// setMonthly takes the sale before it, if this is the first period after a change of plan on Google Play. For that Google
// may charge nothing, or the difference for the days that were left, or the full price with those days added.
func (s *sale) setMonthly(term status.Instant, replaced *sale) {
	days := max(math.Round(float64(term)/float64(dayLong)), 1)
	if replaced != nil && (s.carried || s.free() || days < 28) {
		s.monthly = replaced.monthly
		if s.carried && replaced.UpgradedAt != 0 {
			// With no order of its own, it was dated by when it was first heard of.
			s.From = min(s.From, replaced.UpgradedAt)
		}
		return
	}
	factor := 28 / days
	for _, usual := range usualTerms {
		if days >= usual.shortest && (days <= usual.longest || replaced != nil) {
			factor = usual.factor
		}
	}
	paid := s.Transaction.Paid()
	s.monthly = monthly{float64(paid.Milliunits) * factor, paid.Currency, dayOf(s.sold())}
}

// usualTerms give the factor from the price of a period of so many days to MRR.
var usualTerms = []struct{ shortest, longest, factor float64 }{
	{1, 1, 30}, {3, 3, 10}, {6, 8, 4}, {12, 16, 2}, {27, 33, 1}, {58, 62, 1. / 2}, {88, 95, 1. / 3}, {179, 185, 1. / 6}, {363, 375, 1. / 12},
}

func refundsOf(p *status.Period) []status.Refund {
	t, listed := &p.Transaction, p.Refunds()
	if _, stale := t.Stamps.Older["rt"]; p.UpgradedAt != 0 && strings.HasPrefix(t.RevocationType, "refund") && t.Stamps.Cleared <= t.Stamps.Revoked &&
		(!stale || t.Stamps.Older["rt"] >= t.Revoked) {
		// The rules disregard the refund of a period that an upgrade has ended, but the money still went back.
		refunded := *p
		refunded.RevokedAt = t.Revoked
		return refunded.Refunds()
	}
	if len(listed) == 0 && t.RefundedQuantity > 0 && t.Price.Milliunits > 0 {
		// Google's order has not been read since, so the day is that on which it said so.
		return []status.Refund{{At: t.Said, Milliunits: t.Price.Milliunits * t.RefundedQuantity / max(t.Quantity, t.RefundedQuantity)}}
	}
	return listed
}

// termOf is how long a period's price was for. An extension makes a period longer, so the shortest of its kind is taken.
func termOf(p *status.Period, periods []status.Period, catalogue status.Catalogue) status.Instant {
	t := &p.Transaction
	if stated := catalogue.Of(t.ProductID).Duration; !stated.IsZero() && t.PeriodType == "" {
		return status.At(stated.After(p.From.Time())) - p.From
	}
	if t.Term != 0 {
		return t.Term
	}
	term := p.Until - p.From
	for i := range periods {
		other := &periods[i]
		alike := other.Transaction.ProductID == t.ProductID && other.Transaction.PeriodType == t.PeriodType && other.Transaction.OfferID == t.OfferID
		if alike && !other.AddsSeats && other.RevokedAt == 0 && other.UpgradedAt == 0 && other.Until-other.From >= dayLong {
			term = min(term, other.Until-other.From)
		}
	}
	return term
}

// addGrace sets when each of one purchase's periods stops counting as active.
func addGrace(sales []sale, h *ledger.History) {
	graces := h.Graces()
	var next *sale
	for i := len(sales) - 1; i >= 0; i-- {
		s := &sales[i]
		if s.lots == nil {
			continue
		}
		s.activeUntil = s.paidUntil
		for _, g := range graces {
			switch ofTheNext := next != nil && g.Said >= next.From && g.End > next.From; {
			case g.Said < s.From-dayLong || ofTheNext:
			case g.End > s.paidUntil:
				s.activeUntil = g.End
			default:
				s.activeUntil = min(s.activeUntil, max(s.paidUntil, g.Said))
			}
		}
		if next == nil {
			s.activeUntil += h.Purchase.Renewal.Billing.Bridge
		}
		if s.UpgradedAt != 0 {
			s.activeUntil = min(s.activeUntil, s.UpgradedAt)
		}
		next = s
	}
}
