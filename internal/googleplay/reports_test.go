package googleplay_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

// Each test here is something that went wrong for another server, and names the public report on GitHub.
//
// One report does not apply. In keeprocking/pyinapp#6 a purchase's signature failed over rebuilt JSON.
// Counterfoil takes only the token from such JSON, and never relies on the signature.

// readest/readest#5163
func TestAFailedFetchChangesNothingAndIsSentAgain(t *testing.T) {
	for _, fault := range []playsim.Fault{{Status: 500}, {Status: 401}, {Status: 403}, {Status: 429}, {Body: "<html>"}, {Body: "{}"}} {
		s := newShop(t, undelivered)
		s.BuyOnPlay("ann", rig.PlayMonthly)
		s.Advance(31*day + time.Hour)
		s.push(`"testNotification":{}`)
		s.Google.Inject(fault)
		s.answered(s.pushAs(playsim.PushClaims{}, testenv.Must(s.latest().Body())), http.StatusServiceUnavailable, "Google")
		s.check()
		s.wants("ann", "pro")
		if !strings.Contains(s.Log(), `"ServerErrors":1`) {
			t.Errorf("%+v counts towards no alarm", fault)
		}
	}
}

// readest/readest#5163
func TestRestoringAfterRenewalsFindsOnePurchaseWithAPeriodForEachOrder(t *testing.T) {
	s := newShop(t)
	bought := s.BuyOnPlay("ann", rig.PlayMonthly)
	s.Advance(70 * day)
	s.post("ann", bought)
	records := s.Get("ann").Subscriptions
	if len(records) != 1 || records[0].TransactionID != bought.Items[0].OrderID+"..1" {
		t.Fatalf("%+v", records)
	}
	id := schema.PurchaseID{Project: s.Project.ID, Realm: s.Realm, OriginalID: records[0].OriginalTransactionID}
	if periods := testenv.Must(s.Ledger.History(t.Context(), id)).Purchase.Transactions; len(periods) != 3 {
		t.Errorf("%+v", periods)
	}
}

// hyodotdev/openiap#289
func TestATokenThatGoogleDoesNotKnowYetIsAskedAboutAgain(t *testing.T) {
	s := newShop(t, undelivered)
	s.ann.SetTester(true)
	bought := s.buy(rig.PlayMonthly)
	s.Google.Inject(playsim.Fault{Endpoint: playsim.GetSubscription, Status: 404, Calls: 1})
	s.answered(s.PostToken("ann", bought.Token), http.StatusCreated, `"environment":"Sandbox"`)
	s.acknowledged(bought, true)
	s.wants("ann", "pro")
}

// d4rken-org/sdmaid-se#2746, android/play-billing-samples#420
func TestSubscribingAgainOutsideTheAppFindsTheUserAndIsAcknowledged(t *testing.T) {
	s := newShop(t)
	testenv.Check(t, s.ann.Cancel(s.BuyOnPlay("ann", rig.PlayMonthly).Token))
	s.Advance(40 * day)
	s.wants("ann", "")
	s.acknowledged(s.buy(rig.PlayMonthly, playsim.OutsideApp()), true)
	s.Advance(4 * day)
	s.wants("ann", "pro")
}

// frostwire/frostwire#891
func TestAnAcknowledgementThatWaitsRaisesTheAlarmAndKeepsTrying(t *testing.T) {
	s := newShop(t)
	s.Google.Inject(playsim.Fault{Endpoint: playsim.AcknowledgeSubscription, Status: 403})
	bought := s.BuyOnPlay("ann", rig.PlayMonthly)
	for hours := 1; hours <= 60; hours++ {
		s.Advance(time.Hour)
		s.acknowledged(bought, false)
		if raised := strings.Contains(s.Log(), "AcknowledgementsLate"); raised && hours < 24 || !raised && hours > 32 {
			t.Fatalf("after %d hours, whether the alarm is raised is %t", hours, raised)
		}
	}
	s.Google.ClearFaults()
	s.Advance(7 * time.Hour)
	s.acknowledged(bought, true)
	s.Advance(day)
	s.wants("ann", "pro")
}

// hyochan/react-native-iap#2593
func TestOnlyWhatCanBeBoughtAgainIsConsumed(t *testing.T) {
	s := newShop(t)
	for product, consumed := range map[string]bool{rig.PlayMonthly: false, rig.Lifetime: false, rig.Coins: true} {
		if got := s.now(s.BuyOnPlay("ann", product)); !got.Acknowledged || got.Items[0].Consumed != consumed {
			t.Errorf("%+v", got)
		}
	}
}

