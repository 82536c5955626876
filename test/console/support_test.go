package console_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func TestCreditsAreAdjustedOnceThoughTheAnswerIsLost(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann", rig.Coins)
	var lost atomic.Bool
	s := siteAt(t, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if strings.HasSuffix(request.URL.Path, "/credits") && !lost.Swap(true) {
			r.Handler.ServeHTTP(httptest.NewRecorder(), request)
			w.WriteHeader(http.StatusGatewayTimeout)
			return
		}
		r.Handler.ServeHTTP(w, request)
	}))
	s.expectStatus(http.StatusGatewayTimeout)
	s.openCustomer("ann")
	s.click("button", "Adjust")
	s.choose("dialog [name=direction]", "-1")
	s.fill("dialog [name=amount]", "30")
	s.fill("dialog [name=reason]", "Ticket 12")
	s.fits("adjust")
	s.press(kb.Enter)
	s.see("dialog [role=alert]", "504")
	s.press(kb.Enter)
	s.see("#notice", "The balance is 70 coins")
	s.see(".events tr", "−30 coins · Ticket 12")
	if left := r.Get("ann").Balances[0].Amount; left != 70 {
		t.Errorf("%d coins are left", left)
	}
}

func TestExtendMergeAndDelete(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("install", rig.Monthly)
	r.Buy("bob", rig.Lifetime)
	s := siteAt(t, r.Handler)

	s.openCustomer("install")
	s.click("button", "Extend")
	s.fill("dialog [name=days]", "10")
	s.press(kb.Enter)
	s.see("#notice", "It now runs until 11 Feb 2026")
	s.see(".verdict", "until 11 Feb 2026")

	s.search("ann")
	s.click("a", "open their page anyway")
	s.click("button", "Merge")
	s.fill("dialog [name=from]", "instal")
	s.press(kb.Enter)
	s.see("dialog [role=alert]", "Nothing is stored")
	s.fill("dialog [name=from]", "install")
	s.press(kb.Enter)
	s.see("dialog [role=alert]", "Has pro")
	s.press(kb.Enter)
	s.see(".verdict.good", "Has pro")

	s.click("nav a", "Overview")
	s.click(".activity a", "ann")
	s.click("button", "Delete")
	s.see("dialog", "go on charging for 1 subscription")
	s.fill("dialog [name=confirm]", "bob")
	s.press(kb.Enter)
	s.see("dialog [role=alert]", "not this customer")
	s.fill("dialog [name=confirm]", "ann")
	s.press(kb.Enter)
	s.see("#notice", "deleted")
	s.feedIs("bob")
	if left := r.Get("ann").Entitlements; len(left) > 0 {
		t.Errorf("the deleted customer has %v", left)
	}
}

func TestEveryFailedDeliveryIsReplayed(t *testing.T) {
	s := signedIn(t)
	s.click("nav a", "Failed deliveries")
	s.see("td", "helpdesk")
	s.click("button", "Replay all")
	s.click("dialog button", "Replay all")
	s.see("#notice", "deliveries.")
	s.see(".empty", "No delivery has failed")
}
