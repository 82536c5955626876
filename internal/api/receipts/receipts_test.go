package receipts_test

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/signtest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

const (
	day    = 24 * time.Hour
	route  = "/v1/receipts/" + rig.PublicKey
	device = "3F2504E0-4F89-41D3-9A0C-0305E82C3301"
)

type answer struct {
	Valid         bool
	TransactionID *string `json:"transaction_id"`
	ProductID     string  `json:"product_id"`
	ExpiresDate   *string `json:"expires_date"`
	Entitlements  []string
	Status        string
	Environment   string
	Trust         string
	Verified      *bool
	Purchases     []answer
}

type fields map[string]string

func created(r *rig.Rig, reply rig.Reply) answer {
	r.T.Helper()
	return rig.Decode[answer](r, reply, http.StatusCreated)
}

func transaction() storekit.Transaction {
	at := storekit.DateOf(rig.Start)
	return storekit.Transaction{
		TransactionID: "2000000000000002", OriginalTransactionID: "2000000000000001", WebOrderLineItemID: "7", BundleID: rig.BundleID,
		ProductID: rig.Yearly, Type: storekit.AutoRenewable, Environment: storekit.Production,
		PurchaseDate: at, SignedDate: at, ExpiresDate: storekit.DateOf(rig.Start.AddDate(1, 0, 0)),
	}
}

func signed(change func(*storekit.Transaction)) string {
	t := transaction()
	change(&t)
	return testenv.Must(rig.Signer().Transaction(t))
}

func TestTheAnswer(t *testing.T) {
	r := rig.New(t, rig.Options{})
	reply := r.Post("ann", testenv.Must(rig.Signer().Transaction(transaction())))
	const want = `{"valid":true,"transaction_id":"2000000000000002","original_transaction_id":"2000000000000001","product_id":"yearly",` +
		`"entitlements":["pro"],"expires_date":"2027-01-01T00:00:00.000Z","status":"active","environment":"Production","trust":"test_root",`
	rest := `"customer":` + string(schema.Encode(r.Get("ann"))) + `,"warnings":[]}` + "\n"
	if reply.Status != http.StatusCreated || string(reply.Body) != want+rest {
		t.Fatal(reply)
	}

	empty := r.Post("ann", r.Receipt("nobody"))
	const none = `{"valid":true,"transaction_id":null,"original_transaction_id":null,"product_id":null,"entitlements":[],` +
		`"expires_date":null,"status":"none","environment":"Production","trust":"test_root","purchases":[],`
	if empty.Status != http.StatusCreated || string(empty.Body) != none+rest || r.Get("ann").Status != "active" {
		t.Fatal(empty)
	}
}

func TestTheAnswerTakesInAllThatIsKnown(t *testing.T) {
	r := rig.New(t, rig.Options{})
	ann := r.Apple.Account("ann")
	want := func(proof, status, expires string, entitlements int) {
		t.Helper()
		got := created(r, r.Post("ann", proof))
		if got.Status != status || len(got.Entitlements) != entitlements || (got.ExpiresDate == nil) != (expires == "") ||
			expires != "" && !strings.HasPrefix(*got.ExpiresDate, expires) {
			t.Fatalf("want %s until %q, got %s", status, expires, schema.Encode(got))
		}
	}
	yearly := r.JWS("ann", testenv.Must(ann.Buy(rig.Yearly)).ID)
	r.Apple.Advance(10 * day)
	premium := r.JWS("ann", testenv.Must(ann.Buy(rig.Premium)).ID)
	want(yearly, "expired", "2026-01-11", 0)

	ann.FailBilling()
	r.Apple.Advance(35 * day)
	want(premium, "active", "2026-02-11", 2)
	ann.MendBilling()
	want(premium, "expired", "2026-02-11", 0)

	lifetime := testenv.Must(ann.Buy(rig.Lifetime))
	before := r.JWS("ann", lifetime.ID)
	want(before, "active", "", 1)
	if err := ann.Refund(lifetime.ID, simulator.OtherReason); err != nil {
		t.Fatal(err)
	}
	want(before, "revoked", "", 0)

	want(r.JWS("ann", testenv.Must(ann.Buy(rig.Pass)).ID), "active", "2026-05-15", 1)
	want(r.JWS("ann", testenv.Must(ann.Buy(rig.Pass)).ID), "active", "2026-08-15", 1)
	if got := created(r, r.Post("ann", r.Receipt("ann"))); got.ProductID != rig.Pass || len(got.Purchases) != 4 {
		t.Fatalf("got %s", schema.Encode(got))
	}
}

