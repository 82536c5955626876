package doctor_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/counterfoil-iap/counterfoil/internal/cli/doctor"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func stackWith(t *testing.T, overrides string) doctor.Stack {
	folder := t.TempDir()
	template := testenv.Must(os.ReadFile(filepath.Join(testenv.Root(t), "template.yaml")))
	testenv.Check(t, os.WriteFile(filepath.Join(folder, "template.yaml"), template, 0o600),
		os.WriteFile(filepath.Join(folder, "samconfig.toml"), fmt.Appendf(nil, "[dev.deploy.parameters]\nparameter_overrides = %q", overrides), 0o600))
	return testenv.Must(doctor.ReadStack(folder, "dev"))
}

func TestTheCheckoutPinsWhatMustNotLinger(t *testing.T) {
	for _, stage := range []string{"dev", "prod"} {
		out := &transcript{t: t}
		doctor.Parameters(testenv.Must(doctor.ReadStack(testenv.Root(t), stage)), "arm64", out.add)
		out.want("ok parameters", "AlarmEmail", "keep the value")
		if strings.Count(out.String(), "\n") != 1 {
			t.Errorf("%s: %s", stage, out.String())
		}
	}
}

func TestParameters(t *testing.T) {
	for overrides, want := range map[string]string{
		"Stage=dev":                      "warning VerifyReceipts: samconfig.toml does not set it",
		"VerifyReceipts=false":           "anyone can forge",
		"Architecture=x86_64":            "FAILED Architecture",
		"DomainName=iap.example.com":     "FAILED DomainName",
		"AlarmEmial=someone@example.com": `FAILED AlarmEmial: the template has no such parameter, so SAM ignores it The nearest is AlarmEmail`,
	} {
		out := &transcript{t: t}
		doctor.Parameters(stackWith(t, overrides), "arm64", out.add)
		out.want(want)
	}
}

func TestTheBusMustBeSpeltAsThePolicyHasIt(t *testing.T) {
	const theirs = "arn:aws:events:us-east-1:210987654321:event-bus/orders"
	for _, inConfig := range []string{"orders", theirs} {
		for _, inStack := range []string{"orders", theirs} {
			out := &transcript{t: t}
			doctor.Deploy(&config.Project{EventBus: inConfig}, stackWith(t, "EventBus="+inStack), out.add)
			if strings.Contains(out.String(), "FAILED event_bus") == (inConfig == inStack) {
				t.Errorf("event_bus %s and EventBus %s: %s", inConfig, inStack, out.String())
			}
		}
	}
}

func TestTheBusMustExist(t *testing.T) {
	url := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request := r.Header.Get("X-Amz-Target") + string(testenv.Must(io.ReadAll(r.Body)))
		switch {
		case request == `AWSEvents.DescribeEventBus{"Name":"orders"}`:
			fmt.Fprint(w, `{"Name":"orders"}`)
		case strings.Contains(r.Header.Get("Authorization"), "/eu-west-1/"):
			http.Error(w, `{"__type":"AccessDeniedException"}`, http.StatusBadRequest)
		default:
			http.Error(w, `{"__type":"ResourceNotFoundException"}`, http.StatusBadRequest)
		}
	}))
	load := func(context.Context) (aws.Config, error) {
		return aws.Config{Region: "us-east-1", BaseEndpoint: &url, Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			return aws.Credentials{AccessKeyID: "local", SecretAccessKey: "local"}, nil
		})}, nil
	}
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.AppStoreAPI = nil }})
	for bus, want := range map[string]string{"orders": "ok", "ordres": "FAILED", "arn:aws:events:eu-west-1:210987654321:event-bus/x": "warning"} {
		out := &transcript{t: t}
		r.Project.EventBus = bus
		(&doctor.Doctor{Env: r.Env, Report: out.add, AWS: load}).Project(t.Context(), r.Project)
		out.want(want + " event_bus")
	}
}
