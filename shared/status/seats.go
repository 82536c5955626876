package status

import (
	"cmp"
	"slices"
)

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

// lotStarts gives the second in which each transaction began that Apple has said is for seats. In a receipt, one added
// seat can look like a restored copy of its period, and a refund of that seat would then revoke the whole group.
type lotStarts map[string]Instant

func lotStartsOf(all []Transaction) (lots lotStarts) {
	for i := range all {
		if all[i].Seats.Count == 0 {
			continue
		}
		if lots == nil {
			lots = lotStarts{}
		}
		for _, id := range all[i].IDs {
			lots[id] = max(lots[id], all[i].Start/1000)
		}
	}
	return lots
}

// separate takes from a transaction the ids of later seats that were taken for its copies before Apple said otherwise.
func (lots lotStarts) separate(t *Transaction) {
	if lots == nil || len(t.IDs) < 2 {
		return
	}
	own := slices.DeleteFunc(slices.Clone(t.IDs), func(id string) bool { return lots[id] > t.Start/1000 })
	if len(own) == 0 || len(own) == len(t.IDs) {
		return
	}
	t.IDs = own
	// A refund that only a receipt has shown may be that of the later seats. Apple's own word says whose it is.
	if t.RevocationType == "" {
		t.Revoked, t.Stamps.Revoked, t.RevocationReason = 0, 0, ""
	}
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
			end, stood = max(end, lot.Until), stood || lot.stoodFor(b)
			sameEnd = sameEnd || max(lot.Until-b.Until, b.Until-lot.Until) <= 1000
		}
		// After a refund of the whole period, the next purchase begins another, which has an end of its own.
		b.AddsSeats = b.From+1000 < end && (stood || sameEnd)
	}
}

// stoodFor reports that a lot was not refunded when a later transaction began. Apple does not date a reversal, but an
// extension is whole days, so only seats that were added after one end at the same minute and second.
func (p *Period) stoodFor(later *Period) bool {
	const hour = day / 24
	if refunded := p.Transaction.Revoked; refunded == 0 || refunded > later.From {
		return true
	}
	return p.RevokedAt == 0 && (max(p.Until-later.Until, later.Until-p.Until)+1000)%hour <= 2000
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
