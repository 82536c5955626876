package console_test

import (
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func TestGooglePlayPurchases(t *testing.T) {
	r := rig.New(t, rig.Options{Google: func(*playsim.Config) {}})
	paused := r.BuyOnPlay("paused", rig.PlayMonthly)
	testenv.Check(t, r.Google.Account("paused").Pause(paused.Token, "P2M"))
	r.Advance(35 * 24 * time.Hour)
	r.BuyOnPlay("pending", rig.Lifetime, playsim.PayLater())
	coins := r.BuyOnPlay("part", rig.Coins, playsim.Quantity(3))
	r.Advance(time.Hour)
	testenv.Check(t, r.Google.Account("part").RefundQuantity(coins.Token, 1))
	r.BuyOnPlay("ann", rig.PlayMonthly)
	s := siteAt(t, r.Handler)
	noApple := func() {
		t.Helper()
		if text := eval[string](s.tab, "document.body.innerText"); strings.Contains(text, "Apple") || strings.Contains(text, "App Store") {
			t.Errorf("a Play customer's page says:\n%s", text)
		}
	}

	for user, want := range map[string][][2]string{
		"paused":  {{".verdict.warn", "resumes on 1 Apr 2026"}, {".badge", "Paused"}, {".events tr", "Resumes 1 Apr 2026"}, {".facts", "GPA."}},
		"pending": {{".verdict.warn", "is pending"}, {".badge", "Pending"}, {".badge", "Google Play"}},
		"part":    {{".events tr", "Refunded in part"}, {".events tr", "1 unit refunded · −100 coins"}},
	} {
		s.openCustomer(user)
		for _, text := range want {
			s.see(text[0], text[1])
		}
		noApple()
		s.fits("play-" + user)
	}

	s.search(r.Google.Account("ann").Orders()[0].ID)
	s.onCustomer("ann")
	s.click("button", "Defer")
	s.fill("dialog [name=days]", "10")
	noApple()
	s.press(kb.Enter)
	s.see(".verdict", "until 15 Mar 2026")
	s.click(".purchase button", "Cancel")
	s.click("dialog button", "Stop renewals")
	s.see(".verdict", "will not renew")
	s.click("button", "Revoke")
	s.click("dialog button", "Revoke")
	s.see(".verdict.bad", "was refunded")
	s.click("button", "Re-verify")
	s.click("dialog button", "Re-verify")
	s.see("#notice", "Google agrees")
	s.see(".events tr", "Asked of Google")
	noApple()
}
