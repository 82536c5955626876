package scenario

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// headStart is how far in the past a served clock begins, since a server refuses proofs dated in its future.
const headStart = 90 * day

// Live serves the simulated stores' endpoints, and takes steps over HTTP.
type Live struct {
	keys *Keys
	log  io.Writer

	mu    sync.Mutex
	stage *stage
}

// Live puts the scenario's products on sale. Notifications go to notifyURL, unless that is empty.
// Each entry of the timeline is written to log.
func (s *Scenario) Live(keys *Keys, notifyURL string, now func() time.Time, log io.Writer) (*Live, error) {
	to, err := newRemote(notifyURL)
	if err != nil {
		return nil, err
	}
	// The server may still hold an earlier run's purchases, so the ids must differ.
	g, err := newStage(s, simulator.Config{
		Start: now().Add(-headStart), Seed: rand.Uint64(), SharedSecret: keys.sharedSecret, APIKey: &keys.api, WallClock: now,
	}, keys.signer)
	if err != nil {
		return nil, err
	}
	if g.apple.Now().After(now()) {
		return nil, errors.New("start is in the future, and a server refuses what is signed there")
	}
	if s.ownPlay || s.usesPlay() {
		key, err := keys.playKey()
		// Each retry is a real request, so they are further apart than Pub/Sub's.
		push := pushSettings
		push.MaxBackoff = 6 * time.Hour
		if err = cmp.Or(err, g.openGoogle(playsim.Config{Seed: rand.Uint64(), Key: key, WallClock: now, Push: push})); err != nil {
			return nil, err
		}
	}
	g.receiver, g.audience, g.latest = to, noAudience{}, now
	return &Live{keys: keys, log: log, stage: g}, nil
}

func (l *Live) perform(ctx context.Context, steps []step) ([]Entry, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stage.timeline = nil
	err := l.stage.perform(ctx, steps)
	_, _ = io.WriteString(l.log, timelineText(l.stage.timeline)) // the answer has the same
	return l.stage.timeline, err
}

// Handler serves the stores' endpoints, and the control API under /control.
func (l *Live) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", l.stage.apple.Handler())
	if google, paths := l.stage.google, playsim.URLsAt(""); google != nil {
		for _, path := range []string{"/androidpublisher/", paths.Token, paths.Certs} {
			mux.Handle(path, google.Handler())
		}
	}
	mux.HandleFunc("GET /control", func(w http.ResponseWriter, _ *http.Request) { l.answer(w, http.StatusOK, nil, nil) })
	mux.HandleFunc("POST /control/steps", l.postSteps)
	// Expectations go unchecked, since the server's clock is not the simulator's.
	mux.HandleFunc("POST /control/scenario", func(w http.ResponseWriter, r *http.Request) { l.run(w, r, l.stage.file.Steps) })
	mux.HandleFunc("POST /control/present", func(w http.ResponseWriter, r *http.Request) {
		var steps []step
		if present := l.stage.latest(); present.After(l.stage.apple.Now()) {
			steps = []step{{verb: "wait_until", WaitUntil: date{present}}}
		}
		l.run(w, r, steps)
	})
	// A web page that the developer has open must not be able to drive it.
	return http.NewCrossOriginProtection().Handler(mux)
}

func (l *Live) postSteps(w http.ResponseWriter, r *http.Request) {
	text, err := io.ReadAll(http.MaxBytesReader(w, r.Body, yamlfile.MaxSize))
	if err != nil {
		l.answer(w, http.StatusBadRequest, nil, fmt.Errorf("the body was cut short, or is over %d MB", yamlfile.MaxSize>>20))
		return
	}
	var body struct {
		Steps []step `yaml:"steps"`
	}
	doc := yamlfile.Decode(text, &body)
	l.stage.checkSteps(doc, body.Steps)
	for i, st := range body.Steps {
		if st.Expect != nil {
			doc.Addf(yamlfile.Item("steps", i)+".expect", "cannot be checked here: ask the server itself")
		}
	}
	if len(body.Steps) == 0 {
		doc.Addf("steps", "needs at least one step, as in {steps: [{wait: 3 days}]}")
	}
	if err := doc.Err(); err != nil {
		l.answer(w, http.StatusBadRequest, nil, err)
		return
	}
	l.run(w, r, body.Steps)
}

