package console_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
)

func TestGrantAndWithdraw(t *testing.T) {
	s := signedIn(t)
	s.openCustomer("user_expired")
	s.see(".verdict.bad", "No access")

	s.click("button", "Grant access")
	s.focusIsOn("dialog:modal [name=entitlement]")
	s.press("pro" + kb.Escape + kb.Escape) // the first may only close the list of suggestions
	s.gone("dialog")
	s.has("user_expired")

	s.expectStatus(http.StatusBadRequest)
	s.press(kb.Enter) // the focus is back on the button
	s.fill("dialog [name=entitlement]", "pro,premium")
	s.fill("dialog [name=reason]", "Ticket 4711")
	s.press(kb.Enter)
	s.see("dialog [role=alert]", "no comma")

	s.fill("dialog [name=entitlement]", "pro")
	eval[string](s.tab, "document.querySelector('[name=last-day]').value = '2027-04-30'")
	s.click("dialog button", "Grant")
	s.see("#notice", "Granted pro")
	s.see(".verdict.good", "pro is granted until 30 Apr 2027 at 23:59")
	s.see(".events tr", "Ticket 4711")
	s.see(".legend", "Granted")
	s.focusIsOn("main header button.primary")
	s.has("user_expired", "pro")

	s.click("button", "Withdraw")
	s.see("dialog", "user_expired loses pro")
	s.has("user_expired", "pro")
	s.click("dialog button", "Withdraw")
	s.see(".verdict", "No access")
	s.has("user_expired")
}

func TestUnclaimedPurchaseIsFoundTransferredAndReverified(t *testing.T) {
	s := signedIn(t)
	s.search(s.server.UnclaimedTransaction())
	s.see(".verdict", "No user has claimed this purchase")
	s.click("button", "Transfer")
	s.fill("dialog [name=to]", "user_expird")
	s.press(kb.Enter)
	s.see("dialog [role=alert]", "Nothing is stored under that user id")
	s.has("user_expird")

	s.fill("dialog [name=to]", "user_expired")
	s.press(kb.Enter)
	s.see("#notice", "Transferred to user_expired")
	s.onCustomer("user_expired")
	s.see(".verdict.good", "com.example.pro.yearly")
	s.has("user_expired", "pro")

	s.click("button", "Re-verify")
	s.click("dialog button", "Re-verify")
	s.see("#notice", "Apple agrees with what is stored")
	s.see(".events tr", "re-verify")
}

func TestOrderThatNeverArrivedIsFetched(t *testing.T) {
	s := signedIn(t)
	s.search(s.server.LostOrder())
	s.see("td", "Never received")
	s.click("button", "Fetch from Apple")
	s.click("dialog button", "Fetch")
	s.see("td", "Recorded")
	s.see(".verdict", "No user has claimed this purchase")
}

func TestReplayOfAFailedDelivery(t *testing.T) {
	s := signedIn(t)
	failed := call[outbox.Page](s, http.MethodGet, "/v1/admin/deliveries/failed", "").Deliveries[0]
	s.click("nav a", "Failed deliveries")
	s.see("tbody tr:first-child", failed.EventID)
	s.click("td button", "Replay")
	s.click("dialog button", "Replay")
	s.see("#notice", "Queued for helpdesk")
	s.until("!document.querySelector('tbody').innerText.includes(" + js(failed.EventID) + ")")

	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		for _, d := range call[outbox.Page](s, http.MethodGet, "/v1/admin/customers/"+failed.UserID+"/deliveries", "").Deliveries {
			if d.EventID == failed.EventID && d.EndpointID == failed.EndpointID && d.State == outbox.Delivered {
				return
			}
		}
	}
	t.Error("the replayed event never arrived")
}

func TestUserIDThatIsHTMLStaysText(t *testing.T) {
	const markup = `<img src=x onerror="document.title='ran'"><b>`
	user := markup + `a/../b?c=%41&d+é#` + strings.Repeat("w", 120)
	s := signedIn(t)
	call[struct{}](s, http.MethodPost, "/v1/receipts/pk_demo", strings.Replace(s.proof(), `"user_new"`, js(user), 1))
	onlyText := func() {
		t.Helper()
		if n := eval[int](s.tab, "document.querySelectorAll('b, img:not(.brand img)').length"); n > 0 {
			t.Errorf("%d elements came from the user's text", n)
		}
	}

	s.openCustomer(user)
	run(s.tab, chromedp.Reload())
	s.onCustomer(user)
	s.see(".verdict", "Has pro")
	s.click("button", "Grant access")
	s.see("dialog", user)
	onlyText()
	s.fill("dialog [name=entitlement]", markup)
	s.fill("dialog [name=reason]", markup)
	s.press(kb.Enter)
	for _, place := range []string{"#notice", ".verdict", ".lane-name", ".events"} {
		s.see(place, markup)
	}
	onlyText()
	s.has(user, markup, "pro")
	s.fits("html")

	// Should the code ever try, the browser refuses.
	s.expect("TrustedHTML")
	s.until(`(() => { try { document.body.innerHTML = '<b>'; } catch { return true; } })()`)
}
