// Generate rewrites the samples in events/ under a new test root, whose key it then throws away.
// Run it from the top of the repository: go run ./events/generate
package main

import (
	"encoding/base64"
	"fmt"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"time"
	_ "time/tzdata" // a V1 body has Pacific times

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/signtest"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

const (
	bundleID     = "com.example.app"
	subscription = "com.example.pro.yearly"
	lifetime     = "com.example.themes"
	secretKey    = "sk_sample"
	sharedSecret = "00000000000000000000000000000000"
)

// The subscription is sold for decades, so that the samples give the same answers whenever they are run.
var (
	bought  = time.Date(2026, 1, 15, 12, 0, 0, 0, time.UTC)
	expires = bought.AddDate(50, 0, 0)
)

const configText = `# The config for the samples beside it, made by "go run ./events/generate". It trusts the root that
# signed them, so "make deploy" refuses it. The secret key is %s.
projects:
  - id: sample
    public_key: pk_sample
    secret_key_sha256: ["%s"]
    bundle_ids: [%s]
    shared_secret: env:SAMPLE_SHARED_SECRET
    v1_notifications: true
    test_roots: ["%s"]
    products:
      %s: {entitlements: [pro]}
      %s: {entitlements: [themes]}
`

const (
	playPush = `{"message":{"data":%q,"messageId":"1","publishTime":"2026-01-15T12:00:00Z"},"subscription":"projects/sample/subscriptions/counterfoil"}`
	playTest = `{"version":"1.0","packageName":"com.example.app","eventTimeMillis":"1768478400000","testNotification":{"version":"1.0"}}`
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	signer := must(signtest.New(signtest.Options{}))
	transaction := storekit.Transaction{
		TransactionID: "2000000000000001", OriginalTransactionID: "2000000000000001", WebOrderLineItemID: "2000000000000101",
		BundleID: bundleID, ProductID: subscription, SubscriptionGroupIdentifier: "21000001", Type: storekit.AutoRenewable,
		Environment: storekit.Production, Quantity: 1, InAppOwnershipType: storekit.Purchased, TransactionReason: storekit.ReasonPurchase,
		PurchaseDate: storekit.DateOf(bought), OriginalPurchaseDate: storekit.DateOf(bought), ExpiresDate: storekit.DateOf(expires),
		SignedDate: storekit.DateOf(bought), Price: new(int64(39990)), Currency: "USD",
	}
	appReceipt := base64.StdEncoding.EncodeToString(must(signer.Receipt(receipt.Receipt{
		Type: receipt.Production, BundleID: bundleID, ApplicationVersion: "1", OriginalApplicationVersion: "1", CreationDate: bought,
		Purchases: []receipt.Purchase{{
			Quantity: 1, ProductID: lifetime, ProductType: new(receipt.NonConsumable), PurchaseDate: bought, OriginalPurchaseDate: bought,
			TransactionID: "2000000000000002", OriginalTransactionID: "2000000000000002",
		}},
	})))
	v1 := verifyreceipt.Notification{
		NotificationType: "REFUND", Password: sharedSecret, Environment: verifyreceipt.Production, BID: bundleID, BVRS: "1",
		UnifiedReceipt: &verifyreceipt.Response{
			Environment: verifyreceipt.Production, LatestReceipt: appReceipt,
			LatestReceiptInfo: []verifyreceipt.Transaction{{
				Quantity: 1, ProductID: lifetime, TransactionID: "2000000000000002", OriginalTransactionID: "2000000000000002",
				PurchaseDate: bought, OriginalPurchaseDate: bought, CancellationDate: bought.AddDate(0, 0, 3), CancellationReason: new(0),
			}},
		},
	}
	refunded := transaction
	refunded.RevocationDate, refunded.RevocationReason = storekit.DateOf(bought.AddDate(0, 0, 2)), new(0)

	const receipts, notifications = "/v1/receipts/{publicKey}", "/v1/notifications/{publicKey}"
	admin := func(method, path, body string) []byte {
		return httpEvent(method, "ANY /v1/admin/{proxy+}", "/v1/admin/customers/user_123"+path, body, "Bearer "+secretKey)
	}
	files := map[string][]byte{
		"counterfoil.yaml": fmt.Appendf(nil, configText, secretKey, config.Digest(secretKey), bundleID, signer.Fingerprint(), subscription, lifetime),

		"receipts-transaction.json": post(receipts, `{"signed_transaction_info":%q,"user_id":"user_123"}`, must(signer.Transaction(transaction))),
		"receipts-app-receipt.json": post(receipts, `{"receipt_data":%q,"user_id":"user_123"}`, appReceipt),
		"receipts-verify-receipt.json": httpEvent(http.MethodPost, "ANY /v1/itunes/{publicKey}/{environment}/verifyReceipt",
			"/v1/itunes/pk_sample/production/verifyReceipt", fmt.Sprintf(`{"receipt-data":%q,"password":%q}`, appReceipt, sharedSecret), ""),

		"notifications-v2-auto-renew-off.json": post(notifications, `{"signedPayload":%q}`,
			notification(signer, 1, "DID_CHANGE_RENEWAL_STATUS", "AUTO_RENEW_DISABLED", storekit.StatusActive, transaction)),
		"notifications-v2-refund.json": post(notifications, `{"signedPayload":%q}`, notification(signer, 2, "REFUND", "", storekit.StatusRevoked, refunded)),
		"notifications-v1-refund.json": post(notifications, "%s", string(must(v1.MarshalJSON()))),

		"entitlements-query.json": httpEvent(http.MethodGet, "GET /v1/subscriptions/{publicKey}/{userId+}", "/v1/subscriptions/pk_sample/user_123", "", ""),
		"admin-customer.json":     admin(http.MethodGet, "", ""),
		"admin-grant.json":        admin(http.MethodPut, "/grants/pro", "{}"),
		"report-schedule.json":    scheduleEvent(),
		"reverify-schedule.json":  scheduleEvent(),
		"webhooks-schedule.json":  scheduleEvent(),
		"webhooks-stream.json":    streamEvent(),

		// Only Google can vouch for these, so the capitals are for the user to replace.
		"play/receipts-purchase-token.json": post(receipts, `{"purchase_token":%q,"user_id":"user_123"}`, "PURCHASE_TOKEN"),
		"play/notifications-test.json": httpEvent(http.MethodPost, "POST "+notifications+"/google-play", "/v1/notifications/pk_sample/google-play",
			fmt.Sprintf(playPush, base64.StdEncoding.EncodeToString([]byte(playTest))), "Bearer PUSH_TOKEN"),
		"play/admin-revoke.json": httpEvent(http.MethodPost, "ANY /v1/admin/{proxy+}", "/v1/admin/purchases/ORDER_ID/revoke", `{"refund":"full"}`, "Bearer "+secretKey),
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join("events", name), content, 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

// notification is signed some days after the purchase, with auto-renew off.
func notification(signer *signtest.Signer, days int, kind, subtype string, status storekit.Status, t storekit.Transaction) string {
	t.SignedDate = storekit.DateOf(bought.AddDate(0, 0, days))
	return must(signer.Notification(storekit.Notification{
		NotificationType: kind, Subtype: subtype, NotificationUUID: fmt.Sprintf("00000000-0000-4000-8000-%012d", days),
		Version: "2.0", SignedDate: t.SignedDate, Transaction: &t,
		Data: &storekit.Data{BundleID: bundleID, AppAppleID: 1234567890, Environment: storekit.Production, BundleVersion: "1", Status: status},
		RenewalInfo: &storekit.RenewalInfo{
			OriginalTransactionID: t.OriginalTransactionID, ProductID: t.ProductID, AutoRenewProductID: t.ProductID,
			Environment: storekit.Production, SignedDate: t.SignedDate, AutoRenewStatus: new(0),
		},
	}))
}
