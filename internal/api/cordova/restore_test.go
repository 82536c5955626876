package cordova_test

import (
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// unheard is a project that gets no notifications, so it knows only what is posted and what it asks for.
func unheard(t *testing.T, policy config.Ownership) *rig.Rig {
	r := rig.New(t, rig.Options{
		Simulator: func(c *simulator.Config) { c.Deliver = nil },
		Project:   func(p *config.Project) { p.Ownership = policy },
	})
	r.AppStore.RateScale = 100
	return r
}

func wantEntitlements(r *rig.Rig, user string, want ...string) {
	r.T.Helper()
	if got := r.Get(user).Entitlements; !slices.Equal(got, want) {
		r.T.Errorf("%s has %v, want %v", user, got, want)
	}
}

func wantAsked(r *rig.Rig, want int) {
	r.T.Helper()
	if got := r.Apple.Calls(simulator.TransactionHistory); got != want {
		r.T.Fatalf("Apple's history was read %d times, want %d", got, want)
	}
}

func TestARestoreBringsEveryPurchaseButConsumables(t *testing.T) {
	products := []string{rig.Lifetime, rig.Pass, rig.Trial, rig.Yearly}
	for _, last := range products {
		r := unheard(t, config.Transfer)
		buy(r, "ann", rig.Coins)
		for _, product := range products {
			if product != last {
				buy(r, "ann", product)
			}
		}
		_, jws := buy(r, "ann", last)
		wantOwned(r, send(r, request(sk2(jws), as("ann"))), products...)
		if balances := r.Get("ann").Balances; len(balances) > 0 {
			t.Errorf("old coins were paid again: %v", balances)
		}
	}
}

func TestARestoreFindsAnOldPurchaseBehindYearsOfRenewals(t *testing.T) {
	r := unheard(t, config.Transfer)
	ann := r.Apple.Account("ann")
	buy(r, "ann", rig.Lifetime)
	refunded, _ := buy(r, "ann", rig.Free)
	testenv.Check(t, ann.Refund(refunded, simulator.OtherReason))
	buy(r, "ann", rig.Monthly)
	r.Apple.Advance(10 * 365 * day)
	_, jws := buy(r, "ann", rig.Pass)
	wantOwned(r, send(r, request(sk2(jws), as("ann"))), rig.Lifetime, rig.Monthly, rig.Pass)
	if calls := r.Apple.Calls(""); calls != 2 {
		t.Errorf("%d calls to Apple", calls)
	}
}

func TestARestoreUnderAnotherAccountFollowsThePolicy(t *testing.T) {
	both := []string{"pro", "themes"}
	for policy, want := range map[config.Ownership]struct{ ann, bob []string }{
		config.Transfer:           {nil, both},
		config.Share:              {[]string{"themes"}, both},
		config.Keep:               {[]string{"themes"}, []string{"pro"}},
		config.TransferIfInactive: {[]string{"themes"}, []string{"pro"}},
	} {
		t.Run(string(policy), func(t *testing.T) {
			r := unheard(t, policy)
			r.Buy("ann", rig.Lifetime)
			r.Apple.Advance(day)
			_, jws := buy(r, "ann", rig.Yearly)
			if got := send(r, request(sk2(jws), as("bob"))); !got.OK {
				t.Fatalf("%+v", got)
			}
			wantEntitlements(r, "ann", want.ann...)
			wantEntitlements(r, "bob", want.bob...)
		})
	}
}

func TestARestoredSubscriptionIsHeldLikeAPostedOne(t *testing.T) {
	r := unheard(t, config.TransferIfInactive)
	yearly, _ := buy(r, "ann", rig.Yearly)
	r.Apple.Advance(day)
	_, jws := buy(r, "ann", rig.Lifetime)
	wantOwned(r, send(r, request(sk2(jws), as("ann"))), rig.Lifetime, rig.Yearly)
	r.Apple.Advance(day)
	if reply := r.Post("bob", r.JWS("ann", yearly)); reply.Status != http.StatusConflict {
		t.Error(reply)
	}
}

func TestASecondAccountGetsWhatWasBoughtSinceAppleWasAsked(t *testing.T) {
	r := unheard(t, config.Transfer)
	yearly, jws := buy(r, "ann", rig.Yearly)
	send(r, request(sk2(jws), as("ann")))
	r.Buy("ann", rig.Lifetime)
	r.Apple.Advance(5 * time.Minute)
	wantOwned(r, send(r, request(sk2(r.JWS("ann", yearly)), as("bob"))), rig.Lifetime, rig.Yearly)
	r.Apple.Advance(time.Minute)
	wantOwned(r, send(r, request(sk2(r.JWS("ann", yearly)), as("ann"))), rig.Lifetime, rig.Yearly)
	wantAsked(r, 2)
}

func TestAnOldCopyGainsNothingThatIsNewer(t *testing.T) {
	r := unheard(t, config.Transfer)
	lifetime, _ := buy(r, "ann", rig.Lifetime)
	_, old := buy(r, "ann", rig.Free)
	r.Apple.Advance(day)
	r.Claim("ann", r.JWS("ann", lifetime))
	r.Buy("ann", rig.Yearly)
	buy(r, "ann", rig.Pass)
	wantOwned(r, send(r, request(sk2(old), as("stranger"))), rig.Free)
	wantEntitlements(r, "ann", "pro", "themes")
}

func TestOnlyARestoreAsksApple(t *testing.T) {
	r := unheard(t, config.Keep)
	buy(r, "ann", rig.Lifetime)
	yearly := r.JWS("ann", r.Buy("ann", rig.Yearly).ID)
	_, coins := buy(r, "ann", rig.Coins)
	send(r, request(sk2(yearly), as("refused")))
	send(r, request(sk2(yearly), nil))
	wantOwned(r, send(r, request(sk2(coins), as("bob"))), rig.Coins)
	wantEntitlements(r, "refused")
	r.Project.AppStoreAPI = nil
	got := send(r, request(sk2(yearly), as("ann")))
	if wantOwned(r, got, rig.Yearly); got.Data.Warning != "" || r.Apple.Calls("") != 0 {
		t.Errorf("%d calls to Apple, and %+v", r.Apple.Calls(""), got)
	}
}

func TestRepeatsDoNotAskAppleAgain(t *testing.T) {
	r := unheard(t, config.Transfer)
	buy(r, "ann", rig.Lifetime)
	id, jws := buy(r, "ann", rig.Yearly)
	var posts sync.WaitGroup
	for range 8 {
		posts.Go(func() { r.Do(http.MethodPost, route, request(sk2(jws), as("ann"))) })
	}
	posts.Wait()
	for range 5 {
		r.Apple.Advance(time.Hour)
		jws = r.JWS("ann", id)
		wantOwned(r, send(r, request(sk2(jws), as("ann"))), rig.Lifetime, rig.Yearly)
	}
	wantAsked(r, 1)

	for _, user := range strings.Fields("a b c d e f g h") {
		r.Apple.Advance(2 * day)
		send(r, request(sk2(jws), as(user)))
	}
	wantAsked(r, 2)
}

func TestAnOutageAtAppleDelaysOnlyTheOtherPurchases(t *testing.T) {
	r := unheard(t, config.Transfer)
	buy(r, "ann", rig.Lifetime)
	_, jws := buy(r, "ann", rig.Yearly)
	body := request(sk2(jws), as("ann"))
	r.Apple.Inject(simulator.Fault{Status: http.StatusServiceUnavailable})
	send(r, body)
	calls := r.Apple.Calls("")
	got := send(r, body)
	if wantOwned(r, got, rig.Yearly); !strings.Contains(got.Data.Warning, "other purchases") || r.Apple.Calls("") != calls {
		t.Errorf("%d calls after %d, and %+v", r.Apple.Calls(""), calls, got)
	}
	r.Apple.ClearFaults()
	r.Apple.Advance(5 * time.Minute)
	got = send(r, body)
	if wantOwned(r, got, rig.Lifetime, rig.Yearly); got.Data.Warning != "" {
		t.Errorf("%+v", got)
	}
}
