package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/aws/aws-lambda-go/events"

	"github.com/counterfoil-iap/counterfoil/internal/storage/dynamo"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// This file wraps the samples as the AWS services that invoke the functions would.

func indented[T any](event T) []byte { return append(must(json.MarshalIndent(event, "", "  ")), '\n') }

func post(route, format, value string) []byte {
	path := strings.Replace(route, "{publicKey}", "pk_sample", 1)
	return httpEvent(http.MethodPost, "POST "+route, path, fmt.Sprintf(format, value), "")
}

func httpEvent(method, routeKey, path, body, authorization string) []byte {
	event := events.APIGatewayV2HTTPRequest{
		Version: "2.0", RouteKey: routeKey, RawPath: path, Body: body, Headers: map[string]string{"content-type": "application/json"},
		RequestContext: events.APIGatewayV2HTTPRequestContext{
			RouteKey: routeKey, Stage: "$default", RequestID: "sample",
			HTTP: events.APIGatewayV2HTTPRequestContextHTTPDescription{Method: method, Path: path, Protocol: "HTTP/1.1", SourceIP: "127.0.0.1"},
		},
	}
	if authorization != "" {
		event.Headers["authorization"] = authorization
	}
	return indented(event)
}

func scheduleEvent() []byte {
	return indented(events.EventBridgeEvent{
		Version: "0", ID: "sample", DetailType: "Scheduled Event", Source: "aws.events", Time: bought, Resources: []string{}, Detail: []byte("{}"),
	})
}

// streamEvent names an event that is not stored, as when a customer has been deleted meanwhile.
func streamEvent() []byte {
	key := schema.Customer{Project: "sample", User: "user_123"}.Event("evt_sample")
	return indented(events.DynamoDBEvent{Records: []events.DynamoDBEventRecord{{
		EventID: "sample", EventName: "INSERT", EventSource: "aws:dynamodb", EventVersion: "1.1",
		Change: events.DynamoDBStreamRecord{
			ApproximateCreationDateTime: events.SecondsEpochTime{Time: bought}, StreamViewType: "NEW_IMAGE",
			Keys: map[string]events.DynamoDBAttributeValue{
				dynamo.AttrPartition: events.NewStringAttribute(key.Partition), dynamo.AttrSort: events.NewStringAttribute(key.Sort),
			},
		},
	}}})
}
