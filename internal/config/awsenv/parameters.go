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

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
)

const (
	parameterAttempts = 3
	parameterPause    = 100 * time.Millisecond
	maxParameterReply = 256 << 10
)

// Parameters returns a value for [secret.Resolver.SSM]. It makes SSM's one call with the SDK's signer, because
// the SDK's client builds the schemas of all SSM's operations at every cold start, used or not.
func Parameters(load func(context.Context) (aws.Config, error)) func(context.Context) (secret.Parameters, error) {
	return func(ctx context.Context) (secret.Parameters, error) {
		config, err := load(ctx)
		if err != nil {
			return nil, err
		}
		p := parameters{sibling: dynamodb.NewFromConfig(config).Options(), url: configuredEndpoint(ctx, config)}
		if p.url != "" {
			return p, nil
		}
		endpoint, err := p.sibling.EndpointResolverV2.ResolveEndpoint(ctx, dynamodb.EndpointParameters{
			Region: &config.Region, UseFIPS: new(p.sibling.EndpointOptions.UseFIPSEndpoint == aws.FIPSEndpointStateEnabled),
		})
		p.url = strings.Replace(endpoint.URI.String(), "//dynamodb", "//ssm", 1)
		return p, err
	}
}

// configuredEndpoint returns the address that variables or a profile give for SSM, if any, in the SDK's order.
func configuredEndpoint(ctx context.Context, config aws.Config) (url string) {
	for _, source := range config.ConfigSources {
		if source, ok := source.(interface {
			GetIgnoreConfiguredEndpoints(context.Context) (bool, bool, error)
		}); ok {
			if ignore, _, _ := source.GetIgnoreConfiguredEndpoints(ctx); ignore {
				return ""
			}
		}
		if source, ok := source.(interface {
			GetServiceBaseEndpoint(context.Context, string) (string, bool, error)
		}); ok && url == "" {
			url, _, _ = source.GetServiceBaseEndpoint(ctx, "SSM")
		}
	}
	return cmp.Or(os.Getenv("AWS_ENDPOINT_URL_SSM"), os.Getenv("AWS_ENDPOINT_URL"), url, aws.ToString(config.BaseEndpoint))
}

type parameters struct {
	// sibling is how the SDK would call DynamoDB. SSM takes the same credentials, HTTP client and domain.
	sibling dynamodb.Options
	url     string
}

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
	response, err := p.sibling.HTTPClient.Do(request)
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
	keys, err := p.sibling.Credentials.Retrieve(ctx)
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
	return request, v4.NewSigner().SignHTTP(ctx, keys, request, hex.EncodeToString(digest[:]), "ssm", p.sibling.Region, time.Now())
}
