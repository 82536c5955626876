package demo

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

var quiet = Options{Now: time.Now, Log: slog.New(slog.DiscardHandler)}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// ownTempDir gives the demo a temporary folder with an awkward name, and checks that it is left empty.
func ownTempDir(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "it's $TMP")
	must(t, os.Mkdir(dir, 0o700))
	t.Setenv("TMPDIR", dir)
	t.Cleanup(func() {
		if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
			t.Errorf("left behind: %v, %v", left, err)
		}
	})
}

// serve runs a demo server until stop is called, or the test ends.
func serve(t *testing.T, o Options) (s *Server, base string, stop func()) {
	s, err := Open(t.Context(), o)
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := s.Serve(ctx, listener); err != nil {
			t.Error(err)
		}
	}()
	stop = func() { cancel(); <-done }
	t.Cleanup(func() { stop(); must(t, s.Close()) })
	return s, "http://" + listener.Addr().String(), stop
}

// pasteCommands runs each curl command of the guide in a shell, and returns what each printed.
func pasteCommands(t *testing.T, s *Server, base string) (answers []string) {
	testenv.Command(t, "curl")
	var guide strings.Builder
	s.WriteGuide(&guide, base)
	for _, command := range regexp.MustCompile(`(?m)^  curl .*$`).FindAllString(guide.String(), -1) {
		shell := exec.CommandContext(t.Context(), "sh", "-c", command)
		shell.Env = append(os.Environ(), "no_proxy=127.0.0.1")
		out, err := shell.CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v: %s", command, err, out)
		}
		answers = append(answers, string(out))
	}
	return answers
}

func decode[T any](t *testing.T, w *world, path string) (value T) {
	t.Helper()
	r := w.call(http.MethodGet, path, nil, "Authorization", "Bearer "+w.secretKey)
	must(t, r.expect(http.StatusOK))
	must(t, json.Unmarshal(r.body, &value))
	return value
}

func TestTourPrintsEachRequestAndAnswer(t *testing.T) {
	ownTempDir(t)
	o := quiet
	o.Now = func() time.Time { return time.Date(2027, 1, 31, 9, 30, 0, 0, time.UTC) }
	var out strings.Builder
	must(t, Tour(t.Context(), &out, o))
	rest := out.String()
	for _, want := range []string{
		"POST /v1/receipts/pk_demo", "201", `"status": "active"`, `"expires_date": "2027-02-28T09:00:00.000Z"`,
		"DID_RENEW", "GET /v1/subscriptions/pk_demo/user_123", `"current_period_end": "2027-03-`,
		"REFUND", `"status": "revoked", "entitlements": []`, "201", `"status": "revoked"`,
		"SUBSCRIPTION_PURCHASED", "purchase_token", "201", "GET /v1/subscriptions/pk_demo/user_123", `"entitlements": ["pro"]`, `"store": "play_store"`, `"store": "app_store"`,
	} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%q is missing or out of order in:\n%s", want, &out)
		}
	}
}

func TestTourFailsWhenANotificationIsLost(t *testing.T) {
	w, err := newWorld(t.Context(), quiet, time.Now())
	must(t, err)
	defer w.close()
	handler := w.handler
	w.handler = http.HandlerFunc(func(answer http.ResponseWriter, r *http.Request) {
		if r.URL.Path != notificationsPath {
			handler.ServeHTTP(answer, r)
		}
	})
	var out strings.Builder
	if err := w.tour(t.Context(), &out); err == nil || !strings.Contains(err.Error(), "answered expired") {
		t.Errorf("got %v", err)
	}
	if strings.Contains(out.String(), "\n3. ") {
		t.Errorf("the tour went on after a wrong answer:\n%s", &out)
	}
}

func TestPrintedCommandsWork(t *testing.T) {
	ownTempDir(t)
	s, base, _ := serve(t, quiet)
	answers := pasteCommands(t, s, base)
	if len(answers) != 3 || !strings.Contains(answers[0], `"valid":true`) || !strings.Contains(answers[1], `"entitlements":["pro"]`) {
		t.Fatalf("got %q", answers)
	}
	if got := decode[customer.Answer](t, s.world, subscriptionsPath+newUser).Entitlements; !slices.Equal(got, []string{"premium", "pro"}) {
		t.Errorf("after the grant was answered %s, the entitlements are %v", answers[2], got)
	}
}

