package admin_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// silentGoogle sends no notification, so what is stored after a change is the route's own doing.
func silentGoogle(t *testing.T) *rig.Rig {
	return rig.New(t, rig.Options{Google: func(c *playsim.Config) { c.Deliver = nil }})
}

func pathOf(p playsim.Purchase) string { return "/purchases/" + p.Items[0].OrderID }

func atGoogle(r *rig.Rig, p playsim.Purchase) playsim.Purchase {
	now, _ := r.Google.Account("ann").Purchase(p.Token)
	return now
}

func TestDeferGivesTheDaysOnce(t *testing.T) {
	r := silentGoogle(t)
	bought := r.BuyOnPlay("ann", rig.PlayMonthly, playsim.With(rig.PlayAddOn))
	send := func(days, key string) rig.Reply {
		return r.Admin("POST", pathOf(bought)+"/defer", `{"days":`+days+`}`, "Idempotency-Key", key)
	}
	want := bought.Items[0].Expires.Add(10 * day)

	r.Google.Inject(playsim.Fault{Endpoint: playsim.DeferSubscription, Status: http.StatusBadGateway, Calls: 1})
	refused(t, send("10", "outage"), api.CodeOutcomeUnknown, "Google")
	r.Google.Inject(playsim.Fault{Endpoint: playsim.DeferSubscription, Status: http.StatusBadGateway, Calls: 1, TakesEffect: true})
	refused(t, send("10", "outage"), api.CodeOutcomeUnknown, "same Idempotency-Key")
	for range 2 {
		changed := rig.Decode[admin.Changed](r, send("10", "outage"), http.StatusOK)
		same(t, "the answer", changed.Reverified && changed.ExpiresDate.Time().Equal(want), true)
	}
	for _, s := range r.Get("ann").Subscriptions {
		same(t, s.ProductID, s.CurrentPeriodEnd.Time().Equal(want), true)
	}
	refused(t, send("11", "outage"), api.CodeKeyReused, "10 days")

	var twins sync.WaitGroup
	for range 4 {
		twins.Go(func() { send("5", "apology") })
	}
	twins.Wait()
	refused(t, send("10", "outage"), api.CodeKeyReused, "has changed since")
	same(t, "Google's expiry", atGoogle(r, bought).Items[0].Expires, want.Add(5*day))
	refused(t, send("366", "long"), api.CodeValidation, "days")
	refused(t, send("1", ""), api.CodeValidation, "Idempotency-Key")
}

func TestCancelLeavesThePaidTime(t *testing.T) {
	r := silentGoogle(t)
	bought, ann := r.BuyOnPlay("ann", rig.PlayMonthly), r.Google.Account("ann")
	changed := ok[admin.Changed](r, "POST", pathOf(bought)+"/cancel", "")
	same(t, "renews", changed.Purchase.AutoRenewEnabled, false)
	same(t, "access", r.Get("ann").Entitlements, []string{"pro"})
	testenv.Check(t, ann.Restore(bought.Token))
	ok[admin.Changed](r, "POST", pathOf(bought)+"/cancel", `{"final":true}`)
	if ann.Restore(bought.Token) == nil {
		t.Error("a final cancellation was undone")
	}
	noted := lastEvent(r, "ann")
	same(t, "the note", []string{string(noted.Type), noted.Store, noted.Reason}, []string{"google_requested", purchase.PlayStore, "stop payments for good"})
}

func TestRevokeEndsAccessAsARefund(t *testing.T) {
	for _, c := range []struct {
		product, body string
		options       []playsim.Option
		left          []string
		revoked       int
		refunded      int64
	}{
		{rig.PlayMonthly, `{"refund":"full"}`, []playsim.Option{playsim.With(rig.PlayAddOn)}, []string{}, 2, 6980},
		{rig.PlayMonthly, `{"refund":"prorated"}`, nil, []string{}, 1, 4990 * 30 / 31},
		{rig.PlayMonthly, `{"refund":"item","product_id":"extra:monthly"}`, []playsim.Option{playsim.With(rig.PlayAddOn)}, []string{"pro"}, 1, 1990},
		{rig.Lifetime, `{"refund":"full"}`, nil, []string{}, 1, 19990},
	} {
		r := silentGoogle(t)
		bought := r.BuyOnPlay("ann", c.product, c.options...)
		r.Advance(day)
		same(t, "reverified", ok[admin.Changed](r, "POST", pathOf(bought)+"/revoke", c.body).Reverified, true)
		for range 2 {
			answer, revoked := r.Get("ann"), 0
			for _, s := range answer.Subscriptions {
				if s.State == status.StateRevoked {
					revoked++
				}
			}
			same(t, c.body+" leaves", answer.Entitlements, c.left)
			same(t, c.body+" revokes", revoked, c.revoked)
			ok[admin.Reverified](r, "POST", pathOf(bought)+"/reverify", "")
		}
		same(t, c.body+" refunds", r.Google.Account("ann").Orders()[0].Refunded, c.refunded)
		refused(t, r.Admin("POST", pathOf(bought)+"/revoke", c.body), api.CodeGoogleRefused, "Google refused")
	}
}

