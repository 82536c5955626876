package outbox_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const oneDay = 24 * time.Hour

func unheard(c *simulator.Config) { c.Notifications = simulator.NoNotifications }

func inSandbox(c *simulator.Config) { c.Environment = "Sandbox"; unheard(c) }

// agree checks that a backend which keeps what webhooks say has what the query gives, and that this is what is wanted.
func (f *fixture) agree(user string, want ...string) {
	f.t.Helper()
	var kept []string
	for _, m := range f.main.messages(f.t) {
		if schema.SameUser(m.Data.UserID, user) {
			kept = m.Data.Customer.Entitlements
		} else if schema.SameUser(m.Data.PreviousUserID, user) {
			kept = m.Data.PreviousCustomer.Entitlements
		}
	}
	if asked := f.Get(user).Entitlements; !slices.Equal(kept, want) || !slices.Equal(asked, want) {
		f.t.Fatalf("%s: the backend has %v and the query gives %v, want %v", user, kept, asked, want)
	}
}

func (f *fixture) wantTypes(want ...purchase.EventType) {
	f.t.Helper()
	var got []purchase.EventType
	for _, m := range f.main.messages(f.t) {
		got = append(got, m.Type)
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		f.t.Fatalf("sent %v, want %v", got, want)
	}
}

func TestAGrantsEndIsSentOnce(t *testing.T) {
	const user = "7E3FB20B-4CDB-47CC-936D-99D65F608138"
	onBothStores(t, func(t *testing.T, f *fixture) {
		end := f.Env.Now().Add(oneDay)
		testenv.Check(t, f.Ledger.Grant(f.ctx, f.Project, user, "pro", end, ""))
		f.run()
		f.runAfter(oneDay - time.Second)
		f.agree(user, "pro")
		f.runAfter(time.Second)
		f.agree(user)
		f.runAfter(oneDay)
		f.wantTypes(purchase.Granted, purchase.GrantExpired)
		if ev := f.main.messages(t)[1].Data; ev.UserID != user || ev.Entitlement != "pro" || !ev.OccurredAt.Time().Equal(end) {
			t.Errorf("got %+v", ev)
		}
	})
}

func TestAGrantThatEndsBeforeItIsSent(t *testing.T) {
	f := newFixture(t, rig.Options{})
	testenv.Check(t, f.Ledger.Grant(f.ctx, f.Project, "ann", "pro", f.Env.Now().Add(time.Hour), ""))
	f.runAfter(oneDay)
	f.wantTypes(purchase.Granted, purchase.GrantExpired)
}

func TestWhatTimeAloneEndsIsSent(t *testing.T) {
	limit := func(p *config.Project) { p.SandboxLimit = testenv.Must(status.ParseDuration("PT1M")) }
	for name, c := range map[string]struct {
		options rig.Options
		product string
		wait    time.Duration
	}{
		"a subscription that is never checked": {rig.Options{Simulator: unheard}, rig.Monthly, 32 * oneDay},
		"a pass":                               {rig.Options{Simulator: unheard}, rig.Pass, 400 * oneDay},
		"sandbox_limit":                        {rig.Options{Simulator: inSandbox, Project: limit}, rig.Lifetime, time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, c.options)
			f.Buy("ann", c.product)
			f.run()
			if len(f.Get("ann").Entitlements) == 0 {
				t.Fatal("the purchase unlocks nothing")
			}
			f.runAfter(c.wait)
			f.agree("ann")
			f.runAfter(oneDay)
			f.wantTypes(purchase.Purchased, purchase.EntitlementsChanged)
		})
	}
}

func TestRenewalsNeedNoOtherEvent(t *testing.T) {
	f := newFixture(t, rig.Options{})
	f.Buy("ann", rig.Monthly)
	f.run()
	f.runAfter(35 * oneDay)
	f.runAfter(30 * oneDay)
	f.wantTypes(purchase.Purchased, purchase.Renewed, purchase.Renewed)
}

