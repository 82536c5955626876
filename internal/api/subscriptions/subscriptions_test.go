package subscriptions_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/gateway"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	day  = 24 * time.Hour
	base = "/v1/subscriptions/" + rig.PublicKey + "/"
)

func wantIn(t *testing.T, r *rig.Rig, user string, parts ...string) {
	t.Helper()
	reply := r.Do(http.MethodGet, base+user, nil)
	for _, part := range parts {
		if reply.Status != http.StatusOK || !strings.Contains(string(reply.Body), part) {
			t.Fatalf("want %s in %s", part, reply)
		}
	}
}

func TestTheAnswerThroughALifetime(t *testing.T) {
	r := rig.New(t, rig.Options{})
	ann := r.Apple.Account("ann")
	wantIn(t, r, "ann", `{"user_id":"ann","status":"none","entitlements":[],"subscriptions":[],`, `"intro_offer_eligibility":{"200":true}`)

	r.Buy("ann", rig.Trial)
	wantIn(t, r, "ann", `"status":"active","entitlements":["news"]`, `"period_type":"trial"`, `"price":0,"currency":"USD"`, `{"200":false}`,
		`"current_period_end":"2026-01-08T00:00:0`, `"auto_renew_enabled":true`, `"product_type":"auto_renewable"`, `"subscription_group":"200"`)
	testenv.Check(t, ann.RaisePrice(rig.Trial, 3990, true))
	wantIn(t, r, "ann", `"price_consent":"pending"`)
	r.Apple.Advance(8 * day)
	wantIn(t, r, "ann", `"user_id":"ann","status":"expired","entitlements":[]`, `"expiration_intent":"price_increase"`, `"auto_renew_enabled":false`)

	r.Buy("ann", rig.Trial, simulator.WithOffer(simulator.Offer{Type: simulator.WinBack, ID: "come-back", Price: 990}))
	wantIn(t, r, "ann", `"period_type":"win_back","offer_id":"come-back"`, `{"200":false}`)

	r.Buy("bob", rig.Premium)
	bob := r.Apple.Account("bob")
	_, err := bob.Buy(rig.Monthly)
	testenv.Check(t, err)
	wantIn(t, r, "bob", `"product_id":"premium"`, `"renews_into":"monthly"`, `"entitlements":["premium","pro"]`)
	bob.FailBilling()
	r.Apple.Advance(33 * day)
	wantIn(t, r, "bob", `"status":"active","state":"grace_period"`, `"grace_period_end":"2026-02-25`)
	r.Apple.Advance(20 * day)
	wantIn(t, r, "bob", `"status":"expired","state":"billing_retry"`, `"expiration_intent":"billing_error"`)

	testenv.Check(t, bob.SetAutoRenew(rig.Premium, false))
	bob.MendBilling()
	lifetime := r.Buy("bob", rig.Lifetime)
	testenv.Check(t, bob.ShareWith(r.Apple.Account("kid")))
	r.Claim("kid", r.Receipt("kid"))
	wantIn(t, r, "kid", `"ownership_type":"family_shared"`, `"current_period_end":null`)
	testenv.Check(t, bob.Refund(lifetime.ID, simulator.AppProblem))
	wantIn(t, r, "bob", `"user_id":"bob","status":"revoked"`, `"revocation_reason":"app_issue"`, `"revocation_date":"2026-03-0`)
}

func TestAHugeCustomerFitsLambda(t *testing.T) {
	r := rig.New(t, rig.Options{})
	proof := purchase.Proof{Realm: r.Realm, Source: status.Client}
	for i := range 15000 {
		id, product := fmt.Sprint(2e15+int64(i)), "com.example.company.application.sticker"
		if i == 0 {
			product = rig.Lifetime
		}
		proof.Purchases = append(proof.Purchases, status.Merge(status.Purchase{OriginalID: id, Transactions: []status.Transaction{{
			IDs: []string{id}, ProductID: product, Kind: status.NonConsumable, Start: status.At(rig.Start), Ownership: status.Purchased,
			Price: status.Money{Milliunits: 990, Currency: "USD"},
		}}}))
	}
	_, err := r.Ledger.Record(t.Context(), r.Project, proof, ledger.Options{User: "ann"})
	testenv.Check(t, err)
	if got := throughGateway(t, r, "$default", "ann", ""); !got.Truncated || got.Subscriptions[0].ProductID != rig.Lifetime || len(got.Entitlements) != 1 {
		t.Fatalf("got %d records and %v", len(got.Subscriptions), got.Entitlements)
	}
}

