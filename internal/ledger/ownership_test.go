package ledger_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const (
	token      = "7e3fb20b-4cdb-47cc-936d-99d65f608138"
	otherToken = "0b9d6f0e-51a4-4c0c-8a3e-2f6a1c9d7e55"
)

func under(t *testing.T, s storage.Table, policy config.Ownership) *rig.Rig {
	return rig.New(t, rig.Options{Table: s, Project: func(p *config.Project) { p.Ownership = policy }})
}

func wantRefused(t *testing.T, reply rig.Reply) {
	t.Helper()
	if reply.Status != http.StatusConflict || reply.Code() != "PURCHASE_OWNED_BY_ANOTHER_USER" {
		t.Fatalf("want a refusal, got %s", reply)
	}
}

func TestTransferNeedsProofAsNewAsTheOwners(t *testing.T) {
	r := under(t, nil, config.Transfer)
	bought := r.Buy("ann", rig.Yearly)
	old := r.JWS("ann", bought.ID)
	r.Apple.Advance(day)
	r.Claim("bob", r.JWS("ann", bought.ID))
	wantRefused(t, r.Post("ann", old))
	wantAccess(t, r, "ann", "")
	wantAccess(t, r, "bob", "pro")
	left, got := wantEvents(t, r, "ann", "purchased transferred")[1], wantEvents(t, r, "bob", "transferred")[0]
	if left.ID != got.ID || got.UserID != "bob" || got.PreviousUserID != "ann" {
		t.Fatalf("want one event that names both: %+v and %+v", left, got)
	}

	r.Apple.Advance(day)
	before := r.JWS("ann", bought.ID)
	testenv.Check(t, r.Ledger.Transfer(t.Context(), r.Project, r.PurchaseID(bought), "cat", ""))
	wantRefused(t, r.Post("bob", before))
	r.Apple.Advance(time.Minute)
	r.Claim("bob", r.JWS("ann", bought.ID))
	wantAccess(t, r, "cat", "")
}

func TestRacingClaims(t *testing.T) {
	for policy, owners := range map[config.Ownership]int{config.Transfer: 1, config.TransferIfInactive: 1, config.Keep: 1, config.Share: 10} {
		t.Run(string(policy), func(t *testing.T) {
			rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
				r := under(t, s, policy)
				bought, err := r.Apple.Account("ann").Buy(rig.Yearly)
				testenv.Check(t, err)
				jws, replies := r.JWS("ann", bought.ID), make([]rig.Reply, 14)
				var wg sync.WaitGroup
				for i := range replies {
					wg.Go(func() { replies[i] = r.Post(fmt.Sprint("user", i), jws) })
				}
				wg.Wait()
				var holders, accepted int
				events := map[string]bool{}
				for i, reply := range replies {
					holders += len(r.Get(fmt.Sprint("user", i)).Entitlements)
					for _, ev := range r.Events(fmt.Sprint("user", i)) {
						events[ev.ID] = true
					}
					if reply.Status == http.StatusCreated {
						accepted++
					} else {
						wantRefused(t, reply)
					}
				}
				if holders != owners || len(events) != accepted || policy != config.Transfer && accepted != owners {
					t.Fatalf("%d hold it, %d were accepted, with %d events", holders, accepted, len(events))
				}
			})
		})
	}
}

func TestTenPostsAtOnceAreOneChange(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := under(t, s, config.Transfer)
		bought, err := r.Apple.Account("ann").Buy(rig.Coins, simulator.Quantity(3))
		testenv.Check(t, err)
		jws := r.JWS("ann", bought.ID)
		var wg sync.WaitGroup
		for range 10 {
			wg.Go(func() {
				if reply := r.Post("ann", jws); reply.Status != http.StatusCreated {
					t.Error(reply)
				}
			})
		}
		wg.Wait()
		wantEvents(t, r, "ann", "purchased")
		wantCoins(t, r, "ann", 300)
	})
}