// googleapis/google-api-go-client#1077
func TestLosingTheRaceToAcknowledgeIsSuccess(t *testing.T) {
	for _, status := range []int{409, 400} {
		s := newShop(t)
		s.Google.Inject(playsim.Fault{Endpoint: playsim.AcknowledgeSubscription, Status: status, TakesEffect: true, Calls: 1})
		s.BuyOnPlay("ann", rig.PlayMonthly)
		calls := s.Google.Calls("")
		s.Advance(day)
		if s.RunOutbox(); s.Google.Calls("") != calls {
			t.Errorf("after a %d the work was still queued", status)
		}
	}
}

// googleapis/google-api-dotnet-client#1987
func TestARefusedAcknowledgementIsNotTakenForDone(t *testing.T) {
	s := newShop(t)
	s.Google.Inject(playsim.Fault{Endpoint: playsim.AcknowledgeProduct, Status: 400, Body: sentByGoogle(t, "error-400-already-acknowledged"), Calls: 1})
	bought := s.BuyOnPlay("ann", rig.Lifetime)
	s.acknowledged(bought, false)
	s.Advance(time.Hour)
	s.acknowledged(bought, true)
}

// voltrue2/in-app-purchase#278, heroiclabs/nakama#1336
func TestNothingIsGivenOrAcknowledgedBeforeItIsPaidFor(t *testing.T) {
	for product, paid := range map[string]string{rig.PlayMonthly: "pro", rig.Lifetime: "themes", rig.Coins: "100"} {
		s := newShop(t)
		abandoned := s.buy(product, playsim.PayLater())
		s.answered(s.PostToken("ann", abandoned.Token), http.StatusCreated, `"pending":true`)
		s.acknowledged(abandoned, false)
		testenv.Check(t, s.ann.AbandonPayment(abandoned.Token))
		s.answered(s.PostToken("ann", abandoned.Token), http.StatusCreated, `"status":"none"`)
		bought := s.BuyOnPlay("ann", product, playsim.PayLater())
		s.wants("ann", "")
		s.Advance(2 * day)
		testenv.Check(t, s.ann.CompletePayment(bought.Token))
		s.wants("ann", paid)
		s.acknowledged(bought, true)
	}
}

// voltrue2/in-app-purchase#119
func TestATokenWithACharacterMissingIsRefused(t *testing.T) {
	s := newShop(t)
	s.answered(s.PostToken("ann", s.buy(rig.PlayMonthly).Token[1:]), http.StatusBadRequest, "INVALID_PURCHASE_TOKEN")
	s.wants("ann", "")
}

// voltrue2/in-app-purchase#124 and #128
func TestPaidTimeOutlastsACancellationAndIsNotAddedTwice(t *testing.T) {
	s := newShop(t)
	first := s.BuyOnPlay("ann", rig.PlayYearly)
	testenv.Check(t, s.ann.Cancel(first.Token))
	s.Advance(100 * day)
	s.wants("ann", "pro")
	testenv.Check(t, s.ann.Cancel(s.BuyOnPlay("ann", rig.PlayYearly).Token))
	s.Advance(first.Items[0].Expires.Sub(s.Now()) - time.Second)
	s.wants("ann", "pro")
	s.Advance(time.Second)
	s.wants("ann", "")
}

// cboard-org/cboard-api#333
func TestATokenThatHasLapsedBlocksNothing(t *testing.T) {
	s := newShop(t)
	old := s.BuyOnPlay("ann", rig.PlayMonthly)
	testenv.Check(t, s.ann.Cancel(old.Token))
	s.Advance(100 * day)
	s.answered(s.PostToken("ann", old.Token), http.StatusCreated, `"status":"expired"`)
	s.BuyOnPlay("ann", rig.PlayMonthly)
	s.wants("ann", "pro")
}

// flutter/flutter#181529
func TestANewTokenThatGoogleCallsGoneGivesNothingAndCanBePostedAgain(t *testing.T) {
	s := newShop(t, undelivered)
	bought := s.buy(rig.PlayMonthly)
	s.Google.Inject(playsim.Fault{Endpoint: playsim.GetSubscription, Status: 410, Reason: "purchaseTokenNoLongerValid", Calls: 1})
	s.answered(s.PostToken("ann", bought.Token), http.StatusBadRequest, "Google no longer answers for it")
	s.wants("ann", "")
	s.post("ann", bought)
	s.wants("ann", "pro")
}