// The stories count in days and Apple in months, so they are played to ends that have short and long months behind them.
func TestCustomersAreAsDescribed(t *testing.T) {
	want := map[string]string{
		"user_upgrade": "active: premium pro", "user_trial": "active: pro", "user_renewing": "active: pro",
		"user_family": "active: pro", "user_grace": "grace_period: pro", "user_retry": "billing_retry:",
		"user_refunded": "revoked:", "user_expired": "expired:", "user_passes": "active: season themes",
		"user_coins": ":", "user_old_login": ":", "user_new_login": "active: pro", "user_granted": ": pro",
		"user_both_stores": "active: pro themes", "user_paused": "paused:", "user_unlisted": "active:", unclaimedUser: ":", lostUser: ":",
	}
	for _, month := range []time.Month{time.March, time.September} {
		o := quiet
		o.Now = func() time.Time { return time.Date(2027, month, 25, 12, 0, 0, 0, time.UTC) }
		s, err := Open(t.Context(), o)
		must(t, err)
		for _, story := range stories {
			answer := decode[customer.Answer](t, s.world, subscriptionsPath+story.user)
			state := ""
			for _, purchase := range answer.Subscriptions {
				if state != "active" {
					state = string(purchase.State)
				}
			}
			if got := strings.TrimSpace(state + ": " + strings.Join(answer.Entitlements, " ")); got != want[story.user] {
				t.Errorf("in %s, %s is %q, want %q", month, story.user, got, want[story.user])
			}
		}
		if got := decode[customer.Answer](t, s.world, subscriptionsPath+"user_coins").Balances; len(got) != 1 || got[0].Amount != 280 {
			t.Errorf("balances: %v", got)
		}
		failed, err := outbox.New(s.world.parts.Env, s.world.parts.Stores).Failed(t.Context(), s.world.parts.Env.Config.Projects[0], "", 0)
		must(t, err)
		if len(failed.Deliveries) == 0 || slices.ContainsFunc(failed.Deliveries, func(d outbox.Delivery) bool { return d.EndpointID != "helpdesk" }) {
			t.Errorf("failed deliveries: %+v", failed.Deliveries)
		}
		must(t, s.Close())
	}
}

// proofShapes match what no one kept a copy of: any JWS or JWT, any base64 DER such as a receipt, any Play token, and any key.
var proofShapes = regexp.MustCompile(`eyJ[\w-]{16}|MI[AIG][\w+/]{40}|AO-J1O|PRIVATE KEY|whsec_|\bsk_\w{8}`)

func leaks(log string, secrets []string) []string {
	found := proofShapes.FindAllString(log, -1)
	for _, secret := range secrets {
		for line := range strings.Lines(secret) {
			if line = strings.Trim(line, "{} \n"); line != "" && strings.Contains(log, line) {
				found = append(found, line)
			}
		}
	}
	return found
}

func TestLogsHoldNoSecretOrProof(t *testing.T) {
	var log bytes.Buffer
	o := Options{Now: time.Now, Log: slog.New(slog.NewJSONHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))}
	toured, err := newWorld(t.Context(), o, time.Now())
	must(t, err)
	defer toured.close()
	must(t, toured.tour(t.Context(), new(strings.Builder)))

	s, base, stop := serve(t, o)
	w := s.world
	pasteCommands(t, s, base)
	receipt, err := w.apple.Account("user_renewing").Receipt()
	must(t, err)
	jws, err := w.apple.Account("user_renewing").SignedTransaction(w.latest("user_renewing").ID)
	must(t, err)
	// Refusals are logged with their reasons, which is where a proof would most easily slip in.
	must(t, w.call(http.MethodPost, receiptsPath, schema.Encode(claim{Transaction: jws[:len(jws)-8]})).expect(http.StatusBadRequest))
	must(t, w.call(http.MethodPost, receiptsPath, schema.Encode(claim{Receipt: receipt[:len(receipt)/2]})).expect(http.StatusBadRequest))
	must(t, w.call(http.MethodGet, customersPath+newUser, nil, "Authorization", "Bearer "+toured.secretKey).expect(http.StatusUnauthorized))
	must(t, w.admin(http.MethodPost, "/v1/admin/purchases/"+w.latest("user_renewing").ID+"/reverify", ""))
	stop()

	for _, want := range []string{"/v1/receipts/", "/v1/notifications/", "/v1/subscriptions/", "/v1/admin/", "a delivery has failed"} {
		if !strings.Contains(log.String(), want) {
			t.Errorf("the log has nothing about %s", want)
		}
	}
	secrets := slices.Concat(slices.Collect(maps.Values(w.secrets)), slices.Collect(maps.Values(toured.secrets)), []string{w.secretKey, toured.secretKey})
	if found := leaks(log.String(), secrets); len(found) > 0 {
		t.Errorf("the log holds %q", found)
	}
	for _, planted := range append(secrets, receipt, jws) {
		log.Reset()
		o.Log.Info("request", "error", planted)
		if len(leaks(log.String(), secrets)) == 0 {
			t.Errorf("the search would miss %.20s", planted)
		}
	}
}
