package functions_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/lambdatest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const onlyPlay = `projects:
  - id: test
    public_key: pk_test
    google_play: {package_names: [%q], service_account: "env:PLAY_KEY", push: {email: %q, audience: %q}}
    google_urls: {api: %q, token: %q, certs: %q}
    products: {pro: {entitlements: [pro]}, lifetime: {entitlements: [themes]}}
`

func (built binaries) googlePlay(t *testing.T) {
	r := rig.New(t, rig.Options{
		Simulator: func(c *simulator.Config) { c.Start = time.Now().Add(-time.Hour) }, Google: func(c *playsim.Config) { c.Deliver = nil },
	})
	file, push, urls := filepath.Join(t.TempDir(), "counterfoil.yaml"), r.Project.GooglePlay.Push, r.Project.GoogleURLs
	testenv.Check(t, os.WriteFile(file, fmt.Appendf(nil, onlyPlay, rig.PackageName, push.Email, push.Audience, urls.API, urls.Token, urls.Certs), 0o600))
	proxy := dynamotest.New(t).Proxy(t)
	env := append(proxy.Env(), "COUNTERFOIL_CONFIG="+file, "PLAY_KEY="+string(testenv.Must(r.Google.ServiceAccountKey(urls.Token))))
	running := map[string]*lambdatest.Function{}
	for _, name := range []string{"receipts", "notifications", "entitlements", "webhooks", "reverify"} {
		running[name] = lambdatest.Start(t, built[name], env...)
	}
	send := func(function string, event []byte, status int, want string) {
		t.Helper()
		if got := running[function].InvokeHTTP(t, event); got.StatusCode != status || !strings.Contains(got.Body, want) {
			t.Fatalf("want %d with %s, got %d %s\n%s", status, want, got.StatusCode, got.Body, running[function].Logs(t))
		}
	}
	has := func(entitlements string) {
		t.Helper()
		proxy.Take()
		send("entitlements", request("GET", "/v1/subscriptions/pk_test/ann", "", ""), http.StatusOK, `"entitlements":`+entitlements+`,"subscriptions"`)
		if calls := proxy.Take(); len(calls) != 1 {
			t.Errorf("the query made %v", calls.Actions())
		}
	}

	ann := r.Google.Account("ann")
	plan, lifetime := testenv.Must(ann.Buy(rig.PlayMonthly)), testenv.Must(ann.Buy(rig.Lifetime))
	for _, bought := range []playsim.Purchase{plan, lifetime} {
		body := fmt.Sprintf(`{"purchase_token":%q,"user_id":"ann"}`, bought.Token)
		send("receipts", request("POST", "/v1/receipts/pk_test", body, ""), http.StatusCreated, `"status":"active"`)
	}
	has(`["pro","themes"]`)

	invoke(t, running["webhooks"], "webhooks-schedule")
	for _, p := range ann.Purchases() {
		if !p.Acknowledged {
			t.Fatalf("%+v\n%s", p, running["webhooks"].Logs(t))
		}
	}

	testenv.Check(t, ann.Refund(lifetime.Items[0].OrderID, true))
	invoke(t, running["reverify"], "reverify-schedule")
	has(`["pro"]`)

	testenv.Check(t, ann.Revoke(plan.Token))
	sent := r.Google.Notifications()
	body, token := testenv.Must(sent[len(sent)-1].Body()), testenv.Must(r.Google.PushToken(playsim.PushClaims{}))
	send("notifications", request("POST", rig.PushPath, string(body), token), http.StatusOK, "")
	has(`[]`)

	for name, f := range running {
		if strings.Contains(f.Logs(t), plan.Token[:20]) {
			t.Errorf("%s logged a purchase token", name)
		}
	}
}
