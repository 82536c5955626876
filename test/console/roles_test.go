package console_test

import (
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func TestEachRoleIsOfferedWhatItMayDo(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) {
		p.SecretKeys = []config.SecretKey{
			{Name: "auditor", SHA256: config.Digest("sk_read"), Role: config.RoleRead},
			{Name: "helpdesk", SHA256: config.Digest("sk_support"), Role: config.RoleSupport},
		}
	}})
	r.Buy("ann", rig.Monthly)
	r.Do("PUT", "/v1/admin/customers/ann/grants/beta", nil, "Authorization", "Bearer sk_support")
	server := httptest.NewServer(r.Handler)
	t.Cleanup(server.Close)
	s := &site{tab: newTab(t), base: server.URL}

	for _, key := range []string{"sk_support", "sk_read"} {
		run(s.tab, chromedp.Navigate(s.base+"/console#/customer?id=ann"))
		s.fill("#key", key)
		s.press(kb.Enter)
		for range 2 { // a reload has to learn the role again
			s.onCustomer("ann")
			s.see("td", "helpdesk")
			buttons := s.texts("main button")
			for _, change := range []string{"Grant access", "Withdraw", "Transfer", "Re-verify", "Replay"} {
				if slices.Contains(buttons, change) != (key == "sk_support") {
					t.Errorf("%s is offered %q", key, buttons)
				}
			}
			run(s.tab, chromedp.Reload())
		}
		s.click("button", "Sign out")
	}
}
