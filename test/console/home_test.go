package console_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// siteAt signs in to a rig's handler, and waits for the first page.
func siteAt(t *testing.T, handler http.Handler) *site {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	s := &site{tab: newTab(t), base: server.URL}
	run(s.tab, chromedp.Navigate(s.base+"/console"))
	s.fill("#key", rig.SecretKey)
	s.press(kb.Enter)
	s.see("h1", "Overview")
	return s
}

func (b *tab) choose(selector, value string) {
	b.t.Helper()
	b.see(selector, "")
	eval[bool](b, "((e) => (e.value = "+js(value)+", e.dispatchEvent(new Event('change'))))("+find(selector, "")+")")
}

// feedIs waits for the feed's rows to be those of these customers.
func (s *site) feedIs(customers ...string) {
	s.t.Helper()
	s.until("[...document.querySelectorAll('.activity td:nth-child(2)')].map((e) => e.textContent).join() === " + js(strings.Join(customers, ",")))
}

func TestTheFirstPurchaseIsSeenToArrive(t *testing.T) {
	r := rig.New(t, rig.Options{Google: func(*playsim.Config) {}})
	s := siteAt(t, r.Handler)
	s.see(".steps", s.base+"/v1/receipts/"+rig.PublicKey)
	s.see(".stores tr:last-child", s.base+rig.PushPath)
	s.see(".stores tr:last-child", "None yet")
	s.fits("empty")

	r.Google.SendTest()
	s.see(".stores tr:last-child", "Have arrived")
	s.see(".stores tr:first-child", "None yet")

	testenv.Must(r.Apple.Account("stranger").Buy(rig.Monthly))
	s.feedIs("No owner")
	s.gone(".steps")
	r.BuyOnPlay("bob", rig.PlayMonthly)
	s.feedIs("bob", "No owner")

	s.choose("[name=store]", "app_store")
	s.feedIs("No owner")
	run(s.tab, chromedp.Reload())
	s.feedIs("No owner")
	s.choose("[name=environment]", "Sandbox")
	s.see(".activity", "No event matches")
	s.choose("[name=environment]", "")
	s.choose("[name=type]", "purchased")
	s.click(".activity a", "No owner")
	s.see(".verdict", "No user has claimed this purchase")
}

func TestTheFiguresAreDrawnAndTextStaysText(t *testing.T) {
	const (
		user    = `<img src=x onerror="document.title='ran'"><b>ann`
		product = `<b>pro</b><svg/onload=alert(1)>`
		mrr     = `[aria-label="Monthly recurring revenue"] `
	)
	r := rig.New(t, rig.Options{
		Google:  func(*playsim.Config) {},
		Project: func(p *config.Project) { p.Products[product] = status.Product{Entitlements: []string{"pro"}} },
		Simulator: func(c *simulator.Config) {
			c.Products = append(c.Products, simulator.Product{ID: product, Kind: simulator.AutoRenewable, Period: "P1M", Group: "9", Price: 10_000})
		},
	})
	// Ann pays $10 on 1 January and for February. Bob pays $4.99 on 11 January. Today is 5 February.
	r.Buy(user, product)
	r.Advance(10 * 24 * time.Hour)
	r.BuyOnPlay("bob", rig.PlayMonthly)
	r.Advance(25 * 24 * time.Hour)
	s := siteAt(t, r.Handler)
	s.see(".verdict", "have not been worked out yet")
	s.click("button", "Update")
	s.see("header [role=status]", "being worked out")
	testenv.Check(t, report.Run(t.Context(), r.Env))
	s.see(".headlines .card:nth-child(1)", "$14.99")
	s.see(".headlines .card:nth-child(4)", "$24.99")
	s.see(`[aria-label="By store and product"] tr`, product)
	s.see(`[aria-label="Retention"] tr`, "100%")
	s.feedIs(user, "bob", user)
	s.see(".activity td", product)
	if n := eval[int](s.tab, "document.querySelectorAll('b, main img, [onload]').length"); n > 0 {
		t.Errorf("%d elements came from the user's text", n)
	}
	s.fits("html-home")

	s.emulate(1280, 900, "light")
	s.choose("[name=range]", "28")
	s.see(".headlines", "+$4.99 since 9 Jan 2026")
	eval[bool](s.tab, "("+find(mrr+".plot", "")+".focus(), true)")
	s.see(mrr+".readout", "5 Feb 2026\nMRR $14.99")
	s.press(kb.Home + kb.ArrowRight)
	s.see(mrr+`.plot[aria-valuetext="10 Jan 2026: MRR $10.00"]`, "10 Jan 2026\nMRR $10.00")
	s.press(kb.Tab + kb.Enter)
	s.see(mrr+"tbody tr:last-child", "$10.00")

	const revenue = `section[aria-label="Revenue"] `
	at := eval[[2]float64](s.tab, "((e) => (e.scrollIntoView(), ((box) => [box.x + box.width / 2, box.bottom - 2])(e.getBoundingClientRect())))"+
		"(document.querySelector("+js(revenue+".series-0 rect:nth-child(3)")+"))")
	run(s.tab, chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, at[0], at[1]))
	s.see(revenue+".readout", "11 Jan 2026\nAfter refunds $4.99")

	s.choose("[name=range]", "custom")
	s.choose("[name=to]", "2026-01-20")
	s.choose("[name=from]", "2026-01-01")
	s.see(".headlines .card:nth-child(4)", "$14.99")
	s.choose("[name=sales]", "play_store")
	s.see(".headlines .card:nth-child(4)", "$4.99")
	run(s.tab, chromedp.Reload())
	s.see(".headlines .card:nth-child(4)", "$4.99")
	s.fits("custom-range")
	s.choose("[name=range]", "all")
	s.see(mrr+".date", "5 Feb")
	if foreign := eval[[]string](s.tab, "performance.getEntriesByType('resource').map((e) => e.name).filter((url) => !url.startsWith(location.origin))"); len(foreign) > 0 {
		t.Errorf("the page loaded %v", foreign)
	}
}
