// Package stack_test checks that template.yaml, the Makefile and the code agree on the names that they share.
package stack_test

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

type resource struct {
	Type       string
	Properties struct {
		Namespace  string
		MetricName metrics.Name
		Dimensions []struct{ Name, Value string }
	}
}

func resources(t *testing.T) map[string]resource {
	t.Helper()
	var template struct{ Resources map[string]resource }
	testenv.Template(t, &template)
	return template.Resources
}

func TestAlarmsWatchTheMetricsThatTheCodeWrites(t *testing.T) {
	unwatched := map[metrics.Name]bool{
		metrics.ServerErrors: true, metrics.VerificationFailures: true, metrics.ReverifyLagSeconds: true,
		metrics.ReverifyFailures: true, metrics.WebhooksFailed: true, metrics.ProductsMissing: true, metrics.AcknowledgementsLate: true,
	}
	for id, r := range resources(t) {
		alarm := r.Properties
		if r.Type != "AWS::CloudWatch::Alarm" || strings.HasPrefix(alarm.Namespace, "AWS/") {
			continue
		}
		if alarm.Namespace != metrics.Namespace || !unwatched[alarm.MetricName] || len(alarm.Dimensions) != 1 ||
			alarm.Dimensions[0].Name != metrics.Dimension || alarm.Dimensions[0].Value != "AWS::StackName" {
			t.Errorf("%s watches %+v, which nothing writes", id, alarm)
		}
		delete(unwatched, alarm.MetricName)
	}
	if len(unwatched) > 0 {
		t.Errorf("no alarm watches %v", unwatched)
	}
}

// A dry run of what SAM's makefile builder runs for each function.
func TestMakefileHasATargetForEachFunction(t *testing.T) {
	functions := 0
	for id, r := range resources(t) {
		if r.Type != "AWS::Serverless::Function" {
			continue
		}
		functions++
		cmd := exec.Command(testenv.Command(t, "make"), "--dry-run", "build-"+id)
		cmd.Dir, cmd.Env = testenv.Root(t), []string{"PATH=" + os.Getenv("PATH"), "ARTIFACTS_DIR=/some where", "CONFIG=my.yaml"}
		plan, err := cmd.CombinedOutput()
		folder := "./functions/" + strings.ToLower(strings.TrimSuffix(id, "Function"))
		for _, want := range []string{"GOARCH=arm64", `-o "/some where/bootstrap" ` + folder, `"my.yaml" "/some where/counterfoil.yaml"`} {
			if err != nil || !strings.Contains(string(plan), want) {
				t.Errorf("build-%s lacks %s (%v):\n%s", id, want, err, plan)
			}
		}
	}
	if functions == 0 {
		t.Error("the template has no functions")
	}
}
