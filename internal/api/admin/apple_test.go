package admin_test

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func TestReverifyFindsWhatWasNeverAnnounced(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: silentApple})
	bought := r.Buy("ann", rig.Monthly)
	path := "/purchases/" + bought.ID + "/reverify"
	testenv.Check(t, r.Apple.Account("ann").Refund(bought.ID, simulator.OtherReason))
	got := ok[admin.Reverified](r, "POST", path, "")
	same(t, "result", fmt.Sprintln(got.Way, got.Changed, got.KnownToApple, got.Purchase.State), "server_api true true revoked\n")
	same(t, "checked", got.Purchase.LastCheckedAt.Time(), r.Apple.Now())
	same(t, "noted", requestsNoted(r), []string{"re-verify"})

	r.Apple.Inject(simulator.Fault{Code: 5000000, Calls: 1})
	refused(t, r.Admin("POST", path, ""), api.CodeUnavailable, "")
	r.Apple.Inject(simulator.Fault{Status: http.StatusUnauthorized, Calls: 1})
	refused(t, r.Admin("POST", path, ""), api.CodeAppleRefused, "check the key")
}

func TestExtendIsSafeToRepeat(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: silentApple})
	bought := r.Buy("ann", rig.Monthly)
	extend := func(key, body string) rig.Reply {
		return r.Admin("POST", "/purchases/"+bought.ID+"/extend", body, "Idempotency-Key", key)
	}
	const week = `{"days":7,"reason_code":"service_issue"}`
	r.Apple.Inject(simulator.Fault{Endpoint: simulator.ExtendRenewalDate, Calls: 1, Status: http.StatusBadGateway, TakesEffect: true})
	refused(t, extend("a", week), api.CodeOutcomeUnknown, "same Idempotency-Key")
	same(t, "calls", r.Apple.Calls(simulator.ExtendRenewalDate), 1)

	got := rig.Decode[admin.Changed](r, extend("a", week), http.StatusOK)
	want := bought.Expires.Add(7 * day)
	same(t, "dates", []time.Time{got.ExpiresDate.Time(), got.Purchase.CurrentPeriodEnd.Time()}, []time.Time{want, want})
	same(t, "noted", requestsNoted(r)[0], "extend by 7 days")

	// The extension stands even if the check after it fails.
	r.Apple.Inject(simulator.Fault{Endpoint: simulator.SubscriptionStatuses, Code: 5000000})
	got = rig.Decode[admin.Changed](r, extend("b", week), http.StatusOK)
	same(t, "unchecked", fmt.Sprint(got.Reverified, got.ExpiresDate.Time()), fmt.Sprint(false, want.Add(7*day)))

	refused(t, extend("c", week), api.CodeAppleRefused, "4030005")
	refused(t, extend("", week), api.CodeValidation, "Idempotency-Key")
	refused(t, extend("d", `{"days":91}`), api.CodeValidation, "days")
	refused(t, extend("d", `{"days":1,"reason_code":"why"}`), api.CodeValidation, "service_issue")
}

func TestTestNotification(t *testing.T) {
	for stored, options := range map[bool]rig.Options{true: {}, false: {Simulator: silentApple}} {
		r := rig.New(t, options)
		requested := rig.Decode[admin.TestRequested](r, r.Admin("POST", "/test-notifications", ""), http.StatusAccepted)
		r.Apple.Advance(time.Minute)
		got := ok[admin.TestResult](r, "GET", "/test-notifications/"+requested.Token, "")
		same(t, "result", fmt.Sprint(got.Attempts[0].Result, got.Stored), fmt.Sprint("SUCCESS", stored))
		refused(t, r.Admin("GET", "/test-notifications/"+requested.Token+"?environment=Xcode", ""), api.CodeValidation, "Sandbox")
		r.Apple.Inject(simulator.Fault{Code: 4040008})
		refused(t, r.Admin("GET", "/test-notifications/"+requested.Token, ""), api.CodeNotFound, "none yet")
	}
}

// partnerRig has a subscriber whose partner ids came, as they do, in an old V1 notification.
func partnerRig(t *testing.T) (r *rig.Rig, bought simulator.Transaction, path string) {
	r = rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Notifications = simulator.V1Both }})
	bought = r.Buy("ann", rig.Monthly)
	r.Claim("ann", r.Receipt("ann"))
	return r, bought, "/purchases/" + bought.ID + "/partner/"
}

func TestPartnerCalls(t *testing.T) {
	r, bought, path := partnerRig(t)
	payment := ok[admin.Payment](r, "POST", path+"payment-details", "")
	same(t, "payment", fmt.Sprint(payment.AmountCharged, " ", payment.WebOrderLineItemID), "4.99 "+bought.WebOrderLineItemID)
	refused(t, r.Admin("POST", path+"payment-details", `{"customer_id":"1"}`), api.CodeAppleRefused, "1104")

	got := ok[admin.Changed](r, "POST", path+"extend-renewal", `{"renewal_date":"2026-03-01T00:00:00Z"}`)
	same(t, "moved", got.Purchase.CurrentPeriodEnd.String(), "2026-03-01T00:00:00.000Z")
	refused(t, r.Admin("POST", path+"extend-renewal", ""), api.CodeValidation, "renewal_date")
	for _, body := range []string{"", `{"partial":true,"disable_auto_renew":true}`, `{"cancel":true,"effective_date":"2026-01-09T00:00:00Z"}`} {
		refused(t, r.Admin("POST", path+"modify-payment", body), api.CodeValidation, "")
	}
	got = ok[admin.Changed](r, "POST", path+"modify-payment", `{"cancel":true,"disable_auto_renew":true}`)
	same(t, "cancelled", fmt.Sprintln(got.CancelState, got.Reverified, got.Purchase.State), "CANCELLED true revoked\n")
	same(t, "noted", requestsNoted(r)[2:], []string{"move the renewal to 2026-03-01T00:00:00.000Z", "turn off auto-renew and cancel with a full refund"})

	other := r.Buy("bea", rig.Lifetime)
	refused(t, r.Admin("POST", "/purchases/"+other.ID+"/partner/payment-details", ""), api.CodeNotFound, "")
	if strings.Contains(r.Log(), rig.SharedSecret) {
		t.Error("the shared secret reached the log")
	}
}

