package console_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

func TestSigningInAndOut(t *testing.T) {
	s := newSite(t)
	s.expectStatus(http.StatusUnauthorized)
	run(s.tab, chromedp.Navigate(s.base+"/console#/customer?id=user_grace"))
	s.focusIsOn("#key")
	for _, wrong := range []string{"sk_wrong", "pk_demo", "sk_“curly”"} {
		s.fill("#key", wrong)
		s.press(kb.Enter)
		s.see("[role=alert]", "not accepted")
	}
	if eval[int](s.tab, "sessionStorage.length") != 0 {
		t.Error("a wrong key was kept")
	}

	s.fill("#key", " "+s.server.SecretKey()+" ")
	s.press(kb.Enter)
	s.onCustomer("user_grace")
	run(s.tab, chromedp.Reload())
	s.onCustomer("user_grace")
	elsewhere := eval[string](s.tab, `[location.href, document.cookie, JSON.stringify(localStorage), document.documentElement.outerHTML,
		...performance.getEntries().map((entry) => entry.name)].join()`)
	if strings.Contains(elsewhere, s.server.SecretKey()) {
		t.Error("the key is somewhere other than sessionStorage")
	}

	s.click("button", "Sign out")
	s.focusIsOn("#key")
	s.until("sessionStorage.length === 0 && !(document.body.innerText + location.href).includes('user_grace')")

	// A key that has since been rotated out.
	s.signIn(s.base + "/console")
	s.see("h1", "Overview")
	eval[bool](s.tab, "(sessionStorage.setItem(sessionStorage.key(0), 'sk_retired'), true)")
	run(s.tab, chromedp.Reload())
	s.see("form [role=alert]", "not accepted")
}

func TestSearch(t *testing.T) {
	s := signedIn(t)
	s.see(".stores", "com.example.app")
	s.focusIsOn("#query")
	s.press("user_grace" + kb.Enter)
	s.onCustomer("user_grace")
	s.see(".verdict", "in its grace period")
	s.focusIsOn("h1")

	purchase := s.answerFor("user_refunded").Subscriptions[0]
	// KeyEvent would send the character apart from its key, and so type it although the page has refused it.
	_, err := chromedp.Call(s.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: input.DispatchKeyEventTypeKeyDown, Key: "/", Text: "/"})
	testenv.Check(t, err)
	s.press(" " + purchase.TransactionID + " " + kb.Enter)
	s.onCustomer("user_refunded")
	s.see(".verdict.bad", "was refunded")

	s.search("nobody")
	s.see(".verdict", "No customer or purchase has this id")
	eval[bool](s.tab, "(history.back(), true)")
	s.onCustomer("user_refunded")
	eval[bool](s.tab, "(history.back(), true)")
	s.onCustomer("user_grace")

	s.search("MZZZZZZZZZ")
	s.see(".card", "Apple knows no order with this id")
	s.openCustomer("user_old_login")
	s.see(".verdict", "was transferred to")
	s.click(".events a", "user_new_login")
	s.onCustomer("user_new_login")
}

func TestTimeline(t *testing.T) {
	s := signedIn(t)
	s.openCustomer("user_upgrade")
	if got, want := s.texts(".legend li"), []string{"Trial", "Paid", "Grace period", "Billing retry", "Refunded", "Upgraded"}; !slices.Equal(got, want) {
		t.Errorf("the legend is %q", got)
	}
	type span struct {
		Kind, Pattern string
		Left, Right   float64
	}
	spans := eval[[]span](s.tab, `[...document.querySelectorAll('.span')].map((e) => {
		const [style, box] = [getComputedStyle(e), e.getBoundingClientRect()];
		const pattern = style.backgroundImage.replace(/(color|rgba?)\([^)]*\)/g, '') + style.borderTopStyle;
		return {kind: e.textContent, pattern, left: box.left, right: box.right};
	})`)
	var kinds []string
	patterns := map[string]bool{}
	for _, span := range spans {
		kinds, patterns[span.Pattern] = append(kinds, span.Kind), true
	}
	story := []string{"Trial", "Paid", "Grace period", "Billing retry", "Paid", "Upgraded", "Paid", "Refunded", "Paid"}
	if got := slices.Compact(slices.Clone(kinds)); !slices.Equal(got, story) {
		t.Fatalf("the spans are %q", kinds)
	}
	if len(patterns) != 6 {
		t.Errorf("six kinds have %d patterns, so some differ by colour alone", len(patterns))
	}
	// The trial lasts 14 days and grace 16, and a gap of 2 pixels follows each.
	trial, grace, last := spans[0], spans[slices.Index(kinds, "Grace period")], spans[len(spans)-1]
	if ratio := (grace.Right - grace.Left + 2) / (trial.Right - trial.Left + 2); ratio < 1.12 || ratio > 1.17 {
		t.Errorf("grace is drawn %.2f times as long as the trial", ratio)
	}
	if now := eval[float64](s.tab, "document.querySelector('.now').getBoundingClientRect().left"); now < last.Left || now > last.Right {
		t.Errorf("now is at %v, outside the running period %+v", now, last)
	}

	s.click("summary", "Show as a table")
	s.see(".periods tbody tr:first-child", "28 Jul 2026")
	if rows := s.texts(".periods tbody tr"); len(rows) != len(spans) {
		t.Errorf("%d rows for %d spans", len(rows), len(spans))
	}

	events := call[support.TimelinePage](s, http.MethodGet, "/v1/admin/customers/user_upgrade/timeline", "").Events
	first := len(s.texts(".events tbody tr"))
	s.click(".events button", "Show more")
	s.focusIsOn(".events tr")
	if all := s.texts(".events tbody tr"); first >= len(events) || len(all) != len(events) || !strings.Contains(all[len(all)-1], "Purchased") {
		t.Errorf("of %d events, %d were shown and then %q", len(events), first, all)
	}
}

