package doctor_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/counterfoil-iap/counterfoil/internal/cli/doctor"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/dynamo"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

type transcript struct {
	t *testing.T
	strings.Builder
}

func (out *transcript) add(f doctor.Finding) {
	if (f.Verdict == doctor.Failed || f.Verdict == doctor.Warning) && f.Mend == "" {
		out.t.Errorf("%+v does not say how to mend it", f)
	}
	fmt.Fprintf(out, "%s %s: %s %s\n", f.Verdict, f.Check, f.Detail, f.Mend)
}

func (out *transcript) want(texts ...string) {
	out.t.Helper()
	for _, text := range texts {
		if !strings.Contains(out.String(), text) {
			out.t.Errorf("want %q in:\n%s", text, out.String())
		}
	}
}

func examine(t *testing.T, r *rig.Rig, url string, wait time.Duration) *transcript {
	out := &transcript{t: t}
	r.Env.Config.Projects = r.Env.Config.Projects[:1]
	(&doctor.Doctor{Env: r.Env, Report: out.add, URL: url, Wait: wait}).Project(t.Context(), r.Project)
	return out
}

func serve(t *testing.T, h http.Handler) string {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return server.URL
}

const (
	production = " (com.example.app, Production)"
	sandbox    = " (com.example.app, Sandbox)"
)

func TestASoundProject(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Apple.Inject(simulator.Fault{Endpoint: simulator.TestNotificationStatus, Calls: 1, Code: int(serverapi.CodeTestNotificationNotFound)})
	examine(t, r, serve(t, r.Handler), time.Minute).want(
		"ok catalogue", "ok shared_secret", "ok app_store_api.private_key", "ok deployed API",
		"ok Apple credentials"+sandbox, "ok Apple credentials"+production, "ok notification round trip"+production,
		// The simulator has a URL only for the environment that it plays.
		"FAILED notification round trip"+sandbox+": Apple has no notification URL", "/v1/notifications/pk_test with version 2",
	)
}

func TestAppleFailures(t *testing.T) {
	t.Run("wrong key id", func(t *testing.T) {
		r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.AppStoreAPI.KeyID = "WRONG" }})
		examine(t, r, "", 0).want("FAILED Apple credentials"+sandbox, "FAILED Apple credentials"+production, "key_id", "skipped notification round trip")
	})
	t.Run("never released", func(t *testing.T) {
		refusing := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }))
		r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.AppleURLs.ServerAPI = refusing }})
		examine(t, r, "", 0).want("warning Apple credentials"+production, "first release")
	})
	t.Run("the server refuses it", func(t *testing.T) {
		r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) {
			c.Deliver = func(*simulator.Notification) error { return errors.New("401") }
		}})
		examine(t, r, "", time.Minute).want("FAILED notification round trip" + production + ": Apple's test notification ended in")
	})
	t.Run("no result", func(t *testing.T) {
		r := rig.New(t, rig.Options{})
		r.Apple.Inject(simulator.Fault{Endpoint: simulator.TestNotificationStatus, Code: int(serverapi.CodeTestNotificationNotFound)})
		examine(t, r, "", 0).want("warning notification round trip"+production, "--wait")
	})
	t.Run("offline", func(t *testing.T) {
		r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.SharedSecret = "ssm:/counterfoil/a" }})
		r.Env.Offline = true
		examine(t, r, serve(t, r.Handler), 0).want("skipped shared_secret", "skipped deployed API", "skipped Apple credentials", "skipped notification round trip")
		if calls := r.Apple.Calls(simulator.NotificationHistory); calls > 0 {
			t.Errorf("%d calls to Apple", calls)
		}
	})
}

func TestDeployedAPI(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.AppStoreAPI, p.PublicKey = nil, "pk_new" }})
	url := serve(t, rig.New(t, rig.Options{}).Handler)
	examine(t, r, url, 0).want("FAILED deployed API: it does not know the public key pk_new")
	examine(t, r, url+"/v1", 0).want("FAILED deployed API: the answer, with status 404")
}

func TestSecretsAndCatalogue(t *testing.T) {
	const value = "hunter2!"
	r := rig.New(t, rig.Options{Secrets: map[string]string{"BAD": value}, Project: func(p *config.Project) {
		p.SharedSecret, p.AppStoreAPI.PrivateKey, p.UserTokens = "env:BAD", "env:BAD", &config.UserTokens{HMACSecret: "env:BAD"}
		p.Webhooks = []config.Webhook{{ID: "a", Secrets: []config.SecretRef{"env:BAD", "env:UNSET"}}}
		p.Products = status.Catalogue{
			"idle": {}, "pass": {Kind: status.NonRenewing, Entitlements: []string{"pro"}},
			"tip": {Kind: status.Consumable, Entitlements: []string{"Pro"}},
		}
	}})
	out := examine(t, r, "", 0)
	out.want("FAILED shared_secret", "FAILED app_store_api.private_key", "warning user_tokens.hmac_secret", "is not whsec_", "export UNSET=",
		"skipped Apple credentials", "idle unlocks nothing", "pass is non-renewing", "tip is a consumable", "pro and Pro differ")
	if strings.Contains(out.String(), value) {
		t.Errorf("a secret is in:\n%s", out.String())
	}
}

func TestTable(t *testing.T) {
	table, out := dynamotest.New(t), &transcript{t: t}
	doctor.Store(t.Context(), table.Store, table.Name, out.add)
	out.want("ok store", "FAILED table expiry")

	on := &types.TimeToLiveSpecification{AttributeName: new("x"), Enabled: new(true)}
	if _, err := table.Client.UpdateTimeToLive(t.Context(), &dynamodb.UpdateTimeToLiveInput{TableName: &table.Name, TimeToLiveSpecification: on}); err != nil {
		t.Fatal(err)
	}
	doctor.Store(t.Context(), table.Store, table.Name, out.add)
	doctor.Store(t.Context(), dynamo.New(table.Client, "absent"), "absent", out.add)
	out.want("ok table expiry", "FAILED store: table absent: there is no such table")
}

func TestReadStack(t *testing.T) {
	checkout, err := doctor.ReadStack("../../..", "prod")
	elsewhere, _ := doctor.ReadStack(t.TempDir(), "prod")
	if err != nil || checkout.ParameterPrefix != elsewhere.ParameterPrefix || checkout.EventBus != elsewhere.EventBus {
		t.Errorf("the template gives %+v, %v, and the defaults are %+v", checkout, err, elsewhere)
	}
	for _, overrides := range []string{
		`"Stage=prod ParameterPrefix=/mine/ EventBus=bus"`, `"ParameterPrefix=\"/mine/\" EventBus=\"bus\""`,
		`["ParameterKey=ParameterPrefix,ParameterValue=/mine/", "EventBus=bus"]`,
	} {
		folder := t.TempDir()
		if err := os.WriteFile(filepath.Join(folder, "samconfig.toml"), []byte("[prod.deploy.parameters]\nparameter_overrides = "+overrides), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := doctor.ReadStack(folder, "prod"); err != nil || got.ParameterPrefix != "/mine/" || got.EventBus != "bus" {
			t.Errorf("%s gives %+v, %v", overrides, got, err)
		}
	}
}
