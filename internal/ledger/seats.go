package ledger

import (
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// seatsOf returns how many seats stand in the period that a transaction belongs to, or nil unless it is a group's.
func (e *edit) seatsOf(t *status.Transaction) *int64 {
	if t.Kind != status.AutoRenewable || !slices.ContainsFunc(e.newFacts.Transactions, func(t status.Transaction) bool { return t.ForGroup() }) {
		return nil
	}
	periods := status.Periods(e.newFacts, e.project.Products)
	i := slices.IndexFunc(periods, func(p status.Period) bool { return slices.Contains(p.Transaction.IDs, t.ID()) })
	if i < 0 {
		return nil
	}
	// The store's clock may be ahead of ours.
	seats, forGroup := status.SeatCount(status.Lots(periods, i), max(e.now, t.Said))
	if !forGroup {
		return nil
	}
	return &seats
}

// moneyBack makes the price of a refund, or of its reversal, the amount that moved. Old is the period as it was, or nil.
func moneyBack(ev purchase.Event, old, p *status.Period) purchase.Event {
	if share := p.RevokedShare(); ev.Type == purchase.Refunded && p.Transaction.RevocationPercentage != 0 {
		ev.RevocationPercentage = share
	}
	if ev.Price == nil || ev.Store != purchase.AppStore || ev.Type == purchase.Revoked {
		return ev
	}
	moved := givenBack(p) - givenBack(old)
	if moved != 0 {
		ev.Price = new(max(moved, -moved))
	}
	return ev
}

func givenBack(p *status.Period) (total int64) {
	if p == nil {
		return 0
	}
	for _, refund := range p.Refunds() {
		total += refund.Milliunits
	}
	return total
}
