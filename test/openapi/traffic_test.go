package openapi_test

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const (
	day   = 24 * time.Hour
	token = "7f3c1a52-9d0e-4b7a-8c21-5e6f7a8b9c0d"
)

func expect(r *rig.Rig, status int, reply rig.Reply) rig.Reply {
	r.T.Helper()
	if reply.Status != status {
		r.T.Fatalf("want %d, got %s", status, reply)
	}
	return reply
}

func TestRealTrafficMatchesTheDocument(t *testing.T) {
	f := newReferee(t)
	subscribers(t, f)
	legacyAndPartner(t, f)
	refusals(t, f)
	webViews(f)
	googlePlay(t, f)
	otherSales(t, f)

	for _, operation := range operations(f.doc) {
		if !slices.Contains(f.succeeded, operation) {
			t.Errorf("%s was never exercised", operation)
		}
	}
	for _, status := range []int{400, 401, 404, 409, 413, 422, 502, 503} {
		if !f.statuses[status] {
			t.Errorf("no answer had the status %d", status)
		}
	}
}

func webViews(f *referee) {
	r := f.rig(rig.Options{})
	for _, path := range []string{"/v1/receipts/" + rig.PublicKey, "/v1/cordova/" + rig.PublicKey, "/v1/subscriptions/" + rig.PublicKey + "/ann"} {
		expect(r, 204, r.Do("OPTIONS", path, nil, "Origin", "capacitor://localhost"))
	}
	for _, jws := range []string{r.JWS("ann", r.Buy("ann", rig.Monthly).ID), "damaged"} {
		body := `{"transaction":{"type":"apple-sk2","jwsRepresentation":"` + jws + `"},"additionalData":{"applicationUsername":"ann"}}`
		expect(r, 200, r.Do("POST", "/v1/cordova/"+rig.PublicKey, []byte(body)))
	}
}

