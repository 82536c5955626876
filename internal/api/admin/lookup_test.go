package admin_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func lookUp(r *rig.Rig, text string) (found string, matches support.Matches) {
	r.T.Helper()
	matches = ok[support.Matches](r, "GET", "/lookup?q="+url.QueryEscape(text), "")
	for _, m := range matches.Customers {
		found += m.UserID + " by " + m.MatchedBy + ", "
	}
	return fmt.Sprintf("%s%d purchases", found, len(matches.Purchases)), matches
}

func TestLookup(t *testing.T) {
	r := rig.New(t, rig.Options{})
	first := r.Buy("ann", rig.Monthly)
	r.Apple.Advance(100 * day)
	renewal := r.Apple.Account("ann").Transactions()[1]
	ok[support.Report](r, "POST", "/customers/ann/tokens", `{"app_account_token":"`+token+`"}`)
	ownerless, err := r.Apple.Account("bea").Buy(rig.Lifetime)
	testenv.Check(t, err)
	const unlinked = "11111111-2222-4333-8444-555555555555"
	r.Buy("cat", rig.Yearly, simulator.AppAccountToken(unlinked))
	r.Buy("mariasmith", rig.Lifetime)

	for text, want := range map[string]string{
		"ann": "ann by user_id, 0 purchases", " ann\u200b\n": "ann by user_id, 0 purchases", "mariasmith": "mariasmith by user_id, 0 purchases",
		first.ID: "ann by transaction_id, 1 purchases", renewal.ID: "ann by transaction_id, 1 purchases", ownerless.ID: "1 purchases",
		strings.ToUpper(token): "ann by app_account_token, 0 purchases", unlinked: unlinked + " by user_id, cat by app_account_token, 0 purchases",
		"nobody": "0 purchases", " ": "0 purchases", "\xff": "0 purchases",
	} {
		got, _ := lookUp(r, text)
		same(t, text, got, want)
	}
	same(t, "calls to Apple", r.Apple.Calls(""), 0)

	for _, text := range []string{renewal.OrderID, strings.ToLower(renewal.OrderID)} {
		got, matches := lookUp(r, text)
		same(t, text, got, "ann by order_id, 1 purchases")
		same(t, "the invoice's line", matches.Order.Transactions[0].TransactionID, renewal.ID)
	}
	_, matches := lookUp(r, "MZZZZZZZZZ")
	same(t, "an unknown order", matches.Order.Result, "not_found")
}

func TestAppleBeingDownHidesNoLocalMatch(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("MEMBER0001", rig.Monthly)
	r.Apple.Inject(simulator.Fault{Code: 5000000})
	got, matches := lookUp(r, "MEMBER0001")
	same(t, "matches", got+" "+matches.Order.Result, "MEMBER0001 by user_id, 0 purchases failed")

	r.Project.AppStoreAPI = nil
	_, matches = lookUp(r, "MEMBER0001")
	contains(t, matches.Order.Result+matches.Order.Problem, "not_configured")
	contains(t, matches.Order.Problem, "app_store_api")
}

func TestAnOrderThatNeverArrivedCanBeFetchedAndGiven(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: silentApple})
	bought, err := r.Apple.Account("ann").Buy(rig.Yearly)
	testenv.Check(t, err)
	_, matches := lookUp(r, bought.OrderID)
	same(t, "stored", matches.Order.Transactions[0].Stored, false)
	refused(t, r.Admin("GET", "/purchases/"+bought.ID, ""), api.CodeNotFound, "reverify")

	same(t, "owners", ok[admin.Reverified](r, "POST", "/purchases/"+bought.ID+"/reverify", "").Purchase.Owners, []support.Owner{})
	ok[support.Purchase](r, "POST", "/purchases/"+bought.ID+"/transfer", `{"to_user_id":"ann"}`)
	same(t, "entitlements", r.Get("ann").Entitlements, []string{"pro"})
	refused(t, r.Admin("POST", "/purchases/42/reverify", ""), api.CodeNotFound, "Neither")
}

func TestAPurchaseThatAppleLosesPartWayThroughAFetchIsNotFound(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: silentApple})
	bought, err := r.Apple.Account("ann").Buy(rig.Yearly)
	testenv.Check(t, err)
	r.Apple.Inject(simulator.Fault{Endpoint: simulator.TransactionHistory, Code: 4040010})
	refused(t, r.Admin("POST", "/purchases/"+bought.ID+"/reverify", ""), api.CodeNotFound, "Neither")
}

