package ledger_test

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func wantCoins(t *testing.T, r *rig.Rig, user string, want int64) {
	t.Helper()
	var got int64
	for _, balance := range r.Get(user).Balances {
		got += balance.Amount
	}
	if got != want {
		t.Fatalf("%s has %d coins, want %d", user, got, want)
	}
}

func spend(r *rig.Rig, user, key string, coins int64) (bool, error) {
	_, repeat, err := r.Ledger.Spend(r.T.Context(), r.Project, user, ledger.Spending{
		IdempotencyKey: key, Environment: "Production", Amounts: map[string]int64{"coins": coins},
	})
	return repeat, err
}

func adjust(r *rig.Rig, user, key string, coins int64) (bool, error) {
	_, repeat, err := r.Ledger.Adjust(r.T.Context(), r.Project, user, ledger.Spending{
		IdempotencyKey: key, Environment: "Production", Amounts: map[string]int64{"coins": coins}, Reason: "goodwill",
	})
	return repeat, err
}

func refusedAs(err error, kind purchase.RefusalKind) bool {
	refusal, ok := errors.AsType[*purchase.Refusal](err)
	return ok && refusal.Kind == kind
}

func TestARefundTakesBackEvenWhatWasSpent(t *testing.T) {
	r := rig.New(t, rig.Options{})
	bought := r.Buy("ann", rig.Coins, simulator.Quantity(2))
	before := r.JWS("ann", bought.ID)
	wantRefused(t, r.Post("bob", before))
	_, err := spend(r, "ann", "k", 150)
	testenv.Check(t, err)
	testenv.Check(t, r.Apple.Account("ann").Refund(bought.ID, simulator.OtherReason))
	r.Claim("ann", before)
	wantCoins(t, r, "ann", -150)
	testenv.Check(t, r.Apple.Account("ann").ReverseRefund(bought.ID))
	wantCoins(t, r, "ann", 50)
	var sum int64
	for _, ev := range wantEvents(t, r, "ann", "purchased credits_spent refunded refund_reversed") {
		sum += ev.Credits["coins"]
	}
	if answer := r.Get("ann"); sum != 50 || len(answer.Subscriptions) != 0 || answer.Status != status.None {
		t.Fatalf("the events sum to %d, and the answer is %+v", sum, answer)
	}
}

func TestConcurrentSpends(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := rig.New(t, rig.Options{Table: s})
		r.Buy("ann", rig.Coins)
		var spent atomic.Int64
		var wg sync.WaitGroup
		for i := range 30 {
			wg.Go(func() {
				switch repeat, err := spend(r, "ann", fmt.Sprint(i/2), 10); {
				case err == nil && !repeat:
					spent.Add(10)
				case err != nil && !refusedAs(err, purchase.InsufficientBalance):
					t.Error(err)
				}
			})
		}
		wg.Wait()
		wantCoins(t, r, "ann", 0)
		if spent.Load() != 100 {
			t.Fatalf("%d were spent", spent.Load())
		}
	})
}

func TestAKeyIsForOneSpend(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann", rig.Coins)
	_, err := spend(r, "ann", "k", 10)
	testenv.Check(t, err)
	if _, err := spend(r, "ann", "k", 20); !refusedAs(err, purchase.KeyReused) {
		t.Fatal(err)
	}
	wantCoins(t, r, "ann", 90)
}

func TestCatalogueChangesReachConsumablesAlreadyBought(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { delete(p.Products, rig.Coins) }})
	first, second := r.Buy("ann", rig.Coins), r.Buy("ann", rig.Coins)
	wantCoins(t, r, "ann", 0)

	r.Project.Products[rig.Coins] = status.Product{Entitlements: []string{"supporter"}}
	wantAccess(t, r, "ann", "supporter")
	testenv.Check(t, r.Apple.Account("ann").Refund(first.ID, simulator.OtherReason))
	wantAccess(t, r, "ann", "supporter")

	r.Project.Products[rig.Coins] = status.Product{Entitlements: []string{"supporter"}, Credits: map[string]int64{"coins": 5}}
	testenv.Check(t, r.Ledger.MarkChecked(t.Context(), r.Project, r.PurchaseID(second), r.Apple.Now()))
	wantCoins(t, r, "ann", 5)
	if records := r.Get("ann").Subscriptions; len(records) != 2 {
		t.Fatalf("want each purchase once, got %+v", records)
	}

	r.Project.Products[rig.Coins] = status.Product{Entitlements: []string{"supporter"}, Credits: map[string]int64{"coins": 900}}
	testenv.Check(t, r.Apple.Account("ann").Refund(second.ID, simulator.OtherReason))
	wantCoins(t, r, "ann", 0)
	wantAccess(t, r, "ann", "")
	wantEvents(t, r, "ann", "purchased purchased refunded credited refunded")
}

