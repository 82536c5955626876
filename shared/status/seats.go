package status

import "cmp"

// This file is rule 16: a subscription that is bought for a group has a transaction for each lot of seats.

// Seats is what Apple says of the seats in one transaction. It is unstated while Count is zero.
type Seats struct {
	Count int64 `json:"n"`
	// Paid is for all of them, in thousandths of the price's currency. The transaction's price is a mean for one.
	Paid int64 `json:"p,omitempty"`
	// Refunded is how many were refunded while the rest stand, and RefundedPaid the part of Paid that was for those.
	Refunded     int64 `json:"r,omitempty"`
	RefundedPaid int64 `json:"m,omitempty"`
}

func compareSeats(a, b Seats) int {
	return cmp.Or(cmp.Compare(a.Refunded, b.Refunded), cmp.Compare(a.Count, b.Count), cmp.Compare(a.Paid, b.Paid), cmp.Compare(a.RefundedPaid, b.RefundedPaid))
}

// ForGroup reports seats that the customer bought. A receipt shows them only as a subscription's quantity.
func (t *Transaction) ForGroup() bool {
	return t.Seats.Count != 0 || t.Quantity > 1 && t.Expires != 0 && t.WebOrderID != "" && t.Ownership != Assigned
}

// markAdditions finds the transactions that add seats to a period which another began.
func markAdditions(periods []Period) {
	for i := 1; i < len(periods); i++ {
		a, b := &periods[i-1], &periods[i]
		if a.Transaction.ProductID != b.Transaction.ProductID || !a.Transaction.ForGroup() && !b.Transaction.ForGroup() {
			continue
		}
		// An extension may have been heard of for only one of the period's transactions.
		var end Instant
		var stood, sameEnd bool
		for _, lot := range periods[firstLot(periods, i-1):i] {
			end, stood = max(end, lot.Until), stood || lot.RevokedAt == 0 || lot.RevokedAt > b.From
			sameEnd = sameEnd || max(lot.Until-b.Until, b.Until-lot.Until) <= 1000
		}
		// After a refund of the whole period, the next purchase begins another, which has an end of its own.
		b.AddsSeats = b.From+1000 < end && (stood || sameEnd)
	}
}

// firstLot returns the index of the transaction that began the period to which another belongs.
func firstLot(periods []Period, i int) int {
	for i > 0 && periods[i].AddsSeats {
		i--
	}
	return i
}

// Lots returns all the transactions of the period to which periods[i] belongs. Without added seats that is one.
func Lots(periods []Period, i int) []Period {
	end := i + 1
	for end < len(periods) && periods[end].AddsSeats {
		end++
	}
	return periods[firstLot(periods, i):end]
}

// bestLot returns the transaction, up to periods[last], that speaks for its period: one that stands, if any does.
func bestLot(periods []Period, last int, now Instant) int {
	revoked := func(p *Period) bool { return p.RevokedAt != 0 && now >= p.RevokedAt }
	best := firstLot(periods, last)
	for i := best + 1; i <= last; i++ {
		switch a, b := &periods[best], &periods[i]; {
		case revoked(a) && (!revoked(b) || b.RevokedAt > a.RevokedAt), !revoked(b) && b.End() > a.End()+1000:
			best = i
		}
	}
	return best
}

// SeatCount returns the seats that stand at an instant among a period's [Lots], and whether it was bought for a group.
func SeatCount(lots []Period, now Instant) (seats int64, forGroup bool) {
	for i := range lots {
		p, t := &lots[i], &lots[i].Transaction
		forGroup = forGroup || t.ForGroup()
		if (p.From <= now || !p.AddsSeats) && (p.RevokedAt == 0 || now < p.RevokedAt) {
			seats += cmp.Or(t.Seats.Count, t.Quantity, 1)
			if t.SeatsRefunded <= now {
				seats -= t.Seats.Refunded
			}
		}
	}
	return seats, forGroup
}
