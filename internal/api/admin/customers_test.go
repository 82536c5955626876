package admin_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func TestGrants(t *testing.T) {
	r := rig.New(t, rig.Options{})
	const path = "/customers/ann/grants/pro"
	got := ok[support.Report](r, "PUT", path, `{"expires_date":"2026-01-03T02:00:00+02:00","reason":"outage"}`)
	same(t, "expiry", got.Grants[0].ExpiresDate.String(), "2026-01-03T00:00:00.000Z")
	same(t, "reason", lastEvent(r, "ann").Reason, "outage")
	same(t, "while it lasts", r.Get("ann").Entitlements, []string{"pro"})
	r.Apple.Advance(3 * day)
	same(t, "after its end", r.Get("ann").Entitlements, []string{})

	for _, body := range []string{"", " \n", "{}", "null\n", `{"expires_date":null}`} {
		same(t, "for good", ok[support.Report](r, "PUT", path, body).Grants[0].ExpiresDate, 0)
	}
	r.Apple.Advance(day)
	for range 2 {
		got = ok[support.Report](r, "DELETE", path, `{"reason":"mistake"}`)
	}
	same(t, "withdrawn", fmt.Sprint(got.Entitlements, len(got.EndedGrants), len(r.Events("ann"))), "[] 2 3")
}

func TestAClientNeedsNothingButTheTwoPaths(t *testing.T) {
	r := rig.New(t, rig.Options{})
	const path = "/customers/-/grants/unlisted?user_id=team%2Fann"
	same(t, "an unknown user", report(r, "team/ann").Status, status.None)
	for _, contentType := range []string{"", "application/json; charset=utf-8", "text/plain", "application/x-www-form-urlencoded"} {
		for _, body := range []string{"", `{"expires_date":"2027-01-01T00:00:00.000Z"}`} {
			ok[support.Report](r, "PUT", path, body, "Content-Type", contentType)
			same(t, "granted", r.Get("team/ann").Entitlements, []string{"unlisted"})
			for range 2 {
				same(t, "withdrawn", ok[support.Report](r, "DELETE", path, body, "Content-Type", contentType).Entitlements, []string{})
			}
		}
	}
}

func TestADoubtfulGrantIsRefused(t *testing.T) {
	r := rig.New(t, rig.Options{})
	for body, mention := range map[string]string{
		`{"expires_date":"2025-01-01T00:00:00Z"}`: "future", `{"expires_date":"2026-01-01T00:00:00.0001Z"}`: "future",
		`{"expires_date":"1970-01-01T00:00:00Z"}`: "1970", `{"expires_date":"0001-01-01T00:00:00Z"}`: "1970",
		`{"expires_date":""}`: "RFC 3339", `{"expires_date":"2027-01-01"}`: "RFC 3339", `{"expires_date":1800000000}`: "Expected string",
		`{"expires_at":"2027-01-01T00:00:00Z"}`: "This route takes expires_date, reason", `{"expiresDate":"2027-01-01T00:00:00Z"}`: "expiresDate",
		`{"expires_date":"2027-01-01T00:00:00Z","expires_date":null}`: "twice", `{"expires_date":"2027-01-01T00:00:00Z","EXPIRES_DATE":null}`: "Unknown",
		`expires_date=2027-01-01T00:00:00Z`: "form-encoded", `[]`: "not a JSON object", `{"expires_date":`: "stops before",
		`{"reason":7}`: `"path":["reason"]`, `{"reason":"` + strings.Repeat("r", 501) + `"}`: "500",
	} {
		refused(t, r.Admin("PUT", "/customers/ann/grants/pro", body), api.CodeValidation, mention)
	}
	for _, name := range []string{strings.Repeat("e", 256), "%20", "pro%0A", "a,b", "%FF", "pro?expires_date=2027-01-01T00:00:00Z"} {
		refused(t, r.Admin("PUT", "/customers/ann/grants/"+name, ""), api.CodeValidation, "")
	}
	refused(t, r.Admin("PUT", "/customers/ann/grants/", ""), api.CodeValidation, "entitlement")
	refused(t, r.Admin("PUT", "/customers/ann/grants/pro", strings.Repeat(" ", 70_000)), api.CodeTooLarge, "64 KB")
	same(t, "known", report(r, "ann").Known, false)
}

