package cordova_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const (
	day   = 24 * time.Hour
	route = "/v1/cordova/" + rig.PublicKey
)

type fields = map[string]string

type answer struct {
	OK              bool
	Code            int
	Message, Reason string
	Data            struct {
		ID, Warning string
		Collection  []struct {
			ID         string
			ExpiryDate int64
			IsExpired  bool
		}
		UsedIntro []string `json:"ineligible_for_intro_price"`
	}
}

func request(transaction, additional fields) []byte {
	return []byte(`{"id":"com.example.app","type":"application","transaction":` + string(schema.Encode(transaction)) +
		`,"additionalData":` + string(schema.Encode(additional)) + `}`)
}

func send(r *rig.Rig, body []byte, headers ...string) answer {
	r.T.Helper()
	return rig.Decode[answer](r, r.Do(http.MethodPost, route, body, headers...), http.StatusOK)
}

func sk1(id, receipt string) fields {
	return fields{"type": "ios-appstore", "id": id, "appStoreReceipt": receipt}
}

func sk2(jws string) fields { return fields{"type": "apple-sk2", "jwsRepresentation": jws} }
func as(user string) fields { return fields{"applicationUsername": user} }

func buy(r *rig.Rig, account, product string, options ...simulator.Option) (id, jws string) {
	id = testenv.Must(r.Apple.Account(account).Buy(product, options...)).ID
	return id, r.JWS(account, id)
}

// wantOwned applies the plugin's rule for store.owned.
func wantOwned(r *rig.Rig, a answer, want ...string) {
	r.T.Helper()
	var owned []string
	for _, row := range a.Data.Collection {
		if !row.IsExpired && (row.ExpiryDate == 0 || row.ExpiryDate > r.Env.Now().UnixMilli()) {
			owned = append(owned, row.ID)
		}
	}
	if !a.OK || a.Data.ID != rig.BundleID || !slices.Equal(owned, want) {
		r.T.Fatalf("want %v owned, got %+v", want, a)
	}
}

func TestOwnershipFollowsGraceRefundsAndExpiry(t *testing.T) {
	r := rig.New(t, rig.Options{})
	ann, lifetime := r.Apple.Account("ann"), r.Buy("ann", rig.Lifetime)
	r.Buy("ann", rig.Coins)
	_, jws := buy(r, "ann", rig.Monthly)
	body := request(sk2(jws), as("ann"))
	wantOwned(r, send(r, body), rig.Lifetime, rig.Monthly)
	ann.FailBilling()
	r.Apple.Advance(35 * day)
	wantOwned(r, send(r, body), rig.Lifetime, rig.Monthly)
	testenv.Check(t, ann.Refund(lifetime.ID, simulator.OtherReason))
	wantOwned(r, send(r, body), rig.Monthly)
	r.Apple.Advance(20 * day)
	wantOwned(r, send(r, body))
}

func TestALaterRefundDoesNotHideAnEarlierPurchase(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann", rig.Lifetime)
	r.Apple.Advance(day)
	id, jws := buy(r, "second account", rig.Lifetime)
	r.Claim("ann", jws)
	testenv.Check(t, r.Apple.Account("second account").Refund(id, simulator.OtherReason))
	got := send(r, request(sk2(jws), as("ann")))
	if wantOwned(r, got, rig.Lifetime); len(got.Data.Collection) != 1 {
		t.Errorf("%+v", got)
	}
}

func TestAnotherUsersPurchaseIsNotOwnedAndHidesNothing(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.Ownership = config.Keep }})
	body := request(sk2(r.JWS("ann", r.Buy("ann", rig.Yearly).ID)), as("bob"))
	if got := send(r, body); got.OK || got.Code != 6777017 || got.Reason != "PURCHASE_OWNED_BY_ANOTHER_USER" {
		t.Fatalf("%+v", got)
	}
	r.Buy("bob", rig.Lifetime)
	got := send(r, body)
	if wantOwned(r, got, rig.Lifetime); !strings.Contains(got.Data.Warning, "another user") {
		t.Errorf("%+v", got)
	}
}

