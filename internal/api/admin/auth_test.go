package admin_test

import (
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// bodies are valid for the routes that end so, which makes each walked request one that would act if it were let in.
var bodies = map[string]string{
	"app-account-token": `{"app_account_token":"` + token + `"}`, "extensions": `{"product_id":"monthly","days":1}`,
	"spend": `{"amounts":{"coins":1}}`, "merge": `{"from_user_id":"bea"}`, "tokens": `{"app_account_token":"` + token + `"}`,
	"consent": `{"consumption_consent":true}`, "delete": `{"confirm_user_id":"ann"}`, "transfer": `{"to_user_id":"eve"}`,
	"extend": `{"days":3}`, "modify-payment": `{"cancel":true}`, "extend-renewal": `{"renewal_date":"2027-01-01T00:00:00Z"}`,
	"promotional": `{"product_id":"monthly","offer_id":"o"}`, "promotional-jws": `{"product_id":"monthly","offer_id":"o"}`,
	"introductory-eligibility": `{"product_id":"monthly","transaction_id":"1","allow":true}`, "inspect": "a.b.c",
	"defer": `{"days":3}`, "revoke": `{"refund":"full"}`, "notification-history": `{"from":"2026-01-01"}`,
	"credits": `{"amounts":{"coins":-1},"reason":"r"}`,
}

type walk struct {
	*rig.Rig
	counting *tabletest.Counting
	file     storage.Scanner
	bought   simulator.Transaction
	event    string
}

func newWalk(t *testing.T) *walk {
	file := rig.Bolt(t)
	w := &walk{counting: tabletest.NewCounting(file), file: file}
	w.Rig = rig.New(t, rig.Options{Table: w.counting, Project: func(p *config.Project) {
		p.Webhooks = []config.Webhook{{ID: "backend", URL: "http://127.0.0.1:1/"}}
	}})
	// The second project is another team's: it has no way to ask Apple about this app.
	other := w.Env.Config.ByID("other")
	other.AppStoreAPI, other.SharedSecret, other.BundleIDs = nil, "", []string{"com.example.other"}
	w.bought = w.Buy("ann", rig.Monthly)
	w.Buy("ann", rig.Coins)
	w.Buy("bea", rig.Lifetime)
	ok[support.Report](w.Rig, "PUT", "/customers/ann/grants/beta", "")
	w.event = w.Events("ann")[0].ID
	return w
}

// each sends a well-formed request to every route, with an Authorization header if one is given.
func (w *walk) each(authorization string, check func(route api.Route, reply rig.Reply)) {
	fill := strings.NewReplacer("{userId}", "ann", "{entitlement}", "beta", "{transactionId}", w.bought.ID,
		"{token}", token, "{requestId}", token+"?product_id=monthly", "{notificationId}", w.Apple.Notifications()[0].UUID, "{rest+}", "no/such/path")
	headers := []string{"Idempotency-Key", "walk"}
	if authorization != "" {
		headers = append(headers, "Authorization", authorization)
	}
	for _, route := range admin.Routes(admin.PartsOf(w.Parts)) {
		target, method := fill.Replace(route.Path), strings.Replace(route.Method, "ANY", http.MethodPatch, 1)
		body := bodies[target[strings.LastIndex(target, "/")+1:]]
		switch {
		case strings.HasSuffix(target, "/lookup"):
			target += "?q=" + w.bought.ID
		case strings.HasSuffix(target, "/ann/replay"):
			body = `{"event_id":"` + w.event + `"}`
		}
		check(route, w.Do(method, target, []byte(body), headers...))
	}
}

func (w *walk) contents() map[storage.Key]string {
	all := map[storage.Key]string{}
	err := w.file.Scan(w.T.Context(), func(item storage.Item) error {
		if schema.ProjectOf(item.Key) == w.Project.ID {
			all[item.Key] = fmt.Sprint(item.Version, string(item.Data))
		}
		return nil
	})
	if err != nil || len(all) == 0 {
		w.T.Fatalf("%d items, %v", len(all), err)
	}
	return all
}

func TestWithoutTheKeyNothingIsReadOrChanged(t *testing.T) {
	w := newWalk(t)
	w.counting.Take()
	for _, authorization := range []string{
		"", "Bearer", "Bearer sk_wrong", "Bearer " + rig.PublicKey, "Bearer " + config.Digest(rig.SecretKey),
		"Bearer " + rig.SecretKey[:len(rig.SecretKey)-1], "Basic " + rig.SecretKey, rig.SecretKey,
	} {
		w.each(authorization, func(route api.Route, reply rig.Reply) {
			if reply.Status != http.StatusUnauthorized || reply.Code() != string(api.CodeInvalidSecretKey) || reply.Header.Get("Allow") != "" {
				t.Errorf("%s %s with %q: %s", route.Method, route.Path, authorization, reply)
			}
		})
	}
	same(t, "store calls", w.counting.Take().Calls(), 0)
	same(t, "calls to Apple", w.Apple.Calls(""), 0)
	if strings.Contains(w.Log(), "sk_") {
		t.Error("a key reached the log")
	}
}

func TestAnotherProjectsKeyReachesNothing(t *testing.T) {
	w := newWalk(t)
	before := w.contents()
	w.each("Bearer "+rig.OtherSecretKey, func(route api.Route, reply rig.Reply) {
		if route.Method != "ANY" && (reply.Status == http.StatusBadRequest || reply.Status == http.StatusUnauthorized || reply.Status >= 500) {
			t.Errorf("%s %s was not tried in earnest: %s", route.Method, route.Path, reply)
		}
		for _, secret := range []string{w.bought.ID, w.event, `"amount":100`, `"pro"],"subscriptions"`, `"themes"],"subscriptions"`, `"backend"`} {
			if strings.Contains(string(reply.Body), secret) {
				t.Errorf("%s %s shows %s: %s", route.Method, route.Path, secret, reply)
			}
		}
	})
	same(t, "the first project's items", w.contents(), before)
	same(t, "calls to Apple", w.Apple.Calls(""), 0)

	// The same walk with the right key does act, so the checks above could have failed.
	w.each("Bearer "+rig.SecretKey, func(api.Route, rig.Reply) {})
	if reflect.DeepEqual(w.contents(), before) {
		t.Error("the walk changes nothing even with the key")
	}
}

func TestUnknownPathsAndMethods(t *testing.T) {
	r := rig.New(t, rig.Options{})
	for _, path := range []string{"", "/", "//", "/customers", "/customers/", "/customers/a/b/c/d/e"} {
		refused(t, r.Admin("GET", path, ""), api.CodeNotFound, "No such route")
		refused(t, r.Do("GET", "/v1/admin"+path, nil), api.CodeInvalidSecretKey, "")
	}
	reply := r.Admin("POST", "/customers/ann/grants/pro", "")
	refused(t, reply, api.CodeMethodNotAllowed, "")
	same(t, "Allow", reply.Header.Get("Allow"), "PUT, DELETE")
}

// API Gateway turns %2F into a slash. Whatever the user id, the request must then stay on its route or find none.
func TestASlashInAUserIDNeverReachesAnotherChange(t *testing.T) {
	r := rig.New(t, rig.Options{})
	const customers = admin.Prefix + "/customers/{userId}"
	changes := slices.DeleteFunc(admin.Routes(admin.PartsOf(r.Parts)), func(route api.Route) bool {
		return route.Method == http.MethodGet || route.Method == "ANY" || !strings.HasPrefix(route.Path, customers)
	})
	if len(changes) == 0 {
		t.Fatal("no routes")
	}
	segments := func(route api.Route) int { return strings.Count(route.Path, "/") }
	for _, a := range changes {
		for _, b := range changes {
			if a.Method == b.Method && segments(a) != segments(b) {
				t.Errorf("a longer user id could turn %s %s into %s", a.Method, a.Path, b.Path)
			}
		}
	}
}

func TestAwkwardUserIDs(t *testing.T) {
	r := rig.New(t, rig.Options{})
	ok[support.Report](r, "PUT", "/customers/a/grants/pro", "")
	for _, user := range []string{"a/grants/pro", "-", "auth0|1 ?#%", "用户@example.com", ".."} {
		query := "?user_id=" + url.QueryEscape(user)
		same(t, "user", ok[support.Report](r, "PUT", "/customers/-/grants/beta"+query, "").UserID, user)
		same(t, "granted", r.Get(user).Entitlements, []string{"beta"})
		ok[admin.Deleted](r, "POST", "/customers/-/delete"+query, string(schema.Encode(map[string]string{"confirm_user_id": user})))
		same(t, "deleted", r.Get(user).Entitlements, []string{})
	}
	// What the gateway makes of deleting "a/delete?", by cutting the path.
	refused(t, r.Admin("POST", "/customers/a/delete", `{"confirm_user_id":"a/delete?"}`), api.CodeValidation, "confirm_user_id")
	refused(t, r.Admin("DELETE", "/customers/a", ""), api.CodeMethodNotAllowed, "")
	refused(t, r.Admin("DELETE", "/customers/a/grants/pro?user_id=b", ""), api.CodeValidation, "user_id")
	refused(t, r.Admin("GET", "/customers/-", ""), api.CodeValidation, "user_id")
	same(t, "the neighbour", r.Get("a").Entitlements, []string{"pro"})
}
