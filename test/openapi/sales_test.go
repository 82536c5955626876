package openapi_test

import (
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// otherSales covers seats, commitments, part refunds, a paid app and a purchase made outside the app.
func otherSales(t *testing.T, f *referee) {
	r := f.rig(rig.Options{
		Simulator: func(c *simulator.Config) { c.Products[1].MonthlyPrice = 3990 },
		Project: func(p *config.Project) {
			p.PaidApp = &config.PaidApp{Entitlements: []string{"pro"}, BoughtBefore: config.Time(status.At(rig.Start.Add(day)))}
		},
	})
	ann, bob := r.Apple.Account("ann"), r.Apple.Account("bob")
	group, lifetime := r.Buy("ann", rig.Monthly, simulator.Seats(5)), r.Buy("ann", rig.Lifetime)
	testenv.Must(ann.AddSeats(rig.Monthly, 3))
	expect(r, 201, r.Do("POST", "/v1/receipts/"+rig.PublicKey, []byte(`{"user_id":"bob","signed_app_transaction":"`+testenv.Must(bob.SignedAppTransaction())+`"}`)))
	testenv.Must(bob.Buy(rig.Yearly, simulator.Commitment()))
	testenv.Check(t, ann.RefundPart(lifetime.ID, 50000), bob.SetAutoRenew(rig.Yearly, false), bob.RescindConsent())
	r.Project.PaidApp = nil
	for _, user := range []string{"ann", "bob"} {
		r.Get(user)
		for _, page := range []string{"", "/timeline", "/transactions"} {
			expect(r, 200, r.Admin("GET", "/customers/"+user+page, ""))
		}
	}
	expect(r, 200, r.Admin("GET", "/lookup?q="+bob.AppTransactionID(), ""))
	expect(r, 200, r.Admin("POST", "/purchases/"+group.ID+"/app-account-token", `{"app_account_token":"0f5c1e7a-9b3d-4c6e-8a21-000000000001"}`))
	started := rig.Decode[struct {
		ID string `json:"request_id"`
	}](r, r.Admin("POST", "/extensions", `{"product_id":"monthly","days":3,"storefronts":["USA"]}`, "Idempotency-Key", "outage"), 202)
	r.Apple.Advance(day)
	expect(r, 200, r.Admin("GET", "/extensions/"+started.ID+"?product_id=monthly", ""))
	expect(r, 404, r.Admin("GET", "/extensions/"+started.ID+"?product_id=yearly", ""))
}
