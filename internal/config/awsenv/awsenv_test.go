package awsenv_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/counterfoil-iap/counterfoil/internal/config/awsenv"
)

func TestEndpoints(t *testing.T) {
	const all, own = "http://127.0.0.1:1", "http://127.0.0.1:2"
	for _, c := range []struct{ all, own, want string }{{"", "", ""}, {all, "", all}, {"", own, own}, {all, own, own}} {
		t.Setenv("AWS_ENDPOINT_URL", c.all)
		t.Setenv("AWS_ENDPOINT_URL_DYNAMODB", c.own)
		got := dynamodb.NewFromConfig(awsenv.Config()).Options().BaseEndpoint
		if aws.ToString(got) != c.want || c.want == "" && got != nil {
			t.Errorf("%+v: got %q", c, aws.ToString(got))
		}
	}
}

func TestCallsAreSignedWithLambdasCredentials(t *testing.T) {
	headers := make(chan http.Header, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		headers <- r.Header
		_, _ = w.Write([]byte("{}"))
	}))
	defer server.Close()
	t.Setenv("AWS_ENDPOINT_URL_DYNAMODB", server.URL)
	t.Setenv("AWS_REGION", "eu-west-1")
	t.Setenv("AWS_ACCESS_KEY_ID", "id")
	t.Setenv("AWS_SESSION_TOKEN", "session")
	client := dynamodb.NewFromConfig(awsenv.Config())

	t.Setenv("AWS_SECRET_ACCESS_KEY", "")
	if _, err := client.ListTables(t.Context(), nil); err == nil || !strings.Contains(err.Error(), "AWS_SECRET_ACCESS_KEY") {
		t.Fatalf("got %v, want the missing variable's name", err)
	}
	t.Setenv("AWS_SECRET_ACCESS_KEY", "secret")
	if _, err := client.ListTables(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	sent := <-headers
	if signature := sent.Get("Authorization"); !strings.Contains(signature, "Credential=id/") ||
		!strings.Contains(signature, "/eu-west-1/dynamodb/") || sent.Get("X-Amz-Security-Token") != "session" {
		t.Errorf("sent %v", sent)
	}
}