func TestASandboxPurchaseThatIsDeniedIsNotOwned(t *testing.T) {
	r := rig.New(t, rig.Options{
		Project:   func(p *config.Project) { p.Sandbox = config.SandboxDeny },
		Simulator: func(c *simulator.Config) { c.Environment = simulator.Sandbox },
	})
	_, jws := buy(r, "ann", rig.Lifetime)
	wantOwned(r, send(r, request(sk2(jws), as("ann"))))
}

func TestAReceipt(t *testing.T) {
	r := rig.New(t, rig.Options{})
	stale := r.Receipt("ann")
	wantOwned(r, send(r, request(sk1("appstore.application", stale), as("ann"))))
	coins, _ := buy(r, "ann", rig.Coins)
	if got := send(r, request(sk1(coins, stale), as("ann"))); got.OK || got.Reason != "TRANSACTION_NOT_IN_RECEIPT" {
		t.Fatalf("the plugin would finish a consumable that was not recorded: %+v", got)
	}
	trial, _ := buy(r, "ann", rig.Trial)
	got := send(r, request(sk1(trial, r.Receipt("ann")), nil))
	if wantOwned(r, got, rig.Coins, rig.Trial); !slices.Equal(got.Data.UsedIntro, []string{rig.Trial}) || !strings.Contains(got.Data.Warning, "applicationUsername") {
		t.Errorf("%+v", got)
	}
}

func TestASubscribersConsumableIsNotFinishedOnAnOlderReceipt(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Deliver = nil }})
	r.Buy("ann", rig.Yearly)
	stale := r.Receipt("ann")
	r.Apple.Advance(time.Hour)
	coins, _ := buy(r, "ann", rig.Coins)
	if got := send(r, request(sk1(coins, stale), as("ann"))); got.OK || got.Reason != "TRANSACTION_NOT_IN_RECEIPT" {
		t.Fatalf("the plugin would finish a consumable that was not recorded: %+v", got)
	}
	wantOwned(r, send(r, request(sk1(coins, r.Receipt("ann")), as("ann"))), rig.Coins, rig.Yearly)

	// The plugin goes on naming the coins after they are finished and have left the receipt.
	r.Apple.Advance(time.Hour)
	wantOwned(r, send(r, request(sk1(coins, stale), as("ann"))), rig.Yearly)

	// A restore renews the receipt, which need not list the restored copy's id.
	const restored = "2999"
	wantOwned(r, send(r, request(sk1(restored, r.Receipt("ann")), as("ann"))), rig.Coins, rig.Yearly)
	delete(r.Project.Products, rig.Coins)
	wantOwned(r, send(r, request(sk1(restored, stale), as("ann"))), rig.Yearly)
}

// The plugin keeps the latest answer for each id, and owns what any of them lists.
func TestWithNoUserOnePurchaseDoesNotReplaceAnother(t *testing.T) {
	r := rig.New(t, rig.Options{Google: func(*playsim.Config) {}})
	onApple := func(product string) []byte {
		_, jws := buy(r, "ann", product)
		return request(sk2(jws), nil)
	}
	onPlay := func(product string) []byte {
		id, _, _ := strings.Cut(product, ":")
		token := testenv.Must(r.Google.Account("ann").Buy(product)).Token
		return fmt.Appendf(nil, `{"id":%q,"transaction":{"type":"android-playstore","purchaseToken":%q}}`, id, token)
	}
	for plan, body := range map[string]func(string) []byte{rig.Yearly: onApple, rig.PlayYearly: onPlay} {
		subscription := body(plan)
		first, coins, again := send(r, subscription), send(r, body(rig.Coins)), send(r, subscription)
		if !first.OK || !coins.OK || first.Data.ID == coins.Data.ID || first.Data.ID != again.Data.ID {
			t.Errorf("the answers for %s, for coins and for %[1]s again are %+v, %+v and %+v", plan, first, coins, again)
		}
	}
}

