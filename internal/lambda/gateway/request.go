package gateway

import (
	"context"
	"encoding/base64"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/aws/aws-lambda-go/events"
)

func newRequest(ctx context.Context, event events.APIGatewayV2HTTPRequest, id string) (*http.Request, error) {
	body := event.Body
	if event.IsBase64Encoded {
		decoded, err := base64.StdEncoding.DecodeString(body)
		if err != nil {
			return nil, err
		}
		body = string(decoded)
	}

	header := make(http.Header, len(event.Headers)+1)
	for name, value := range event.Headers {
		header.Set(name, value)
	}
	if len(event.Cookies) > 0 {
		header.Set("Cookie", strings.Join(event.Cookies, "; "))
	}
	header.Set(RequestIDHeader, id)
	host := header.Get("Host")
	header.Del("Host")

	target := requestURL(event)
	request := &http.Request{
		Method:        event.RequestContext.HTTP.Method,
		URL:           target,
		RequestURI:    target.RequestURI(),
		Proto:         "HTTP/1.1",
		ProtoMajor:    1,
		ProtoMinor:    1,
		Host:          host,
		Header:        header,
		Body:          io.NopCloser(strings.NewReader(body)),
		ContentLength: int64(len(body)),
		RemoteAddr:    net.JoinHostPort(event.RequestContext.HTTP.SourceIP, "0"),
	}
	return request.WithContext(ctx), nil
}

// requestURL gives the handler the URL that the client sent, as far as that can be known.
//
// Despite its name, an HTTP API's rawPath is already decoded, so it is escaped here and never decoded again.
// The gateway itself decodes twice, cuts the path at a %3F, and refuses a %25 that starts no escape.
// So text with "%" or "?" arrives whole only in the query string, which it passes on untouched.
func requestURL(event events.APIGatewayV2HTTPRequest) *url.URL {
	segments := pathSegments(event)
	if stage := event.RequestContext.Stage; len(segments) > 0 && stage != "" && segments[0] == stage {
		segments = segments[1:]
	}
	segments = joinUserID(segments, event.RouteKey)

	escaped := make([]string, len(segments))
	for i, segment := range segments {
		escaped[i] = url.PathEscape(segment)
		if segment == "." || segment == ".." { // text, and not a step for a router to resolve
			escaped[i] = strings.Repeat("%2E", len(segment))
		}
	}
	return &url.URL{
		Path:     "/" + strings.Join(segments, "/"),
		RawPath:  "/" + strings.Join(escaped, "/"),
		RawQuery: event.RawQueryString,
	}
}

// pathSegments returns the path's decoded segments. A rawPath is still encoded only
// where the event shows it, by giving the decoded form beside it.
func pathSegments(event events.APIGatewayV2HTTPRequest) []string {
	segments := strings.Split(strings.TrimPrefix(event.RawPath, "/"), "/")
	if decoded, err := url.PathUnescape(event.RawPath); err == nil && decoded == event.RequestContext.HTTP.Path {
		for i, segment := range segments {
			segments[i], _ = url.PathUnescape(segment) // the whole decoded, so each part does
		}
	}
	return segments
}

// joinUserID makes one segment of all that a route's closing {userId+} matched, since its slashes belong to the id.
func joinUserID(segments []string, routeKey string) []string {
	before := strings.Count(routeKey, "/") - 1
	if !strings.HasSuffix(routeKey, "/{userId+}") || len(segments) <= before {
		return segments
	}
	return append(segments[:before:before], strings.Join(segments[before:], "/"))
}
