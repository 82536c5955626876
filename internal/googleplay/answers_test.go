package googleplay_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

// These tests give answers that Google's documentation allows, and that the simulator never gives.

const (
	renews  = `"autoRenewingPlan":{"autoRenewEnabled":true}`
	started = `"startTime":"2020-01-01T00:00:00Z"`
)

// line is an item that expires some time from now.
func (s shop) line(product string, in time.Duration, order string, members ...string) string {
	members = append(members, fmt.Sprintf(`"productId":%q,"offerDetails":{"basePlanId":"monthly"},"expiryTime":%q`, product, s.Now().Add(in).Format(time.RFC3339)))
	if order != "" {
		members = append(members, fmt.Sprintf(`"latestSuccessfulOrderId":%q`, order))
	}
	return "{" + strings.Join(members, ",") + "}"
}

// says makes Google answer for a subscription's token in one way from now on.
func (s shop) says(token, state, members string, lines ...string) {
	s.Google.ClearFaults()
	s.Google.Inject(playsim.Fault{Endpoint: playsim.GetSubscription, Token: token, Body: fmt.Sprintf(
		`{"subscriptionState":"SUBSCRIPTION_STATE_%s","acknowledgementState":"ACKNOWLEDGEMENT_STATE_ACKNOWLEDGED",%s,"lineItems":[%s]}`,
		state, members, strings.Join(lines, ","))})
}

func (s shop) notify(token string) rig.Reply {
	s.Advance(time.Second)
	return s.push(fmt.Sprintf(`"subscriptionNotification":{"notificationType":2,"purchaseToken":%q}`, token))
}

func (s shop) hears(token string) {
	s.T.Helper()
	s.answered(s.notify(token), http.StatusOK, "")
}

func TestAStaleAnswerDoesNotEndThePlanThatADeferredChangeBegan(t *testing.T) {
	s := newShop(t)
	next := s.BuyOnPlay("ann", rig.PlayMonthly, playsim.Replacing(s.BuyOnPlay("ann", rig.PlayPremium).Token, playsim.Deferred))
	stale := s.line("gold", 31*day, "GPA.1", `"deferredItemReplacement":{"productId":"pro"}`)
	s.Advance(35 * day)
	for _, lines := range [][]string{{stale, `{"productId":"pro"}`}, {stale}} {
		s.says(next.Token, "ACTIVE", started, lines...)
		s.hears(next.Token)
		s.Google.ClearFaults()
		s.hears(next.Token)
		s.wants("ann", "pro")
	}
}

func TestAProductThatTakesAnothersPlaceUnderOneTokenHasItsOwner(t *testing.T) {
	for name, learn := range map[string]func(shop){"notification": func(s shop) { s.hears("token") }, "check": shop.check} {
		t.Run(name, func(t *testing.T) {
			s := newShop(t)
			s.says("token", "ACTIVE", started, s.line("gold", 30*day, "GPA.1", renews))
			s.post("ann", playsim.Purchase{Token: "token"})
			s.Advance(30*day + time.Minute)
			s.says("token", "ACTIVE", started, s.line("pro", 30*day, "GPA.1..0", renews))
			learn(s)
			s.wants("ann", "pro")
		})
	}
}

func TestAnUpgradeThatWasNeverPaidForEndsNothing(t *testing.T) {
	for _, state := range []string{"PENDING", "PENDING_PURCHASE_CANCELED", "PENDING_PURCHASE_EXPIRED", "EXPIRED", "UNSPECIFIED"} {
		t.Run(state, func(t *testing.T) {
			s := newShop(t)
			old := s.BuyOnPlay("ann", rig.PlayMonthly)
			s.Advance(day)
			s.says("upgrade", state, fmt.Sprintf(`"linkedPurchaseToken":%q`, old.Token), s.line("gold", 0, ""))
			s.notify("upgrade")
			s.wants("ann", "pro")
		})
	}
}