func TestSandboxPolicyAppliesWhenReading(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Environment = simulator.Sandbox }})
	for _, user := range []string{"tester", "ann"} {
		r.Buy(user, rig.Lifetime)
		r.Buy(user, rig.Coins)
	}
	const allowed, denied = `"status":"active","entitlements":["themes"]`, `"status":"none","entitlements":[],"subscriptions":[],"grants":[],"balances":[]`
	wantIn(t, r, "ann", allowed, `"environment":"Sandbox"`)

	r.Project.Sandbox, r.Project.SandboxUsers = config.SandboxAllowlist, []string{"tester"}
	wantIn(t, r, "tester", allowed, `"amount":100`)
	wantIn(t, r, "ann", denied)
	if reply := r.Post("ann", r.Receipt("ann")); strings.Contains(string(reply.Body), "themes") || !strings.Contains(string(reply.Body), `"withheld":"sandbox_policy"`) {
		t.Fatal(reply)
	}
	r.Project.Sandbox = config.SandboxDeny
	wantIn(t, r, "tester", denied)

	r.Project.Sandbox = config.SandboxAllow
	r.Project.SandboxLimit, _ = status.ParseDuration("P2D")
	wantIn(t, r, "ann", allowed, `"current_period_end":"2026-01-03`)
	r.Apple.Advance(3 * day)
	wantIn(t, r, "ann", `"status":"expired","entitlements":[]`, `"withheld":"sandbox_limit"`)
}

func TestUserTokensGuardBothRoutes(t *testing.T) {
	const secret = "a-secret-that-is-long-enough-for-hmac"
	r := rig.New(t, rig.Options{
		Project: func(p *config.Project) { p.UserTokens = &config.UserTokens{HMACSecret: "env:JWT"} },
		Secrets: map[string]string{"JWT": secret},
	})
	bought, err := r.Apple.Account("ann").Buy(rig.Yearly)
	testenv.Check(t, err)
	body := schema.Encode(map[string]string{"signed_transaction_info": r.JWS("ann", bought.ID), "user_id": "ann"})
	bearer := func(user, key string, life time.Duration) string {
		claims := jwt.RegisteredClaims{Subject: user, ExpiresAt: jwt.NewNumericDate(rig.Start.Add(life))}
		token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(key))
		testenv.Check(t, err)
		return "Bearer " + token
	}
	good := bearer("ann", secret, day)
	for _, header := range []string{"", bearer("bob", secret, day), bearer("ann", "guess", day), bearer("ann", secret, -day), good} {
		post := r.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, body, "Authorization", header)
		get := r.Do(http.MethodGet, base+"ann", nil, "Authorization", header)
		refused := post.Code() == "AUTH_INVALID_USER_TOKEN" && get.Status == http.StatusUnauthorized && len(r.Events("ann")) == 0
		passed := post.Status == http.StatusCreated && strings.Contains(string(get.Body), `"pro"`)
		if header == good && !passed || header != good && !refused {
			t.Errorf("with %.20q: %s, %s", header, post, get)
		}
	}
}

// throughGateway sends the event that an HTTP API makes of a request: the path decoded, the query as it was.
func throughGateway(t *testing.T, r *rig.Rig, stage, user, query string) (answer customer.Answer) {
	path := base + user
	if stage != "$default" {
		path = "/" + stage + path
	}
	event := events.APIGatewayV2HTTPRequest{
		Version: "2.0", RouteKey: "GET /v1/subscriptions/{publicKey}/{userId+}", RawPath: path, RawQueryString: query,
	}
	event.RequestContext.Stage, event.RequestContext.HTTP.Method, event.RequestContext.HTTP.Path = stage, http.MethodGet, path
	reply, err := gateway.Serve(t.Context(), r.Handler, event)
	testenv.Check(t, err)
	testenv.Check(t, json.Unmarshal([]byte(reply.Body), &answer))
	return answer
}

func TestOddUserIDsSurviveAndNeverCollide(t *testing.T) {
	users := []string{
		"a", "A", "a ", " a", "a#V#", "a/b", "a//b", "a/", "/a", "..", "a/../b", "a%2Fb", "100%", "a+b", "a b", "a?b=c", "a;b", "a\x00", "a\nb", "-",
		"auth0|123", "ann@example.com", "ユーザー", "é", "e\u0301", `<b>"x"</b>`, "other#a", strings.Repeat("é", 128),
	}
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := rig.New(t, rig.Options{Table: s})
		bought := map[string]string{}
		for _, user := range users {
			bought[user] = r.Buy(user, rig.Lifetime).ID
		}
		for _, user := range users {
			query := "user_id=" + url.QueryEscape(user)
			answers := map[string]customer.Answer{"query": r.Get(user), "gateway query": throughGateway(t, r, "dev", "-", query)}
			if user != "-" {
				answers["path"] = rig.Decode[customer.Answer](r, r.Do(http.MethodGet, base+url.PathEscape(user), nil), http.StatusOK)
				answers["gateway"], answers["stage"] = throughGateway(t, r, "$default", user, ""), throughGateway(t, r, "dev", user, "")
			}
			for way, got := range answers {
				if got.UserID != user || len(got.Subscriptions) != 1 || got.Subscriptions[0].TransactionID != bought[user] {
					t.Errorf("%q by %s: %+v", user, way, got)
				}
			}
		}
		for _, bad := range []string{"-", "-?user_id=", "-?user_id=a;b", "-?user_id=a&user_id=b", "%FF", strings.Repeat("x", 257)} {
			if reply := r.Do(http.MethodGet, base+bad, nil); reply.Code() != "VALIDATION_ERROR" {
				t.Errorf("%q: %s", bad, reply)
			}
		}
	})
}
