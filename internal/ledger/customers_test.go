package ledger_test

import (
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// itemsWith counts the stored items whose key or value has a text in it.
func itemsWith(t *testing.T, s storage.Table, text string) (count int) {
	t.Helper()
	testenv.Check(t, s.(storage.Scanner).Scan(t.Context(), func(item storage.Item) error {
		if strings.Contains(strings.ToLower(item.Partition+item.Sort+string(item.Data)), strings.ToLower(text)) {
			count++
		}
		return nil
	}))
	return count
}

func TestMergeSurvivesFailuresPartWay(t *testing.T) {
	for seed := range uint64(8) {
		flaky := tabletest.NewFlaky(rig.Bolt(t), seed, tabletest.Faults{})
		r := rig.New(t, rig.Options{Table: flaky})
		l, ctx := r.Ledger, t.Context()
		r.Buy("anon", rig.Yearly)
		var coins simulator.Transaction
		for range 70 {
			coins = r.Buy("anon", rig.Coins)
		}
		r.Buy("ann", rig.Coins)
		_, err := spend(r, "anon", "k", 6950)
		testenv.Check(t, err)
		testenv.Check(t, l.Grant(ctx, r.Project, "anon", "beta", time.Time{}, ""))
		testenv.Check(t, l.Grant(ctx, r.Project, "ann", "beta", r.Apple.Now().Add(day), ""))

		for done := false; !done; {
			flaky.SetFaults(tabletest.Faults{Conflict: 0.2, BeforeCommit: 0.15, AfterCommit: 0.15})
			done = l.MergeCustomers(ctx, r.Project, "anon", "ann") == nil
			flaky.SetFaults(tabletest.Faults{})
			if have := r.Get("ann").Balances[0].Amount; have != 100 && have != 150 {
				t.Fatalf("seed %d: part way, ann has %d", seed, have)
			}
		}
		r.Apple.Advance(2 * day)
		wantAccess(t, r, "ann", "beta pro")
		wantAccess(t, r, "anon", "")
		wantCoins(t, r, "anon", 0)
		if repeat, err := spend(r, "ann", "k", 6950); !repeat || err != nil {
			t.Fatalf("seed %d: the spend was forgotten: %v", seed, err)
		}
		testenv.Check(t, r.Apple.Account("anon").Refund(coins.ID, simulator.OtherReason))
		wantCoins(t, r, "ann", 50)
	}
}

func TestDeleteRemovesWhoTheyWereAndNotWhatAppleSaid(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := rig.New(t, rig.Options{Table: s})
		l, ctx, user := r.Ledger, t.Context(), strings.ToUpper(token)
		account := r.Apple.Account(user)
		testenv.Check(t, l.LinkToken(ctx, r.Project, user, otherToken))
		r.Buy(user, rig.Monthly, simulator.AppAccountToken(token))
		coins, lifetime := r.Buy(user, rig.Coins, simulator.AppAccountToken(otherToken)), r.Buy(user, rig.Lifetime)
		pass := r.Buy(user, rig.Pass, simulator.AppAccountToken(token))
		r.Claim("bob", r.JWS(user, pass.ID))
		beforeRefund := r.JWS(user, lifetime.ID)
		testenv.Check(t, account.Refund(lifetime.ID, simulator.OtherReason))
		r.Buy("anon", rig.Free)
		testenv.Check(t, l.MergeCustomers(ctx, r.Project, "anon", user))
		r.Apple.Advance(100 * day)

		testenv.Check(t, l.DeleteCustomer(ctx, r.Project, user))
		if n := itemsWith(t, s, token) + itemsWith(t, s, otherToken); n != 0 {
			t.Fatalf("%d items still name the customer", n)
		}
		wantEvents(t, r, "bob", "transferred")

		r.Apple.Advance(31 * day)
		wantAccess(t, r, user, "")
		r.Claim("new", beforeRefund)
		r.Claim("new", r.JWS(user, coins.ID))
		wantAccess(t, r, "new", "")
		wantCoins(t, r, "new", 0)
		r.Claim("new", r.JWS(user, latest(account)))
		wantAccess(t, r, "new", "pro")
	})
}

func TestResetRemovesOnlySandboxData(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		production := rig.New(t, rig.Options{Table: s})
		production.Buy("ann", rig.Lifetime)
		r := rig.New(t, rig.Options{Table: s, Simulator: func(c *simulator.Config) { c.Environment = simulator.Sandbox }})
		coins := r.Buy("ann", rig.Coins)
		r.Buy("ann", rig.Monthly)
		r.Apple.Advance(100 * day)
		r.Claim("ann", r.Receipt("ann"))

		testenv.Check(t, r.Ledger.ResetSandbox(t.Context(), r.Project, "ann"))
		wantAccess(t, r, "ann", "themes")
		wantEvents(t, r, "ann", "purchased sandbox_reset")
		if n := itemsWith(t, s, "Sandbox"); n != 1 {
			t.Fatalf("%d items are of the sandbox, want only the event", n)
		}
		r.Claim("ann", r.JWS("ann", coins.ID))
		wantCoins(t, r, "ann", 100)
	})
}

func TestThePastIsEvaluatedAsItWas(t *testing.T) {
	r := rig.New(t, rig.Options{})
	account := r.Apple.Account("ann")
	bought := r.Buy("ann", rig.Monthly)
	type sample struct {
		at     time.Time
		answer customer.Subscription
	}
	var samples []sample
	wait := func(days int) {
		for range days / 5 {
			r.Apple.Advance(5*day + time.Hour)
			samples = append(samples, sample{r.Apple.Now(), r.Get("ann").Subscriptions[0]})
		}
		r.Apple.Advance(time.Minute)
	}
	wait(70)
	account.FailBilling()
	wait(50)
	account.MendBilling()
	wait(40)
	testenv.Check(t, account.SetAutoRenew(rig.Monthly, false))
	wait(40)
	r.Buy("ann", rig.Premium)
	wait(70)

	history, err := r.Ledger.History(t.Context(), r.PurchaseID(bought))
	testenv.Check(t, err)
	states := map[string]bool{}
	for _, s := range samples {
		standing := customer.Assess(r.Project, "ann", customer.Holdings{}.With(history.At(s.at)), s.at)
		got := standing.Answer().Subscriptions[0]
		states[string(got.State)] = true
		if got.State != s.answer.State || got.TransactionID != s.answer.TransactionID || got.AutoRenewEnabled != s.answer.AutoRenewEnabled {
			t.Errorf("at %v:\n got %+v\nwant %+v", s.at, got, s.answer)
		}
	}
	if len(states) != 4 {
		t.Fatalf("the story only reached %v", states)
	}
}

func TestEveryTransactionIDLeadsToItsPurchase(t *testing.T) {
	r := rig.New(t, rig.Options{})
	account := r.Apple.Account("ann")
	bought := r.Buy("ann", rig.Monthly)
	r.Apple.Advance(100 * day)
	account.Restore()
	r.Claim("ann", r.Receipt("ann"))
	for _, sold := range account.Transactions() {
		heads, err := r.Ledger.Find(t.Context(), r.Project, sold.ID)
		if err != nil || len(heads) != 1 || heads[0].ID(r.Project.ID) != r.PurchaseID(bought) {
			t.Fatalf("%s leads to %v, %v", sold.ID, heads, err)
		}
	}
}
