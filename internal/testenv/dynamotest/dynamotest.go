// Package dynamotest gives a test a table of its own on DynamoDB Local, made from the definition
// in template.yaml, and a proxy in front of it that meters calls and injects faults.
package dynamotest

import (
	"context"
	"crypto/rand"
	"net"
	"net/url"
	"os"
	"testing"

	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/counterfoil-iap/counterfoil/internal/storage/dynamo"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

// DynamoDB Local keeps a separate database for each access key and region.
const (
	accessKey = "local"
	region    = "us-east-1"
)

// Table is a table and the ways to reach it at one address.
type Table struct {
	Name     string
	Endpoint string
	Client   *dynamodb.Client
	Store    *dynamo.Table
}

// New creates an empty table, which is deleted when the test ends, on the DynamoDB Local that
// COUNTERFOIL_TEST_DYNAMODB names. Time to live is left off: it goes by the real clock, and tests pin theirs.
// So is the stream, with which each write to DynamoDB Local gets slower as the table grows.
func New(t testing.TB) *Table {
	t.Helper()
	table := at(endpoint(t), "test-"+rand.Text())
	create := definition(t)
	create.TableName = &table.Name
	if _, err := table.Client.CreateTable(t.Context(), create); err != nil {
		t.Fatalf("creating a table on DynamoDB Local at %s: %v", table.Endpoint, err)
	}
	t.Cleanup(func() {
		if _, err := table.Client.DeleteTable(context.Background(), &dynamodb.DeleteTableInput{TableName: &table.Name}); err != nil {
			t.Errorf("deleting the test's table: %v", err)
		}
	})
	return table
}

// Env returns the variables that point a child process at the table, and keep it away from AWS.
func (table *Table) Env() []string {
	return []string{
		"COUNTERFOIL_TABLE=" + table.Name,
		"AWS_ENDPOINT_URL=" + table.Endpoint,
		"AWS_ENDPOINT_URL_DYNAMODB=" + table.Endpoint,
		"AWS_REGION=" + region,
		"AWS_ACCESS_KEY_ID=" + accessKey,
		"AWS_SECRET_ACCESS_KEY=" + accessKey,
		"AWS_EC2_METADATA_DISABLED=true",
	}
}

func at(endpoint, name string) *Table {
	client := dynamodb.New(dynamodb.Options{
		Region:       region,
		BaseEndpoint: &endpoint,
		Credentials:  credentials.NewStaticCredentialsProvider(accessKey, accessKey, ""),
	})
	return &Table{Name: name, Endpoint: endpoint, Client: client, Store: dynamo.New(client, name)}
}

func endpoint(t testing.TB) string {
	t.Helper()
	address := os.Getenv("COUNTERFOIL_TEST_DYNAMODB")
	if address == "" {
		testenv.Skip(t, "DynamoDB Local: COUNTERFOIL_TEST_DYNAMODB is not set (`make test` sets it, given Java and npm)")
	}
	parsed, err := url.Parse(address)
	if err != nil || parsed.Hostname() != "localhost" && !net.ParseIP(parsed.Hostname()).IsLoopback() {
		t.Fatalf("COUNTERFOIL_TEST_DYNAMODB=%s must be a loopback URL, such as http://127.0.0.1:8000", address)
	}
	return address
}

// definition reads the table from the template, where CloudFormation uses the names of DynamoDB's own API.
func definition(t testing.TB) *dynamodb.CreateTableInput {
	t.Helper()
	var template struct {
		Resources struct {
			Table struct {
				Properties struct {
					BillingMode            types.BillingMode
					AttributeDefinitions   []types.AttributeDefinition
					KeySchema              []types.KeySchemaElement
					GlobalSecondaryIndexes []types.GlobalSecondaryIndex
				}
			}
		}
	}
	testenv.Template(t, &template)
	table := template.Resources.Table.Properties
	return &dynamodb.CreateTableInput{
		BillingMode:            table.BillingMode,
		AttributeDefinitions:   table.AttributeDefinitions,
		KeySchema:              table.KeySchema,
		GlobalSecondaryIndexes: table.GlobalSecondaryIndexes,
	}
}