func (l *Live) run(w http.ResponseWriter, r *http.Request, steps []step) {
	timeline, err := l.perform(r.Context(), steps)
	if err != nil {
		l.answer(w, http.StatusConflict, timeline, err)
		return
	}
	l.answer(w, http.StatusOK, timeline, nil)
}

type controlAnswer struct {
	Error    string         `json:"error,omitempty"`
	Now      isotime.Time   `json:"now"`
	Timeline []controlEntry `json:"timeline"`
	// Purchases is the simulator's own record.
	Purchases []controlPurchase `json:"purchases"`
}

type controlEntry struct {
	Entry
	Proof string `json:"proof,omitempty"`
}

type controlPurchase struct {
	Account               string       `json:"account"`
	ProductID             string       `json:"product_id"`
	OriginalTransactionID string       `json:"original_transaction_id,omitempty"`
	TransactionID         string       `json:"transaction_id"`
	State                 string       `json:"state"`
	Access                bool         `json:"access"`
	ExpiresDate           isotime.Time `json:"expires_date"`
	Store                 string       `json:"store"`
	PurchaseToken         string       `json:"purchase_token,omitempty"`
	Acknowledged          *bool        `json:"acknowledged,omitempty"`
}

func (l *Live) answer(w http.ResponseWriter, status int, timeline []Entry, err error) {
	l.mu.Lock()
	a := controlAnswer{Now: isotime.Of(l.stage.apple.Now()), Timeline: []controlEntry{}, Purchases: []controlPurchase{}}
	for _, account := range l.stage.accounts {
		for _, p := range account.Purchases() {
			a.Purchases = append(a.Purchases, controlPurchase{
				Store: appStore, Account: account.Name(), ProductID: p.ProductID, OriginalTransactionID: p.OriginalTransactionID, TransactionID: p.TransactionID,
				State: string(appleStates[p.State]), Access: p.Access, ExpiresDate: isotime.Of(p.Expires),
			})
		}
	}
	if l.stage.google != nil {
		a.Purchases = append(a.Purchases, l.stage.google.record()...)
	}
	l.mu.Unlock()
	if err != nil {
		a.Error = err.Error()
	}
	for _, e := range timeline {
		a.Timeline = append(a.Timeline, controlEntry{e, e.proof})
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(a) // the client may have gone
}

type noAudience struct{}

func (noAudience) look(bool) error      { return nil }
func (noAudience) changes() []time.Time { return nil }
func (noAudience) expect(*step)         {}

// remote is a server in another process. The app's posts go there too if its URL is Counterfoil's.
type remote struct {
	client                          *http.Client
	notifications, pushes, receipts string
	// awaited has the tokens that the server has had its time to acknowledge.
	awaited []string
}

func newRemote(notifyURL string) (*remote, error) {
	r := &remote{notifications: notifyURL, pushes: notifyURL, client: &http.Client{
		// As long as Apple waits.
		Timeout: 5 * time.Second, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	if notifyURL == "" {
		return r, nil
	}
	if u, err := url.Parse(notifyURL); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("the notification URL must be like http://127.0.0.1:8080/v1/notifications/pk_myapp")
	}
	if base, key, ok := strings.Cut(notifyURL, "/v1/notifications/"); ok {
		key = strings.TrimSuffix(key, pushSuffix)
		r.notifications, r.receipts = base+"/v1/notifications/"+key, base+"/v1/receipts/"+key
		r.pushes = r.notifications + pushSuffix
	}
	return r, nil
}

var errNoURL = errors.New("no URL was given")

func (r *remote) notify(ctx context.Context, body []byte) (reply, error) {
	if r.notifications == "" {
		return reply{}, errNoURL
	}
	return r.send(ctx, r.notifications, body, "")
}

func (r *remote) post(ctx context.Context, body []byte, _ string) (reply, error) {
	if r.receipts == "" {
		return reply{}, errNoApp
	}
	return r.send(ctx, r.receipts, body, "")
}

func (r *remote) send(ctx context.Context, address string, body []byte, authorization string) (reply, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	request.Header.Set("Content-Type", "application/json")
	if authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	response, err := r.client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		// The URL stays out of the error, since it may hold a key.
		err = withURL.Err
	}
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, 1<<20))
	return reply{response.StatusCode, answer}, err
}
