package console_test

import (
	"log/slog"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/console"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/gateway"
	"github.com/counterfoil-iap/counterfoil/internal/process"
)

// get asks as API Gateway would.
func get(t *testing.T, stage, path string, headers map[string]string) events.APIGatewayV2HTTPResponse {
	t.Helper()
	event := events.APIGatewayV2HTTPRequest{RawPath: path, Headers: headers}
	event.RequestContext.Stage, event.RequestContext.HTTP.Method = stage, http.MethodGet
	router := api.NewRouter(&process.Env{Now: time.Now, Log: slog.New(slog.DiscardHandler)}, console.Routes())
	response, err := gateway.Serve(t.Context(), router, event)
	if err != nil {
		t.Fatal(err)
	}
	return response
}

var reference = regexp.MustCompile(`(?:src="|<link [^>]*href="|import .* from ')([^"']+)`)

func TestThePageLoadsInFourRequests(t *testing.T) {
	for page, stage := range map[string]string{"/console": "$default", "/console/": "$default", "/prod/console": "prod", "/prod/console/": "prod"} {
		seen := map[string]bool{}
		for queue := []*url.URL{{Path: page}}; len(queue) > 0; queue = queue[1:] {
			at := queue[0]
			if seen[at.Path] {
				continue
			}
			seen[at.Path] = true
			response := get(t, stage, at.Path, nil)
			policy := response.Headers["Content-Security-Policy"]
			if at.Host != "" || !strings.HasPrefix(at.Path, strings.TrimSuffix(page, "/")) || response.StatusCode != http.StatusOK {
				t.Fatalf("from %s, %s is answered %d", page, at, response.StatusCode)
			}
			if !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") {
				t.Errorf("%s has the policy %q", at, policy)
			}
			if strings.HasSuffix(at.Path, ".js") != strings.HasPrefix(response.Headers["Content-Type"], "text/javascript") {
				t.Errorf("%s has the type %q", at, response.Headers["Content-Type"])
			}
			for _, match := range reference.FindAllStringSubmatch(response.Body, -1) {
				next, err := at.Parse(match[1])
				if err != nil {
					t.Fatal(err)
				}
				queue = append(queue, next)
			}
		}
		if len(seen) != 4 {
			t.Errorf("%s leads to %v, and not to a script, a style sheet and an icon", page, seen)
		}
	}
}

func TestUnknownFiles(t *testing.T) {
	for _, path := range []string{"/console/nothing.js", "/console/../console.go", "/console/.", "/console//main.js", "/console/main.js/"} {
		if response := get(t, "$default", path, nil); response.StatusCode != http.StatusNotFound {
			t.Errorf("%s is answered %d", path, response.StatusCode)
		}
	}
}

func TestOnlyAnUnchangedFileIsReused(t *testing.T) {
	held := map[string]string{"if-none-match": get(t, "$default", "/console/main.js", nil).Headers["Etag"]}
	if response := get(t, "$default", "/console/main.js", held); response.StatusCode != http.StatusNotModified || response.Body != "" {
		t.Errorf("the same file is answered %d", response.StatusCode)
	}
	if response := get(t, "$default", "/console/api.js", held); response.StatusCode != http.StatusOK {
		t.Errorf("another file is answered %d", response.StatusCode)
	}
}