func TestTransferIfInactive(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	account := r.Apple.Account("ann")
	r.Buy("ann", rig.Monthly)
	testenv.Check(t, account.SetAutoRenew(rig.Monthly, false))
	wantRefused(t, r.Post("bob", r.Receipt("ann")))
	r.Apple.Advance(40 * day)
	r.Claim("bob", r.Receipt("ann"))
	wantEvents(t, r, "bob", "transferred")

	// Apple's word that it is active again arrives before the post of the user who paid for that.
	r.Apple.Advance(day)
	again, err := account.Buy(rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, err)
	r.Claim(token, r.JWS("ann", again.ID))
	wantAccess(t, r, token, "pro")
	wantAccess(t, r, "bob", "")
}

func TestTokenNamesTheOwner(t *testing.T) {
	r := under(t, nil, config.Transfer)
	bought, err := r.Apple.Account("ann").Buy(rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, err)
	wantAccess(t, r, strings.ToUpper(token), "pro")
	r.Claim(strings.ToUpper(token), r.JWS("ann", bought.ID))
	wantEvents(t, r, token, "purchased")

	r.Claim("bob", r.Receipt("ann"))
	r.Apple.Advance(70 * day)
	wantAccess(t, r, token, "")
	wantEvents(t, r, "bob", "transferred renewed renewed")
}

func TestATokenThatIsNoUserHoldsNothingAgainstTheBuyer(t *testing.T) {
	r := under(t, nil, config.Keep)
	r.Buy("ann", rig.Monthly, simulator.AppAccountToken(token))
	r.Buy("ann", rig.Coins, simulator.AppAccountToken(token))
	wantAccess(t, r, "ann", "pro")
	wantCoins(t, r, "ann", 100)
	wantEvents(t, r, "ann", "purchased purchased")
	wantAccess(t, r, token, "")
	wantCoins(t, r, token, 0)
}

func TestATokenThatIsAUserDoes(t *testing.T) {
	r := under(t, nil, config.Keep)
	r.Buy(token, rig.Lifetime)
	bought, err := r.Apple.Account("ann").Buy(rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, err)
	wantRefused(t, r.Post("ann", r.JWS("ann", bought.ID)))
	wantAccess(t, r, token, "pro themes")
}

func TestANotificationSignedLaterDoesNotOutrankTheBuyersProof(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Deliver = nil }})
	r.Buy(token, rig.Lifetime)
	bought, err := r.Apple.Account("ann").Buy(rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, err)
	held := r.JWS("ann", bought.ID)
	r.Apple.Advance(time.Minute)
	testenv.Check(t, r.Apple.Account("ann").Announce(bought.ID, "SUBSCRIBED", "INITIAL_BUY"))
	sent := r.Apple.Notifications()
	testenv.Check(t, r.Deliver(sent[len(sent)-1]))
	r.Claim("ann", held)
	wantEvents(t, r, "ann", "transferred")
}

func TestLinkedToken(t *testing.T) {
	r := under(t, nil, config.Transfer)
	account := r.Apple.Account("ann")
	_, err := account.Buy(rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, err)
	testenv.Check(t, r.Ledger.LinkToken(t.Context(), r.Project, "ann", strings.ToUpper(token)))
	_, err = account.Buy(rig.Lifetime, simulator.AppAccountToken(token))
	testenv.Check(t, err)
	wantAccess(t, r, "ann", "pro themes")
	wantAccess(t, r, token, "")
}

func TestAReceiptIsNotHeldUpByOnePurchaseOfAnothers(t *testing.T) {
	r := under(t, nil, config.Keep)
	r.Buy("ann", rig.Yearly)
	_, err := r.Apple.Account("ann").Buy(rig.Coins)
	testenv.Check(t, err)
	reply := r.Post("bob", r.Receipt("ann"))
	if body := string(reply.Body); reply.Status != http.StatusCreated || !strings.Contains(body, `"owned_by_another_user":true`) || strings.Contains(body, `"pro"`) {
		t.Fatal(reply)
	}
	wantCoins(t, r, "bob", 100)
	wantAccess(t, r, "bob", "")
}