func TestSpend(t *testing.T) {
	r := rig.New(t, rig.Options{})
	bought := r.Buy("ann", rig.Coins)
	spend := func(key, body string) rig.Reply {
		return r.Admin("POST", "/customers/ann/spend", body, "Idempotency-Key", key)
	}
	for _, repeated := range []bool{false, true} {
		got := rig.Decode[admin.Spent](r, spend("a", `{"amounts":{"coins":70}}`), http.StatusOK)
		same(t, "result", fmt.Sprint(got.Balances[0].Amount, got.Repeated), fmt.Sprint(30, repeated))
	}
	refused(t, spend("a", `{"amounts":{"coins":1}}`), api.CodeKeyReused, "")
	refused(t, spend("b", `{"amounts":{"coins":31}}`), api.CodeInsufficientBalance, "30")
	refused(t, spend("b", `{"amounts":{"coins":1,"gems":1}}`), api.CodeInsufficientBalance, "gems")
	refused(t, spend("b", `{"amounts":{"coins":1},"environment":"Sandbox"}`), api.CodeInsufficientBalance, "Sandbox")
	refused(t, spend("", `{"amounts":{"coins":1}}`), api.CodeValidation, "Idempotency-Key")
	for _, amounts := range []string{`{}`, `null`, `5`, `{"coins":0}`, `{"coins":-5}`, `{"coins":1.5}`, `{"coins":"1"}`, `{"coins":null}`, `{"coins":1e30}`, `{"":1}`, `{"coins":1,"coins":2}`} {
		refused(t, spend("c", `{"amounts":`+amounts+`}`), api.CodeValidation, "amounts")
	}
	testenv.Check(t, r.Apple.Account("ann").Refund(bought.ID, simulator.OtherReason))
	same(t, "after a refund", ok[support.Balances](r, "GET", "/customers/ann/balances", "").Balances[0].Amount, -70)
}

func TestConcurrentSpendsNeverOverdraw(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := rig.New(t, rig.Options{Table: s})
		r.Buy("ann", rig.Coins)
		var group sync.WaitGroup
		var spent atomic.Int64
		for i := range 16 {
			group.Go(func() {
				reply := r.Admin("POST", "/customers/ann/spend", `{"amounts":{"coins":30}}`, "Idempotency-Key", strconv.Itoa(i/2))
				if reply.Status != http.StatusOK {
					refused(t, reply, api.CodeInsufficientBalance, "")
				} else if strings.Contains(string(reply.Body), `"repeated":false`) {
					spent.Add(30)
				}
			})
		}
		group.Wait()
		same(t, "spent and left", []int64{spent.Load(), r.Get("ann").Balances[0].Amount}, []int64{90, 10})
	})
}

func TestTransfer(t *testing.T) {
	r := rig.New(t, rig.Options{})
	bought, coins := r.Buy("ann", rig.Monthly), r.Buy("ann", rig.Coins)
	got := ok[support.Purchase](r, "POST", "/purchases/"+bought.ID+"/transfer", `{"to_user_id":"bea","reason":"new account"}`)
	same(t, "after", fmt.Sprint(got.Owners[0].UserID, r.Get("ann").Entitlements, r.Get("bea").Entitlements), "bea[] [pro]")
	same(t, "event", lastEvent(r, "ann").Reason, "new account")
	refused(t, r.Admin("POST", "/purchases/"+coins.ID+"/transfer", `{"to_user_id":"bea"}`), api.CodeOwnedByAnother, "consumable")
	refused(t, r.Admin("POST", "/purchases/"+bought.ID+"/transfer", ""), api.CodeValidation, "to_user_id")
	refused(t, r.Admin("POST", "/purchases/1/transfer", `{"to_user_id":"bea"}`), api.CodeNotFound, "")
}

func TestMergeAndDeleteFinishWhenRepeatedAfter503(t *testing.T) {
	flaky := tabletest.NewFlaky(rig.Bolt(t), 3, tabletest.Faults{})
	r := rig.New(t, rig.Options{Table: flaky})
	subscription := r.Buy("anon", rig.Monthly)
	for range 60 {
		r.Buy("anon", rig.Coins)
	}
	persist := func(path, body string) {
		flaky.SetFaults(tabletest.Faults{BeforeCommit: 0.3, AfterCommit: 0.3})
		defer flaky.SetFaults(tabletest.Faults{})
		for attempt := 0; ; attempt++ {
			reply := r.Admin("POST", path, body)
			if reply.Status == http.StatusOK && attempt > 0 {
				return
			}
			if reply.Status != http.StatusServiceUnavailable || attempt == 200 {
				t.Fatalf("attempt %d: %s", attempt, reply)
			}
		}
	}
	persist("/customers/ann/merge", `{"from_user_id":"anon"}`)
	got := report(r, "ann")
	same(t, "merged", fmt.Sprint(got.Entitlements, got.Balances[0].Amount, len(allTransactions(r, 200))), "[pro] 6000 61")
	contains(t, report(r, "anon").Summary, `merged into "ann"`)

	persist("/customers/ann/delete", `{"confirm_user_id":"ann"}`)
	same(t, "known", report(r, "ann").Known, false)
	same(t, "owners", ok[support.Purchase](r, "GET", "/purchases/"+subscription.ID, "").Owners, []support.Owner{})
	contains(t, report(r, "anon").Summary, "never been seen, or was deleted")
}

