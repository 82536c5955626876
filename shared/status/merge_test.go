package status_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func oneOf[T any](r *rand.Rand, values ...T) T { return values[r.IntN(len(values))] }

// statement draws what some source might say of a purchase. Few stamps and values make ties and
// contradictions common.
func statement(r *rand.Rand, kind status.Kind) status.Purchase {
	n, stamp := r.IntN(6), func() status.Instant { return on(float64(10 * r.IntN(18))) }
	t := fact{
		IDs: []string{fmt.Sprint(n+1, oneOf(r, 0, 0, 1))}, ProductID: oneOf(r, "basic", "plus"), Kind: oneOf(r, kind, ""),
		Start: on(float64(30*n)) + oneOf[status.Instant](r, 0, 487), OriginalStart: on(float64(n / 2)), Quantity: oneOf[int64](r, 0, 1, 2),
		PeriodType: oneOf(r, "", status.Trial, status.OfferCode), Group: oneOf(r, "", "g"), AccountToken: oneOf(r, "", "a", "b"),
		Price: oneOf(r, status.Money{}, status.Money{Currency: "USD"}, status.Money{Milliunits: 990, Currency: "USD"}),
		Said:  stamp(), Source: oneOf(r, status.Client, status.NotificationV1, status.NotificationV2, status.Fetched),
	}
	if kind == status.AutoRenewable {
		t.WebOrderID, t.Expires = fmt.Sprint(n), on(float64(30*n+oneOf(r, 30, 33, 365)))
		t.UpgradeSaid = oneOf(r, 0, 0, 0, t.Said)
	}
	if r.IntN(4) == 0 {
		t.Revoked, t.RevocationReason, t.RevocationPercentage = stamp(), oneOf(r, "", "other"), oneOf[int64](r, 0, 25000, 100000)
	}
	if kind == status.AutoRenewable && r.IntN(4) == 0 {
		t.Seats, t.SeatsRefunded = status.Seats{Count: 5, Refunded: r.Int64N(2)}, oneOf(r, 0, t.Said)
		t.CommitmentEnd = oneOf(r, 0, on(365))
		if r.IntN(2) == 0 {
			t.IDs, t.Start = []string{fmt.Sprint(n+1, 2)}, on(float64(30*n+10))
		}
	}
	p := status.Purchase{OriginalID: "1 0", Transactions: []fact{t}}
	if kind == status.AutoRenewable && r.IntN(2) == 0 {
		p.Renewal = status.Renewal{
			Intent:  status.RenewalIntent{Said: t.Said, AutoRenew: r.IntN(2) == 0},
			Next:    oneOf(r, status.NextProduct{}, status.NextProduct{Said: t.Said, ProductID: t.ProductID}),
			Billing: status.Billing{Said: t.Said, Retrying: r.IntN(2) == 0, ExpirationIntent: oneOf(r, "", "cancelled")},
			Grace:   oneOf(r, status.Grace{}, status.Grace{Said: t.Said}, status.Grace{Said: t.Said, End: stamp()}),

			Commitment: oneOf(r, status.CommitmentIntent{}, status.CommitmentIntent{Said: t.Said, Cancelled: r.IntN(2) == 0}),
		}
	}
	return p
}

func statements(seed uint64) (*rand.Rand, []status.Purchase) {
	r := rand.New(rand.NewPCG(seed, 0))
	kind := oneOf(r, status.AutoRenewable, status.AutoRenewable, status.NonConsumable, status.Consumable, status.NonRenewing)
	all := make([]status.Purchase, 1+r.IntN(14))
	for i := range all {
		all[i] = statement(r, kind)
	}
	return r, all
}

// mergeAnyhow merges in a random grouping, storing each partial result as the service does.
func mergeAnyhow(t *testing.T, r *rand.Rand, all []status.Purchase) status.Purchase {
	if len(all) == 1 {
		return status.Merge(all[0])
	}
	cut := 1 + r.IntN(len(all)-1)
	data, err := json.Marshal(status.Merge(mergeAnyhow(t, r, all[:cut]), mergeAnyhow(t, r, all[cut:])))
	var stored status.Purchase
	if err != nil || json.Unmarshal(data, &stored) != nil {
		t.Fatalf("storing %s: %v", data, err)
	}
	return stored
}

func TestMergeIgnoresOrderGroupingAndRepeats(t *testing.T) {
	for seed := range uint64(2000) {
		r, all := statements(seed)
		want := status.Merge(all...)
		for range r.IntN(5) {
			all = append(all, oneOf(r, all...))
		}
		all = append(all, status.Merge(all[:r.IntN(len(all))]...))
		r.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		if diff := cmp.Diff(want, mergeAnyhow(t, r, all)); diff != "" {
			t.Fatalf("seed %d:\n%s", seed, diff)
		}
	}
}

func TestASummaryEvaluatesAsTheWholeDoes(t *testing.T) {
	for seed := range uint64(2000) {
		r, all := statements(seed)
		whole, today := status.Merge(all...), float64(r.IntN(200))
		summary, _ := whole.Trim(on(today).Time())
		for _, day := range []float64{today, today + 0.5, today + 20, today + 400} {
			want := verdict(status.Evaluate([]status.Purchase{whole}, catalogue, on(day).Time()))
			if got := verdict(status.Evaluate([]status.Purchase{summary}, catalogue, on(day).Time())); got != want {
				t.Fatalf("seed %d, day %v: the summary gives %q, the whole %q", seed, day, got, want)
			}
		}
	}
}