func TestAStateThatIsNotKnownGivesNothingAndTakesNothing(t *testing.T) {
	s := newShop(t, undelivered)
	bought := s.BuyOnPlay("ann", rig.PlayMonthly)
	s.says(bought.Token, "UNDER_REVIEW", started, s.line("pro", 300*day, bought.Items[0].OrderID, renews))
	s.answered(s.notify(bought.Token), http.StatusServiceUnavailable, "")
	s.wants("ann", "pro")
	s.Advance(40 * day)
	s.check()
	s.wants("ann", "")
	s.Google.ClearFaults()
	s.Advance(day)
	s.check()
	s.wants("ann", "pro")
}

func TestAnAnswerWithoutTheOrderIDIsAboutTheLatestOrder(t *testing.T) {
	s := newShop(t)
	bought := s.BuyOnPlay("ann", rig.PlayMonthly)
	s.says(bought.Token, "ACTIVE", started, s.line("pro", 31*day, "", renews))
	s.hears(bought.Token)
	s.Google.ClearFaults()
	s.Advance(time.Hour)
	testenv.Check(t, s.ann.Revoke(bought.Token))
	s.wants("ann", "")
}

func TestRefundingAnAddOnLeavesThePlanThatSharesItsOrder(t *testing.T) {
	s := newShop(t)
	s.says("token", "ACTIVE", started, s.line("pro", 30*day, "GPA.1", renews), s.line("extra", 30*day, "GPA.1", renews))
	s.post("ann", playsim.Purchase{Token: "token"})
	s.Advance(day)
	s.says("token", "ACTIVE", started, s.line("pro", 29*day, "GPA.1", renews), s.line("extra", 0, "GPA.1", renews))
	s.answered(s.push(`"voidedPurchaseNotification":{"purchaseToken":"token","orderId":"GPA.1","productType":1,"refundType":1}`), http.StatusOK, "")
	s.wants("ann", "pro")
}

// This is the example in Google's guide to add-ons.
func TestAPlanGetsItsPaidTimeBackWhenAnAddOnsHoldRunsOut(t *testing.T) {
	s := newShop(t)
	s.says("token", "IN_GRACE_PERIOD", started, s.line("pro", 12*day, "GPA.1", renews), s.line("extra", 3*day, "GPA.2", renews))
	s.post("ann", playsim.Purchase{Token: "token"})
	s.wants("ann", "news pro")
	s.Advance(3 * day)
	s.says("token", "ON_HOLD", started, s.line("pro", 9*day, "GPA.1", renews), s.line("extra", 0, "GPA.2", renews))
	s.hears("token")
	s.wants("ann", "")
	s.Advance(30 * day)
	s.says("token", "CANCELED", started+`,"canceledStateContext":{"systemInitiatedCancellation":{}}`, s.line("pro", 9*day, "GPA.1"), s.line("extra", 0, "GPA.2"))
	s.check()
	s.wants("ann", "pro")
	s.Advance(9 * day)
	s.wants("ann", "")
}

func TestRefundingEveryUnitTakesAllTheCreditsThoughThePurchaseStands(t *testing.T) {
	const purchased = `{"purchaseStateContext":{"purchaseState":"PURCHASED"},"orderId":%q,"acknowledgementState":"ACKNOWLEDGEMENT_STATE_ACKNOWLEDGED",
		"purchaseCompletionTime":"2020-01-01T00:00:00Z","productLineItem":[{"productId":%q,"productOfferDetails":{"quantity":3,"consumptionState":"CONSUMPTION_STATE_CONSUMED"}}]}`
	for _, refunds := range [][]int{{3}, {1, 2}} {
		s := newShop(t, undelivered)
		bought := s.BuyOnPlay("ann", rig.Coins, playsim.Quantity(3))
		var rows []string
		for _, n := range refunds {
			rows = append(rows, fmt.Sprintf(`{"purchaseToken":%q,"orderId":%q,"voidedTimeMillis":"%d","voidedQuantity":%d}`, bought.Token, bought.Items[0].OrderID, s.Now().UnixMilli(), n))
		}
		s.Google.Inject(playsim.Fault{Endpoint: playsim.GetProduct, Body: fmt.Sprintf(purchased, bought.Items[0].OrderID, rig.Coins)})
		s.Google.Inject(playsim.Fault{Endpoint: playsim.ListVoided, Body: `{"voidedPurchases":[` + strings.Join(rows, ",") + `]}`})
		s.Advance(time.Hour)
		s.check()
		s.wants("ann", "")
	}
}