// subscribers takes customers through every state, and reads and changes them by every route that needs no receipt.
func subscribers(t *testing.T, f *referee) {
	var received atomic.Int64
	r := f.rig(rig.Options{Secrets: map[string]string{"HOOK": "whsec_" + strings.Repeat("QUJD", 8)}, Project: func(p *config.Project) {
		secrets := []config.SecretRef{"env:HOOK"}
		broken := httptest.NewServer(http.NotFoundHandler())
		t.Cleanup(broken.Close)
		p.Webhooks = []config.Webhook{
			{ID: "backend", URL: f.backend(&received), Secrets: secrets},
			{ID: "broken", URL: broken.URL, Secrets: secrets, Events: []string{"refunded"}, Environments: []string{"Production"}},
		}
		p.ForwardNotifications = broken.URL
	}})
	call := func(method, path, body string, headers ...string) rig.Reply {
		t.Helper()
		return expect(r, 200, r.Admin(method, path, body, headers...))
	}
	monthly, lifetime := r.Buy("ann", rig.Monthly, simulator.AppAccountToken(token)), r.Buy("ann", rig.Lifetime)
	r.Buy("ann", rig.Coins)
	r.Buy("anon", rig.Pass)
	r.Buy("bea", rig.Trial)
	r.Apple.Account("bea").FailBilling()
	r.Apple.Advance(10 * day)
	r.Get("bea")
	call("POST", "/purchases/"+monthly.ID+"/extend", `{"days":3,"reason_code":"other"}`, "Idempotency-Key", "a")
	call("POST", "/customers/ann/credits", `{"amounts":{"coins":-5},"environment":"Production","reason":"a mistake"}`, "Idempotency-Key", "b")
	call("GET", "/activity?limit=1&type=purchased&store=app_store&environment=Production", "")
	call("GET", "/stores", "")
	r.Buy("ann", rig.Premium)
	testenv.Check(t, r.Apple.Account("ann").Refund(lifetime.ID, simulator.AppProblem))
	r.Claim("ann", r.Receipt("ann"))
	r.Claim("", r.Receipt("nobody"))

	call("PUT", "/customers/ann/grants/beta", `{"expires_date":"2027-01-01T00:00:00Z","reason":"tester"}`)
	call("PUT", "/customers/-/grants/beta?user_id=a%2Fb", "")
	r.Apple.Advance(20 * day)
	call("DELETE", "/customers/ann/grants/beta", `{"reason":"over"}`)
	call("POST", "/customers/ann/spend", `{"amounts":{"coins":5},"environment":"Production","reason":"hat"}`, "Idempotency-Key", "a")
	call("POST", "/customers/ann/merge", `{"from_user_id":"anon"}`)
	call("POST", "/customers/ann/tokens", `{"app_account_token":"`+token+`"}`)
	call("POST", "/customers/ann/consent", `{"consumption_consent":true}`)
	call("POST", "/customers/ann/reset-sandbox", "")
	call("POST", "/purchases/"+lifetime.ID+"/transfer?environment=Production&trust=test_root", `{"to_user_id":"bea","reason":"gift"}`)
	call("POST", "/purchases/"+monthly.ID+"/reverify", "")

	sender := outbox.New(r.Env, r.Stores)
	for range 16 {
		testenv.Check(t, sender.Run(t.Context()))
		r.Apple.Advance(day / 2)
	}
	if received.Load() < 15 {
		t.Errorf("only %d webhooks arrived", received.Load())
	}
	expect(r, 202, r.Admin("POST", "/notification-history", `{"from":"2026-01-01"}`))
	call("GET", "/notification-history", "")
	expect(r, 202, r.Admin("POST", "/overview/refresh", ""))
	testenv.Check(t, report.Run(t.Context(), r.Env))
	call("GET", "/overview?from=2026-01-01&to=2027-01-01&store=app_store&product_id=monthly", "")
	failed := rig.Decode[outbox.Page](r, call("GET", "/deliveries/failed?limit=200", ""), 200).Deliveries
	for _, d := range failed {
		if d.EventID != "" {
			expect(r, 202, r.Admin("POST", "/customers/"+d.UserID+"/replay", `{"event_id":"`+d.EventID+`","endpoint_id":"broken"}`))
		} else {
			expect(r, 202, r.Admin("POST", "/notifications/"+d.NotificationID+"/replay", ""))
		}
	}
	expect(r, 202, r.Admin("POST", "/deliveries/failed/replay", ""))
	for _, user := range []string{"ann", "bea", "anon", "stranger"} {
		r.Get(user)
		for _, rest := range []string{"", "?at=2026-01-10T00:00:00Z", "/transactions", "/transactions?limit=1", "/timeline", "/timeline?limit=1", "/balances", "/deliveries?limit=3"} {
			call("GET", "/customers/"+user+rest, "")
		}
	}
	for _, path := range []string{"/project", "/purchases/" + monthly.ID, "/lookup?q=ann", "/lookup?q=" + token, "/lookup?q=" + monthly.OrderID, "/lookup?q=MZZZZZZZZZ"} {
		call("GET", path, "")
	}
	notification, err := r.Apple.Notifications()[0].Body()
	testenv.Check(t, err)
	for _, text := range []string{r.JWS("ann", monthly.ID), r.Receipt("ann"), string(notification), "no proof!"} {
		call("POST", "/inspect?device_identifier="+token, text, "Content-Type", "text/plain")
	}
	requested := rig.Decode[admin.TestRequested](r, r.Admin("POST", "/test-notifications?environment=Production&bundle_id="+rig.BundleID, ""), 202)
	r.Apple.Advance(time.Minute)
	call("GET", "/test-notifications/"+requested.Token, "")
	call("POST", "/offers/promotional", `{"product_id":"monthly","offer_id":"back","app_account_token":"`+token+`"}`)
	call("POST", "/offers/promotional-jws", `{"product_id":"monthly","offer_id":"back","transaction_id":"1"}`)
	call("POST", "/offers/introductory-eligibility", `{"bundle_id":"`+rig.BundleID+`","product_id":"trial","transaction_id":"1","allow":false}`)
	call("POST", "/customers/ann/delete", `{"confirm_user_id":"ann"}`)
	call("GET", "/customers/anon/timeline", "")

	expect(r, 200, r.Do("GET", "/healthz", nil))
	page := expect(r, 200, r.Do("GET", "/console", nil))
	expect(r, 304, r.Do("GET", "/console", nil, "If-None-Match", page.Header.Get("ETag")))
	expect(r, 200, r.Do("GET", "/"+string(regexp.MustCompile(`console/\w+\.css`).Find(page.Body)), nil))
}

