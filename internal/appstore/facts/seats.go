package facts

import (
	"cmp"
	"math"
	"slices"

	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// addSeats reads a group's seats. A member's transaction repeats the buyer's seats and price, and the member paid nothing.
func addSeats(fact *status.Transaction, t *storekit.Transaction) {
	if fact.Ownership == status.Assigned {
		fact.Quantity, fact.Price.Milliunits = 1, 0
		return
	}
	if t.MultiSeatInfo == nil && t.AdditionalTransactionReason != storekit.SeatAddition {
		return
	}
	info := cmp.Or(t.MultiSeatInfo, &storekit.MultiSeat{})
	seats := status.Seats{Count: max(fact.Quantity, 1), Refunded: int64(info.RevokedSeatQuantity)}
	// The tiers are at the full price even where the charge was prorated or discounted, and the mean is rounded.
	// So the tiers give the amount if they agree with the mean.
	listed := cheapest(info.PriceTiers, seats.Count)
	seats.Paid = fact.Price.Milliunits * seats.Count
	if listed > 0 && max(listed-seats.Paid, seats.Paid-listed) < seats.Count*smallestCoin(fact.Price.Milliunits, info.PriceTiers) {
		seats.Paid = listed
	}
	// Once every seat is gone the transaction has a revocation, which gives the date and the share.
	if seats.Refunded > 0 && (fact.Revoked == 0 || seats.Refunded > seats.Count) {
		share := float64(seats.Refunded) / float64(seats.Count)
		if listed > 0 {
			share = float64(cheapest(info.PriceTiers, seats.Refunded)) / float64(listed)
		}
		seats.RefundedPaid, fact.SeatsRefunded = int64(math.Round(float64(seats.Paid)*share)), fact.Said
	}
	if fact.SeatsRefunded == 0 {
		seats.Refunded = min(seats.Refunded, 0)
	}
	fact.Seats = seats
}

// cheapest returns the price of so many seats, from the lowest tier up, which is the order in which Apple refunds them.
func cheapest(tiers []storekit.PriceTier, seats int64) (total int64) {
	byPrice := func(a, b storekit.PriceTier) int { return cmp.Compare(a.TierPrice, b.TierPrice) }
	for _, tier := range slices.SortedFunc(slices.Values(tiers), byPrice) {
		n := min(seats, int64(max(tier.TierQuantity, 0)))
		total, seats = total+n*tier.TierPrice, seats-n
	}
	return total
}

// smallestCoin is a hundredth of the currency's unit, or a whole one where no price has a fraction, as with yen.
func smallestCoin(mean int64, tiers []storekit.PriceTier) int64 {
	if mean%1000 != 0 || slices.ContainsFunc(tiers, func(t storekit.PriceTier) bool { return t.TierPrice%1000 != 0 || t.TierPrice < 100_000 }) {
		return 10
	}
	return 1000
}
