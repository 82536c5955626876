package functions_test

import (
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/aws/aws-lambda-go/events"

	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/cli/server"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/lambdatest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func request(method, path, body, bearer string) []byte {
	path, query, _ := strings.Cut(path, "?")
	event := events.APIGatewayV2HTTPRequest{
		Version: "2.0", RawPath: path, RawQueryString: query, Body: body, Headers: map[string]string{"authorization": "Bearer " + bearer},
	}
	event.RequestContext.HTTP.Method, event.RequestContext.HTTP.Path = method, path
	return schema.Encode(event)
}

// routes sends each route that the code has to the function that the template gives it, which must log that route.
func (built binaries) routes(t *testing.T) {
	tp, unused := loadTemplate(t), map[route]string{}
	running := map[route]*lambdatest.Function{}
	for name, binary := range built {
		f := lambdatest.Start(t, binary, "COUNTERFOIL_DATA="+filepath.Join(t.TempDir(), "data.db"))
		for _, event := range tp.function(name).Events {
			if event.Properties.Path != "" {
				running[event.Properties], unused[event.Properties] = f, name
			}
		}
	}
	for _, served := range server.Routes(rig.New(t, rig.Options{}).Parts) {
		if served.Method == "ANY" && strings.HasPrefix(served.Path, admin.Prefix) {
			continue // these only refuse what no other admin route takes
		}
		method := strings.Replace(served.Method, "ANY", http.MethodPost, 1)
		path, reached := regexp.MustCompile(`\{[^}]+\}`).ReplaceAllString(served.Path, "x"), false
		for declared, f := range running {
			if declared.matches(method, path) || declared.matches(method, strings.TrimSuffix(path, "/")) {
				f.InvokeHTTP(t, request(method, path, "", ""))
				reached = strings.Contains(f.Logs(t), `"method":"`+method+`","route":"`+served.Path+`"`)
				delete(unused, declared)
			}
		}
		if !reached {
			t.Errorf("the template does not lead to %s %s", served.Method, served.Path)
		}
	}
	for declared, name := range unused {
		t.Errorf("the template gives %v to %s, which serves nothing there", declared, name)
	}
}
