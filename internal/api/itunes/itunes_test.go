package itunes_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
)

func signed(bundleID string, purchases ...receipt.Purchase) []byte {
	return testenv.Must(rig.Signer().Receipt(receipt.Receipt{
		Type: receipt.Production, BundleID: bundleID, ApplicationVersion: "1", CreationDate: rig.Start, Purchases: purchases,
	}))
}

var encode = base64.StdEncoding.EncodeToString

func TestStatuses(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: silent})
	bought := testenv.Must(r.Apple.Account("ann").Buy(rig.Monthly))
	testenv.Must(r.Apple.Account("bob").Buy(rig.Lifetime))
	subscribed, lifetime := r.Receipt("ann"), r.Receipt("bob")
	forged := []byte(strings.Replace(string(signed("com.example.ap9")), "com.example.ap9", rig.BundleID, 1))
	body := func(receipt, rest string) string { return fmt.Sprintf(`{"receipt-data":%q%s}`, receipt, rest) }
	for name, c := range map[string]struct {
		method, environment, body string
		want                      int64
	}{
		"a GET":                        {"GET", "production", "", 21000},
		"no body":                      {"POST", "production", "", 21000},
		"a real form":                  {"POST", "production", "receipt-data=" + lifetime, 21000},
		"no receipt":                   {"POST", "production", "{}", 21002},
		"a number":                     {"POST", "production", `{"receipt-data":1}`, 21002},
		"not base64":                   {"POST", "production", body("?!", ""), 21002},
		"cut short":                    {"POST", "production", body(lifetime[:2000], ""), 21002},
		"a JWS":                        {"POST", "production", body(r.JWS("ann", bought.ID), ""), 21002},
		"forged":                       {"POST", "production", body(encode(forged), ""), 21003},
		"another app":                  {"POST", "production", body(encode(signed("com.other")), ""), 21003},
		"wrong password":               {"POST", "production", body(subscribed, `,"password":"guess"`), 21004},
		"no password":                  {"POST", "production", body(subscribed, ""), 21004},
		"wrong password, only an item": {"POST", "production", body(lifetime, `,"password":"guess"`), 21004},
		"no password, only an item":    {"POST", "production", body(lifetime, `,"password":null`), 0},
		"no purchases":                 {"POST", "production", body(encode(signed(rig.BundleID)), ""), 0},
		"at the sandbox":               {"POST", "sandbox", body(subscribed, ""), 21008},
	} {
		same(t, name, statusOf(answerOf(r, r.Do(c.method, path(c.environment), []byte(c.body)))), c.want)
	}
	same(t, "a refused receipt was stored", testenv.Must(r.Ledger.Heads(t.Context(), r.PurchaseID(bought)))[0] != nil, false)
	same(t, "status", statusOf(post(r, "production", request(subscribed))), 0)
	same(t, "owners", len(testenv.Must(r.Ledger.Heads(t.Context(), r.PurchaseID(bought)))[0].Owners), 0)
	same(t, "calls to Apple", r.Apple.Calls(""), 0)
	for _, secret := range []string{rig.SharedSecret, "guess", subscribed[100:140]} {
		same(t, "the log has a secret", strings.Contains(r.Log(), secret), false)
	}

	same(t, "unknown environment", r.Do("POST", path("staging"), nil).Status, http.StatusNotFound)
	same(t, "unknown key", r.Do("POST", "/v1/itunes/pk_none/production/verifyReceipt", nil).Code(), "AUTH_INVALID_PUBLIC_KEY")
	same(t, "past 4 MB", r.Do("POST", path("production"), make([]byte, 4<<20+1)).Code(), "PAYLOAD_TOO_LARGE")
}

func TestAStoreFailureAsksForARetry(t *testing.T) {
	flaky := tabletest.NewFlaky(rig.Bolt(t), 1, tabletest.Faults{BeforeCommit: 1})
	r := rig.New(t, rig.Options{Table: flaky, Simulator: silent})
	testenv.Must(r.Apple.Account("ann").Buy(rig.Monthly))
	same(t, "answer", post(r, "production", request(r.Receipt("ann"))), object{"status": json.Number("21005"), "is_retryable": true})
	same(t, "counted", strings.Contains(r.Log(), `"ServerErrors":1`), true)
}

func TestWhatAppleDidNotSignIsLabelled(t *testing.T) {
	r := rig.New(t, rig.Options{})
	body := request(encode(signed(rig.BundleID)))
	same(t, "trust", post(r, "production", body)["trust"], any("test_root"))
	r.Project.SkipVerification = true
	same(t, "verified", post(r, "production", body)["verified"], any(false))
}

func TestAnIOS6ReceiptGoesToApple(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: silent})
	account := r.Apple.Account("ann")
	bought := testenv.Must(account.Buy(rig.Monthly))
	body := request(testenv.Must(account.LegacyReceipt(bought.ID)))
	compare := func(want int64, keys ...string) {
		t.Helper()
		ours, apple := post(r, "production", body), simulated(r, body)
		same(t, "status", statusOf(ours), want)
		for _, key := range keys {
			same(t, key, ours[key], apple[key])
		}
	}
	compare(0, "receipt", "latest_receipt_info", "auto_renew_status")
	same(t, "stored", testenv.Must(r.Ledger.Heads(t.Context(), r.PurchaseID(bought)))[0] != nil, true)
	testenv.Check(t, account.SetAutoRenew(rig.Monthly, false))
	r.Apple.Advance(40 * day)
	compare(21006, "receipt", "latest_expired_receipt_info", "expiration_intent")

	same(t, "at the sandbox", statusOf(post(r, "sandbox", body)), 21008)
	same(t, "no password", statusOf(post(r, "production", object{"receipt-data": body["receipt-data"]})), 21004)
	r.Env.Offline = true
	same(t, "offline", statusOf(post(r, "production", body)), 21005)
	r.Project.BundleIDs = []string{"com.other"}
	same(t, "another app", statusOf(post(r, "production", body)), 21003)
}

func TestAnAnswerPastLambdasLimitGetsAStatus(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: silent})
	// The answer to this many is under 6 MB as it stands, and over once its quotes are escaped.
	periods := make([]receipt.Purchase, 3480)
	for i := range periods {
		start := rig.Start.Add(-day).AddDate(0, 0, -i)
		periods[i] = receipt.Purchase{
			Quantity: 1, ProductID: rig.Monthly, TransactionID: fmt.Sprint(1e15 - int64(i)), OriginalTransactionID: "1",
			WebOrderLineItemID: 1e15 - int64(i), PurchaseDate: start, OriginalPurchaseDate: start, ExpiresDate: start.Add(2 * day),
			IsTrialPeriod: new(false), IsInIntroOfferPeriod: new(false),
		}
	}
	body := request(encode(signed(rig.BundleID, periods...)))
	refused := post(r, "production", body)
	same(t, "status", statusOf(refused), 21199)
	same(t, "is_retryable", refused["is_retryable"], any(false))
	same(t, "names the way out", strings.Contains(fmt.Sprint(refused["exception"]), "exclude-old-transactions"), true)

	body["exclude-old-transactions"] = "true"
	answer := post(r, "production", body)
	same(t, "rows", len(rows(answer, "latest_receipt_info")), 1)
	answer["latest_receipt_info"] = answer["receipt"].(object)["in_app"]
	if size := len(testenv.Must(json.Marshal(answer))); size > 6<<20-8<<10 {
		t.Errorf("the whole answer has %d bytes before escaping, so escaping was not what decided", size)
	}
}
