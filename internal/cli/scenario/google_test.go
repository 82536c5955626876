package scenario_test

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/cli/scenario"
	"github.com/counterfoil-iap/counterfoil/internal/cli/server"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

func TestAStepThatAStoreLacksIsNamed(t *testing.T) {
	for step, want := range map[string]string{
		"{pause: pro, for: 1 month}":                    "does not apply to the App Store",
		"{share_with: ann, store: play_store}":          "does not apply to Google Play",
		"{buy: pro, pending: true}":                     "does not go with buy on the App Store",
		"{buy: pro, store: play_store, mode: deferred}": "also needs replacing",
		"{buy: pro, store: amazon}":                     "must be one of",
	} {
		if _, err := run(t, products+"steps:\n  - "+step+"\n", nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %q, got %v", step, want, err)
		}
	}
}

func TestAProjectWithOnlyGooglePlay(t *testing.T) {
	const project = "projects:\n  - id: example\n    public_key: pk_example\n    products: {pro: {entitlements: [pro]}}\n"
	own, err := config.Parse([]byte(project + "    google_play: {package_names: [org.example], service_account: \"file:missing\"}\n"))
	check(t, err)
	r, err := run(t, "products: {pro: {period: 1 month}}\nsteps: [{buy: pro}, {wait: 40 days, expect: {entitlements: [pro], record: {store: play_store}}}]", own.Projects[0])
	if err != nil || !r.Passed {
		t.Errorf("failures %q, error %v", texts(r, scenario.Failure), err)
	}

	s, err := scenario.Parse("the catalogue", []byte("steps: []"), own.Projects[0])
	check(t, err)
	s.SellAll()
	keys, err := scenario.OpenKeys(t.TempDir())
	check(t, err)
	receiver := httptest.NewUnstartedServer(nil)
	defer receiver.Close()
	live, err := s.Live(keys, "http://"+receiver.Listener.Addr().String()+"/v1/notifications/pk_example", time.Now, io.Discard)
	check(t, err)
	store := live.Handler()
	google := httptest.NewServer(store)
	defer google.Close()
	var lines strings.Builder
	check(t, live.WriteConfig(&lines, google.URL))
	cfg, err := config.Parse([]byte(project + lines.String()))
	check(t, err)
	in := wire.New(&process.Env{Config: cfg, Table: rig.Bolt(t), Secrets: &secret.Resolver{}, Now: time.Now, Log: slog.New(slog.DiscardHandler)})
	receiver.Config.Handler = server.Handler(in)
	receiver.Start()
	var jobs sync.WaitGroup
	defer jobs.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	jobs.Go(func() { outbox.New(in.Env, in.Stores).Serve(ctx) })

	if got := call(store, http.MethodPost, "/control/steps", "{steps: [{buy: pro, user: u}]}").Body.String(); !strings.Contains(got, `"http_status": 201`) {
		t.Fatal(got)
	}
	for deadline := time.Now().Add(time.Minute); !strings.Contains(call(store, http.MethodGet, "/control", "").Body.String(), `"acknowledged": true`); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the server did not acknowledge the purchase")
		}
	}
	renewals := call(store, http.MethodPost, "/control/present", "").Body.String()
	if got := call(receiver.Config.Handler, http.MethodGet, "/v1/subscriptions/pk_example/u", "").Body.String(); !strings.Contains(got, `"entitlements":["pro"]`) {
		t.Errorf("after %s the answer is %s", renewals, got)
	}
}