func TestAnImportIsSilentAndItsEndIsNot(t *testing.T) {
	for name, promptly := range map[string]bool{"reviewed at once": true, "reviewed after the end": false} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, rig.Options{Simulator: unheard})
			for _, user := range []string{"ann", "bob"} {
				if user == "bob" {
					f.grant("bob", "beta")
					f.run()
				}
				sold := testenv.Must(f.Apple.Account(user).Buy(rig.Monthly))
				testenv.Must(f.Checker.Fetch(f.ctx, f.Project, "", sold.ID, ledger.Options{User: user, Import: true}))
			}
			if promptly {
				f.run()
				// The backend keeps bob's entitlements, so it must hear of what he gains.
				f.wantTypes(purchase.Granted, purchase.EntitlementsChanged)
				f.agree("bob", "beta", "pro")
			}
			f.runAfter(32 * oneDay)
			f.agree("bob", "beta")
			if f.agree("ann"); len(f.deliveries("ann")) != 1 {
				t.Errorf("ann's deliveries are %+v", f.deliveries("ann"))
			}
		})
	}
}

func TestAChangeOfSettingsIsSent(t *testing.T) {
	f := newFixture(t, rig.Options{Simulator: inSandbox})
	f.Buy("ann", rig.Lifetime)
	f.grant("bob", "beta")
	f.run()
	f.Project.Products[rig.Lifetime] = status.Product{Entitlements: []string{"gold"}}
	f.run()
	f.agree("ann", "gold")
	f.Project.Sandbox = config.SandboxDeny
	f.run()
	f.agree("ann")
	f.Project.Sandbox = config.SandboxAllow
	f.run()
	f.agree("ann", "gold")
	f.only("bob", "delivered")
}

func TestALoserIsToldThoughTheTakerIsDeleted(t *testing.T) {
	for name, attempted := range map[string]bool{"before the first attempt": false, "between attempts": true} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, rig.Options{})
			sold := f.Buy("ann", rig.Monthly)
			f.run()
			testenv.Check(t, f.Ledger.Transfer(f.ctx, f.Project, f.PurchaseID(sold), "bob", ""))
			if attempted {
				f.main.answer(http.StatusBadRequest)
				f.run()
				f.main.answer(http.StatusOK)
				f.main.requests = f.main.requests[:1]
			}
			testenv.Check(t, f.Ledger.DeleteCustomer(f.ctx, f.Project, "bob"))
			if left := f.Items("bob", ""); len(left) > 0 {
				t.Errorf("bob still has %v", left)
			}
			f.run()
			f.agree("ann")
			if last := f.main.got()[1]; strings.Contains(string(last.Body), "bob") {
				t.Errorf("a webhook names bob: %s", last.Body)
			}
		})
	}
}

func TestASandboxResetTellsEveryOwner(t *testing.T) {
	f := newFixture(t, rig.Options{Simulator: inSandbox, Project: func(p *config.Project) { p.Ownership = config.Share }})
	f.Claim("bob", f.JWS("ann", f.Buy("ann", rig.Monthly).ID))
	f.run()
	f.agree("bob", "pro")
	testenv.Check(t, f.Ledger.ResetSandbox(f.ctx, f.Project, "ann"))
	f.run()
	f.agree("bob")
}

func TestAWatchFollowsAMerge(t *testing.T) {
	f := newFixture(t, rig.Options{Simulator: unheard})
	f.Buy("ann", rig.Monthly)
	f.run()
	testenv.Check(t, f.Ledger.MergeCustomers(f.ctx, f.Project, "ann", "bob"))
	f.run()
	f.agree("ann")
	f.agree("bob", "pro")
	f.runAfter(32 * oneDay)
	f.agree("bob")
	f.wantTypes(purchase.Purchased, purchase.Merged, purchase.EntitlementsChanged)
}