func TestAPartnerChangeIsNeverRetried(t *testing.T) {
	r, _, path := partnerRig(t)
	for i, fault := range []simulator.Fault{{Status: http.StatusServiceUnavailable}, {Code: 1107}, {Body: "<html>"}} {
		fault.Calls = 1
		r.Apple.Inject(fault)
		reply := r.Admin("POST", path+"modify-payment", `{"cancel":true}`)
		refused(t, reply, api.CodeOutcomeUnknown, "Do not send it again")
		same(t, "calls, notes and Retry-After", fmt.Sprint(r.Apple.Calls(""), len(requestsNoted(r)), reply.Header["Retry-After"]), fmt.Sprint(i+1, i+1, []string{}))
	}
}

func TestARefundIsAnsweredSoonThoughTheCheckAfterItStalls(t *testing.T) {
	r, _, path := partnerRig(t)
	apple := r.Apple.Handler()
	stallReads := http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if request.Method == http.MethodGet {
			<-request.Context().Done()
			return
		}
		apple.ServeHTTP(w, request)
	})
	r.InFakeTime(t, stallReads, func(t *testing.T) {
		began := time.Now()
		got := ok[admin.Changed](r, "POST", path+"modify-payment", `{"cancel":true}`)
		same(t, "answer", fmt.Sprintln(got.CancelState, got.Reverified, got.Purchase != nil), "CANCELLED false true\n")
		same(t, "wait", time.Since(began), 5*time.Second)
	})
}

func TestAMissingSettingIsNamed(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.AppStoreAPI, p.SharedSecret = nil, "" }})
	purchase := "/purchases/" + r.Buy("ann", rig.Monthly).ID
	for path, setting := range map[string]string{
		purchase + "/reverify": "app_store_api", purchase + "/extend": "app_store_api", "/purchases/1/reverify": "app_store_api",
		purchase + "/partner/modify-payment": "shared_secret", purchase + "/partner/extend-renewal": "shared_secret",
		purchase + "/partner/payment-details": "shared_secret", "/test-notifications": "app_store_api",
		"/offers/promotional": "app_store_api", "/offers/promotional-jws": "app_store_api", "/offers/introductory-eligibility": "app_store_api",
	} {
		body := bodies[path[strings.LastIndex(path, "/")+1:]]
		refused(t, r.Admin("POST", path, body, "Idempotency-Key", "k"), api.CodeNotConfigured, setting)
	}
	r.Env.Offline = true
	refused(t, r.Admin("POST", purchase+"/reverify", ""), api.CodeNotConfigured, "offline")
	same(t, "calls and notes", r.Apple.Calls("")+len(requestsNoted(r)), 0)
}

func TestOffersVerifyUnderTheProjectsKey(t *testing.T) {
	r := rig.New(t, rig.Options{})
	key := r.Apple.APIKey()
	got := ok[admin.OfferSignature](r, "POST", "/offers/promotional", `{"product_id":"monthly","offer_id":"back","app_account_token":"`+strings.ToUpper(token)+`"}`)
	digest := sha256.Sum256([]byte(strings.Join([]string{rig.BundleID, key.ID, "monthly", "back", token, got.Nonce, fmt.Sprint(rig.Start.UnixMilli())}, "\u2063")))
	signature, err := base64.StdEncoding.DecodeString(got.Signature)
	testenv.Check(t, err)
	same(t, "signature", ecdsa.VerifyASN1(&key.PrivateKey.PublicKey, digest[:], signature), true)

	claims := func(route, body string) string {
		c := jwt.MapClaims{}
		_, err := jwt.ParseWithClaims(ok[admin.OfferJWS](r, "POST", "/offers/"+route, body).JWS, c, func(*jwt.Token) (any, error) { return &key.PrivateKey.PublicKey, nil })
		testenv.Check(t, err)
		return fmt.Sprintln(c["aud"], c["bid"], c["transactionId"], c["offerIdentifier"], c["allowIntroductoryOffer"])
	}
	same(t, "claims", claims("promotional-jws", `{"product_id":"monthly","offer_id":"back","transaction_id":"5"}`), "promotional-offer com.example.app 5 back <nil>\n")
	refused(t, r.Admin("POST", "/offers/introductory-eligibility", `{"product_id":"trial","transaction_id":"5"}`), api.CodeValidation, "allow")
	refused(t, r.Admin("POST", "/offers/promotional", `{"product_id":"a\u2063b","offer_id":"c"}`), api.CodeValidation, "U+2063")

	r.Project.BundleIDs = []string{rig.BundleID, "com.example.tv"}
	refused(t, r.Admin("POST", "/offers/promotional", bodies["promotional"]), api.CodeValidation, "bundle_id")
	same(t, "claims", claims("introductory-eligibility", `{"bundle_id":"com.example.tv","product_id":"trial","transaction_id":"5","allow":false}`),
		"introductory-offer-eligibility com.example.tv 5 <nil> false\n")
}
