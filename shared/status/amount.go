package status

import "math/bits"

// WholeShare is all of a transaction, in the unit of Apple's revocationPercentage: thousandths of a percent.
const WholeShare = 100_000

// Paid is what the customer paid for the whole transaction. It is the price, except where that is for one seat.
func (t *Transaction) Paid() Money {
	if t.Seats.Count == 0 || t.Price.Currency == "" {
		return t.Price
	}
	return Money{Milliunits: t.Seats.Paid, Currency: t.Price.Currency}
}

// RevokedShare is the part of the period that a standing revocation took, out of [WholeShare]. It is zero without one.
func (p *Period) RevokedShare() int64 {
	t := &p.Transaction
	// A percentage that was stated before this revocation belongs to an earlier one, which Apple has since reversed.
	said, older := t.Stamps.Older["rp"]
	switch {
	case p.RevokedAt == 0:
		return 0
	case t.RevocationPercentage == 0 || older && said+sameMoment < t.Revoked:
		return WholeShare
	}
	return t.RevocationPercentage
}

// Refunds lists the money given back: as the store lists it, or else as the refunded seats and share come to.
// Apple states no amounts, and may give back less for a seat that was used for a time.
func (p *Period) Refunds() []Refund {
	t := &p.Transaction
	if len(t.Refunds) > 0 {
		return t.Refunds
	}
	var refunds []Refund
	if t.Seats.RefundedPaid > 0 {
		refunds = append(refunds, Refund{At: t.SeatsRefunded, Milliunits: t.Seats.RefundedPaid})
	}
	if rest := ShareOf(t.Paid().Milliunits, p.RevokedShare()) - t.Seats.RefundedPaid; rest > 0 {
		refunds = append(refunds, Refund{At: p.RevokedAt, Milliunits: rest})
	}
	return refunds
}

// ShareOf returns so many parts in [WholeShare] of an amount, to the nearest whole number.
func ShareOf(amount, share int64) int64 {
	if amount <= 0 || share <= 0 {
		return 0
	}
	high, low := bits.Mul64(uint64(amount), uint64(min(share, WholeShare)))
	whole, rest := bits.Div64(high, low, WholeShare)
	return int64(whole + rest*2/WholeShare) //nolint:gosec // It is no more than the amount.
}
