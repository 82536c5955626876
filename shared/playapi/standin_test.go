package playapi_test

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

const (
	app    = "com.example.app"
	token  = "purchase.AO-J1O-secret"
	active = `{"subscriptionState":"SUBSCRIPTION_STATE_ACTIVE","lineItems":[{"productId":"pro"}]}`
)

func keyFile(tokenURL string) []byte {
	return must(must(playsim.New(playsim.Config{PackageName: app})).ServiceAccountKey(tokenURL))
}

// standIn is a server with one answer for every call, and a client of it.
type standIn struct {
	*playapi.Client
	calls, signIns atomic.Int32
	signIn         http.HandlerFunc
}

func answers(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func googleError(status int, reason string) http.HandlerFunc {
	return answers(status, fmt.Sprintf(`{"error":{"code":%d,"message":"About %s.","errors":[{"reason":%q}]}}`, status, token, reason))
}

func newStandIn(t *testing.T, answer http.HandlerFunc, changes ...func(*playapi.Config)) *standIn {
	t.Helper()
	s := &standIn{signIn: answers(200, `{"access_token":"ya29.secret","expires_in":3599}`)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/from-the-key":
			t.Error("the key's token_uri was used, although TokenURL is set")
		case "/token":
			s.signIns.Add(1)
			s.signIn(w, r)
		default:
			s.calls.Add(1)
			answer(w, r)
		}
	}))
	t.Cleanup(server.Close)
	config := playapi.Config{
		ServiceAccount: must(playapi.ParseServiceAccount(keyFile(server.URL + "/from-the-key"))),
		BaseURL:        server.URL, TokenURL: server.URL + "/token", RetryDelay: time.Microsecond, RateScale: math.Inf(1),
	}
	for _, change := range changes {
		change(&config)
	}
	s.Client = must(playapi.NewClient(config))
	return s
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