func TestAnUpgradedPeriodKeepsItsEndLongAfter(t *testing.T) {
	r := rig.New(t, rig.Options{})
	yearly := r.JWS("ann", r.Buy("ann", rig.Yearly).ID)
	r.Apple.Advance(5 * day)
	r.Buy("ann", rig.Premium)
	r.Apple.Advance(150 * day)
	if got := created(r, r.Post("ann", yearly)); !strings.HasPrefix(*got.ExpiresDate, "2026-01-06") {
		t.Fatalf("it ended at %s", *got.ExpiresDate)
	}
}

func TestWithVerificationOffOnlyThePayloadMatters(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.SkipVerification = true }})
	payload := base64.RawURLEncoding.EncodeToString([]byte(`{"transactionId":"1","bundleId":"com.example.app","productId":"lifetime"}`))
	for _, jws := range []string{"e30." + payload + ".signature", "header." + payload + ".", "e30." + payload + ".x"} {
		if got := created(r, r.Post("ann", jws)); got.Status != "active" || got.Verified == nil {
			t.Errorf("got %s", schema.Encode(got))
		}
	}
}

func TestHarmlessDamageGivesTheCleanAnswer(t *testing.T) {
	r := rig.New(t, rig.Options{})
	jws := r.JWS("ann", r.Buy("ann", rig.Monthly).ID)
	b64 := r.Receipt("ann")
	wrap := func(width int, eol string) (out string) {
		for i := 0; i < len(b64); i += width {
			out += b64[i:min(len(b64), i+width)] + eol
		}
		return out
	}
	for name, c := range map[string]struct{ clean, body string }{
		"wrapped at 64":            {b64, string(schema.Encode(fields{"receipt_data": wrap(64, "\n")}))},
		"wrapped at 76 with CRLF":  {b64, string(schema.Encode(fields{"receipt-data": wrap(76, "\r\n")}))},
		"plus signs became spaces": {b64, `{"receipt_data":"` + strings.ReplaceAll(b64, "+", " ") + `"}`},
		"percent-encoded":          {b64, `{"receipt_data":"` + url.QueryEscape(b64) + `"}`},
		"receipt in the JWS field": {b64, `{"signed_transaction_info":"` + b64 + `"}`},
		"JWS in the receipt field": {jws, `{"receipt_data":"` + jws + `"}`},
		"a byte-order mark":        {jws, "\ufeff" + `{"signed_transaction_info":"` + jws + `"}`},
		"nulls and unknown fields": {jws, `{"signed_transaction_info":"` + jws + `","receipt_data":null,"user_id":null,"x":[1]}`},
		"any device_id":            {jws, `{"signed_transaction_info":"` + jws + `","device_id":{"a":"` + strings.Repeat("é", 5000) + `"}}`},
	} {
		got, want := r.Do(http.MethodPost, route, []byte(c.body)), r.Post("", c.clean)
		if got.Status != http.StatusCreated || strings.Replace(got.String(), `"The field \"x\" is not understood, and was ignored.",`, "", 1) != want.String() {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestRefusals(t *testing.T) {
	r := rig.New(t, rig.Options{})
	ann := r.Apple.Account("ann")
	bought := testenv.Must(ann.Buy(rig.Monthly))
	jws, b64 := r.JWS("ann", bought.ID), r.Receipt("ann")
	der := testenv.Must(base64.StdEncoding.DecodeString(b64))
	parts := strings.Split(jws, ".")
	payload := string(testenv.Must(base64.RawURLEncoding.DecodeString(parts[1])))
	withPart := func(i int, text string) string {
		changed := append([]string{}, parts...)
		changed[i] = base64.RawURLEncoding.EncodeToString([]byte(text))
		return strings.Join(changed, ".")
	}
	var notification struct{ SignedPayload string }
	if err := json.Unmarshal(testenv.Must(r.Apple.Notifications()[0].Body()), &notification); err != nil {
		t.Fatal(err)
	}
	xcode := transaction()
	xcode.Environment = storekit.Xcode
	asJWS := func(text string) fields { return fields{"signed_transaction_info": text, "user_id": "ann"} }
	asReceipt := func(data []byte) fields {
		return fields{"receipt_data": base64.StdEncoding.EncodeToString(data), "user_id": "ann"}
	}
	const badJWS, failedJWS = "Invalid JWS format", "JWS signature verification failed: "

	for name, c := range map[string]struct {
		body         fields
		code         api.Code
		starts, says string
	}{
		"two proofs":                   {fields{"signed_transaction_info": jws, "receipt_data": b64}, api.CodeValidation, "Validation error", "one proof"},
		"an empty user id":             {fields{"receipt_data": b64, "user_id": ""}, api.CodeValidation, "", "user_id"},
		"a long user id":               {fields{"receipt_data": b64, "user_id": strings.Repeat("x", 257)}, api.CodeValidation, "", "256"},
		"a misspelt user_id":           {fields{"receipt_data": b64, "userID": "ann"}, api.CodeValidation, "", "user_id"},
		"no device identifier":         {fields{"receipt_data": b64, "device_identifier": "my phone"}, api.CodeValidation, "", "UUID"},
		"not a JWS":                    {asJWS("not-a-jws"), api.CodeInvalidJWS, badJWS, ""},
		"two parts":                    {asJWS(parts[0] + "." + parts[1]), api.CodeInvalidJWS, badJWS, ""},
		"parts that are not base64url": {asJWS("a.b.c"), api.CodeInvalidJWS, badJWS, ""},
		"a cut signature":              {asJWS(jws[:len(jws)-1]), api.CodeJWSVerification, failedJWS, ""},
		"four parts":                   {asJWS(jws + ".AAAA"), api.CodeInvalidJWS, badJWS, ""},
		"jsonRepresentation":           {asJWS(payload), api.CodeInvalidJWS, badJWS, "jwsRepresentation"},
		"a renewal info":               {asJWS(testenv.Must(ann.SignedRenewalInfo(bought.ID))), api.CodeInvalidJWS, badJWS, "renewal info"},
		"an app transaction":           {asJWS(testenv.Must(ann.SignedAppTransaction())), api.CodeInvalidJWS, badJWS, "app transaction"},
		"a notification":               {asJWS(notification.SignedPayload), api.CodeInvalidJWS, badJWS, "notification"},
		"no product":                   {asJWS(signed(func(t *storekit.Transaction) { t.ProductID = "" })), api.CodeInvalidJWS, badJWS, "product id"},
		"three parts of junk":          {asJWS("aGVhZGVy.cGF5bG9hZA.c2lnbmF0dXJl"), api.CodeJWSVerification, failedJWS, ""},
		"a changed payload":            {asJWS(withPart(1, strings.Replace(payload, "monthly", "premium", 1))), api.CodeJWSVerification, failedJWS, ""},
		"alg none":                     {asJWS(withPart(0, `{"alg":"none"}`)), api.CodeJWSVerification, failedJWS, ""},
		"another root":                 {asJWS(testenv.Must(testenv.Must(signtest.New(signtest.Options{})).Transaction(transaction()))), api.CodeJWSVerification, failedJWS, "root"},
		"Xcode's data":                 {asJWS(testenv.Must(testenv.Must(rig.Signer().With(signtest.Options{Xcode: true})).Transaction(xcode))), api.CodeJWSVerification, failedJWS, "Xcode"},
		"signed tomorrow":              {asJWS(signed(func(t *storekit.Transaction) { t.SignedDate += 864e5 })), api.CodeJWSVerification, failedJWS, "clock"},
		"another device":               {fields{"signed_transaction_info": jws, "device_identifier": device}, api.CodeJWSVerification, failedJWS, "device"},
		"another app":                  {asJWS(signed(func(t *storekit.Transaction) { t.BundleID = "com.other" })), api.CodeBundleMismatch, "", ""},
		"a huge JWS":                   {asJWS(withPart(1, strings.Repeat(" ", 256<<10))), api.CodeTooLarge, "", "256 KB"},
		"not a receipt":                {asReceipt([]byte("just some text")), api.CodeInvalidReceipt, "Invalid receipt format", ""},
		"base64 twice":                 {asReceipt([]byte(b64)), api.CodeInvalidReceipt, "", "twice"},
		"a cut receipt":                {asReceipt(der[:len(der)/2]), api.CodeInvalidReceipt, "", ""},
		"a changed receipt":            {asReceipt([]byte(strings.Replace(string(der), "monthly", "premium", 1))), api.CodeReceiptVerification, "", ""},
		"another version":              {fields{"receipt_data": b64, "app_version": "99"}, api.CodeReceiptVerification, "", "version"},
		"another's receipt":            {fields{"receipt_data": b64, "device_identifier": device}, api.CodeReceiptVerification, "", "device"},
		"another app's receipt": {asReceipt(testenv.Must(rig.Signer().Receipt(receipt.Receipt{Type: receipt.Production, BundleID: "com.other", CreationDate: rig.Start}))),
			api.CodeBundleMismatch, "", ""},
		"a huge body": {fields{"receipt_data": strings.Repeat("A", 4<<20)}, api.CodeTooLarge, "", "4 MB"},
	} {
		t.Run(name, func(t *testing.T) {
			reply, status := r.Do(http.MethodPost, route, schema.Encode(c.body)), http.StatusBadRequest
			if c.code == api.CodeTooLarge {
				status = http.StatusRequestEntityTooLarge
			}
			var got api.Error
			if json.Unmarshal(reply.Body, &got) != nil || reply.Status != status || got.Code != c.code || got.Suggestion == "" ||
				!strings.HasPrefix(got.Message, c.starts) || !strings.Contains(string(reply.Body), c.says) {
				t.Error(reply)
			}
		})
	}
	if got := r.Get("ann"); got.Status != "none" {
		t.Errorf("a refused proof gave %+v", got)
	}
	if log := r.Log(); strings.Contains(log, parts[1][:60]) || strings.Contains(log, b64[100:160]) || !strings.Contains(log, "VerificationFailures") {
		t.Error("the log holds a proof, or lacks the metric")
	}
}

func TestFixedErrors(t *testing.T) {
	r := rig.New(t, rig.Options{})
	if reply := r.Do(http.MethodPost, route, []byte("{}")); reply.Status != http.StatusBadRequest ||
		!strings.Contains(string(reply.Body), `"details":[{"path":["signed_transaction_info"],"message":"Required"}]`) {
		t.Error(reply)
	}
	got := rig.Decode[api.Error](r, r.Do(http.MethodPost, "/v1/receipts/pk_wrong", []byte("{}")), http.StatusUnauthorized)
	if got.Message != "Invalid public key." || got.Code != "AUTH_INVALID_PUBLIC_KEY" {
		t.Error(got)
	}
	for _, body := range []string{"", "[]", "null", "{", `{"receipt_data":5}`, `{"receipt_data":"x","user_id":7}`, "receipt_data=abc"} {
		if reply := r.Do(http.MethodPost, route, []byte(body)); reply.Code() != "VALIDATION_ERROR" {
			t.Errorf("%q: %s", body, reply)
		}
	}
	if reply := r.Do(http.MethodPost, route, []byte(`{"a":`+strings.Repeat("[", 1<<20))); reply.Code() != "PAYLOAD_TOO_LARGE" {
		t.Error(reply)
	}
}

func TestTheRightDevicePasses(t *testing.T) {
	r := rig.New(t, rig.Options{})
	jws := signed(func(t *storekit.Transaction) {
		t.DeviceVerificationNonce = "0b9d6f0e-51a4-4c0c-8a3e-2f6a1c9d7e55"
		t.DeviceVerification = testenv.Must(signtest.DeviceVerification(device, t.DeviceVerificationNonce))
	})
	created(r, r.Do(http.MethodPost, route, schema.Encode(fields{"signed_transaction_info": jws, "device_identifier": device})))
}

func TestWhatASettingAdmitsIsKeptApartAndGoesWithIt(t *testing.T) {
	xcode := transaction()
	xcode.Environment, xcode.ProductID = storekit.Xcode, rig.Premium
	forged := transaction()
	forged.ProductID, forged.SignedDate = rig.Premium, forged.SignedDate+1000
	for trust, c := range map[string]struct {
		proof string
		set   func(*config.Project, bool)
	}{
		"xcode":      {testenv.Must(testenv.Must(rig.Signer().With(signtest.Options{Xcode: true})).Transaction(xcode)), func(p *config.Project, on bool) { p.AllowXcode = on }},
		"unverified": {"e30." + base64.RawURLEncoding.EncodeToString(schema.Encode(forged)) + ".AAAA", func(p *config.Project, on bool) { p.SkipVerification = on }},
	} {
		t.Run(trust, func(t *testing.T) {
			s := rig.Bolt(t)
			strict := rig.New(t, rig.Options{Table: s})
			strict.Claim("ann", testenv.Must(rig.Signer().Transaction(transaction())))

			lax := rig.New(t, rig.Options{Table: s, Project: func(p *config.Project) { c.set(p, true) }})
			got := created(lax, lax.Post("bob", c.proof))
			if got.Trust != trust || (got.Verified != nil) != (trust == "unverified") || len(lax.Get("bob").Entitlements) != 2 {
				t.Fatalf("got %s", schema.Encode(got))
			}
			if ann, bob := strict.Get("ann"), strict.Get("bob"); len(ann.Entitlements) != 1 || bob.Status != "none" {
				t.Fatalf("without the setting, ann has %+v and bob %+v", ann, bob)
			}
			strict.Project.TestRoots = nil
			if ann := strict.Get("ann"); ann.Status != "none" {
				t.Fatalf("without the test root, ann has %+v", ann)
			}
		})
	}
}

func TestProjectsDoNotMeet(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann", rig.Yearly)
	if reply := r.Do(http.MethodGet, "/v1/subscriptions/"+rig.OtherPublicKey+"/ann", nil); !strings.Contains(string(reply.Body), `"status":"none"`) {
		t.Fatal(reply)
	}
}
