package playsim

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"time"
)

// Endpoint names one of the handler's calls, for [Fault] and [Store.Calls].
type Endpoint string

// The endpoints.
const (
	GetSubscription         Endpoint = "subscriptionsv2.get"
	CancelSubscription      Endpoint = "subscriptionsv2.cancel"
	DeferSubscription       Endpoint = "subscriptionsv2.defer"
	RevokeSubscription      Endpoint = "subscriptionsv2.revoke"
	AcknowledgeSubscription Endpoint = "subscriptions.acknowledge"
	GetProduct              Endpoint = "productsv2.get"
	AcknowledgeProduct      Endpoint = "products.acknowledge"
	ConsumeProduct          Endpoint = "products.consume"
	ListVoided              Endpoint = "voidedpurchases.list"
	GetOrder                Endpoint = "orders.get"
	BatchGetOrders          Endpoint = "orders.batchget"
	RefundOrder             Endpoint = "orders.refund"
	SignIn                  Endpoint = "token"
	GetCerts                Endpoint = "certs"
)

const (
	tokenPath = "/token"
	certsPath = "/oauth2/v3/certs"
	appPath   = "/androidpublisher/v3/applications/{app}/"
)

// URLs are the addresses to give a server in place of Google's.
type URLs struct{ API, Token, Certs string }

// URLsAt returns the addresses of a handler that is served at base.
func URLsAt(base string) URLs {
	base = strings.TrimRight(base, "/")
	return URLs{API: base, Token: base + tokenPath, Certs: base + certsPath}
}

type route struct {
	endpoint     Endpoint
	method, path string
	serve        func(*Store, *http.Request) reply
}

var routes = []route{
	{SignIn, http.MethodPost, tokenPath, (*Store).serveToken},
	{GetCerts, http.MethodGet, certsPath, (*Store).serveCerts},
	{GetSubscription, http.MethodGet, appPath + "purchases/subscriptionsv2/tokens/{token}", api((*Store).getSubscription)},
	{CancelSubscription, http.MethodPost, appPath + "purchases/subscriptionsv2/tokens/{token}:cancel", api((*Store).postCancel)},
	{DeferSubscription, http.MethodPost, appPath + "purchases/subscriptionsv2/tokens/{token}:defer", api((*Store).postDefer)},
	{RevokeSubscription, http.MethodPost, appPath + "purchases/subscriptionsv2/tokens/{token}:revoke", api((*Store).postRevoke)},
	{AcknowledgeSubscription, http.MethodPost, appPath + "purchases/subscriptions/{product}/tokens/{token}:acknowledge", api((*Store).postAcknowledgeSubscription)},
	{GetProduct, http.MethodGet, appPath + "purchases/productsv2/tokens/{token}", api((*Store).getProduct)},
	{AcknowledgeProduct, http.MethodPost, appPath + "purchases/products/{product}/tokens/{token}:acknowledge", api((*Store).postAcknowledgeProduct)},
	{ConsumeProduct, http.MethodPost, appPath + "purchases/products/{product}/tokens/{token}:consume", api((*Store).postConsume)},
	{ListVoided, http.MethodGet, appPath + "purchases/voidedpurchases", api((*Store).listVoided)},
	{GetOrder, http.MethodGet, appPath + "orders/{order}", api((*Store).getOrder)},
	{BatchGetOrders, http.MethodGet, appPath + "orders:batchGet", api((*Store).batchGetOrders)},
	{RefundOrder, http.MethodPost, appPath + "orders/{order}:refund", api((*Store).postRefund)},
}

// match fills in the request's path values if it is for this route. A ServeMux cannot match the verb in "{token}:cancel".
func (t route) match(r *http.Request, got []string) bool {
	if r.Method != t.method || strings.Count(t.path, "/")+1 != len(got) {
		return false
	}
	values := map[string]string{}
	for i, want := range strings.Split(t.path, "/") {
		name, verb, variable := strings.Cut(strings.TrimPrefix(want, "{"), "}")
		value, hasVerb := strings.CutSuffix(got[i], verb)
		if variable && hasVerb {
			values[name], _ = url.PathUnescape(value) // It comes from EscapedPath.
		} else if got[i] != want {
			return false
		}
	}
	for name, value := range values {
		r.SetPathValue(name, value)
	}
	return true
}

