package ledger_test

import (
	"slices"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// daysLeft is how much longer a user's passes last.
func daysLeft(r *rig.Rig, user string) int {
	var left time.Duration
	for _, s := range r.Get(user).Subscriptions {
		if len(s.Entitlements) > 0 {
			left = max(left, s.CurrentPeriodEnd.Time().Sub(r.Apple.Now()))
		}
	}
	return int(left.Round(day) / day)
}

func wantDays(t *testing.T, r *rig.Rig, user string, want int) {
	t.Helper()
	if got := daysLeft(r, user); got != want {
		t.Fatalf("%s has %d days left, want %d", user, got, want)
	}
}

// yearOfPasses buys four passes together, and waits 100 days.
func yearOfPasses(r *rig.Rig, user string) (passes []simulator.Transaction) {
	for range 4 {
		passes = append(passes, r.Buy(user, rig.Pass))
	}
	r.Apple.Advance(100 * day)
	return passes
}

func TestAMovedPassTakesItsUnusedTimeAndNoMore(t *testing.T) {
	for moved, want := range []int{0, 80, 90, 90} {
		r := under(t, nil, config.Transfer)
		// Months differ in length, and these passes change places.
		r.Project.Products[rig.Pass] = status.Product{Entitlements: []string{"season"}, Duration: testenv.Must(status.ParseDuration("P90D"))}
		jws := func(pass simulator.Transaction) string { return r.JWS("ann", pass.ID) }
		passes := yearOfPasses(r, "ann")
		r.Claim("bob", jws(passes[moved]))
		wantDays(t, r, "bob", want)
		wantDays(t, r, "ann", 260-want)

		r.Apple.Advance(10 * day)
		r.Claim("ann", jws(passes[moved]))
		wantDays(t, r, "bob", 0)
		wantDays(t, r, "ann", 250-min(want, 10))
	}
}

func TestPassesKeepTheirTimeThroughEveryKindOfMove(t *testing.T) {
	moves := map[string]func(*rig.Rig, []simulator.Transaction){
		"restore": func(r *rig.Rig, _ []simulator.Transaction) { r.Claim("bob", r.Receipt("ann")) },
		"install": func(r *rig.Rig, _ []simulator.Transaction) { install(r, "bob", r.Receipt("ann")) },
		"merge": func(r *rig.Rig, _ []simulator.Transaction) {
			testenv.Check(r.T, r.Ledger.MergeCustomers(r.T.Context(), r.Project, "ann", "bob"))
		},
		"support, last first": func(r *rig.Rig, passes []simulator.Transaction) {
			for _, pass := range slices.Backward(passes) {
				testenv.Check(r.T, r.Ledger.Transfer(r.T.Context(), r.Project, r.PurchaseID(pass), "bob", ""))
			}
		},
		"deletion": func(r *rig.Rig, _ []simulator.Transaction) {
			testenv.Check(r.T, r.Ledger.DeleteCustomer(r.T.Context(), r.Project, "ann"))
			r.Claim("bob", r.Receipt("ann"))
		},
	}
	for name, move := range moves {
		t.Run(name, func(t *testing.T) {
			r := under(t, nil, config.Transfer)
			r.Buy("bob", rig.Pass)
			r.Buy("bob", rig.Pass)
			move(r, yearOfPasses(r, "ann"))
			wantDays(t, r, "bob", 81+265)
		})
	}
}

func TestUsedPassesGiveTheirNextHolderNothing(t *testing.T) {
	for _, policy := range []config.Ownership{config.Transfer, config.Share} {
		r := under(t, nil, policy)
		users := []string{"a", "b", "c", "d"}
		for _, user := range users {
			r.Buy(user, rig.Pass)
		}
		r.Apple.Advance(91 * day)
		for _, user := range users {
			r.Claim("all", r.Receipt(user))
		}
		wantAccess(t, r, "all", "")
		r.Buy("all", rig.Pass)
		wantDays(t, r, "all", 91)
	}
}

func TestAPassThatWaitedUnderAnUnrelatedTokenLosesNoTime(t *testing.T) {
	r := under(t, nil, config.Transfer)
	r.Buy("ann", rig.Pass)
	second := testenv.Must(r.Apple.Account("ann").Buy(rig.Pass, simulator.AppAccountToken(token)))
	r.Apple.Advance(10 * day)
	r.Claim("ann", r.JWS("ann", second.ID))
	wantDays(t, r, "ann", 171)
}

func TestConsumablesThatAreGivenALengthAllCount(t *testing.T) {
	r := under(t, nil, config.Transfer)
	r.Buy("ann", rig.Coins)
	r.Apple.Advance(100 * day)
	r.Buy("ann", rig.Coins)
	r.Buy("ann", rig.Coins)
	r.Project.Products[rig.Coins] = status.Product{Entitlements: []string{"boost"}, Duration: testenv.Must(status.ParseDuration("P7D"))}
	wantDays(t, r, "ann", 14)
}

func TestTwoInstallsHaveTheSameTimeWhenTheSecondBeginsByBuyingAPass(t *testing.T) {
	r := under(t, nil, config.Transfer)
	for _, device := range []string{"phone", "mac"} {
		testenv.Must(r.Apple.Account("ann").Buy(rig.Pass))
		r.Apple.Advance(2 * time.Second)
		install(r, device, r.Receipt("ann"))
		r.Apple.Advance(10 * day)
	}
	r.Apple.Advance(75 * day)
	install(r, "phone", r.Receipt("ann"))
	wantDays(t, r, "mac", 86)
	wantDays(t, r, "phone", 86)
}

func TestAPassThatIsHeardOfLateLeavesNoGapForOneThatHasGone(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Deliver = nil }})
	unposted := testenv.Must(r.Apple.Account("ann").Buy(rig.Pass))
	r.Apple.Advance(day)
	moved := r.Buy("ann", rig.Pass)
	r.Buy("ann", rig.Pass)
	r.Apple.Advance(60 * day)
	r.Claim("bob", r.JWS("ann", moved.ID))
	r.Claim("ann", r.JWS("ann", unposted.ID))
	r.Apple.Advance(45 * day)
	var running int
	for _, s := range r.Get("ann").Subscriptions {
		if s.State == status.StateActive && !s.CurrentPeriodStart.Time().After(r.Now()) {
			running++
		}
	}
	if running != 1 {
		t.Errorf("%d of her passes are running: %+v", running, r.Get("ann").Subscriptions)
	}
}
