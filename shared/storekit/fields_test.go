package storekit_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/counterfoil-iap/counterfoil/shared/internal/prooftest"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// Each documented field must survive decoding and marshalling, zeros included.
func TestEveryFieldIsTyped(t *testing.T) {
	const (
		offer  = `"offerType":5,"offerIdentifier":"o","offerDiscountType":"ONE_TIME","offerPeriod":"P1M",`
		device = `"deviceVerification":"dv","deviceVerificationNonce":"n","appTransactionId":"7",`
		common = `"originalTransactionId":"1","productId":"p","appAccountToken":"t","currency":"USD","environment":"Sandbox",
			"advancedCommerceInfo":{"items":[{"SKU":"s"}]},"signedDate":1700000000000}`
		outer = `{"notificationType":"T","subtype":"S","notificationUUID":"u","version":"2.0","signedDate":1700000000000,`
		body  = `"bundleId":"b","appAppleId":9007199254740993}}`
	)
	for _, payload := range []string{
		`{"transactionId":"2","webOrderLineItemId":"3","previousOriginalTransactionId":"4","bundleId":"b","subscriptionGroupIdentifier":"g",
			"storefront":"USA","storefrontId":"5","purchaseDate":1,"originalPurchaseDate":2,"expiresDate":3,"revocationDate":4,
			"price":0,"quantity":2,"type":"Consumable","inAppOwnershipType":"ASSIGNED","transactionReason":"RENEWAL","isUpgraded":true,
			"revocationReason":0,"revocationType":"REFUND_PRORATED","revocationPercentage":0,"billingPlanType":"MONTHLY",
			"commitmentInfo":{"billingPeriodNumber":1,"totalBillingPeriods":12,"commitmentExpiresDate":5,"commitmentPrice":6},
			"multiSeatInfo":{"invitationManagement":"APPLE","priceTiers":[{"price":9990,"quantity":2}],"revokedSeatQuantity":1},
			"additionalTransactionReason":"SEAT_ADDITION",` + offer + device + common,
		`{"autoRenewProductId":"q","renewalDate":1,"gracePeriodExpiresDate":2,"recentSubscriptionStartDate":3,"autoRenewStatus":0,
			"isInBillingRetryPeriod":false,"expirationIntent":2,"priceIncreaseStatus":0,"renewalPrice":0,"renewalQuantity":3,
			"eligibleWinBackOfferIds":["w"],"renewalBillingPlanType":"BILLED_UPFRONT",
			"commitmentInfo":{"commitmentAutoRenewProductId":"c","commitmentAutoRenewStatus":0,"commitmentRenewalBillingPlanType":"MONTHLY",
			"commitmentRenewalDate":4,"commitmentRenewalPrice":5},
			"multiSeatInfo":{"renewalPriceTiers":[{"price":1,"quantity":2}]},` + offer + device + common,
		`{"receiptType":"Sandbox","bundleId":"b","applicationVersion":"2","originalApplicationVersion":"1","originalPlatform":"iOS",
			"storeType":"CONSUMER","appAppleId":1,"versionExternalIdentifier":2,"originalPurchaseDate":-3,"preorderDate":4,` +
			device + `"receiptCreationDate":1700000000000}`,
		outer + `"data":{"environment":"Sandbox","bundleVersion":"1","status":4,"consumptionRequestReason":"LEGAL",` + body,
		outer + `"summary":{"environment":"Sandbox","productId":"p","requestIdentifier":"r","storefrontCountryCodes":["USA"],
			"succeededCount":1,"failedCount":0,` + body,
		outer + `"externalPurchaseToken":{"externalPurchaseId":"e","tokenCreationDate":1,"tokenExpirationDate":2,"tokenType":"IN_APP",` + body,
		outer + `"appData":{"environment":"Sandbox",` + body,
		outer + `"unclaimInfo":{"environment":"Sandbox","originalTransactionId":"1","unclaimSeatIds":["s"],` + body,
	} {
		d, err := verifier().Verify(t.Context(), sign(payload))
		prooftest.WantReason(t, err, "")
		if diff := cmp.Diff(object(t, []byte(payload)), object(t, remarshal(d))); diff != "" {
			t.Error(diff)
		}
	}
}

func TestLooseAndNewerValues(t *testing.T) {
	const payload = `{"transactionId":18446744073709551617,"originalTransactionId":"\u0031a","webOrderLineItemId":"","appTransactionId":null,
		"purchaseDate":1697679936049.9297,"expiresDate":1.7e12,"revocationDate":null,"originalPurchaseDate":"12",
		"type":"Lease","offerType":99,"futureField":{"a":[1]}}`
	got, err := verifier().Transaction(t.Context(), sign(payload))
	prooftest.WantReason(t, err, "")
	if string(got.Payload) != payload {
		t.Errorf("Payload is %s", got.Payload)
	}
	got.Signed = storekit.Signed{}
	want := &storekit.Transaction{
		TransactionID: "18446744073709551617", OriginalTransactionID: "1a",
		PurchaseDate: 1697679936049, ExpiresDate: 1700000000000, OriginalPurchaseDate: 12, Type: "Lease", OfferType: 99,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if !got.RevocationDate.Time().IsZero() || storekit.DateOf(got.RevocationDate.Time()) != 0 {
		t.Error("an absent date is not the zero time")
	}
}