// legacyAndPartner covers V1 notifications, verifyReceipt in both styles, and the partner calls.
func legacyAndPartner(t *testing.T, f *referee) {
	r := f.rig(rig.Options{Simulator: func(c *simulator.Config) { c.Notifications = simulator.V1Both }})
	ann, bought := r.Apple.Account("ann"), r.Buy("ann", rig.Monthly)
	r.Claim("ann", r.Receipt("ann"))
	partner := "/purchases/" + bought.ID + "/partner/"
	expect(r, 200, r.Admin("POST", partner+"payment-details", ""))
	expect(r, 200, r.Admin("POST", partner+"extend-renewal", `{"renewal_date":"2026-03-01T00:00:00Z"}`))
	expect(r, 422, r.Admin("POST", partner+"payment-details", `{"customer_id":"1"}`))
	r.Apple.Inject(simulator.Fault{Status: 500, Calls: 1})
	expect(r, 502, r.Admin("POST", partner+"modify-payment", `{"cancel":true}`))

	verify := func() {
		legacy, err := ann.LegacyReceipt(bought.ID)
		testenv.Check(t, err)
		for _, receipt := range []string{r.Receipt("ann"), legacy, "bm8="} {
			body := `{"receipt-data":"` + receipt + `","password":"` + rig.SharedSecret + `","exclude-old-transactions":false}`
			for _, environment := range []string{"production", "sandbox"} {
				expect(r, 200, r.Do("POST", "/v1/itunes/"+rig.PublicKey+"/"+environment+"/verifyReceipt", []byte(body)))
			}
		}
	}
	verify()
	expect(r, 200, r.Admin("POST", partner+"modify-payment", `{"cancel":true,"disable_auto_renew":true,"partial":true,"effective_date":"2026-01-20T00:00:00Z"}`))
	r.Apple.Advance(90 * day)
	verify()
}

func refusals(t *testing.T, f *referee) {
	flaky := tabletest.NewFlaky(rig.Bolt(t), 1, tabletest.Faults{})
	r := f.rig(rig.Options{
		Table:     flaky,
		Simulator: func(c *simulator.Config) { c.Environment = simulator.Sandbox },
		Project:   func(p *config.Project) { p.Ownership, p.Sandbox, p.AppStoreAPI = config.Keep, config.SandboxDeny, nil },
	})
	bought := r.Buy("ann", rig.Monthly)
	expect(r, 200, r.Admin("GET", "/customers/ann", ""))
	expect(r, 200, r.Admin("GET", "/lookup?q=MZZZZZZZZZ", ""))
	expect(r, 409, r.Post("bea", r.JWS("ann", bought.ID)))
	expect(r, 400, r.Post("bea", "a.b.c"))
	expect(r, 413, r.Post("bea", strings.Repeat("A", 5<<20)))
	expect(r, 409, r.Admin("POST", "/customers/ann/spend", `{"amounts":{"coins":5}}`, "Idempotency-Key", "a"))
	expect(r, 409, r.Admin("POST", "/test-notifications", ""))
	expect(r, 404, r.Admin("GET", "/purchases/1", ""))

	// Every operation again, with nothing in its body: first with no key, then with one while the store is down.
	flaky.SetFaults(tabletest.Faults{Read: 1})
	for _, operation := range operations(f.doc) {
		method, path, _ := strings.Cut(operation, " ")
		fill := func(path string) string { return regexp.MustCompile(`\{\w+\}`).ReplaceAllString(path, "1") }
		if reply := r.Do(method, fill(path), nil); method == http.MethodOptions {
			expect(r, 204, reply) // a browser shows a page the 401 only after a preflight that succeeds
		} else if strings.HasPrefix(path, "/v1/") {
			expect(r, 401, reply)
		}
		r.Do(method, fill(strings.Replace(path, "{publicKey}", rig.PublicKey, 1)), nil, "Authorization", "Bearer "+rig.SecretKey)
	}
}