func TestTwoInstallsWithNoAccountBothHaveThePurchase(t *testing.T) {
	r := rig.New(t, rig.Options{})
	id, onPhone := buy(r, "ann", rig.Yearly)
	r.Apple.Advance(day)
	proofs := fields{"phone": onPhone, "tablet": r.JWS("ann", id)}
	for _, install := range []string{"phone", "tablet", "phone"} {
		reply := r.Do(http.MethodPost, route+"?anonymous=true", request(sk2(proofs[install]), as(install)))
		wantOwned(r, rig.Decode[answer](r, reply, http.StatusOK), rig.Yearly)
	}
	if got := r.Get("tablet").Status; got != "active" {
		t.Errorf("the tablet's status is %s", got)
	}
	reply := r.Do(http.MethodPost, route+"?anonymous=yes", request(sk2(onPhone), as("phone")))
	if got := rig.Decode[answer](r, reply, http.StatusOK); got.OK || !strings.Contains(got.Message, "anonymous") {
		t.Errorf("%+v", got)
	}
}

func TestAUserCannotLinkAnothersToken(t *testing.T) {
	const token = "7f3c1a52-9d0e-4b7a-8c21-5e6f7a8b9c0d"
	r := rig.New(t, rig.Options{})
	buy(r, "ann", rig.Yearly, simulator.AppAccountToken(token))
	_, jws := buy(r, "bob", rig.Lifetime)
	got := send(r, request(sk2(jws), fields{"applicationUsername": "bob", "obfuscatedUsername": token}))
	if wantOwned(r, got, rig.Lifetime); r.Get(token).Status != "active" || !strings.Contains(got.Data.Warning, "not linked") {
		t.Errorf("%+v", got)
	}
}

func TestUserTokensAndANumberForAUser(t *testing.T) {
	const secret = "a-secret-that-is-long-enough-for-hmac"
	r := rig.New(t, rig.Options{
		Project: func(p *config.Project) { p.UserTokens = &config.UserTokens{HMACSecret: "env:JWT"} },
		Secrets: map[string]string{"JWT": secret},
	})
	bearer := func(user string) string {
		claims := jwt.RegisteredClaims{Subject: user, ExpiresAt: jwt.NewNumericDate(rig.Start.Add(day))}
		return "Bearer " + testenv.Must(jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(secret)))
	}
	_, jws := buy(r, "ann", rig.Yearly)
	body := []byte(strings.Replace(string(request(sk2(jws), as("42"))), `"42"`, "42", 1))
	for _, header := range []string{"", bearer("43")} {
		if reply := r.Do(http.MethodPost, route, body, "Authorization", header); reply.Status != http.StatusUnauthorized || len(r.Events("42")) > 0 {
			t.Fatal(reply)
		}
	}
	if wantOwned(r, send(r, body, "Authorization", bearer("42")), rig.Yearly); len(r.Events("42")) == 0 {
		t.Error("the purchase did not go to user 42")
	}
}

func TestRefusalsAreInThePluginsForm(t *testing.T) {
	r := rig.New(t, rig.Options{})
	_, jws := buy(r, "ann", rig.Yearly)
	for says, body := range map[string][]byte{
		"signature":           request(sk2(jws[:len(jws)-8]+"AAAAAAAA"), as("ann")),
		"jwsRepresentation":   request(sk2(""), as("ann")),
		"android-playstore":   request(fields{"type": "braintree"}, nil),
		"applicationUsername": request(sk2(jws), as(strings.Repeat("a", 257))),
		"google_play":         request(fields{"type": "android-playstore", "purchaseToken": "abc", "receipt": `{"packageName":"com.a"}`}, as("ann")),
		"JSON":                []byte("[1"),
	} {
		if got := send(r, body); got.OK || got.Code != 6777017 || !strings.Contains(got.Message, says) {
			t.Errorf("want %q in %+v", says, got)
		}
	}
}
