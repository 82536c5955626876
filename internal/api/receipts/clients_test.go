package receipts_test

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-lambda-go/events"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/gateway"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func TestALibrarysPurchaseObjectUnlocks(t *testing.T) {
	r := rig.New(t, rig.Options{})
	bought := func(user string) string { return testenv.Must(r.Apple.Account(user).Buy(rig.Yearly)).ID }
	for user, object := range map[string]fields{
		"unity": {"Store": "AppleAppStore", "TransactionID": bought("unity"), "Payload": r.Receipt("unity")},
		"react": {"transactionId": "1", "transactionReceipt": "", "purchaseToken": r.JWS("react", bought("react"))},
	} {
		for _, field := range []string{"receipt_data", "signed_transaction_info", "purchase_token"} {
			asObject := schema.Encode(object)
			for _, value := range []json.RawMessage{asObject, schema.Encode(string(asObject))} {
				body := schema.Encode(map[string]json.RawMessage{field: value, "user_id": schema.Encode(user)})
				if got := created(r, r.Do(http.MethodPost, route, body)); !slices.Equal(got.Entitlements, []string{"pro"}) {
					t.Errorf("%s in %s: %+v", user, field, got)
				}
			}
		}
	}
}

func TestWhatCannotBeTakenSaysWhatToDo(t *testing.T) {
	r := rig.New(t, rig.Options{})
	for body, says := range map[string][]string{
		`{"receipt_data":""}`: {"400", `["receipt_data"]`, "is empty", "signed_transaction_info"},
		`{"receipt_data":{"transactionId":"1","transactionReceipt":""}}`:           {"400", "is empty", "signed_transaction_info"},
		`{"purchase_token":"GPA.1234-5678"}`:                                       {"400", `["purchase_token"]`, "order id"},
		`{"purchase_token":"abc","receipt_data":"MIIB"}`:                           {"400", "Send one proof"},
		`{"purchase_token":"abc","product_id":"pro","package_name":"com.a"}`:       {"409", "NOT_CONFIGURED", "google_play"},
		`{"receipt_data":{"productId":"pro","purchaseToken":"abc"},"user_id":"a"}`: {"409", "NOT_CONFIGURED", "google_play"},
	} {
		reply := r.Do(http.MethodPost, route, []byte(body)).String()
		if slices.ContainsFunc(says, func(text string) bool { return !strings.Contains(reply, text) }) {
			t.Errorf("%s: want %q in %s", body, says, reply)
		}
	}
}

func TestCORS(t *testing.T) {
	const app, stranger = "capacitor://localhost", "https://other.example"
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.AllowedOrigins = []string{app} }})
	for _, c := range []struct {
		method, path, origin string
		status               int
		allowed              string
	}{
		{"OPTIONS", route, app, 204, app},
		{"OPTIONS", "/v1/cordova/pk_test", app, 204, app},
		{"OPTIONS", "/v1/subscriptions/pk_test/a/b", app, 204, app},
		{"GET", "/v1/subscriptions/pk_test/ann", app, 200, app},
		{"POST", route, app, 400, app},
		{"PUT", route, app, 405, app},
		{"OPTIONS", route, stranger, 204, ""},
		{"GET", "/v1/subscriptions/pk_test/ann", stranger, 200, ""},
		{"OPTIONS", "/v1/receipts/pk_wrong", stranger, 204, "*"},
		{"POST", "/v1/receipts/pk_wrong", stranger, 401, "*"},
		{"OPTIONS", "/v1/admin/customers/ann", app, 405, ""},
		{"GET", "/v1/admin/customers/ann", app, 200, ""},
		{"OPTIONS", "/v1/notifications/pk_test", app, 405, ""},
	} {
		event := events.APIGatewayV2HTTPRequest{Version: "2.0", RawPath: c.path, Headers: map[string]string{
			"origin": c.origin, "authorization": "Bearer " + rig.SecretKey, "access-control-request-headers": "authorization,traceparent",
		}}
		event.RequestContext.HTTP.Method, event.RequestContext.HTTP.Path = c.method, c.path
		reply := testenv.Must(gateway.Serve(t.Context(), r.Handler, event))
		if reply.StatusCode != c.status || reply.Headers["Access-Control-Allow-Origin"] != c.allowed ||
			c.status == 204 && reply.Headers["Access-Control-Allow-Headers"] != "authorization,traceparent" {
			t.Errorf("%+v: %+v", c, reply)
		}
	}
}
