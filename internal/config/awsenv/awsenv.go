// Package awsenv configures the AWS SDK inside Lambda, from the variables that Lambda sets.
// The SDK's own loader would link clients for STS, SSO and instance metadata, and look for
// files, at every cold start. The command line needs all that, and uses package sdkconfig.
package awsenv

import (
	"context"
	"errors"
	"os"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
)

var connections connector

// DynamoDB returns a client, and begins to connect while the rest of the function starts.
func DynamoDB() *dynamodb.Client {
	client := dynamodb.NewFromConfig(Config())
	o := client.Options()
	endpoint, err := o.EndpointResolverV2.ResolveEndpoint(context.Background(), dynamodb.EndpointParameters{Region: &o.Region, Endpoint: o.BaseEndpoint})
	if err == nil { // otherwise the first request fails, and says why
		connections.begin(&endpoint.URI)
	}
	return client
}

// Config returns the configuration for any service's client. It reads no file and makes no call.
// AWS_ENDPOINT_URL and its forms such as AWS_ENDPOINT_URL_DYNAMODB are honoured unless empty.
func Config() aws.Config {
	config := aws.Config{
		Region:      os.Getenv("AWS_REGION"),
		Credentials: aws.CredentialsProviderFunc(credentials),
		HTTPClient:  connections.client(),
	}
	config.ConfigSources = append(config.ConfigSources, serviceEndpoints{})
	if endpoint := os.Getenv("AWS_ENDPOINT_URL"); endpoint != "" {
		config.BaseEndpoint = &endpoint
	}
	return config
}

// Lambda replaces an execution environment before the credentials that it was given expire.
func credentials(context.Context) (aws.Credentials, error) {
	found := aws.Credentials{
		AccessKeyID:     os.Getenv("AWS_ACCESS_KEY_ID"),
		SecretAccessKey: os.Getenv("AWS_SECRET_ACCESS_KEY"),
		SessionToken:    os.Getenv("AWS_SESSION_TOKEN"),
		Source:          "environment",
	}
	if !found.HasKeys() {
		return aws.Credentials{}, errors.New("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY are not both set; DynamoDB Local takes any letters for them")
	}
	return found, nil
}

// Load is [Config] for those that take a loader.
func Load(context.Context) (aws.Config, error) { return Config(), nil }

// serviceEndpoints has the method that a client looks for among its configuration's sources.
type serviceEndpoints struct{}

func (serviceEndpoints) GetServiceBaseEndpoint(_ context.Context, serviceID string) (string, bool, error) {
	endpoint := os.Getenv("AWS_ENDPOINT_URL_" + strings.ToUpper(strings.ReplaceAll(serviceID, " ", "_")))
	return endpoint, endpoint != "", nil
}