func TestAnIDInTwoEnvironmentsIsNeverGuessed(t *testing.T) {
	r := rig.New(t, rig.Options{})
	record(r, purchase.Realm{Environment: purchase.Production}, "ann", item("77", rig.Lifetime, status.NonConsumable))
	record(r, purchase.Realm{Environment: purchase.Sandbox}, "bea", item("77", rig.Lifetime, status.NonConsumable))
	record(r, r.Realm, "cat", item("77", rig.Lifetime, status.NonConsumable))
	got, _ := lookUp(r, "77")
	contains(t, got, "3 purchases")
	refused(t, r.Admin("POST", "/purchases/77/transfer", `{"to_user_id":"eve"}`), api.CodeValidation, "environment=Sandbox")
	refused(t, r.Admin("GET", "/purchases/77?environment=Production", ""), api.CodeValidation, "trust=test_root")
	for query, owner := range map[string]string{"environment=Sandbox": "bea", "environment=Production&trust=apple": "ann", "trust=test_root": "cat"} {
		same(t, query, ok[support.Purchase](r, "GET", "/purchases/77?"+query, "").Owners[0].UserID, owner)
	}
}

func TestAPurchaseByItself(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann", rig.Pass)
	second := r.Buy("ann", rig.Pass)
	pass := ok[support.Purchase](r, "GET", "/purchases/"+second.ID, "")
	same(t, "a stacked pass's end", pass.Periods[0].Until.Time().Month(), time.July)

	record(r, r.Realm, "bea", status.Purchase{OriginalID: "9", Renewal: status.Renewal{Intent: status.RenewalIntent{Said: 1, AutoRenew: true}}})
	bare := ok[support.Purchase](r, "GET", "/purchases/9", "")
	same(t, "with renewal info alone", fmt.Sprint(bare.Status, bare.Periods), "none[]")
}

func TestProjectShowsSettingsAndNoSecret(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) {
		p.Webhooks = []config.Webhook{{ID: "backend", URL: "http://127.0.0.1:1/hidden", Secrets: []config.SecretRef{"env:hidden"}}}
	}})
	reply := r.Admin("GET", "/project", "")
	p := rig.Decode[admin.Project](r, reply, http.StatusOK)
	same(t, "names", fmt.Sprint(p.ID, p.Entitlements, p.Credits, p.Webhooks), "test[news premium pro reader season themes] [coins] [{backend [] []}]")
	same(t, "features", p.Features, admin.Features{AppStoreAPI: true, SharedSecret: true, V1Notifications: true})
	if strings.Contains(string(reply.Body), "hidden") {
		t.Errorf("a URL or a secret's reference is shown: %s", reply)
	}
}

func TestInspectJudgesAsTheProjectDoesAndStoresNothing(t *testing.T) {
	counting := tabletest.NewCounting(rig.Bolt(t))
	r := rig.New(t, rig.Options{Table: counting, Simulator: silentApple})
	bought, err := r.Apple.Account("ann").Buy(rig.Monthly)
	testenv.Check(t, err)
	jws := r.JWS("ann", bought.ID)
	verdict := func(text string) string {
		got := ok[admin.Inspection](r, "POST", "/inspect", text)
		return fmt.Sprintf("%s %t %s %t", got.Kind, got.Verified, schema.Encode(got.BundleIDMatches), got.Truncated)
	}
	same(t, "a JWS", verdict(jws+"\r\n"), "transaction true true false")
	same(t, "a receipt", verdict(`{"receipt-data":"`+r.Receipt("ann")+`"}`), "receipt true true false")
	same(t, "prose", verdict("hello there!"), "unknown false null false")
	huge := `{"notification_type":"CANCEL","bid":"x","auto_renew_product_id":"` + strings.Repeat("<", 3<<20) + `"}`
	if reply := r.Admin("POST", "/inspect", huge); reply.Status != http.StatusOK || len(reply.Body) > 1<<20 {
		t.Errorf("a huge proof: status %d with %d bytes", reply.Status, len(reply.Body))
	}
	r.Project.BundleIDs = []string{"com.example.other"}
	same(t, "another app's", verdict(jws), "transaction true false false")
	refused(t, r.Admin("POST", "/inspect", " "), api.CodeValidation, "empty")
	same(t, "store calls", counting.Take().Calls(), 0)

	r = rig.New(t, rig.Options{Project: func(p *config.Project) { p.TestRoots = nil }})
	same(t, "an untrusted root", verdict(jws), "transaction false true false")
}