func TestCoinsFromBeforeCreditsSinceNeverMoveABalance(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Deliver = nil }})
	account := r.Apple.Account("ann")
	old := testenv.Must(account.Buy(rig.Coins, simulator.AppAccountToken(token)))
	r.Apple.Advance(day)
	r.Project.CreditsSince = config.Time(status.At(r.Apple.Now()))
	testenv.Check(t, errors.Join(account.RequestRefund(old.ID, ""), account.DeclineRefund(old.ID)))
	testenv.Must(account.Buy(rig.Coins, simulator.AppAccountToken(token)))
	testenv.Check(t, account.Refund(old.ID, simulator.OtherReason))
	for _, n := range r.Apple.Notifications()[1:] {
		if testenv.Check(t, r.Deliver(n)); n.Type == "CONSUMPTION_REQUEST" {
			wantCoins(t, r, token, 0)
		}
	}
	wantCoins(t, r, token, 100)
}

func TestAnAdjustmentIsMadeOnceAndSurvivesRepairAndMerge(t *testing.T) {
	r := rig.New(t, rig.Options{})
	if testenv.Must(adjust(r, "ann", "a", 50)) || !testenv.Must(adjust(r, "ann", "a", 50)) {
		t.Error("only the second call is a repeat")
	}
	wantCoins(t, r, "ann", 50)
	if _, err := spend(r, "ann", "a", 50); !refusedAs(err, purchase.KeyReused) {
		t.Errorf("a spend under an adjustment's key: %v", err)
	}
	if _, err := adjust(r, "ann", "b", -51); !refusedAs(err, purchase.InsufficientBalance) {
		t.Errorf("removing more than there is: %v", err)
	}
	testenv.Must(adjust(r, "ann", "b", -20))

	// The simulator's coins are in another realm than those given before any purchase, and can still be spent.
	bought := r.Buy("ann", rig.Coins)
	testenv.Must(spend(r, "ann", "c", 100))
	testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "ann", "bob"))
	if mended := repair(t, r); len(mended) > 0 || !testenv.Must(adjust(r, "bob", "a", 50)) {
		t.Errorf("the repair did %v, or the merge lost the key", mended)
	}
	wantCoins(t, r, "bob", 30)
	r.Damage("bob", schema.BalancePrefix, "{")
	repair(t, r)
	wantCoins(t, r, "bob", 30)

	// Credits may be added to a debt that they do not clear.
	testenv.Must(spend(r, "bob", "d", 30))
	testenv.Check(t, r.Apple.Account("ann").Refund(bought.ID, simulator.OtherReason))
	testenv.Must(adjust(r, "bob", "e", 10))
	wantCoins(t, r, "bob", -90)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "bob"))
	wantNoTrace(t, r, "bob", "goodwill")
}

func TestARetryUnderAnIDThatWasMergedAwayIsARepeat(t *testing.T) {
	r := rig.New(t, rig.Options{})
	testenv.Must(adjust(r, "install", "a", 50))
	testenv.Must(spend(r, "install", "s", 20))
	from := "install"
	for _, to := range []string{"ann", "anna"} {
		testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, from, to))
		if !testenv.Must(spend(r, "install", "s", 20)) || !testenv.Must(adjust(r, "install", "a", 50)) {
			t.Errorf("after the merge into %s, a retry counted as new", to)
		}
		wantCoins(t, r, "install", 0)
		wantCoins(t, r, to, 30)
		from = to
	}
}

func TestRepairKeepsAdjustmentsWhenCoinsWentToSomebodyWhoIsDeleted(t *testing.T) {
	r := rig.New(t, rig.Options{})
	bought := testenv.Must(r.Apple.Account("bob").Buy(rig.Coins))
	payers := r.JWS("bob", bought.ID)
	r.Apple.Advance(time.Minute)
	r.Claim("ann", r.JWS("bob", bought.ID))
	testenv.Must(adjust(r, "ann", "while she had them", 5))
	r.Claim("bob", payers)
	wantCoins(t, r, "bob", 100)
	testenv.Must(adjust(r, "ann", "afterwards", 50))
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "bob"))
	repair(t, r)
	wantCoins(t, r, "ann", 55)
}
