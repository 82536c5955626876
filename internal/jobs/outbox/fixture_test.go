package outbox_test

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

const urlToken = "t0ken-in-the-query"

var secrets = map[string]string{
	"OLD":   "whsec_" + base64.StdEncoding.EncodeToString([]byte("the secret being retired")),
	"NEW":   "whsec_" + base64.StdEncoding.EncodeToString([]byte("the secret that follows it")),
	"PLAIN": "not base64!",
}

type request struct {
	Header http.Header
	Body   []byte
}

// endpoint is a receiver on loopback. It answers 200 until told otherwise.
type endpoint struct {
	url string

	mu       sync.Mutex
	requests []request
	handler  http.HandlerFunc
	arrived  chan struct{}
}

func newEndpoint(t *testing.T) *endpoint {
	e := &endpoint{arrived: make(chan struct{}, 1000)}
	server := httptest.NewServer(e)
	t.Cleanup(server.Close)
	e.url = server.URL + "/hook?key=" + urlToken
	return e
}

func (e *endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	e.mu.Lock()
	e.requests = append(e.requests, request{r.Header, body})
	handler := e.handler
	e.mu.Unlock()
	select {
	case e.arrived <- struct{}{}:
	default:
	}
	if handler != nil {
		handler(w, r)
	}
}

func (e *endpoint) hook(id string) config.Webhook {
	return config.Webhook{ID: id, URL: e.url, Secrets: []config.SecretRef{"env:NEW"}}
}

func (e *endpoint) handle(handler http.HandlerFunc) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.handler = handler
}

func (e *endpoint) answer(status int) {
	e.handle(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) })
}

// stall holds every request until release is called, or its client leaves.
func (e *endpoint) stall() (release func()) {
	released := make(chan struct{})
	e.handle(func(_ http.ResponseWriter, r *http.Request) {
		select {
		case <-released:
		case <-r.Context().Done():
		}
	})
	return sync.OnceFunc(func() { close(released) })
}

func (e *endpoint) got() []request {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.requests)
}

func (e *endpoint) await(t *testing.T, count int) {
	t.Helper()
	for range count {
		select {
		case <-e.arrived:
		case <-time.After(time.Minute):
			t.Fatalf("only %d requests came", len(e.got()))
		}
	}
}

func (e *endpoint) messages(t *testing.T) []outbox.Message {
	t.Helper()
	var all []outbox.Message
	for _, r := range e.got() {
		var m outbox.Message
		testenv.Check(t, json.Unmarshal(r.Body, &m))
		all = append(all, m)
	}
	return all
}

func (e *endpoint) want(t *testing.T, count int) {
	t.Helper()
	if got := len(e.got()); got != count {
		t.Fatalf("the endpoint has had %d requests, want %d", got, count)
	}
}

// fixture is a rig whose project has one webhook, "main".
type fixture struct {
	*rig.Rig
	t    *testing.T
	ctx  context.Context
	box  *outbox.Outbox
	main *endpoint
}

func newFixture(t *testing.T, o rig.Options) *fixture {
	o.Secrets = secrets
	f := &fixture{Rig: rig.New(t, o), t: t, ctx: t.Context(), main: newEndpoint(t)}
	f.Project.Webhooks = []config.Webhook{f.main.hook("main")}
	f.box = outbox.New(f.Env, f.Stores)
	// No test may depend on how fast the machine is.
	f.box.SlowAfter = time.Hour
	return f
}

func onBothStores(t *testing.T, test func(*testing.T, *fixture)) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) { test(t, newFixture(t, rig.Options{Table: s})) })
}

// inFakeTime runs a test of real-time limits, in which every request reaches the main endpoint.
func inFakeTime(t *testing.T, test func(*testing.T, *fixture)) {
	f := newFixture(t, rig.Options{})
	f.InFakeTime(t, f.main, func(t *testing.T) {
		f.t, f.ctx = t, t.Context()
		test(t, f)
	})
}

func (f *fixture) run() {
	f.t.Helper()
	testenv.Check(f.t, f.box.Run(f.ctx))
}

func (f *fixture) runAfter(d time.Duration) {
	f.t.Helper()
	f.Apple.Advance(d)
	f.run()
}

// grant makes one event.
func (f *fixture) grant(user, entitlement string) {
	f.t.Helper()
	testenv.Check(f.t, f.Ledger.Grant(f.ctx, f.Project, user, entitlement, time.Time{}, ""))
}

func (f *fixture) deliveries(user string) []outbox.Delivery {
	f.t.Helper()
	page, err := f.box.Deliveries(f.ctx, f.Project, user, "", support.MaxLimit)
	testenv.Check(f.t, err)
	return page.Deliveries
}

// only returns a user's one delivery, which must be in a state.
func (f *fixture) only(user string, state outbox.State) outbox.Delivery {
	f.t.Helper()
	all := f.deliveries(user)
	if len(all) != 1 || all[0].State != state {
		f.t.Fatalf("deliveries = %+v, want one that is %s", all, state)
	}
	return all[0]
}

func (f *fixture) failed() []outbox.Delivery {
	f.t.Helper()
	page, err := f.box.Failed(f.ctx, f.Project, "", 0)
	testenv.Check(f.t, err)
	return page.Deliveries
}

// queued returns the keys of everything that waits, due or not.
func (f *fixture) queued() (keys []storage.Key) {
	f.t.Helper()
	for shard := range schema.Shards {
		for _, queue := range []string{schema.OutboxQueue(shard), schema.SendQueue(shard)} {
			entries, err := f.Env.Table.Due(f.ctx, storage.DueRange{Queue: queue, Until: f.Env.Now().AddDate(1, 0, 0)})
			testenv.Check(f.t, err)
			for _, entry := range entries {
				keys = append(keys, entry.Key)
			}
		}
	}
	return keys
}

func (f *fixture) wantNothingQueued() {
	f.t.Helper()
	if keys := f.queued(); len(keys) > 0 {
		f.t.Fatalf("still queued: %v", keys)
	}
}

// hooked is a store that calls a function before each commit.
type hooked struct {
	storage.Table
	before func([]storage.Write) error
}

func (h hooked) Commit(ctx context.Context, writes ...storage.Write) error {
	if err := h.before(writes); err != nil {
		return err
	}
	return h.Table.Commit(ctx, writes...)
}
