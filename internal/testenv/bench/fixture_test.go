package bench_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const (
	receiptsPath      = "/v1/receipts/" + rig.PublicKey
	notificationsPath = "/v1/notifications/" + rig.PublicKey
	subscriptionsPath = "/v1/subscriptions/" + rig.PublicKey + "/"

	day = 24 * time.Hour
)

var webhookSecret = "whsec_" + base64.StdEncoding.EncodeToString([]byte("a secret for the benchmarks only"))

// world is a rig on the real clock, as the binaries are, with a webhook endpoint.
// Its simulator starts a month and a little ago, so that a subscription can renew once, and delivers nothing.
type world struct {
	*rig.Rig
	webhooks atomic.Int64
}

func newWorld(b *testing.B, s storage.Table) *world {
	w := &world{}
	backend := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { w.webhooks.Add(1) }))
	b.Cleanup(backend.Close)
	w.Rig = rig.New(b, rig.Options{
		Table: s, Now: time.Now, Secrets: map[string]string{"WEBHOOK_SECRET": webhookSecret},
		Project: func(p *config.Project) {
			p.Webhooks = []config.Webhook{{ID: "backend", URL: backend.URL, Secrets: []config.SecretRef{"env:WEBHOOK_SECRET"}}}
		},
		Simulator: func(c *simulator.Config) { c.Start, c.Deliver = time.Now().Add(-33*day), nil },
	})
	return w
}

// configFile writes the config with which a binary joins this world.
func (w *world) configFile() string {
	p := w.Project
	text := strings.NewReplacer(
		"{digest}", p.SecretKeySHA256[0], "{root}", p.TestRoots[0], "{issuer}", p.AppStoreAPI.IssuerID, "{key}", p.AppStoreAPI.KeyID,
		"{server_api}", p.AppleURLs.ServerAPI, "{server_api_sandbox}", p.AppleURLs.ServerAPISandbox, "{webhook}", p.Webhooks[0].URL,
		"{verify_receipt}", p.AppleURLs.VerifyReceipt, "{verify_receipt_sandbox}", p.AppleURLs.VerifyReceiptSandbox,
	).Replace(string(testenv.Must(os.ReadFile(filepath.Join("testdata", config.FileName)))))
	path := filepath.Join(w.T.TempDir(), config.FileName)
	testenv.Check(w.T, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// variables are a binary's environment, with those that lead to its store.
func (w *world) variables(ofStore []string) []string {
	return append([]string{
		"COUNTERFOIL_CONFIG=" + w.configFile(), "COUNTERFOIL_STACK=bench", "AWS_EC2_METADATA_DISABLED=true",
		"SHARED_SECRET=" + rig.SharedSecret, "WEBHOOK_SECRET=" + webhookSecret, "API_KEY=" + string(testenv.Must(w.Apple.APIKey().PEM())),
	}, ofStore...)
}

// subscriber has the request bodies of a monthly subscription that has renewed once.
type subscriber struct {
	user                            string
	firstID, renewalID              string
	purchase, announcement, renewal []byte
}

// subscribers sells subscriptions and brings the simulator up to the present. Nothing is posted.
func (w *world) subscribers(count int) []*subscriber {
	all, byUser := make([]*subscriber, count), map[string]*subscriber{}
	for i := range all {
		user := fmt.Sprintf("00000000-0000-4000-8000-%012d", i)
		id := testenv.Must(w.Apple.Account(user).Buy(rig.Monthly)).ID
		all[i] = &subscriber{user: user, firstID: id, purchase: transactionBody(user, w.JWS(user, id))}
		byUser[user] = all[i]
	}
	w.Apple.AdvanceTo(time.Now().Add(-time.Hour))
	for _, n := range w.Apple.Notifications() {
		if s := byUser[n.Account]; n.TransactionID == s.firstID {
			s.announcement = testenv.Must(n.Body())
		} else {
			s.renewal, s.renewalID = testenv.Must(n.Body()), n.TransactionID
		}
	}
	return all
}

func transactionBody(user, jws string) []byte {
	return schema.Encode(map[string]string{"user_id": user, "signed_transaction_info": jws})
}

// receiptBody is from the user ann, and suits both /v1/receipts and verifyReceipt.
func receiptBody(purchases []receipt.Purchase) []byte {
	der := testenv.Must(rig.Signer().Receipt(receipt.Receipt{Type: receipt.Production, BundleID: rig.BundleID, CreationDate: time.Now(), Purchases: purchases}))
	return schema.Encode(map[string]string{"user_id": "ann", "password": rig.SharedSecret, "receipt-data": base64.StdEncoding.EncodeToString(der)})
}

// post sends a body to the handler in this process, which must accept it.
func (w *world) post(path string, body []byte) {
	w.T.Helper()
	if reply := w.Do(http.MethodPost, path, body); reply.Status >= http.StatusMultipleChoices {
		w.T.Fatalf("%.500s", reply)
	}
}

// kind is what a large receipt is full of.
type kind struct {
	name, product string
	productType   receipt.ProductType
	firstID       int64
}

var (
	renewals    = kind{"renewals", rig.Monthly, receipt.AutoRenewable, 3e15}
	oneTime     = kind{"one-time purchases", rig.Lifetime, receipt.NonConsumable, 4e15}
	consumables = kind{"consumables", rig.Coins, receipt.Consumable, 5e15}
)

var lastBought = time.Now().Add(-time.Minute).Truncate(time.Second)

// purchases are an hour apart, and the last was bought just before this run.
func (k kind) purchases(count int) []receipt.Purchase {
	all := make([]receipt.Purchase, count)
	for i := range all {
		id, bought := fmt.Sprint(k.firstID+int64(i)), lastBought.Add(time.Duration(i+1-count)*time.Hour)
		p := &all[i]
		*p = receipt.Purchase{
			Quantity: 1, ProductID: k.product, ProductType: &k.productType, IsTrialPeriod: new(false),
			TransactionID: id, OriginalTransactionID: id, PurchaseDate: bought, OriginalPurchaseDate: bought,
		}
		if k == renewals {
			p.OriginalTransactionID, p.OriginalPurchaseDate = all[0].TransactionID, all[0].PurchaseDate
			p.WebOrderLineItemID, p.ExpiresDate, p.IsInIntroOfferPeriod = k.firstID+int64(i), bought.Add(time.Hour), new(false)
		}
	}
	return all
}
