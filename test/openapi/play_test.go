package openapi_test

import (
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

// googlePlay takes a customer through the states that only Google Play has.
func googlePlay(t *testing.T, f *referee) {
	r := f.rig(rig.Options{Google: func(*playsim.Config) {}})
	ann := r.Google.Account("ann")
	plan, coins := r.BuyOnPlay("ann", rig.PlayMonthly), r.BuyOnPlay("ann", rig.Coins, playsim.Quantity(3))
	r.BuyOnPlay("ann", rig.Lifetime, playsim.PayLater())
	r.BuyOnPlay("bob", rig.PlayMonthly, playsim.With(rig.PlayAddOn))
	testenv.Check(t, ann.RefundQuantity(coins.Token, 1))
	testenv.Check(t, ann.Pause(plan.Token, "P1M"))
	r.Advance(35 * day)
	r.Get("ann")
	expect(r, 200, r.Admin("GET", "/customers/ann", ""))
	expect(r, 200, r.Admin("GET", "/customers/ann/timeline", ""))
	order := "/purchases/" + r.BuyOnPlay("cy", rig.PlayYearly).Items[0].OrderID
	expect(r, 200, r.Admin("POST", order+"/defer", `{"days":3}`, "Idempotency-Key", "outage"))
	expect(r, 200, r.Admin("POST", order+"/reverify", ""))
	expect(r, 200, r.Admin("POST", order+"/cancel", `{"final":true}`))
	expect(r, 200, r.Admin("POST", order+"/revoke", `{"refund":"prorated"}`))
	expect(r, 422, r.Admin("POST", order+"/revoke", `{"refund":"full"}`))
	expect(r, 409, r.Admin("POST", order+"/extend", `{"days":3}`, "Idempotency-Key", "outage"))
	expect(r, 200, r.Admin("GET", "/customers/cy/timeline", ""))
	expect(r, 200, r.Admin("GET", "/lookup?q="+coins.Token, ""))
	expect(r, 200, r.Admin("GET", "/lookup?q="+plan.Items[0].OrderID, ""))
	expect(r, 200, r.Admin("GET", "/customers/ann/transactions", ""))
	r.BuyOnPlay("di", rig.PlayMonthly, playsim.PayLater())
	expect(r, 200, r.Admin("GET", "/customers/di", ""))
	expect(r, 400, r.PostToken("ann", "made-up"))
	expect(r, 401, r.Do("POST", rig.PushPath, []byte("{}")))
}
