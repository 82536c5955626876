package scenario_test

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/cli/scenario"
	"github.com/counterfoil-iap/counterfoil/internal/cli/server"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func call(h http.Handler, method, path, body string, headers ...string) *httptest.ResponseRecorder {
	request, recorder := httptest.NewRequest(method, path, strings.NewReader(body)), httptest.NewRecorder()
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	h.ServeHTTP(recorder, request)
	return recorder
}

func TestAServerFollowsTheServedStoreByItsPrintedConfig(t *testing.T) {
	s, err := scenario.Parse("test.yaml", []byte(strings.Replace(products, "1 month", "2 months", 1)), nil)
	check(t, err)
	dir := t.TempDir()
	keys, err := scenario.OpenKeys(dir)
	check(t, err)
	receiver := httptest.NewUnstartedServer(nil)
	defer receiver.Close()
	live, err := s.Live(keys, "http://"+receiver.Listener.Addr().String()+"/v1/notifications/pk_example", time.Now, io.Discard)
	check(t, err)
	store := live.Handler()
	apple := httptest.NewServer(store)
	defer apple.Close()

	var lines strings.Builder
	check(t, live.WriteConfig(&lines, apple.URL))
	cfg, err := config.Parse([]byte("projects:\n  - id: example\n    public_key: pk_example\n    bundle_ids: [com.example.app]\n" +
		"    products: {pro: {entitlements: [pro]}}\n" + lines.String()))
	check(t, err)
	// Each action takes the simulator a second, so at the present it runs a little ahead.
	now := func() time.Time { return time.Now().Add(30 * time.Second) }
	in := wire.New(&process.Env{Config: cfg, Table: rig.Bolt(t), Secrets: &secret.Resolver{}, Now: now, Log: slog.New(slog.DiscardHandler)})
	receiver.Config.Handler = server.Handler(in)
	receiver.Start()

	control := func(path, body string, status int, want string, headers ...string) {
		t.Helper()
		if got := call(store, http.MethodPost, path, body, headers...); got.Code != status || !strings.Contains(got.Body.String(), want) {
			t.Fatalf("%s %s: want %d and %q, got %d %.600s", path, body, status, want, got.Code, got.Body)
		}
	}
	has := func(want ...string) {
		t.Helper()
		var answer customer.Answer
		check(t, json.Unmarshal(call(receiver.Config.Handler, http.MethodGet, "/v1/subscriptions/pk_example/u", "").Body.Bytes(), &answer))
		if !slices.Equal(answer.Entitlements, want) {
			t.Fatalf("want %v, got %+v", want, answer)
		}
	}
	control("/control/steps", `{"steps": [{"buy": "pro", "user": "u"}]}`, http.StatusOK, `"http_status": 201`)
	has()
	control("/control/present", "", http.StatusOK, "DID_RENEW: 200")
	has("pro")
	control("/control/steps", "{steps: [{delivery: drop}, {refund: pro}]}", http.StatusOK, "REFUND is lost")
	has("pro")
	summary, err := in.Checker.Run(t.Context())
	if check(t, err); summary.Failed > 0 || summary.Checked == 0 {
		t.Fatalf("asking the served store: %+v", summary)
	}
	has()
	if page := call(store, http.MethodGet, "/control", "").Body.String(); !strings.Contains(page, `"state": "revoked"`) {
		t.Fatalf("the store's own record is %s", page)
	}

	control("/control/steps", "{steps: [{wait: 1 day}]}", http.StatusConflict, "cannot go past")
	control("/control/steps", "{steps: [{buy: por}]}", http.StatusBadRequest, "nearest known product")
	control("/control/steps", "{steps: [{expect: {status: none}}]}", http.StatusBadRequest, "cannot be checked here")
	control("/control/steps", "{steps: [{buy: coins}]}", http.StatusForbidden, "", "Sec-Fetch-Site", "cross-site")

	keys, err = scenario.OpenKeys(dir)
	check(t, err)
	live, err = s.Live(keys, "", time.Now, io.Discard)
	check(t, err)
	var again strings.Builder
	if check(t, live.WriteConfig(&again, apple.URL)); again.String() != lines.String() {
		t.Errorf("the keys did not outlast a restart:\n%s\n%s", &lines, &again)
	}
	store = live.Handler()
	control("/control/steps", "{steps: [{buy: coins}]}", http.StatusOK, `"proof": "ey`)
}