func (s *site) proof() string {
	body, err := os.ReadFile(s.server.ProofFile())
	testenv.Check(s.t, err)
	return string(body)
}

func (s *site) check(proof string) {
	s.t.Helper()
	s.click("nav a", "Receipt checker")
	s.fill("textarea", proof)
	s.click("form button", "Check")
}

func TestChecker(t *testing.T) {
	s := signedIn(t)
	var body struct {
		JWS string `json:"signed_transaction_info"`
	}
	testenv.Check(t, json.Unmarshal([]byte(s.proof()), &body))
	s.check(body.JWS)
	s.see(".verdict", "Verified: this transaction was signed by a test root")
	s.see(".fields tr", "com.example.pro.yearly")
	if chain := s.texts(`[aria-label="Certificate chain"] tbody tr`); len(chain) != 3 {
		t.Errorf("the chain is %q", chain)
	}
	if meanings := s.texts(".fields td:last-child"); len(meanings) < 10 || slices.Contains(meanings, "") {
		t.Errorf("the meanings are %q", meanings)
	}
	s.has("user_new")
	s.until("sessionStorage.length === 1 && localStorage.length === 0 && location.hash === '#/checker'")

	signature := strings.LastIndex(body.JWS, ".") + 1
	s.check(body.JWS[:signature] + strings.Repeat("A", len(body.JWS)-signature))
	s.see(".verdict.bad", "Not verified")
	s.see(".fields tr", "com.example.pro.yearly")

	s.check("I paid and it is locked!")
	s.see(".verdict.bad", "could not be read")
	s.gone(".fields")
}

func TestCheckerOnAnotherAppsRealReceipt(t *testing.T) {
	receipts, err := filepath.Glob(filepath.Join(testenv.Corpus(t), "receipts", "prod-*.b64"))
	testenv.Check(t, err)
	if len(receipts) == 0 {
		t.Fatal("the corpus has no receipt")
	}
	receipt, err := os.ReadFile(receipts[0])
	testenv.Check(t, err)
	s := signedIn(t)
	s.check(string(receipt))
	s.see(".verdict", "Verified: this app receipt was signed by Apple.")
	s.see(".verdict", "not one of this project’s apps")
	s.see(`[aria-label="Certificate chain"]`, "Apple Root CA")
}

func TestBehindAStageThatFails(t *testing.T) {
	s := newSite(t)
	target, err := url.Parse(s.base)
	testenv.Check(t, err)
	var throttled atomic.Bool
	stage := http.StripPrefix("/prod", httputil.NewSingleHostReverseProxy(target))
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if throttled.Load() {
			http.Error(w, `{"message":"Too Many Requests"}`, http.StatusTooManyRequests)
			return
		}
		stage.ServeHTTP(w, r)
	}))
	defer gateway.Close()

	s.signIn(gateway.URL + "/prod/console")
	s.openCustomer("user_trial")
	run(s.tab, chromedp.Navigate(gateway.URL+"/prod/console/#/customer?id=user_expired"))
	s.onCustomer("user_expired")

	s.expectStatus(http.StatusTooManyRequests)
	throttled.Store(true)
	s.search("user_trial")
	s.see("[role=alert]", "HTTP 429")
	throttled.Store(false)
	s.click("button", "Try again")
	s.onCustomer("user_trial")
}
