package console_test

import (
	"context"
	"encoding/json"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/counterfoil-iap/counterfoil/internal/cli/demo"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

// site is a browser and a demo server of its own.
type site struct {
	*tab
	server *demo.Server
	base   string
}

// present is where each test's clock starts, so that the simulated customers' dates are known.
var present = time.Date(2027, 3, 20, 9, 41, 0, 0, time.UTC)

func newSite(t *testing.T) *site { return crowdedSite(t, 0) }

func crowdedSite(t *testing.T, crowd int) *site {
	chromium(t)
	started := time.Now()
	server, err := demo.Open(t.Context(), demo.Options{
		Now: func() time.Time { return present.Add(time.Since(started)) }, Log: slog.New(slog.DiscardHandler), Crowd: crowd,
	})
	testenv.Check(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Check(t, err)
	ctx, stop := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- server.Serve(ctx, listener) }()
	t.Cleanup(func() {
		stop()
		testenv.Check(t, <-served, server.Close())
	})
	return &site{newTab(t), server, "http://" + listener.Addr().String()}
}

func signedIn(t *testing.T) *site {
	s := newSite(t)
	s.signIn(s.base + "/console")
	s.see("h1", "Overview")
	return s
}

func (s *site) signIn(address string) {
	s.t.Helper()
	run(s.tab, chromedp.Navigate(address))
	s.fill("#key", s.server.SecretKey())
	s.press(kb.Enter)
	s.gone("#key")
}

func (s *site) search(text string) {
	s.t.Helper()
	s.fill("#query", text)
	s.press(kb.Enter)
}

func (s *site) openCustomer(user string) {
	s.t.Helper()
	s.search(user)
	s.onCustomer(user)
}

func (s *site) onCustomer(user string) {
	s.t.Helper()
	s.until("document.title.startsWith('Customer') && document.querySelector('h1')?.textContent === " + js(user))
	s.gone(".loading")
}

// call goes to the server without the browser, and fails the test unless it succeeds.
func call[T any](s *site, method, path, body string) (answer T) {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.base+path, strings.NewReader(body))
	testenv.Check(s.t, err)
	request.Header.Set("Authorization", "Bearer "+s.server.SecretKey())
	response, err := http.DefaultClient.Do(request)
	testenv.Check(s.t, err)
	defer response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		s.t.Fatalf("%s %s: %s", method, path, response.Status)
	}
	testenv.Check(s.t, json.NewDecoder(response.Body).Decode(&answer))
	return answer
}

// answerFor is what the app's backend is told.
func (s *site) answerFor(user string) customer.Answer {
	s.t.Helper()
	return call[customer.Answer](s, http.MethodGet, "/v1/subscriptions/pk_demo/-?user_id="+url.QueryEscape(user), "")
}

func (s *site) has(user string, entitlements ...string) {
	s.t.Helper()
	if got := s.answerFor(user).Entitlements; !slices.Equal(got, entitlements) {
		s.t.Fatalf("%s has %v, want %v", user, got, entitlements)
	}
}