func TestTokensConsentAndReset(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: inSandbox})
	bought, err := r.Apple.Account("ann").Buy(rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, err)
	got := ok[support.Report](r, "POST", "/customers/ann/tokens", `{"app_account_token":"`+strings.ToUpper(token)+`"}`)
	same(t, "linked", fmt.Sprint(got.Entitlements, got.AppAccountTokens), "[pro] ["+token+"]")
	for _, consents := range []bool{true, false} {
		got = ok[support.Report](r, "POST", "/customers/ann/consent", fmt.Sprintf(`{"consumption_consent":%t}`, consents))
		same(t, "consent", fmt.Sprint(got.ConsumptionConsent, lastEvent(r, "ann").Type), fmt.Sprint(consents, purchase.ConsentChanged))
	}
	for route, field := range map[string]string{"tokens": "app_account_token", "consent": "consumption_consent", "merge": "from_user_id", "delete": "confirm_user_id", "replay": "event_id"} {
		refused(t, r.Admin("POST", "/customers/ann/"+route, "{}"), api.CodeValidation, field)
	}
	record(r, purchase.Realm{Environment: purchase.Production}, "ann", item("77", rig.Lifetime, status.NonConsumable))
	same(t, "after a reset", ok[support.Report](r, "POST", "/customers/ann/reset-sandbox", "").Entitlements, []string{"themes"})
	refused(t, r.Admin("GET", "/purchases/"+bought.ID, ""), api.CodeNotFound, "")
}

func TestFailedDeliveriesAreListedAndReplayed(t *testing.T) {
	var healthy atomic.Bool
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !healthy.Load() {
			w.WriteHeader(http.StatusInternalServerError)
		}
	}))
	defer backend.Close()
	r := rig.New(t, rig.Options{Secrets: map[string]string{"HOOK": "whsec_" + strings.Repeat("QUJD", 8)}, Project: func(p *config.Project) {
		p.Webhooks = []config.Webhook{{ID: "backend", URL: backend.URL, Secrets: []config.SecretRef{"env:HOOK"}}}
		p.ForwardNotifications = backend.URL
	}})
	r.Buy("ann", rig.Lifetime)
	sender := outbox.New(r.Env, r.Stores)
	for range 30 {
		testenv.Check(t, sender.Run(t.Context()))
		r.Apple.Advance(day / 2)
	}
	failed := ok[outbox.Page](r, "GET", "/deliveries/failed", "").Deliveries
	same(t, "failed", len(failed), 2)
	healthy.Store(true)
	for _, d := range failed {
		path, body := "/customers/ann/replay", `{"event_id":"`+d.EventID+`"}`
		if d.NotificationID != "" {
			path, body = "/notifications/"+d.NotificationID+"/replay", ""
		}
		same(t, path, rig.Decode[outbox.Page](r, r.Admin("POST", path, body), http.StatusAccepted).Deliveries[0].State, outbox.Pending)
	}
	testenv.Check(t, sender.Run(t.Context()))
	delivery := ok[outbox.Page](r, "GET", "/customers/ann/deliveries", "").Deliveries[0]
	same(t, "state", delivery.State, outbox.Delivered)
	same(t, "failed", ok[outbox.Page](r, "GET", "/deliveries/failed", "").Deliveries, []outbox.Delivery{})

	refused(t, r.Admin("POST", "/customers/ann/replay", `{"event_id":"`+delivery.EventID+`","endpoint_id":"gone"}`), api.CodeNotConfigured, "backend")
	for _, id := range []string{"evt_0", strings.Repeat("e", 3000)} {
		refused(t, r.Admin("POST", "/customers/ann/replay", `{"event_id":"`+id+`"}`), api.CodeNotFound, "")
		refused(t, r.Admin("POST", "/notifications/"+id+"/replay", ""), api.CodeNotFound, "")
	}
}

func TestAdjustingCredits(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.Sandbox = config.SandboxDeny }})
	const path, key = "/customers/ann/credits", "Idempotency-Key"
	r.Buy("ann", rig.Coins)
	for _, repeated := range []bool{false, true} {
		got := ok[admin.Adjusted](r, "POST", path, `{"amounts": {"coins": -30, "gems": 5}, "reason": "a swap"}`, key, "k")
		same(t, "the answer", fmt.Sprint(got.Repeated, got.Balances[0].Amount, got.Balances[1].Amount), fmt.Sprint(repeated, 70, 5))
	}
	ev := lastEvent(r, "ann")
	same(t, "the event", fmt.Sprint(ev.Type, " ", ev.Reason, " ", ev.Credits), "credits_adjusted a swap map[coins:-30 gems:5]")

	refused(t, r.Admin("POST", path, `{"amounts": {"coins": 1}, "reason": "r"}`), api.CodeValidation, key)
	for body, mention := range map[string]string{
		`{"amounts": {"coins": 1}, "reason": " "}`:                           "reason",
		`{"amounts": {"coins": 0}, "reason": "r"}`:                           "above zero to add",
		`{"amounts": {"coins": -9223372036854775808}, "reason": "r"}`:        "billion",
		`{"amounts": {"coins": 1}, "reason": "r", "environment": "Sandbox"}`: "settings",
	} {
		refused(t, r.Admin("POST", path, body, key, "other"), api.CodeValidation, mention)
	}
}
