package gateway_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/counterfoil-iap/counterfoil/internal/lambda/gateway"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/lambdatest"
)

func newEvent(route, stage, path string) events.APIGatewayV2HTTPRequest {
	event := events.APIGatewayV2HTTPRequest{RouteKey: route, RawPath: path}
	event.RequestContext.Stage, event.RequestContext.RequestID = stage, "gateway-id"
	event.RequestContext.HTTP.Method, event.RequestContext.HTTP.Path = http.MethodGet, path
	return event
}

func serve(ctx context.Context, t *testing.T, event events.APIGatewayV2HTTPRequest, handler http.HandlerFunc) events.APIGatewayV2HTTPResponse {
	t.Helper()
	response, err := gateway.Serve(ctx, handler, event)
	if err != nil {
		t.Fatal(err)
	}
	return response
}

func TestOddUserIDsReachARouterWhole(t *testing.T) {
	const route = "GET /v1/subscriptions/{publicKey}/{userId+}"
	mux := http.NewServeMux()
	mux.HandleFunc("GET /v1/subscriptions/pk/{id...}", func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.PathValue("id")) })
	for _, id := range []string{
		"user_123", "a+b@example.com", "auth0|123", "two words", "a/b", "a//b", "/a/", ".", "..", "../../admin", "用户-λ",
		"100%", "%zz", "%41", "%2F", "a?b=c#d", "a;b,c", "line\nbreak", "prod",
	} {
		for stage, prefix := range map[string]string{"$default": "", "prod": "/prod", "behind-a-domain": ""} {
			response := serve(t.Context(), t, newEvent(route, stage, prefix+"/v1/subscriptions/pk/"+id), mux.ServeHTTP)
			if response.StatusCode != http.StatusOK || response.Body != id {
				t.Errorf("%q at stage %s arrived as %d %q", id, stage, response.StatusCode, response.Body)
			}
		}
	}
}

func TestEscapedPath(t *testing.T) {
	for _, c := range []struct{ stage, raw, decoded, want string }{
		{"$default", "/v1/admin/customers/../grants/a b", "", "/v1/admin/customers/%2E%2E/grants/a%20b"},
		{"$default", "/v1/admin/customers/a%2Fb/grants/pro", "/v1/admin/customers/a/b/grants/pro", "/v1/admin/customers/a%2Fb/grants/pro"},
		{"con", "/console/", "", "/console/"},
		{"prod", "/prod", "", "/"},
		{"", "", "", "/"},
	} {
		event := newEvent("ANY /v1/admin/{proxy+}", c.stage, c.raw)
		event.RequestContext.HTTP.Path = c.decoded
		got := serve(t.Context(), t, event, func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.URL.EscapedPath()) })
		if got.Body != c.want {
			t.Errorf("%+v: got %s", c, got.Body)
		}
	}
}

func TestRequestAndResponse(t *testing.T) {
	event := newEvent("", "$default", "/")
	event.Body, event.IsBase64Encoded = "/wA=", true
	event.RawQueryString, event.Cookies = "user_id=a%2Bb%2541%3F", []string{"a=1", "b=2"}
	event.Headers = map[string]string{"x-request-id": "the client's", "authorization": "Bearer key", "host": "example.com"}
	limit := time.Now().Add(time.Hour)
	ctx, cancel := context.WithDeadline(t.Context(), limit)
	defer cancel()

	response := serve(ctx, t, event, func(w http.ResponseWriter, r *http.Request) {
		deadline, _ := r.Context().Deadline()
		got := []string{r.URL.Query().Get("user_id"), r.Header.Get("X-Request-Id"), r.Header.Get("Authorization"), r.Header.Get("Cookie"), r.Host, limit.Sub(deadline).String()}
		if want := []string{"a+b%41?", "gateway-id", "Bearer key", "a=1; b=2", "example.com", "500ms"}; !slices.Equal(got, want) {
			t.Errorf("the handler saw %q, want %q", got, want)
		}
		w.Header()["Vary"], w.Header()["Set-Cookie"] = []string{"A", "B"}, []string{"c=3", "d=4"}
		w.WriteHeader(http.StatusCreated)
		w.Header().Set("Too-Late", "yes")
		_, _ = io.Copy(w, r.Body)
	})
	got, _ := json.Marshal(response)
	const want = `{"statusCode":201,"headers":{"Content-Type":"application/octet-stream","Vary":"A, B","X-Request-Id":"gateway-id"},` +
		`"multiValueHeaders":null,"body":"/wA=","isBase64Encoded":true,"cookies":["c=3","d=4"]}`
	if string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestFailuresAreExplained(t *testing.T) {
	for _, c := range []struct {
		body   string
		base64 bool
		status int
		code   string
	}{
		{"not base64!", true, http.StatusBadRequest, "VALIDATION_ERROR"},
		{strings.Repeat(`"`, 4<<20), false, http.StatusInternalServerError, "RESPONSE_TOO_LARGE"}, // 8 MB once quoted
		{`{"pad":"` + strings.Repeat("<", 5<<20) + `"}`, false, http.StatusOK, ""},
	} {
		event := newEvent("", "$default", "/")
		event.Body, event.IsBase64Encoded = c.body, c.base64
		response := serve(t.Context(), t, event, func(w http.ResponseWriter, r *http.Request) { _, _ = io.Copy(w, r.Body) })
		var answer struct{ Code string }
		if err := json.Unmarshal([]byte(response.Body), &answer); err != nil || response.StatusCode != c.status || answer.Code != c.code {
			t.Errorf("got %d %.200s, want %d %s", response.StatusCode, response.Body, c.status, c.code)
		}
	}
}

func TestUnderTheEmulator(t *testing.T) {
	function := lambdatest.Start(t, lambdatest.Build(t, "./internal/lambda/gateway/testdata/echo"), "GREETING=hello")
	response := function.InvokeHTTP(t, []byte(`{"rawPath": "/dev/a b", "body": "aGk=", "isBase64Encoded": true,
		"requestContext": {"stage": "dev", "http": {"method": "POST"}}}`))
	if response.Body != "hello /a%20b hi, has time: true" || response.Headers[gateway.RequestIDHeader] == "" {
		t.Errorf("got %+v", response)
	}
	if answer, failed := function.TryInvoke(t, []byte(`{"httpMethod": "GET"}`)); !failed || !strings.Contains(string(answer), "payload format 2.0") {
		t.Errorf("an event of another format got %s", answer)
	}
	if !strings.Contains(function.Logs(t), "echo was called") {
		t.Error("the function's output is not in the logs")
	}
}