// qvapay/mobile_app#10
func TestAPurchaseWithNoOwnerIsKeptUntilItIsClaimed(t *testing.T) {
	s := newShop(t)
	bought := s.buy(rig.Coins)
	for range 8 {
		s.RunOutbox()
		s.Advance(8 * time.Hour)
	}
	// It must not be refunded, nor vanish from the device that has yet to post it.
	if got := s.now(bought); !got.Acknowledged || got.Items[0].Consumed {
		t.Fatalf("%+v", got)
	}
	s.Advance(10 * day)
	s.post("ann", bought)
	if s.RunOutbox(); !s.now(bought).Items[0].Consumed {
		t.Error("it cannot be bought again")
	}
	s.wants("ann", "100")
}

// RevenueCat/react-native-purchases#1263
func TestAnAccountIDThatNamesNoUserHoldsNothingAgainstTheBuyer(t *testing.T) {
	for _, id := range []string{"KzD2pV0m8+/Qn3yH1u9sT4wXbE7cA5rL6fJgMiNoZkY=", "7f3c1a52-9d0e-4b7a-8c21-5e6f7a8b9c0d"} {
		s := newShop(t)
		s.Project.Ownership = "keep"
		for _, product := range []string{rig.PlayMonthly, rig.Coins} {
			s.BuyOnPlay("ann", product, playsim.AccountID(id))
		}
		s.wants("ann", "pro 100")
		s.wants(id, "")
	}
}

// android/play-billing-samples#624, hyodotdev/openiap#96
func TestAChangeOfPlanTakesEffectWhenGoogleSays(t *testing.T) {
	for mode, meanwhile := range map[playsim.ReplacementMode]string{playsim.Deferred: "premium pro", playsim.WithoutProration: "pro"} {
		s := newShop(t)
		next := s.buy(rig.PlayMonthly, playsim.Replacing(s.BuyOnPlay("ann", rig.PlayPremium).Token, mode))
		body := schema.Encode(map[string]string{"purchase_token": next.Token, "product_id": rig.PlayPremium, "user_id": "ann"})
		s.answered(s.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, body), http.StatusCreated, `"status":"active"`)
		s.acknowledged(next, true)
		s.wants("ann", meanwhile)
		s.Advance(32 * day)
		s.wants("ann", "pro")
	}
}

// jamesmontemagno/InAppBillingPlugin#658, imdhemy/google-play-billing#274
func TestARenewalThatNamesOnlyAnUnknownTokenIsFollowedToItsOwner(t *testing.T) {
	s := newShop(t, undelivered)
	next := s.buy(rig.PlayMonthly, playsim.Replacing(s.BuyOnPlay("ann", rig.PlayPremium).Token, playsim.Deferred))
	testenv.Check(t, s.ann.Acknowledge(next.Token))
	s.Advance(35 * day)
	s.answered(s.push(fmt.Sprintf(`"subscriptionNotification":{"notificationType":2,"purchaseToken":%q}`, next.Token)), http.StatusOK, "")
	s.wants("ann", "pro")
}

// awa/go-iap#254
func TestKindsOfNotificationAreToldByPresence(t *testing.T) {
	s := newShop(t, undelivered)
	bought := s.BuyOnPlay("ann", rig.Lifetime)
	s.answered(s.push(`"futureNotification":{"purchaseToken":"x"}`), http.StatusOK, "")
	s.wants("ann", "themes")
	testenv.Check(t, s.ann.Refund(bought.Items[0].OrderID, true))
	const void = `"voidedPurchaseNotification":{"purchaseToken":%q,"orderId":%q,"productType":2,"refundType":1}`
	s.answered(s.push(fmt.Sprintf(void, bought.Token, bought.Items[0].OrderID)), http.StatusOK, "")
	s.wants("ann", "")
}

// hyodotdev/openiap#124
func TestOnlyTheProjectsOwnPushesAreTaken(t *testing.T) {
	s := newShop(t, undelivered)
	s.buy(rig.PlayMonthly, playsim.AccountID("ann"))
	body, push := testenv.Must(s.latest().Body()), s.Project.GooglePlay.Push
	for reason, claims := range map[string]playsim.PushClaims{
		"issuer": {Issuer: "https://example.com"}, "audience": {Audience: push.Audience + "/x"}, "expired": {Expires: s.Now().Add(-time.Hour)},
		"push.email": {Email: "x" + push.Email}, "not verified": {EmailUnverified: true},
	} {
		s.answered(s.pushAs(claims, body), http.StatusUnauthorized, reason)
	}
	good := strings.Split(testenv.Must(s.Google.PushToken(playsim.PushClaims{})), ".")
	other := strings.Split(testenv.Must(s.Google.PushToken(playsim.PushClaims{Audience: "x"})), ".")
	for _, token := range []string{"", good[0] + "." + good[1] + "." + other[2], "eyJhbGciOiJub25lIn0." + good[1] + "."} {
		s.answered(s.Do(http.MethodPost, rig.PushPath, body, "Authorization", "Bearer "+token), http.StatusUnauthorized, "AUTH_INVALID_PUSH_TOKEN")
	}
	s.Project.GooglePlay.Push = nil
	s.answered(s.pushAs(playsim.PushClaims{}, body), http.StatusUnauthorized, "no google_play.push")
	s.wants("ann", "")
	s.Project.GooglePlay.Push = push
	s.answered(s.pushAs(playsim.PushClaims{}, body), http.StatusOK, "")
	s.wants("ann", "pro")
}

