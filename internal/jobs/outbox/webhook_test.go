package outbox_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func TestEventIsDeliveredOnceWithTheCustomer(t *testing.T) {
	onBothStores(t, func(t *testing.T, f *fixture) {
		bought := f.Buy("ann#1/é", rig.Monthly)
		f.grant("ann#1/é", "beta")
		f.run()
		f.runAfter(time.Hour)

		f.main.want(t, 2)
		events, messages := f.Events("ann#1/é"), f.main.messages(t)
		i := slices.IndexFunc(messages, func(m outbox.Message) bool { return m.Type == purchase.Purchased })
		m := messages[i]
		if m.Data.ID != events[0].ID || f.main.got()[i].Header.Get("webhook-id") != events[0].ID ||
			m.Timestamp != events[0].OccurredAt || m.Data.TransactionID != bought.ID {
			t.Errorf("sent %s for %+v", f.main.got()[i].Body, events[0])
		}
		if got := m.Data.Customer.Entitlements; !slices.Equal(got, []string{"beta", "pro"}) {
			t.Errorf("entitlements = %v, want those at the time of the attempt", got)
		}
		listed := f.deliveries("ann#1/é")
		want := outbox.Delivery{
			EventID: events[1].ID, EventType: "granted", UserID: "ann#1/é", EndpointID: "main",
			State: outbox.Delivered, Attempts: 1, LastAttemptAt: events[1].RecordedAt, LastStatus: 200,
		}
		if len(listed) != 2 || listed[0] != want {
			t.Errorf("listed %+v, want first %+v", listed, want)
		}
		f.wantNothingQueued()
	})
}

const verifyScript = `
const {Webhook} = require("standardwebhooks");
const {body, headers, secrets} = JSON.parse(require("fs").readFileSync(0, "utf8"));
const verify = (secret, text) => { try { return new Webhook(secret).verify(text, headers).type } catch { return "refused" } };
console.log([...secrets.map(s => verify(s, body)), verify(secrets[0], body.replace("pro", "max"))].join());
`

func TestTheNpmLibraryVerifiesWithEitherSecret(t *testing.T) {
	f := newFixture(t, rig.Options{Now: time.Now})
	f.Project.Webhooks[0].Secrets = []config.SecretRef{"env:OLD", "env:DELETED", "env:NEW"}
	f.grant("安 <&>\u2028", "pro")
	f.run()
	f.main.want(t, 1)

	sent, headers := f.main.got()[0], map[string]string{}
	for name := range sent.Header {
		headers[name] = sent.Header.Get(name)
	}
	input, err := json.Marshal(struct {
		Body    string            `json:"body"`
		Headers map[string]string `json:"headers"`
		Secrets []string          `json:"secrets"`
	}{string(sent.Body), headers, []string{secrets["OLD"], secrets["NEW"], "whsec_c29tZW9uZSBlbHNl"}})
	testenv.Check(t, err)
	node := exec.CommandContext(f.ctx, testenv.Command(t, "node"), "-e", verifyScript)
	node.Dir, node.Stdin = testenv.Node(t), bytes.NewReader(input)
	out, err := node.CombinedOutput()
	if want := "granted,granted,refused,refused\n"; err != nil || string(out) != want {
		t.Errorf("old secret, new secret, wrong secret, altered body: got %q (%v), want %q", out, err, want)
	}
}

func TestFilters(t *testing.T) {
	f := newFixture(t, rig.Options{})
	grants, sandbox := newEndpoint(t), newEndpoint(t)
	f.Project.Webhooks = append(f.Project.Webhooks, grants.hook("grants"), sandbox.hook("sandbox"))
	f.Project.Webhooks[0].Environments = []string{"Production"}
	f.Project.Webhooks[1].Events = []string{"granted"}
	f.Project.Webhooks[2].Environments = []string{"Sandbox"}
	f.Buy("ann", rig.Monthly)
	f.grant("ann", "beta")
	f.run()

	f.main.want(t, 2)
	for _, e := range []*endpoint{grants, sandbox} {
		if got := e.messages(t); len(got) != 1 || got[0].Type != purchase.Granted {
			t.Errorf("got %+v, want only the grant", got)
		}
	}
	if _, err := f.box.Replay(f.ctx, f.Project, "ann", f.Events("ann")[0].ID, "sandbox"); !errors.Is(err, outbox.ErrNoEndpoint) {
		t.Errorf("a replay past a filter: %v", err)
	}
}

func TestTransferCarriesBothUsers(t *testing.T) {
	f := newFixture(t, rig.Options{})
	bought := f.Buy("ann", rig.Monthly)
	f.run()
	testenv.Check(t, f.Ledger.Transfer(f.ctx, f.Project, f.PurchaseID(bought), "bob", ""))
	f.run()
	f.main.want(t, 2)
	data := f.main.messages(t)[1].Data
	if data.Customer.UserID != "bob" || len(data.Customer.Entitlements) != 1 ||
		data.PreviousCustomer.UserID != "ann" || len(data.PreviousCustomer.Entitlements) != 0 {
		t.Errorf("sent %s", f.main.got()[1].Body)
	}

	_, err := f.box.Replay(f.ctx, f.Project, "ann", data.ID, "")
	testenv.Check(t, err)
	f.only("bob", outbox.Pending)
}

