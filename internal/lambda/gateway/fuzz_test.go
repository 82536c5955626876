package gateway

import (
	"net/url"
	"strings"
	"testing"

	"github.com/aws/aws-lambda-go/events"
)

// FuzzUserIDInPath holds that whatever the gateway hands over as a user id reaches the router as one segment, unchanged.
func FuzzUserIDInPath(f *testing.F) {
	for _, seed := range []string{"ann", "a/b", "..", "50%", "%2F", "名前 +?#", "/", "prod"} {
		f.Add(seed, true)
		f.Add(seed, false)
	}
	f.Fuzz(func(t *testing.T, user string, staged bool) {
		const prefix = "/v1/subscriptions/pk/"
		event := events.APIGatewayV2HTTPRequest{RouteKey: "GET /v1/subscriptions/{publicKey}/{userId+}", RawPath: prefix + user}
		if staged {
			event.RequestContext.Stage, event.RawPath = "prod", "/prod"+event.RawPath
		}
		event.RequestContext.HTTP.Path = event.RawPath
		escaped := requestURL(event).EscapedPath()
		segment, found := strings.CutPrefix(escaped, prefix)
		if got, err := url.PathUnescape(segment); !found || err != nil || got != user || strings.Contains(segment, "/") || segment == ".." {
			t.Fatalf("the path is %q", escaped)
		}
	})
}