func TestATokenIsTriedAsTheOtherKindWhateverTheRefusal(t *testing.T) {
	for reason, status := range map[string]int{"invalidValue": 400, "unsupportedIabType": 400, "subscriptionInvalidArgument": 400, "purchaseTokenNoLongerValid": 410} {
		t.Run(reason, func(t *testing.T) {
			s := newShop(t, undelivered)
			s.Google.Inject(playsim.Fault{Endpoint: playsim.GetSubscription, Status: status, Reason: reason})
			s.acknowledged(s.BuyOnPlay("ann", rig.Lifetime), true)
			s.wants("ann", "themes")
		})
	}
}

func TestAnInvalidTokenIsRefusedByGooglesDocumentedReason(t *testing.T) {
	s := newShop(t)
	s.Google.Inject(playsim.Fault{Token: "nonsense", Status: 400, Reason: "invalidValue"})
	s.answered(s.PostToken("ann", "nonsense"), http.StatusBadRequest, "INVALID_PURCHASE_TOKEN")
}

func TestAnEarlierTokenThatGoogleRefusesDoesNotHoldUpItsSuccessor(t *testing.T) {
	s := newShop(t)
	s.says("new", "ACTIVE", started+`,"linkedPurchaseToken":"old"`, s.line("pro", 30*day, "GPA.1", renews))
	s.Google.Inject(playsim.Fault{Token: "old", Status: 400, Reason: "subscriptionInvalidArgument"})
	s.post("ann", playsim.Purchase{Token: "new"})
	s.wants("ann", "pro")
}

func TestAcknowledgingOutlastsAnAnswerThatTheTokenIsGone(t *testing.T) {
	s := newShop(t)
	bought := s.buy(rig.PlayMonthly)
	s.post("ann", bought)
	s.Google.Inject(playsim.Fault{Endpoint: playsim.GetSubscription, Status: 410, Calls: 1})
	s.acknowledged(bought, false)
	s.Advance(time.Hour)
	s.acknowledged(bought, true)
}

func TestAPurchaseThatCannotBeConsumedIsStillAcknowledged(t *testing.T) {
	s := newShop(t)
	s.Google.Inject(playsim.Fault{Endpoint: playsim.ConsumeProduct, Status: 400, Reason: "invalidPurchaseState"})
	bought := s.BuyOnPlay("ann", rig.Coins)
	s.acknowledged(bought, true)
	s.Google.ClearFaults()
	s.Advance(time.Hour)
	if s.RunOutbox(); !s.now(bought).Items[0].Consumed {
		t.Error("it cannot be bought again")
	}
}

func TestOneMissingAnswerDoesNotEndTheChecksOfAHold(t *testing.T) {
	s := newShop(t, undelivered)
	s.BuyOnPlay("ann", rig.PlayMonthly)
	s.ann.FailBilling()
	s.Advance(45 * day)
	s.check()
	s.wants("ann", "")
	s.Google.Inject(playsim.Fault{Endpoint: playsim.GetSubscription, Status: 404})
	s.Advance(day)
	s.check()
	s.Google.ClearFaults()
	s.ann.MendBilling()
	s.Advance(day)
	s.check()
	s.wants("ann", "pro")
}
