package functions_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-lambda-go/events"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/lambdatest"
)

// binaries are built once for all of a test's subtests, each with the samples' config beside it.
type binaries map[string]string

func TestFunctions(t *testing.T) {
	built := binaries{}
	for _, name := range names {
		built[name] = lambdatest.Build(t, "./functions/"+name)
		testenv.Check(t, os.WriteFile(filepath.Join(filepath.Dir(built[name]), "counterfoil.yaml"), read(t, "events/counterfoil.yaml"), 0o600))
	}
	t.Run("the samples tell one story on DynamoDB", built.samplesOnDynamoDB)
	t.Run("each sample runs with no database", built.samplesAlone)
	t.Run("a Google Play purchase goes through them", built.googlePlay)
	t.Run("the Google Play samples run against the simulator", built.playSamples)
	t.Run("the prod stage refuses what is for development", built.prodRefuses)
	t.Run("a stack refuses the samples' config", built.stackRefusesSamples)
	t.Run("the template routes what is served", built.routes)
	t.Run("each policy allows exactly what is called", built.policies)
}

// story is every sample in an order that makes sense, with what each answers after those before it.
var story = []struct{ sample, answer string }{
	{"entitlements-query", `200 {"user_id":"user_123","status":"none"`},
	{"receipts-transaction", `"entitlements":["pro"],"expires_date":"2076-01-15T12:00:00.000Z","status":"active"`},
	{"receipts-app-receipt", `"entitlements":["themes"]`},
	{"entitlements-query", `"status":"active","entitlements":["pro","themes"]`},
	{"notifications-v2-auto-renew-off", "200 "},
	{"entitlements-query", `"current_period_end":"2076-01-15T12:00:00.000Z","auto_renew_enabled":false`},
	{"notifications-v2-refund", "200 "},
	{"entitlements-query", `"status":"active","entitlements":["themes"]`},
	{"notifications-v1-refund", "200 "},
	{"entitlements-query", `"status":"revoked","entitlements":[]`},
	{"receipts-verify-receipt", `"cancellation_date":"2026-01-18 12:00:00 Etc/GMT"`},
	{"admin-grant", `"entitlements":["pro"]`},
	{"admin-customer", `"revocation_date":"2026-01-17T12:00:00.000Z"`},
	{"reverify-schedule", `"checked":2`},
	{"webhooks-stream", ""},
	{"webhooks-schedule", ""},
	{"report-schedule", ""},
}

func functionOf(sample string) string {
	name, _, _ := strings.Cut(sample, "-")
	return name
}

// invoke fails the test unless the function succeeds, and returns an HTTP answer's status and body.
func invoke(t *testing.T, f *lambdatest.Function, sample string) string {
	t.Helper()
	raw := f.Invoke(t, read(t, "events/"+sample+".json"))
	var reply events.APIGatewayV2HTTPResponse
	if json.Unmarshal(raw, &reply) != nil || reply.StatusCode == 0 {
		return string(raw)
	}
	if reply.StatusCode > 201 {
		t.Fatalf("%s was answered %d %s", sample, reply.StatusCode, reply.Body)
	}
	return fmt.Sprint(reply.StatusCode, " ", reply.Body)
}

func variables(t *testing.T, file string) (env []string) {
	for name, value := range envFile(t, file) {
		env = append(env, name+"="+value)
	}
	return env
}

func (built binaries) samplesOnDynamoDB(t *testing.T) {
	env := append(variables(t, "env-dynamodb.json"), dynamotest.New(t).Env()...)
	running := map[string]*lambdatest.Function{}
	for name, binary := range built {
		running[name] = lambdatest.Start(t, binary, env...)
	}
	for _, step := range story {
		if got := invoke(t, running[functionOf(step.sample)], step.sample); !strings.Contains(got, step.answer) {
			t.Fatalf("%s: want %s in %s", step.sample, step.answer, got)
		}
	}
	if logs := running["receipts"].Logs(t); strings.Count(logs, `"request_id":"sample"`) != 3 {
		t.Errorf("want a line for each of three requests:\n%s", logs)
	}
}

func (built binaries) samplesAlone(t *testing.T) {
	files, err := filepath.Glob(filepath.Join(testenv.Root(t), "events", "*-*.json"))
	testenv.Check(t, err)
	for _, file := range files {
		sample := strings.TrimSuffix(filepath.Base(file), ".json")
		if functionOf(sample) == "env" {
			continue
		}
		if !strings.Contains(fmt.Sprint(story), sample) {
			t.Errorf("%s is not in the story", sample)
		}
		env := append(variables(t, "env.json"), "COUNTERFOIL_TABLE=Table", "COUNTERFOIL_DATA="+filepath.Join(t.TempDir(), "data.db"))
		f := lambdatest.Start(t, built[functionOf(sample)], env...)
		invoke(t, f, sample)
		f.Stop()
	}
}

func (built binaries) prodRefuses(t *testing.T) {
	for verify, says := range map[string]string{"true": "test_roots", "false": "APPSTORE_VERIFY_RECEIPTS=false is refused"} {
		f := lambdatest.Start(t, built["receipts"],
			"COUNTERFOIL_STAGE=prod", "APPSTORE_VERIFY_RECEIPTS="+verify, "COUNTERFOIL_DATA="+filepath.Join(t.TempDir(), "data.db"))
		if _, failed := f.TryInvoke(t, read(t, "events/receipts-transaction.json")); !failed || !strings.Contains(f.Logs(t), says) {
			t.Errorf("want a refusal that says %q:\n%s", says, f.Logs(t))
		}
	}
}

// The table's address is on this machine, but https as AWS's is. A request with no key never goes there.
func (built binaries) stackRefusesSamples(t *testing.T) {
	table := httptest.NewTLSServer(http.NotFoundHandler())
	defer table.Close()
	for _, local := range []string{"", "true"} {
		f := lambdatest.Start(t, built["admin"], "COUNTERFOIL_STAGE=dev", "COUNTERFOIL_TABLE=Table",
			"AWS_ENDPOINT_URL_DYNAMODB="+table.URL, "AWS_SAM_LOCAL="+local)
		_, failed := f.TryInvoke(t, request("GET", "/v1/admin/project", "", ""))
		if refused := failed && strings.Contains(f.Logs(t), "the samples' config"); refused != (local == "") {
			t.Errorf("with AWS_SAM_LOCAL=%s:\n%s", local, f.Logs(t))
		}
	}
}