func TestHugeCustomerIsCutShort(t *testing.T) {
	f := newFixture(t, rig.Options{})
	f.Project.Webhooks[0].Events = []string{"purchased"}
	var first string
	for i := range 60 {
		bought, err := f.Apple.Account(fmt.Sprint(i)).Buy(rig.Lifetime)
		testenv.Check(t, err)
		f.Claim("ann", f.JWS(fmt.Sprint(i), bought.ID))
		f.grant("ann", fmt.Sprint("grant", i))
		f.Apple.Advance(time.Minute)
		if i == 0 {
			first = bought.ID
		}
	}
	f.run()
	messages := f.main.messages(t)
	i := slices.IndexFunc(messages, func(m outbox.Message) bool { return m.Data.TransactionID == first })
	c := messages[i].Data.Customer
	if !c.Truncated || len(c.Subscriptions) != 40 || len(c.Grants) != 40 || len(c.Entitlements) != 61 || c.Subscriptions[0].TransactionID != first {
		t.Errorf("sent %s", f.main.got()[i].Body)
	}
}

func TestFailuresAreNamedAndLeakNothing(t *testing.T) {
	hijack := func(reply func(*http.Request) string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			_, _ = conn.Write([]byte(reply(r)))
			conn.Close()
		}
	}
	elsewhere := newEndpoint(t)
	for want, arrange := range map[string]func(*fixture){
		"HTTP status 307: redirects are not followed": func(f *fixture) {
			f.main.handle(http.RedirectHandler(elsewhere.url, http.StatusTemporaryRedirect).ServeHTTP)
		},
		"HTTP status 400": func(f *fixture) {
			f.main.handle(func(w http.ResponseWriter, r *http.Request) { http.Error(w, r.RequestURI, http.StatusBadRequest) })
		},
		"no answer in time": func(f *fixture) {
			f.main.stall()
			f.Env.Client = &http.Client{Transport: &http.Transport{ResponseHeaderTimeout: time.Millisecond}}
		},
		"closed without an answer": func(f *fixture) { f.main.handle(hijack(func(*http.Request) string { return "" })) },
		"not HTTP":                 func(f *fixture) { f.main.handle(hijack(func(r *http.Request) string { return r.RequestURI + "\r\n" })) },
		"env:PLAIN is not whsec_":  func(f *fixture) { f.Project.Webhooks[0].Secrets[0] = "env:PLAIN" },
	} {
		t.Run(want, func(t *testing.T) {
			f := newFixture(t, rig.Options{})
			arrange(f)
			f.grant("ann", "pro")
			f.run()
			got := f.only("ann", outbox.Pending).LastError
			if !strings.Contains(got, want) {
				t.Errorf("last error = %q", got)
			}
			for _, secret := range []string{urlToken, secrets["NEW"], secrets["PLAIN"]} {
				if strings.Contains(got+f.Log(), secret) {
					t.Errorf("%q is in %s", secret, got+f.Log())
				}
			}
		})
	}
	elsewhere.want(t, 0)
}

func TestEndlessReplyIsNotReadToItsEnd(t *testing.T) {
	f := newFixture(t, rig.Options{})
	f.box.Timeout = time.Hour
	f.main.handle(func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 4096))
		}
	})
	f.grant("ann", "pro")
	f.run()
	f.only("ann", outbox.Delivered)
}

func TestOfflineSendsNothingAndLosesNothing(t *testing.T) {
	f := newFixture(t, rig.Options{})
	f.grant("ann", "pro")
	f.Env.Offline = true
	f.run()
	testenv.Check(t, f.box.Handle(f.ctx, f.queued()))
	f.box.Serve(f.ctx)
	f.main.want(t, 0)
	f.Env.Offline = false
	f.run()
	f.main.want(t, 1)
}

func TestCostOfADeliveredEvent(t *testing.T) {
	proxy := dynamotest.New(t).Proxy(t)
	f := newFixture(t, rig.Options{Table: proxy.Store})
	f.Buy("ann", rig.Monthly)
	keys := f.queued()
	proxy.Take()
	testenv.Check(t, f.box.Handle(f.ctx, keys))
	f.main.want(t, 1)
	// One of the write units is the event's entry in the activity feed.
	if calls := proxy.Take(); calls.WriteUnits() > 14 || calls.ReadUnits() > 7 {
		t.Errorf("%v cost %v write and %v read units, want at most 14 and 7", calls.Actions(), calls.WriteUnits(), calls.ReadUnits())
	}
}
