package admin_test

import (
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	day   = 24 * time.Hour
	token = "7f3c1a52-9d0e-4b7a-8c21-5e6f7a8b9c0d"
)

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func contains(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("%q lacks %q", text, want)
	}
}

// ok makes an admin call that must be answered with 200.
func ok[T any](r *rig.Rig, method, path, body string, headers ...string) T {
	r.T.Helper()
	return rig.Decode[T](r, r.Admin(method, path, body, headers...), http.StatusOK)
}

// refused checks an error's code, and that its body mentions some text.
func refused(t *testing.T, reply rig.Reply, code api.Code, mention string) {
	t.Helper()
	if reply.Code() != string(code) || !strings.Contains(string(reply.Body), mention) {
		t.Errorf("want %s mentioning %q, got %s", code, mention, reply)
	}
}

func report(r *rig.Rig, user string) support.Report {
	r.T.Helper()
	return ok[support.Report](r, "GET", "/customers/-?user_id="+url.QueryEscape(user), "")
}

func reportAt(r *rig.Rig, user string, at time.Time) support.Report {
	r.T.Helper()
	return ok[support.Report](r, "GET", "/customers/"+user+"?at="+at.Format(time.RFC3339Nano), "")
}

func lastEvent(r *rig.Rig, user string) purchase.Event {
	r.T.Helper()
	return ok[support.TimelinePage](r, "GET", "/customers/"+user+"/timeline?limit=1", "").Events[0]
}

// requestsNoted lists what ann's timeline says was asked of Apple.
func requestsNoted(r *rig.Rig) (reasons []string) {
	for _, ev := range r.Events("ann") {
		if ev.Type == purchase.AppleRequested {
			reasons = append(reasons, ev.Reason)
		}
	}
	return reasons
}

func silentApple(c *simulator.Config) { c.Deliver = nil }

func inSandbox(c *simulator.Config) { c.Environment = simulator.Sandbox }

// record stores purchases directly, for shapes that the simulator is too slow or too honest to make.
func record(r *rig.Rig, realm purchase.Realm, user string, purchases ...status.Purchase) {
	r.T.Helper()
	for i := range purchases {
		p := &purchases[i]
		p.Store, p.Environment, p.BundleID = purchase.AppStore, realm.Environment, rig.BundleID
	}
	proof := purchase.Proof{Realm: realm, Source: status.Client, Signed: status.At(r.Env.Now()), Purchases: purchases}
	if _, err := r.Ledger.Record(r.T.Context(), r.Project, proof, ledger.Options{User: user}); err != nil {
		r.T.Fatal(err)
	}
}

func item(id, product string, kind status.Kind) status.Purchase {
	start := status.At(rig.Start.Add(-day))
	return status.Purchase{OriginalID: id, Transactions: []status.Transaction{{IDs: []string{id}, ProductID: product, Kind: kind, Start: start, Said: start}}}
}
