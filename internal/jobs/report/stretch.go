package report

import (
	"cmp"
	"slices"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// stretch is a time through which a subscription was active, on one product at one price.
type stretch struct {
	*sale
	from, until status.Instant
	// share is the seats that stand, over those that the period's price was for.
	share float64
}

// stretchesOf lays a subscription's periods end to end, with a gap only where it lapsed.
func stretchesOf(sales []sale) []stretch {
	var all []stretch
	for i := range sales {
		s := &sales[i]
		if s.lots == nil {
			continue
		}
		for len(all) > 0 && all[len(all)-1].from >= s.From {
			all = all[:len(all)-1]
		}
		// Receipts give whole seconds, and a renewal that was charged in time may start up to a day late.
		if n := len(all) - 1; n >= 0 {
			if gap := s.From - all[n].until; gap <= second || gap <= dayLong && !s.Bought && all[n].until == all[n].paidUntil {
				all[n].until = s.From
			}
		}
		all = s.appendStretches(all)
	}
	return all
}

// appendStretches cuts a period wherever a refund or added seats change it.
func (s *sale) appendStretches(all []stretch) []stretch {
	cuts := []status.Instant{s.From, s.activeUntil}
	for i := range s.lots {
		cuts = append(cuts, s.lots[i].From, s.lots[i].RevokedAt, s.lots[i].Transaction.SeatsRefunded)
	}
	cuts = slices.DeleteFunc(cuts, func(at status.Instant) bool { return at < s.From || at > s.activeUntil })
	slices.Sort(cuts)
	cuts = slices.Compact(cuts)
	for i := 1; i < len(cuts); i++ {
		if seats, _ := status.SeatCount(s.lots, cuts[i-1]); seats > 0 {
			all = append(all, stretch{s, cuts[i-1], cuts[i], float64(seats) / float64(cmp.Or(s.Transaction.Seats.Count, s.Transaction.Quantity, 1))})
		}
	}
	return all
}
