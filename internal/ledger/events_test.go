package ledger_test

import (
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const day = 24 * time.Hour

func wantEvents(t *testing.T, r *rig.Rig, user, want string) []purchase.Event {
	t.Helper()
	events := r.Events(user)
	types := make([]string, len(events))
	for i, ev := range events {
		types[i] = string(ev.Type)
	}
	if got := strings.Join(types, " "); got != want {
		t.Fatalf("%s's timeline:\n got %s\nwant %s", user, got, want)
	}
	return events
}

func wantAccess(t *testing.T, r *rig.Rig, user, want string) {
	t.Helper()
	if got := strings.Join(r.Get(user).Entitlements, " "); got != want {
		t.Fatalf("%s has %q, want %q", user, got, want)
	}
}

func latest(a *simulator.Account) string {
	all := a.Transactions()
	return all[len(all)-1].ID
}

func TestEachChangeIsOneEvent(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := rig.New(t, rig.Options{Table: s})
		ann := r.Apple.Account("ann")
		r.Buy("ann", rig.Monthly)
		r.Apple.Advance(32 * day)
		testenv.Check(t, ann.SetAutoRenew(rig.Monthly, false))
		testenv.Check(t, ann.SetAutoRenew(rig.Monthly, true))
		testenv.Check(t, ann.Extend(rig.Monthly, 3))
		r.Buy("ann", rig.Premium)
		testenv.Check(t, ann.Refund(latest(ann), simulator.AppProblem))
		wantAccess(t, r, "ann", "")
		testenv.Check(t, ann.ReverseRefund(latest(ann)))
		wantAccess(t, r, "ann", "premium pro")
		_, err := ann.Buy(rig.Monthly)
		testenv.Check(t, err)
		r.Apple.Advance(31 * day)
		ann.FailBilling()
		r.Apple.Advance(35 * day)
		wantAccess(t, r, "ann", "pro")
		r.Apple.Advance(70 * day)
		const want = "purchased renewed auto_renew_changed auto_renew_changed extended product_changed refunded " +
			"refund_reversed auto_renew_changed product_changed billing_issue expired"
		wantEvents(t, r, "ann", want)

		for _, n := range r.Apple.Notifications() {
			testenv.Check(t, r.Deliver(n))
		}
		ann.Restore()
		r.Claim("ann", r.Receipt("ann"))
		wantEvents(t, r, "ann", want)
	})
}

func TestAPostBeforeItsNotificationIsStillOneEvent(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Deliver = nil }})
	deliver := func() {
		for _, n := range r.Apple.Notifications() {
			testenv.Check(t, r.Deliver(n))
		}
	}
	buy := func(product string) {
		r.Buy("ann", product)
		if got := r.Get("ann").Subscriptions[0]; !got.AutoRenewEnabled || got.RenewsInto != "" {
			t.Fatalf("before the notification: %+v", got)
		}
		deliver()
		r.Apple.Advance(5 * day)
	}
	buy(rig.Monthly)
	buy(rig.Premium)
	testenv.Check(t, r.Apple.Account("ann").SetAutoRenew(rig.Premium, false))
	deliver()
	r.Apple.Advance(40 * day)
	deliver()
	buy(rig.Premium)
	wantEvents(t, r, "ann", "purchased product_changed auto_renew_changed expired purchased")
}

func TestOldHistoryIsNotAnnounced(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Notifications = simulator.NoNotifications }})
	ann := r.Apple.Account("ann")
	_, err := ann.Buy(rig.Monthly)
	testenv.Check(t, err)
	r.Apple.Advance(1000 * day)

	r.Claim("ann", r.JWS("ann", latest(ann)))
	r.Claim("ann", r.Receipt("ann"))
	wantEvents(t, r, "ann", "purchased")

	r.Apple.Advance(61 * day)
	r.Claim("ann", r.Receipt("ann"))
	wantEvents(t, r, "ann", "purchased renewed renewed")
}

func TestNorIsWhatEndedBeforeAStaleReceiptWasPosted(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Notifications = simulator.NoNotifications }})
	ann := r.Apple.Account("ann")
	bought, err := ann.Buy(rig.Monthly)
	testenv.Check(t, err)
	stale := r.Receipt("ann")
	r.Apple.Advance(100 * day)
	testenv.Check(t, ann.SetAutoRenew(rig.Monthly, false))
	r.Apple.Advance(100 * day)
	r.Claim("ann", stale)
	if reply := r.Admin("POST", "/purchases/"+bought.ID+"/reverify", ""); r.Get("ann").Subscriptions[0].TransactionID != latest(ann) {
		t.Fatal(reply)
	}
	wantEvents(t, r, "ann", "purchased apple_requested")
}

func TestLosingASharedPurchaseIsNoRefund(t *testing.T) {
	r := rig.New(t, rig.Options{})
	ann, kid := r.Apple.Account("ann"), r.Apple.Account("kid")
	r.Buy("ann", rig.Lifetime)
	testenv.Check(t, ann.ShareWith(kid))
	r.Claim("kid", r.Receipt("kid"))
	wantAccess(t, r, "kid", "themes")
	testenv.Check(t, ann.StopSharing(kid))
	wantAccess(t, r, "kid", "")
	wantAccess(t, r, "ann", "themes")
	wantEvents(t, r, "kid", "purchased revoked")
}

func TestTimeAloneExpiresOnlyAtACheck(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Notifications = simulator.NoNotifications }})
	first, second := r.Buy("ann", rig.Pass), r.Buy("ann", rig.Pass)
	check := func() {
		for _, pass := range []simulator.Transaction{first, second} {
			testenv.Check(t, r.Ledger.MarkChecked(t.Context(), r.Project, r.PurchaseID(pass), r.Apple.Now()))
		}
	}
	r.Apple.Advance(100 * day)
	wantEvents(t, r, "ann", "purchased purchased")
	check()
	check()
	wantEvents(t, r, "ann", "purchased purchased expired")
	wantAccess(t, r, "ann", "season")
	r.Apple.Advance(100 * day)
	check()
	wantEvents(t, r, "ann", "purchased purchased expired expired")
}
