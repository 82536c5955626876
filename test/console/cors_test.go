package console_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func TestAPageOnAnotherOriginCallsThePublicRoutes(t *testing.T) {
	b := newTab(t)
	page := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html><title>An app</title>") })
	app, stranger := httptest.NewServer(page), httptest.NewServer(page)
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.AllowedOrigins = []string{app.URL} }})
	server := httptest.NewServer(r.Handler)
	for _, s := range []*httptest.Server{app, stranger, server} {
		t.Cleanup(s.Close)
	}
	jws := js(r.JWS("ann", testenv.Must(r.Apple.Account("ann").Buy(rig.Yearly)).ID))
	b.expect("CORS policy")
	b.expect("Failed to load resource")

	for _, c := range []struct{ origin, path, body, want string }{
		{app.URL, "/v1/receipts/pk_test", `{"user_id":"ann","signed_transaction_info":` + jws + `}`, `201 {"valid":true`},
		{app.URL, "/v1/subscriptions/pk_test/ann", "", `200 {"user_id":"ann","status":"active"`},
		{app.URL, "/v1/cordova/pk_test", `{"transaction":{"type":"apple-sk2","jwsRepresentation":` + jws + `}}`, `200 {"ok":true`},
		{app.URL, "/v1/receipts/pk_test", `{}`, `400 {"error":"Validation error"`},
		{app.URL, "/v1/receipts/pk_wrong", `{}`, `401 {"error":"Invalid public key."`},
		{app.URL, "/v1/admin/customers/ann", "", "blocked"},
		{stranger.URL, "/v1/subscriptions/pk_test/ann", "", "blocked"},
	} {
		run(b, chromedp.Navigate(c.origin))
		eval[bool](b, fmt.Sprintf(`((url, body, key) => {
			const headers = {'Content-Type': 'application/json', Authorization: 'Bearer ' + key};
			fetch(url, body ? {method: 'POST', headers, body} : {headers})
				.then(async (r) => r.headers.has('X-Request-Id') ? r.status + ' ' + await r.text() : 'no request id', () => 'blocked')
				.then((text) => window.outcome = text);
			return true;
		})(%s, %s, %s)`, js(server.URL+c.path), js(c.body), js(rig.SecretKey)))
		b.until("window.outcome")
		if got := eval[string](b, "window.outcome"); !strings.HasPrefix(got, c.want) {
			t.Errorf("%s: want %s, got %.200s", c.path, c.want, got)
		}
	}
}
