package awsenv

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"time"

	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
)

const (
	parameterAttempts = 3
	parameterPause    = 100 * time.Millisecond
	maxParameterReply = 256 << 10
)

// Parameters is a value for [secret.Resolver.SSM]. It makes SSM's one call with the SDK's signer, because
// the SDK's client builds the schemas of all SSM's operations at every cold start, used or not.
func Parameters(ctx context.Context) (secret.Parameters, error) {
	p := parameters{region: os.Getenv("AWS_REGION"), url: cmp.Or(os.Getenv("AWS_ENDPOINT_URL_SSM"), os.Getenv("AWS_ENDPOINT_URL"))}
	if p.url == "" {
		// The domain differs between AWS's partitions, and within one it is the same for both services.
		sibling, err := dynamodb.NewDefaultEndpointResolverV2().ResolveEndpoint(ctx, dynamodb.EndpointParameters{Region: &p.region})
		if err != nil {
			return nil, err
		}
		p.url = strings.Replace(sibling.URI.String(), "//dynamodb.", "//ssm.", 1)
	}
	return p, nil
}

type parameters struct{ region, url string }

func (p parameters) Get(ctx context.Context, name string) (string, error) {
	body, err := json.Marshal(struct {
		Name           string
		WithDecryption bool
	}{name, true})
	if err != nil {
		return "", err
	}
	for attempt := 1; ; attempt++ {
		value, transient, err := p.try(ctx, body)
		if !transient || attempt == parameterAttempts {
			return value, err
		}
		select {
		case <-ctx.Done():
			return "", err
		case <-time.After(rand.N(parameterPause << attempt)):
		}
	}
}

func (p parameters) try(ctx context.Context, body []byte) (value string, transient bool, err error) {
	request, err := p.signed(ctx, body)
	if err != nil {
		return "", false, err
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		return "", true, err
	}
	defer response.Body.Close()
	var reply struct {
		Parameter struct{ Value string }
		Type      string `json:"__type"`
		Message   string
	}
	err = json.NewDecoder(io.LimitReader(response.Body, maxParameterReply)).Decode(&reply)
	switch {
	case response.StatusCode == http.StatusOK && err == nil:
		return reply.Parameter.Value, false, nil
	case strings.HasSuffix(reply.Type, "ParameterNotFound"):
		return "", false, secret.ErrNotFound
	}
	transient = err != nil || response.StatusCode >= http.StatusInternalServerError || strings.Contains(reply.Type, "Throttling")
	return "", transient, fmt.Errorf("SSM answered %d %s: %s", response.StatusCode, cmp.Or(reply.Type, "with no readable body"), reply.Message)
}

func (p parameters) signed(ctx context.Context, body []byte) (*http.Request, error) {
	keys, err := credentials(ctx)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimSuffix(p.url, "/")+"/", bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/x-amz-json-1.1")
	request.Header.Set("X-Amz-Target", "AmazonSSM.GetParameter")
	digest := sha256.Sum256(body)
	return request, v4.NewSigner().SignHTTP(ctx, keys, request, hex.EncodeToString(digest[:]), "ssm", p.region, time.Now())
}
