package functions_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/lambdatest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const everyFeature = `projects:
  - id: test
    public_key: pk_test
    secret_key_sha256: ["%s"]
    bundle_ids: [com.example.app]
    shared_secret: ssm:/counterfoil/shared
    v1_notifications: true
    test_roots: ["%s"]
    app_store_api: {issuer_id: "%s", key_id: "%s", private_key: "ssm:/counterfoil/key"}
    apple_urls: {server_api: "%s", server_api_sandbox: "%s"}
    webhooks: [{url: "%s/hook", secrets: ["ssm:/counterfoil/webhook"]}]
    event_bus: bus
    ownership: share
    consumption: {}
    products: {coins: {credits: {coins: 1}}, pass: {entitlements: [season], duration: P3M}}
  - {id: guarded, public_key: pk_guarded, bundle_ids: [com.example.app], user_tokens: {hmac_secret: "ssm:/counterfoil/shared"}}
`

// otherServices stands in for SSM, EventBridge and a webhook endpoint, and notes the IAM action of each call to AWS.
type otherServices struct {
	parameters map[string]string
	mu         sync.Mutex
	actions    []string
}

func (s *otherServices) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	target := r.Header.Get("X-Amz-Target")
	if target == "" {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.actions = append(s.actions, strings.NewReplacer("AmazonSSM.", "ssm:", "AWSEvents.", "events:").Replace(target))
	var asked struct{ Name string }
	_ = json.NewDecoder(r.Body).Decode(&asked) // only GetParameter has a name
	fmt.Fprintf(w, `{"Parameter":{"Value":%s},"FailedEntryCount":0,"Entries":[{"EventId":"1"}]}`, schema.Encode(s.parameters[asked.Name]))
}

func (s *otherServices) take() (actions []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	actions, s.actions = s.actions, nil
	return actions
}

// policies drives each function through every kind of call that it can make.
func (built binaries) policies(t *testing.T) {
	proxy := dynamotest.New(t).Proxy(t)
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Start, c.Deliver = time.Now().Add(-time.Hour), nil }})
	key, err := r.Apple.APIKey().PEM()
	testenv.Check(t, err)
	services := &otherServices{parameters: map[string]string{
		"/counterfoil/shared": rig.SharedSecret, "/counterfoil/key": string(key), "/counterfoil/webhook": "whsec_" + strings.Repeat("A", 32),
	}}
	others := httptest.NewServer(services)
	t.Cleanup(others.Close)
	file, api, urls := filepath.Join(t.TempDir(), "counterfoil.yaml"), r.Project.AppStoreAPI, r.Project.AppleURLs
	testenv.Check(t, os.WriteFile(file, fmt.Appendf(nil, everyFeature, config.Digest(rig.SecretKey), rig.Signer().Fingerprint(),
		api.IssuerID, api.KeyID, urls.ServerAPI, urls.ServerAPISandbox, others.URL), 0o600))

	tp := loadTemplate(t)
	for _, w := range workloads(t, r) {
		f := lambdatest.Start(t, built[w.function], append(proxy.Env(), "COUNTERFOIL_CONFIG="+file, "AWS_ENDPOINT_URL="+others.URL)...)
		w.run(func(event []byte) { f.Invoke(t, event) })
		called := services.take()
		for _, call := range proxy.Take() {
			for _, action := range call.IAMActions {
				if call.Index != "" {
					action += " on the index"
				}
				called = append(called, action)
			}
		}
		slices.Sort(called)
		if called, allowed := slices.Compact(called), tp.function(w.function).allowed(t); !slices.Equal(called, allowed) {
			t.Errorf("%s\n calls %q\nallowed %q\n%s", w.function, called, allowed, f.Logs(t))
		}
		f.Stop()
	}
}

type workload struct {
	function string
	run      func(send func(event []byte))
}

