package playsim_test

import (
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func TestAnOfferRunsThroughItsPhases(t *testing.T) {
	w := newWorld(t)
	token := w.buy("basic:monthly", playsim.WithOffer("welcome"), playsim.AccountID("u1"), playsim.ProfileID("p1"))
	first := w.reads(token, playapi.StateActive, on(7))
	same(w, first.IDs, playapi.AccountIDs{Account: "u1", Profile: "p1"})
	same(w, first.Items[0].Phase, playapi.PhaseFreeTrial)
	w.AdvanceTo(on(7))
	same(w, w.sub(token).Items[0].Phase, playapi.PhaseIntroductory)
	w.AdvanceTo(on(68))
	same(w, w.sub(token).Items, []playapi.Item{{
		ProductID: "basic", BasePlanID: "monthly", OfferID: "welcome", OfferTags: []string{"new"}, Phase: playapi.PhaseBase,
		Expiry: on(98), OrderID: first.Items[0].OrderID + "..2", AutoRenew: true, RecurringPrice: playapi.Money{Currency: "USD", Micros: 3_000_000},
	}})
	w.charged(0, 990, 990, 3000)
	w.sent("PURCHASED RENEWED RENEWED RENEWED")
}

func TestSilentGraceSendsNothing(t *testing.T) {
	for moves, expiry := range map[bool]time.Time{false: on(30), true: on(31)} {
		w := newWorld(t, func(c *playsim.Config) { c.SilentGraceMovesExpiry = moves })
		token := w.buy("basic:monthly")
		w.ann.FailBilling()
		w.AdvanceTo(on(31).Add(-time.Second))
		w.reads(token, playapi.StateActive, expiry)
		w.has("basic:monthly")
		w.sent("PURCHASED")
		w.Advance(time.Second)
		w.has()
		w.sent("ON_HOLD")
	}
}

func TestRecoveryKeepsTheBillingDateOnlyInGrace(t *testing.T) {
	w := newWorld(t, withGrace)
	token := w.buy("basic:monthly")
	w.ann.FailBilling()
	w.AdvanceTo(on(33))
	unpaid := w.reads(token, playapi.StateInGracePeriod, on(37)).PendingOrderID
	same(w, w.bill(unpaid).State, playapi.OrderPending)
	w.ann.MendBilling()
	same(w, w.reads(token, playapi.StateActive, on(61)).Items[0].OrderID, unpaid)

	w.ann.FailBilling()
	w.AdvanceTo(on(70))
	w.reads(token, playapi.StateOnHold, on(68))
	w.ann.MendBilling()
	w.reads(token, playapi.StateActive, on(100))
	same(w, w.ann.AccessAt(on(67)), []string{"basic:monthly"})
	same(w, w.ann.AccessAt(on(68)), nil)
	w.sent("PURCHASED IN_GRACE_PERIOD RENEWED IN_GRACE_PERIOD ON_HOLD RECOVERED")
}

func TestHoldRunsOutAndTheTokenGoesAfter60Days(t *testing.T) {
	w := newWorld(t, withGrace)
	token := w.buy("basic:monthly")
	w.ann.FailBilling()
	w.AdvanceTo(on(127))
	same(w, w.reads(token, playapi.StateExpired, on(67)).CanceledBy, playapi.CanceledBySystem)
	same(w, w.ann.AccessAt(on(66)), nil)
	w.sent("PURCHASED IN_GRACE_PERIOD ON_HOLD CANCELED EXPIRED")
	w.Advance(time.Second)
	_, err := w.api.Subscription(t.Context(), app, token)
	w.fails(err, playapi.ErrGone)
}

func TestCancellingAndComingBack(t *testing.T) {
	w := newWorld(t, withGrace)
	token := w.buy("basic:monthly")
	w.AdvanceTo(on(5))
	w.ok(w.ann.Cancel(token))
	s := w.reads(token, playapi.StateCanceled, on(30))
	same(w, s.CancelTime, on(5))
	same(w, s.Items[0].AutoRenew, false)
	w.ok(w.ann.Restore(token))
	w.reads(token, playapi.StateActive, on(30))

	w.ok(w.api.CancelSubscription(t.Context(), app, token, playapi.StopPayments))
	w.refused(w.ann.Restore(token), "cannot be restored")
	again := w.buy("basic:monthly")
	same(w, w.reads(again, playapi.StateActive, on(30)).LinkedToken, token)

	w.ann.FailBilling()
	w.AdvanceTo(on(32))
	w.ok(w.ann.Cancel(again))
	w.reads(again, playapi.StateExpired, on(32))
	w.has()
	w.sent("PURCHASED CANCELED RESTARTED CANCELED PURCHASED EXPIRED IN_GRACE_PERIOD CANCELED EXPIRED")
}

func TestAPauseBeginsWhenThePeriodEnds(t *testing.T) {
	w := newWorld(t, withGrace)
	token := w.buy("basic:monthly")
	w.ok(w.ann.Pause(token, "P2W"))
	w.has("basic:monthly")
	w.AdvanceTo(on(30))
	same(w, w.reads(token, playapi.StatePaused, on(30)).AutoResume, on(44))
	w.has()
	w.AdvanceTo(on(44))
	w.reads(token, playapi.StateActive, on(75))
	w.ok(w.ann.Pause(token, "P1M"))
	w.ann.FailBilling()
	w.AdvanceTo(on(80))
	w.ok(w.ann.Resume(token))
	w.sent("PURCHASED PAUSE_SCHEDULE_CHANGED PAUSED RECOVERED PAUSE_SCHEDULE_CHANGED PAUSED ON_HOLD")
}

func TestReplacementModes(t *testing.T) {
	// Half of a month at 3.00 is left, which buys five days at 9.00.
	for mode, want := range map[playsim.ReplacementMode]struct {
		expiry int
		charge int64
	}{
		playsim.WithTimeProration: {20, 0}, playsim.ChargeProratedPrice: {30, 3000},
		playsim.ChargeFullPrice: {50, 9000}, playsim.WithoutProration: {30, 0},
	} {
		t.Run(string(mode), func(t *testing.T) {
			w := newWorld(t)
			old := w.buy("basic:monthly")
			w.AdvanceTo(on(15))
			s := w.reads(w.buy("pro:monthly", playsim.Replacing(old, mode)), playapi.StateActive, on(want.expiry))
			same(w, s.LinkedToken, old)
			same(w, s.Items[0].Replaced, &playapi.ReplacedItem{ProductID: "basic", BasePlanID: "monthly", Mode: string(mode)})
			same(w, w.reads(old, playapi.StateExpired, on(15)).CanceledBy, playapi.CanceledByReplacement)
			w.has("pro:monthly")
			w.AdvanceTo(on(want.expiry))
			w.charged(3000, want.charge, 9000)
			w.sent("PURCHASED PURCHASED EXPIRED RENEWED")
		})
	}
}

func TestADeferredChangeHoldsBothItems(t *testing.T) {
	w := newWorld(t)
	old := w.buy("pro:monthly")
	w.AdvanceTo(on(15))
	token := w.buy("basic:monthly", playsim.Replacing(old, playsim.Deferred))
	w.reads(old, playapi.StateExpired, on(15))
	s := w.reads(token, playapi.StateActive, on(30), time.Time{})
	same(w, []string{s.Items[0].DeferredProductID, s.Items[1].OrderID}, []string{"basic", ""})
	w.has("pro:monthly")
	w.AdvanceTo(on(30))
	w.reads(token, playapi.StateActive, on(30), on(61))
	w.has("basic:monthly")
	w.charged(9000, 3000)
}

func TestAPendingChangeEndsNothingUntilItIsPaid(t *testing.T) {
	w := newWorld(t)
	old := w.buy("basic:monthly")
	change := []playsim.Option{playsim.Replacing(old, playsim.WithoutProration), playsim.PayLater()}
	token := w.order("pro:monthly", change...)
	same(w, w.reads(token, playapi.StatePending, time.Time{}).Start, time.Time{})
	w.fails(w.api.AcknowledgeSubscription(t.Context(), app, "pro", token, playapi.AccountIDs{}), playapi.ErrRefused)
	w.AdvanceTo(on(3))
	w.reads(token, playapi.StatePendingCanceled, time.Time{})
	w.has("basic:monthly")
	w.ok(w.ann.CompletePayment(w.order("pro:monthly", change...)))
	w.has("pro:monthly")
	w.sent("PURCHASED PENDING_PURCHASE_CANCELED PURCHASED EXPIRED")
}

func TestPrepaidTopUps(t *testing.T) {
	w := newWorld(t)
	first := w.buy("pass:month")
	w.AdvanceTo(on(10))
	s := w.reads(w.order("pass:month"), playapi.StateActive, on(61))
	same(w, s.LinkedToken, first)
	same(w, s.Items[0].TopUpAfter, on(30))
	w.AdvanceTo(on(13))
	w.has() // The top-up was not acknowledged, and takes the rest with it.

	w.order("pass:short")
	w.Advance(36*time.Hour - time.Second)
	w.has("pass:short")
	w.Advance(time.Second)
	w.has()
	w.charged(4000, 0, 0)
}

func TestInstallmentsRunToTheEndOfTheCommitment(t *testing.T) {
	w := newWorld(t)
	token := w.buy("pro:committed")
	w.ok(w.ann.Cancel(token))
	same(w, w.reads(token, playapi.StateActive, on(30)).Items[0].Installments, &playapi.Installments{Initial: 3, Remaining: 2, PendingCancellation: true})
	w.AdvanceTo(on(100))
	w.reads(token, playapi.StateExpired, on(91))
	w.charged(7000, 7000, 7000)
	w.sent("PURCHASED CANCELLATION_SCHEDULED RENEWED RENEWED CANCELED EXPIRED")
}

func TestAHoldSuspendsAddOnsAndGivesTheirTimeBack(t *testing.T) {
	w := newWorld(t, withGrace)
	token := w.buy("basic:monthly", playsim.With("extra:yearly"))
	w.ann.FailBilling()
	w.AdvanceTo(on(40))
	w.has()
	w.AdvanceTo(on(67))
	w.reads(token, playapi.StateCanceled, on(67), on(395))
	w.has("extra:yearly")
}

func TestAddOnsAreAddedRemovedAndRevoked(t *testing.T) {
	w := newWorld(t)
	token := w.buy("basic:monthly", playsim.Replacing(w.buy("basic:monthly"), playsim.KeepExisting), playsim.With("extra:weekly", "pro:monthly"))
	w.reads(token, playapi.StateActive, on(30), on(7), on(30))
	w.ok(w.api.RevokeSubscription(t.Context(), app, token, playapi.Revocation{ProductID: "pro"}))
	w.has("basic:monthly", "extra:weekly")
	same(w, w.voids(), nil)

	token = w.buy("basic:monthly", playsim.Replacing(token, playsim.KeepExisting))
	same(w, w.sub(token).Items[1].DeferredRemoval, true)
	w.AdvanceTo(on(7))
	w.has("basic:monthly")
	w.charged(3000, 500)
}

func TestResubscribingOutsideTheApp(t *testing.T) {
	w := newWorld(t)
	old := w.buy("basic:monthly", playsim.AccountID("u1"))
	w.ok(w.ann.Cancel(old))
	w.AdvanceTo(on(40))
	token := w.order("basic:monthly", playsim.OutsideApp())
	s := w.sub(token)
	same(w, []string{s.LinkedToken, s.IDs.Account, s.ExpiredToken, s.ExpiredIDs.Account}, []string{"", "", old, "u1"})
	w.ok(w.api.AcknowledgeSubscription(t.Context(), app, "basic", token, s.ExpiredIDs))
	s = w.sub(token)
	same(w, []string{s.IDs.Account, s.ExpiredToken, s.ExpiredIDs.Account}, []string{"u1", "", ""})
}

func TestWhatIsNotAcknowledgedIsRefunded(t *testing.T) {
	w := newWorld(t)
	subscription, lifetime := w.order("basic:monthly"), w.order("lifetime")
	w.AdvanceTo(on(3).Add(-time.Second))
	w.has("basic:monthly", "lifetime")
	w.Advance(time.Second)
	w.has()
	w.charged(0, 0)
	w.reads(subscription, playapi.StateExpired, on(3))
	same(w, w.voids()[1], playapi.Void{Token: lifetime, OrderID: w.product(lifetime).OrderID, Purchased: start, Voided: on(3), Source: 2, Reason: 8})
	w.fails(w.api.AcknowledgeProduct(t.Context(), app, "lifetime", lifetime), playapi.ErrRefused)
	w.sent("PURCHASED ONE_TIME_PRODUCT_PURCHASED REVOKED VOIDED VOIDED")
}

func TestOnlyTheLatestOrderRevokes(t *testing.T) {
	w := newWorld(t)
	token := w.buy("basic:monthly")
	w.AdvanceTo(on(100))
	orders := w.ann.Orders()
	w.ok(w.api.RefundOrder(t.Context(), app, orders[0].ID, false))
	same(w, w.bill(orders[0].ID).State, playapi.OrderRefunded)
	same(w, w.voids(), nil)
	w.ok(w.ann.Chargeback(orders[1].ID))
	same(w, w.bill(orders[1].ID).Refunds[0].Chargeback, true)
	w.has("basic:monthly")
	w.ok(w.api.RefundOrder(t.Context(), app, orders[3].ID, true))
	same(w, w.reads(token, playapi.StateExpired, on(100)).CanceledBy, playapi.CanceledByUser)
	w.charged(0, 0, 3000, 0)
	w.sent("PURCHASED RENEWED RENEWED RENEWED VOIDED REVOKED VOIDED")
	same(w, len(w.voids()), 2)
	w.Advance(31 * day)
	same(w, w.voids(), nil)
}

func TestAProratedRevocationAndItsOrder(t *testing.T) {
	w := newWorld(t, func(c *playsim.Config) { c.TaxPercent, c.VoidLag = 10, time.Hour })
	token := w.buy("basic:monthly")
	w.AdvanceTo(on(20))
	w.ok(w.api.RevokeSubscription(t.Context(), app, token, playapi.Revocation{Prorated: true}))
	usd := func(cents int64) playapi.Money { return playapi.Money{Currency: "USD", Micros: cents * 10_000} }
	id := w.ann.Orders()[0].ID
	same(w, w.bill(id), &playapi.Order{
		ID: id, Token: token, State: playapi.OrderPartiallyRefunded, Created: start, Processed: start, Country: "US",
		Total: usd(330), Tax: usd(30), Revenue: usd(170),
		Items: []playapi.OrderItem{{
			ProductID: "basic", BasePlanID: "monthly", Quantity: 1, ListPrice: usd(300), Total: usd(330), Tax: usd(30), PeriodStart: start, PeriodEnd: on(30),
		}},
		Refunds: []playapi.Refund{{Time: on(20), Total: usd(110), Tax: usd(10), Partial: true}},
	})
	same(w, w.voids(), nil)
	w.Advance(time.Hour)
	same(w, w.voids()[0].Voided, on(20))
}

func TestQuantitiesAreRefundedInParts(t *testing.T) {
	w := newWorld(t)
	token := w.order("coins", playsim.Quantity(5))
	_, err := w.ann.Buy("coins")
	w.refused(err, "already has")
	w.ok(w.api.ConsumeProduct(t.Context(), app, "coins", token))
	w.ok(w.ann.RefundQuantity(token, 2))
	same(w, w.product(token).Items, []playapi.ProductItem{{ProductID: "coins", PurchaseOptionID: "buy", Quantity: 5, RefundableQuantity: 3, Consumed: true}})
	w.order("coins", playsim.PromoCode())
	same(w, w.ann.Units("coins"), 4)
	w.ok(w.ann.RefundQuantity(token, 3))
	same(w, w.product(token).State, playapi.ProductCancelled)
	same(w, []int{w.voids()[0].Quantity, w.voids()[1].Quantity, w.ann.Units("coins")}, []int{2, 3, 1})
	w.charged(0)
}

func TestAPendingPurchaseOfSeveralProducts(t *testing.T) {
	w := newWorld(t)
	token := w.order("lifetime", playsim.With("coins"), playsim.PayLater())
	p := w.product(token)
	same(w, []string{string(p.State), p.OrderID}, []string{"PENDING", ""})
	w.has()
	w.AdvanceTo(on(2))
	w.ok(w.ann.CompletePayment(token))
	w.AdvanceTo(on(4)) // The three days count from the payment.
	w.ok(w.api.AcknowledgeProduct(t.Context(), app, "lifetime", token))
	w.has("lifetime")
	w.charged(50980)
	w.ok(w.ann.Refund(w.product(token).OrderID, true))
	w.has()
	same(w, w.ann.Units("coins"), 0)
}

func TestLicenceTestersRunFast(t *testing.T) {
	w := newWorld(t)
	w.ann.SetTester(true)
	token, lifetime := w.buy("basic:monthly"), w.order("lifetime")
	same(w, w.sub(token).Test && w.product(lifetime).Test, true)
	w.Advance(5 * time.Minute)
	w.has("basic:monthly")
	w.Advance(time.Hour)
	w.reads(token, playapi.StateExpired, start.Add(35*time.Minute))
}

func TestPurchasesThatPlayRefuses(t *testing.T) {
	w := newWorld(t)
	pro, unacknowledged := w.buy("pro:monthly"), w.order("extra:weekly")
	for want, attempt := range map[string]struct {
		product string
		option  playsim.Option
	}{
		"no product":            {"pro", playsim.Quantity(1)},
		"already has":           {"pro:committed", playsim.Quantity(1)},
		"no offer":              {"basic:monthly", playsim.WithOffer("other")},
		"has a quantity":        {"lifetime", playsim.Quantity(2)},
		"cannot share":          {"lifetime", playsim.With("basic:monthly")},
		"never had it":          {"basic:monthly", playsim.OutsideApp()},
		"costs more":            {"basic:monthly", playsim.Replacing(pro, playsim.ChargeProratedPrice)},
		"not been acknowledged": {"basic:monthly", playsim.Replacing(unacknowledged, playsim.Deferred)},
	} {
		_, err := w.ann.Buy(attempt.product, attempt.option)
		w.refused(err, want)
	}
	same(w, len(w.ann.Purchases()), 2)
	_, err := playsim.New(playsim.Config{PackageName: app, Products: []playsim.Product{{ID: "pro", Kind: playsim.Subscription, Period: "P1M"}}})
	w.refused(err, "product:basePlan")
}
