// Package gateway runs an http.Handler as a Lambda function behind an HTTP API, with payload format 2.0.
package gateway

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-lambda-go/lambda"
	"github.com/aws/aws-lambda-go/lambdacontext"
)

// RequestIDHeader carries API Gateway's id for the request, to the handler and back to the client.
// A value that the client sent is replaced.
const RequestIDHeader = "X-Request-Id"

// A handler's deadline is this much before Lambda's, so that it can still log and answer.
const deadlineMargin = 500 * time.Millisecond

// Start serves invocations for as long as the process lives.
func Start(handler http.Handler) {
	lambda.Start(func(ctx context.Context, event events.APIGatewayV2HTTPRequest) (events.APIGatewayV2HTTPResponse, error) {
		return Serve(ctx, handler, event)
	})
}

// Serve answers one event. It returns an error only for an event that is no HTTP request.
func Serve(ctx context.Context, handler http.Handler, event events.APIGatewayV2HTTPRequest) (events.APIGatewayV2HTTPResponse, error) {
	if event.RequestContext.HTTP.Method == "" {
		return events.APIGatewayV2HTTPResponse{}, errors.New("the event has no requestContext.http.method; send an HTTP API event of payload format 2.0")
	}
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline.Add(-deadlineMargin))
		defer cancel()
	}
	id := requestID(ctx, event)
	response := respond(ctx, handler, event, id)
	if id != "" {
		response.Headers[RequestIDHeader] = id
	}
	return response, nil
}

func respond(ctx context.Context, handler http.Handler, event events.APIGatewayV2HTTPRequest, id string) events.APIGatewayV2HTTPResponse {
	request, err := newRequest(ctx, event, id)
	if err != nil {
		return failure(http.StatusBadRequest, badBody)
	}
	w := &responseWriter{header: http.Header{}}
	handler.ServeHTTP(w, request)
	response := w.response()
	if !fits(response) {
		return failure(http.StatusInternalServerError, answerTooLarge)
	}
	return response
}

func requestID(ctx context.Context, event events.APIGatewayV2HTTPRequest) string {
	if invocation, ok := lambdacontext.FromContext(ctx); ok && event.RequestContext.RequestID == "" {
		return invocation.AwsRequestID
	}
	return event.RequestContext.RequestID
}