func workloads(t *testing.T, r *rig.Rig) []workload {
	const user, token = "0b9d6f0e-51a4-4c0c-8a3e-2f6a1c9d7e55", "7e3fb20b-4cdb-47cc-936d-99d65f608138"
	buy := func(account, product string, options ...simulator.Option) string {
		sold, err := r.Apple.Account(account).Buy(product, options...)
		testenv.Check(t, err)
		return sold.ID
	}
	claim := func(account, id, user string) []byte {
		return request("POST", "/v1/receipts/pk_test", fmt.Sprintf(`{"signed_transaction_info":%q,"user_id":%q}`, r.JWS(account, id), user), "")
	}
	latest := func() []byte {
		sent := r.Apple.Notifications()
		body, err := sent[len(sent)-1].Body()
		testenv.Check(t, err)
		return request("POST", "/v1/notifications/pk_test", string(body), "")
	}
	admin := func(method, path, body string) []byte { return request(method, "/v1/admin"+path, body, rig.SecretKey) }
	var pass string
	var coins []string
	return []workload{
		{"receipts", func(send func([]byte)) {
			pass = buy("ann", rig.Pass)
			send(claim("ann", pass, "ann"))
			send(claim("ann", pass, user))
			refunded := buy("cat", rig.Coins)
			send(claim("cat", refunded, "cat"))
			testenv.Check(t, r.Apple.Account("cat").Refund(refunded, simulator.OtherReason))
			send(claim("cat", refunded, "cat"))
			send(claim("dan", buy("dan", rig.Monthly), "dan"))
			coins = []string{buy("ann", rig.Coins), buy("ann", rig.Coins)}
			send(claim("ann", coins[0], "ann"))
			send(claim("ann", coins[1], "ann"))
			send(request("POST", "/v1/itunes/pk_test/production/verifyReceipt", fmt.Sprintf(`{"receipt-data":%q,"password":"x"}`, r.Receipt("ann")), ""))
		}},
		{"notifications", func(send func([]byte)) {
			id := buy("bob", rig.Coins, simulator.AppAccountToken(token))
			send(latest())
			testenv.Check(t, r.Apple.Account("bob").Refund(id, simulator.OtherReason))
			send(latest())
			// Of two requests for a refund, only the first has every owner's consent.
			testenv.Check(t, r.Apple.Account("ann").RequestRefund(pass, ""))
			send(latest())
			testenv.Check(t, r.Apple.Account("dan").RequestRefund(r.Apple.Account("dan").Transactions()[0].ID, ""))
			send(latest())
			send(request("POST", "/v1/notifications/pk_test", `{"notification_type":"CANCEL","password":"x"}`, ""))
		}},
		{"entitlements", func(send func([]byte)) {
			send(request("GET", "/v1/subscriptions/pk_test/ann", "", ""))
			send(request("GET", "/v1/subscriptions/pk_guarded/ann", "", "eyJhbGciOiJIUzI1NiJ9.e30.AAAA"))
		}},
		{"reverify", func(send func([]byte)) {
			testenv.Check(t, r.Apple.Account("ann").Refund(coins[0], simulator.OtherReason), r.Apple.Account("ann").Refund(coins[1], simulator.OtherReason))
			send(read(t, "events/reverify-schedule.json"))
		}},
		{"admin", func(send func([]byte)) {
			send(admin("GET", "/lookup?q="+coins[0], ""))
			send(admin("POST", "/purchases/"+coins[0]+"/reverify", ""))
			send(admin("PUT", "/customers/bob/grants/season", ""))
			send(admin("POST", "/customers/bob/merge", `{"from_user_id":"ann"}`))
			send(admin("POST", "/customers/bob/consent", `{"consumption_consent":true}`))
			send(admin("POST", "/customers/"+user+"/consent", `{"consumption_consent":true}`))
			send(admin("GET", "/deliveries/failed", ""))
		}},
		{"webhooks", func(send func([]byte)) { send(read(t, "events/webhooks-schedule.json")) }},
		{"report", func(send func([]byte)) { send(read(t, "events/report-schedule.json")) }},
	}
}