func TestAChangeThatGoogleDoesNotMake(t *testing.T) {
	r := silentGoogle(t)
	plan, coins := r.BuyOnPlay("ann", rig.PlayMonthly), r.BuyOnPlay("ann", rig.Coins)
	for _, body := range []string{"", `{"refund":"some"}`, `{"refund":"item"}`, `{"refund":"full","product_id":"pro"}`, `{"refund":"item","product_id":":monthly"}`} {
		refused(t, r.Admin("POST", pathOf(plan)+"/revoke", body), api.CodeValidation, "")
	}
	refused(t, r.Admin("POST", pathOf(coins)+"/cancel", ""), api.CodeValidation, "one-time")
	refused(t, r.Admin("POST", pathOf(coins)+"/revoke", `{"refund":"prorated"}`), api.CodeValidation, "one-time")
	same(t, "revocations", r.Google.Calls(playsim.RevokeSubscription)+r.Google.Calls(playsim.RefundOrder), 0)

	r.Google.Inject(playsim.Fault{Endpoint: playsim.RevokeSubscription, Status: http.StatusUnauthorized, Calls: 1})
	refused(t, r.Admin("POST", pathOf(plan)+"/revoke", `{"refund":"full"}`), api.CodeUnavailable, "permission")
	r.Google.Inject(playsim.Fault{Endpoint: playsim.RevokeSubscription, Status: http.StatusInternalServerError, Calls: 1})
	refused(t, r.Admin("POST", pathOf(plan)+"/revoke", `{"refund":"full"}`), api.CodeOutcomeUnknown, "Re-verify")
	same(t, "access", r.Get("ann").Entitlements, []string{"pro"})

	r.Google.Inject(playsim.Fault{Endpoint: playsim.GetSubscription, Status: http.StatusServiceUnavailable})
	same(t, "reverified", ok[admin.Changed](r, "POST", pathOf(plan)+"/cancel", "").Reverified, false)
	r.Env.Offline = true
	for _, route := range []string{"/cancel", "/reverify"} {
		refused(t, r.Admin("POST", pathOf(plan)+route, ""), api.CodeNotConfigured, "Google cannot be asked")
	}
	if strings.Contains(r.Log(), plan.Token) {
		t.Error("the token reached the log")
	}
}

func TestARouteOfTheOtherStore(t *testing.T) {
	r := silentGoogle(t)
	apples, googles := "/purchases/"+r.Buy("ann", rig.Monthly).ID, pathOf(r.BuyOnPlay("ann", rig.PlayMonthly))
	calls, events := r.Apple.Calls("")+r.Google.Calls(""), len(r.Events("ann"))
	for _, path := range []string{
		apples + "/defer", apples + "/cancel", apples + "/revoke",
		googles + "/extend", googles + "/partner/modify-payment", googles + "/partner/extend-renewal", googles + "/partner/payment-details",
	} {
		refused(t, r.Admin("POST", path, bodies[path[strings.LastIndex(path, "/")+1:]], "Idempotency-Key", "k"), api.CodeWrongStore, "Google Play")
	}
	same(t, "calls and events", []int{r.Apple.Calls("") + r.Google.Calls(""), len(r.Events("ann"))}, []int{calls, events})
}

func TestReverifyFetchesAnOrderFromGoogle(t *testing.T) {
	r := silentGoogle(t)
	bought, err := r.Google.Account("ann").Buy(rig.PlayMonthly)
	testenv.Check(t, err)
	same(t, "way", string(ok[admin.Reverified](r, "POST", pathOf(bought)+"/reverify", "").Way), "play_api")
	r.Admin("POST", pathOf(bought)+"/transfer", `{"to_user_id":"ann"}`)
	same(t, "access", r.Get("ann").Entitlements, []string{"pro"})
	refused(t, r.Admin("POST", "/purchases/GPA.0000-0000-0000-00000/reverify", ""), api.CodeNotFound, "nor Google")
	same(t, "calls to Apple", r.Apple.Calls(""), 0)
}

func TestEveryRouteInAProjectWithOnlyGooglePlay(t *testing.T) {
	r := rig.New(t, rig.Options{Google: func(*playsim.Config) {}, Project: func(p *config.Project) { p.BundleIDs, p.AppStoreAPI, p.SharedSecret = nil, nil, "" }})
	fill := strings.NewReplacer("{userId}", "ann", "{entitlement}", "beta", "{token}", token, "{transactionId}", r.BuyOnPlay("ann", rig.PlayMonthly).Items[0].OrderID)
	for _, route := range admin.Routes(admin.PartsOf(r.Parts)) {
		target := fill.Replace(route.Path)
		reply := r.Do(route.Method, target, []byte(bodies[target[strings.LastIndex(target, "/")+1:]]), "Authorization", "Bearer "+rig.SecretKey, "Idempotency-Key", "k")
		switch applesOwn := strings.Contains(target, "/extensions") || strings.Contains(target, "/offers/") || strings.Contains(target, "/test-notifications") || strings.Contains(target, "/notification-history"); {
		case applesOwn && route.Method != "ANY":
			refused(t, reply, api.CodeNotConfigured, "no bundle_ids")
		case reply.Status >= http.StatusInternalServerError:
			t.Errorf("%s %s: %s", route.Method, route.Path, reply)
		}
	}
	project := ok[admin.Project](r, "GET", "/project", "")
	same(t, "apps", [][]string{project.BundleIDs, project.PackageNames}, [][]string{{}, {rig.PackageName}})
}
