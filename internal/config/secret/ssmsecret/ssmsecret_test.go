package ssmsecret

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
)

func TestThroughTheSDK(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var in struct {
			Name           string
			WithDecryption bool
		}
		if err := json.NewDecoder(r.Body).Decode(&in); err != nil || in.Name != "/app/secret" || !in.WithDecryption {
			http.Error(w, `{"__type":"ParameterNotFound"}`, http.StatusBadRequest)
			return
		}
		_, _ = io.WriteString(w, `{"Parameter":{"Value":"plain\n"}}`)
	}))
	defer server.Close()
	resolver := secret.Resolver{SSM: Lazy(func(context.Context) (aws.Config, error) {
		return aws.Config{Region: "us-east-1", BaseEndpoint: &server.URL, Credentials: aws.AnonymousCredentials{}}, nil
	})}
	if got, err := resolver.Resolve(t.Context(), "ssm:/app/secret"); got != "plain" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := resolver.Resolve(t.Context(), "ssm:/app/other"); !errors.Is(err, secret.ErrNotFound) {
		t.Errorf("got %v", err)
	}
}
