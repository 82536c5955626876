package status_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func seats(count, refunded int64) func(*fact) {
	return func(t *fact) {
		t.Quantity, t.Price = count, status.Money{Milliunits: 1000, Currency: "USD"}
		t.Seats = status.Seats{Count: count, Paid: 1000 * count, Refunded: refunded, RefundedPaid: 1000 * refunded}
		if refunded > 0 {
			t.SeatsRefunded = t.Said
		}
	}
}

func TestSeats(t *testing.T) {
	const v2 = status.NotificationV2
	fromReceipt := func(count int64) func(*fact) { return func(t *fact) { t.Quantity = count } }
	// Apple does not say whether added seats share the period's web order line item id. Here "1b" does, and "2" does not.
	for _, added := range []string{"1b", "2"} {
		five, three := period("1", "basic", 0, 30, seats(5, 0)), period(added, "basic", 10, 30, seats(3, 0))
		threeGone := period(added, "basic", 10, 30, cancelled(12), seats(3, 3))
		for _, c := range []struct {
			name  string
			facts []fact
			want  map[float64]string
		}{
			{"added", []fact{five, three}, map[float64]string{9: "active basic 5", 11: "active basic 8", 31: "expired 8"}},
			{"the added ones refunded", []fact{five, three, threeGone}, map[float64]string{11: "active basic 8", 13: "active basic 5", 31: "expired 5"}},
			{"the first ones refunded", []fact{period("1", "basic", 0, 30, seats(5, 0), cancelled(12)), three}, map[float64]string{13: "active basic 3"}},
			{"all refunded", []fact{period("1", "basic", 0, 30, seats(5, 0), cancelled(14)), threeGone}, map[float64]string{13: "active basic 5", 15: "revoked 0"}},
			{"some refunded", []fact{five, three, period(added, "basic", 10, 30, said(12, v2), seats(3, 2))}, map[float64]string{11: "active basic 8", 13: "active basic 6"}},
			{"and that reversed", []fact{five, period(added, "basic", 10, 30, said(12, v2), seats(3, 2)), period(added, "basic", 10, 30, said(14, v2), seats(3, 0))},
				map[float64]string{15: "active basic 8"}},
			{"from a receipt alone", []fact{period("1", "basic", 0, 30, fromReceipt(5)), period(added, "basic", 10, 30, fromReceipt(1), cancelled(12))},
				map[float64]string{11: "active basic 6", 13: "active basic 5"}},
			{"a restored copy adds none", []fact{five, period("1c", "basic", 0, 30, fromReceipt(5))}, map[float64]string{1: "active basic 5"}},
			{"a shorter plan after a refund", []fact{period("1", "basic", 0, 30, seats(5, 0), cancelled(2)), period("3", "basic", 5, 12, seats(2, 0))},
				map[float64]string{6: "active basic 2", 13: "expired 2"}},
			{"bought again, and the refund then reversed", []fact{
				period("1", "basic", 0, 30, seats(5, 0), cancelled(2)), period("3", "basic", 5.1, 35.1, seats(2, 0)), period("1", "basic", 0, 30, seats(5, 0), said(6, v2)),
			}, map[float64]string{7: "active basic 2", 31: "active basic 2"}},
			{"added after a reversal, and only the first extended", []fact{
				period("1", "basic", 0, 30, seats(5, 0), cancelled(2)), three, period("1", "basic", 0, 37, seats(5, 0), said(11, v2)),
			}, map[float64]string{33: "active basic 8"}},
			{"the renewal is one transaction", []fact{five, three, period("3", "basic", 30, 60, seats(8, 0))}, map[float64]string{31: "active basic 8"}},
			{"an upgrade ends every lot", []fact{five, three, period("3", "plus", 15, 45, seats(8, 0), cancelled(16))}, map[float64]string{15.5: "active plus 8", 17: "revoked 0"}},
			{"many lots, and only the first stands", []fact{period("0", "basic", -30, 0, seats(5, 0)), five, threeGone, period("4", "basic", 11, 30, seats(1, 0), cancelled(12))},
				map[float64]string{13: "active basic 5"}},
		} {
			whole := purchase("1", status.Renewal{}, c.facts...)
			for day, want := range c.want {
				summary, _ := whole.Trim(on(day).Time())
				for _, p := range []status.Purchase{whole, summary} {
					records := status.Evaluate([]status.Purchase{p}, catalogue, on(day).Time())
					if got := fmt.Sprint(verdict(records), " ", *records[0].Seats); got != want {
						t.Errorf("%s, as %s, on day %v: %q, want %q", c.name, added, day, got, want)
					}
				}
			}
		}
	}
}

func TestRefundedAmounts(t *testing.T) {
	priced := func(t *fact) { t.Price = status.Money{Milliunits: 3000, Currency: "USD"} }
	share := func(n int64) func(*fact) { return func(t *fact) { t.RevocationPercentage = n } }
	coins := func(changes ...func(*fact)) fact {
		return item("1", "coins", status.Consumable, 0, append(changes, priced)...)
	}
	third := coins(cancelled(2), share(33333))
	for name, c := range map[string]struct {
		facts []fact
		want  []status.Refund
	}{
		"none":                        {[]fact{coins()}, nil},
		"no percentage is the whole":  {[]fact{coins(cancelled(2))}, []status.Refund{{At: on(2), Milliunits: 3000}}},
		"a later receipt keeps it":    {[]fact{third, coins(cancelled(2), said(5, status.Client))}, []status.Refund{{At: on(2), Milliunits: 1000}}},
		"reversed":                    {[]fact{third, coins(said(3, status.NotificationV2))}, nil},
		"reversed and refunded again": {[]fact{third, coins(said(3, status.NotificationV2)), coins(cancelled(4))}, []status.Refund{{At: on(4), Milliunits: 3000}}},
		"two seats and then the rest": {
			[]fact{period("1", "basic", 0, 30, said(2, status.NotificationV2), seats(5, 2)), period("1", "basic", 0, 30, cancelled(4))},
			[]status.Refund{{At: on(2), Milliunits: 2000}, {At: on(4), Milliunits: 3000}},
		},
	} {
		if got := status.Periods(purchase("1", status.Renewal{}, c.facts...), catalogue)[0].Refunds(); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestACommitmentThatIsCancelledOnceChargedStillRenewsIntoIt(t *testing.T) {
	month := func(id string, from, until, end float64, changes ...func(*fact)) fact {
		return period(id, "basic", from, until, append(changes, func(t *fact) { t.Commitment, t.CommitmentEnd = true, on(end) })...)
	}
	cancelled := status.Renewal{
		Intent: status.RenewalIntent{AutoRenew: true, Said: on(29.8)}, Commitment: status.CommitmentIntent{Cancelled: true, Said: on(29.8)},
	}
	p := purchase("1", cancelled, month("1", 0, 30, 30), month("2", 30, 60, 395, said(29.5, status.NotificationV2)))
	if r := status.Evaluate([]status.Purchase{p}, catalogue, on(29.9).Time())[0]; !r.AutoRenew || r.CommitmentRenews {
		t.Errorf("auto-renew is %t, and whether the commitment renews is %t", r.AutoRenew, r.CommitmentRenews)
	}
}