// flutter/flutter#131195
func TestARefundIsFoundThoughTheListHasItLateOrNever(t *testing.T) {
	for lag, within := range map[time.Duration]time.Duration{10 * time.Hour: 12 * time.Hour, 1000 * day: 32 * day} {
		s := newShop(t, undelivered, func(c *playsim.Config) { c.VoidLag = lag })
		bought := s.BuyOnPlay("ann", rig.Lifetime)
		s.Advance(time.Hour)
		s.check()
		testenv.Check(t, s.ann.Refund(bought.Items[0].OrderID, true))
		for range 4 {
			s.Advance(within / 4)
			s.check()
		}
		s.wants("ann", "")
	}
}

// anjlab/android-inapp-billing-v3#351, RevenueCat/purchases-flutter#44, keeprocking/pyinapp#5, voltrue2/in-app-purchase#129
func TestADevicesStaleCopyDoesNotUndoARefund(t *testing.T) {
	s := newShop(t, undelivered)
	bought := s.buy(rig.Lifetime)
	copied := schema.Encode(map[string]string{"packageName": rig.PackageName, "productId": rig.Lifetime, "purchaseToken": bought.Token})
	payload := schema.Encode(map[string]string{"json": string(copied), "signature": "c2lnbmVk"})
	unity := schema.Encode(map[string]string{"Store": "GooglePlay", "TransactionID": "1", "Payload": string(payload)})
	post := func(user string) rig.Reply {
		return s.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, schema.Encode(map[string]string{"receipt_data": string(unity), "user_id": user}))
	}
	s.answered(post("ann"), http.StatusCreated, `"status":"active"`)
	testenv.Check(t, s.ann.Refund(bought.Items[0].OrderID, true))
	s.answered(post("ann"), http.StatusCreated, `"status":"revoked"`)
	s.Google.Inject(playsim.Fault{Status: 410, Reason: "purchaseTokenNoLongerValid"})
	s.answered(post("bob"), http.StatusCreated, `"status":"revoked"`)
	s.wants("ann", "")
	s.wants("bob", "")
}

// d4rken-org/sdmaid-se#747, awa/go-iap#49
func TestNeitherAnOrderIDNorTheKindOfProductIsNeeded(t *testing.T) {
	s := newShop(t, undelivered)
	s.acknowledged(s.BuyOnPlay("ann", rig.Lifetime, playsim.PromoCode()), true)
	body := schema.Encode(map[string]string{"purchase_token": s.buy(rig.PlayMonthly).Token, "product_id": rig.Coins, "user_id": "ann"})
	s.answered(s.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, body), http.StatusCreated, rig.PlayMonthly)
	s.wants("ann", "pro themes")
}

// aporat/store-receipt-validator#91
func TestAStaticTestProductIsRefusedWithAdvice(t *testing.T) {
	s := newShop(t)
	s.answered(s.PostToken("ann", "inapp:"+rig.PackageName+":android.test.purchased"), http.StatusBadRequest, "licence tester")
}

// googleapis/google-api-java-client#1010
func TestATokenThatGoogleForgetsIsNotRefunded(t *testing.T) {
	s := newShop(t)
	s.BuyOnPlay("ann", rig.Lifetime)
	s.BuyOnPlay("ann", rig.Coins)
	s.Google.Inject(playsim.Fault{Endpoint: playsim.GetProduct, Status: 404})
	for range 3 {
		s.Advance(30 * day)
		s.check()
	}
	s.wants("ann", "themes 100")
}

// googleapis/google-api-go-client#327
func TestAMissingPermissionIsNotBlamedOnThePurchase(t *testing.T) {
	s := newShop(t, undelivered)
	s.Google.Inject(playsim.Fault{Endpoint: playsim.GetSubscription, Status: 401, Body: sentByGoogle(t, "error-401-permission-denied")})
	s.answered(s.PostToken("ann", s.buy(rig.PlayMonthly).Token), http.StatusServiceUnavailable, "A new permission can take two days")
}