// Handler serves the API, the token endpoint and the certificates of push tokens. See [URLsAt].
// A call that changes a purchase delivers its notifications before it answers.
func (s *Store) Handler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answer := reply{http.StatusNotFound, nil, []byte("Not Found\n")}
		// The body is read first, so that a slow client never holds the store's lock.
		var body []byte
		if r.Body != nil {
			body, _ = io.ReadAll(io.LimitReader(r.Body, 1<<20)) // One that is cut short fails to parse.
		}
		r = r.Clone(r.Context())
		r.Body = io.NopCloser(bytes.NewReader(body))
		segments := strings.Split(r.URL.EscapedPath(), "/")
		for _, t := range routes {
			if t.match(r, segments) {
				answer = s.gate.pass(r, t.endpoint, func() reply { return t.serve(s, r) })
				break
			}
		}
		maps.Copy(w.Header(), answer.header)
		w.WriteHeader(answer.status)
		_, _ = w.Write(answer.body) // The client may have left.
	})
}

// HTTPClient returns a client that hands every request to the handler, whatever its host, and opens no socket.
func (s *Store) HTTPClient() *http.Client { return &http.Client{Transport: direct{s.Handler()}} }

type direct struct{ handler http.Handler }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Body != nil {
		defer r.Body.Close()
	}
	recorder := httptest.NewRecorder()
	d.handler.ServeHTTP(recorder, r)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

type reply struct {
	status int
	header http.Header
	body   []byte
}

func jsonReply[T any](status int, value T) reply {
	body, err := json.Marshal(value)
	if err != nil {
		return reply{http.StatusInternalServerError, http.Header{}, []byte(err.Error())}
	}
	return reply{status, http.Header{"Content-Type": {"application/json; charset=UTF-8"}}, body}
}

// noContent is the answer of a call that has none.
type noContent struct{}

// api checks the caller and the app, and runs a call under the lock.
func api[T any](serve func(*Store, *http.Request) (T, error)) func(*Store, *http.Request) reply {
	return func(s *Store, r *http.Request) reply {
		if !s.authorized(r) {
			return errCredentials.reply()
		}
		if r.PathValue("app") != s.config.PackageName {
			return errNoApp.reply()
		}
		var answer T
		err := s.update(func() (err error) {
			answer, err = serve(s, r)
			return err
		})
		if err != nil {
			refusal := errBackend
			errors.As(err, &refusal)
			return refusal.reply()
		}
		if _, empty := any(answer).(noContent); empty {
			return reply{status: http.StatusNoContent}
		}
		return jsonReply(http.StatusOK, answer)
	}
}

// readBody refuses unknown fields, as Google does. No body is an empty object.
func readBody[T any](r *http.Request, into *T) error {
	decoder := json.NewDecoder(r.Body)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil && !errors.Is(err, io.EOF) {
		return errInvalid.because("Invalid JSON payload received: %v", err)
	}
	return nil
}

// find returns the purchase that a request's path names.
func (s *Store) find(r *http.Request, subscription bool) (*purchase, error) {
	p, product := s.purchases[r.PathValue("token")], r.PathValue("product")
	switch {
	case p == nil || p.subscription() != subscription:
		return nil, errInvalid
	case product != "" && p.item(product) == nil:
		return nil, errMismatch
	case p.account.deleted:
		return nil, errNoLongerGood
	case subscription && !p.current() && p.state != Pending && s.now.Sub(p.lastExpiry()) > 60*day:
		return nil, errTooOld
	}
	return p, nil
}

func (p *purchase) lastExpiry() (last time.Time) {
	if p.state == Abandoned {
		return p.deadline
	}
	for _, it := range p.items {
		last = later(last, it.expires)
	}
	return last
}
