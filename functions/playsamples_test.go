package functions_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/lambdatest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

const playSettings = `      pro: {entitlements: [pro]}
    google_play: {package_names: [com.example.app], service_account: "file:key.json", push: {email: %s, audience: %q}}
    google_urls: {api: %q, token: %q, certs: %q}
`

func (built binaries) playSamples(t *testing.T) {
	r := rig.New(t, rig.Options{Google: func(c *playsim.Config) {
		c.PackageName, c.Start, c.Deliver = "com.example.app", time.Now().Add(-time.Hour), nil
	}})
	dir, push, urls := t.TempDir(), r.Project.GooglePlay.Push, r.Project.GoogleURLs
	key, keyErr := r.Google.ServiceAccountKey(urls.Token)
	bought, buyErr := r.Google.Account("ann").Buy(rig.PlayMonthly)
	pushToken, pushErr := r.Google.PushToken(playsim.PushClaims{})
	settings := fmt.Appendf(read(t, "events/counterfoil.yaml"), playSettings, push.Email, push.Audience, urls.API, urls.Token, urls.Certs)
	testenv.Check(t, keyErr, buyErr, pushErr,
		os.WriteFile(filepath.Join(dir, "key.json"), key, 0o600), os.WriteFile(filepath.Join(dir, "counterfoil.yaml"), settings, 0o600))

	fill := strings.NewReplacer("PURCHASE_TOKEN", bought.Token, "PUSH_TOKEN", pushToken, "ORDER_ID", bought.Items[0].OrderID)
	for _, step := range []struct{ sample, answer string }{
		{"receipts-purchase-token", `"entitlements":["pro"]`}, {"notifications-test", `"received":true`}, {"admin-revoke", `"state":"revoked"`},
	} {
		f := lambdatest.Start(t, built[functionOf(step.sample)], "COUNTERFOIL_CONFIG="+filepath.Join(dir, "counterfoil.yaml"), "COUNTERFOIL_DATA="+filepath.Join(dir, "data.db"))
		reply := string(f.Invoke(t, []byte(fill.Replace(string(read(t, "events/play/"+step.sample+".json"))))))
		if !strings.Contains(strings.ReplaceAll(reply, `\"`, `"`), step.answer) || strings.Contains(f.Logs(t), bought.Token) {
			t.Errorf("%s: %s\n%s", step.sample, reply, f.Logs(t))
		}
		f.Stop()
	}
}

func TestOnlyTheEntitlementsFunctionIsKeptFromThePlayKey(t *testing.T) {
	tp := loadTemplate(t)
	for _, name := range names {
		denied := false
		for _, node := range tp.function(name).Policies[0].Statement {
			var statement struct {
				Effect   string `yaml:"Effect"`
				Resource string `yaml:"Resource"`
			}
			denied = denied || node.Decode(&statement) == nil && statement.Effect == "Deny" && strings.HasSuffix(statement.Resource, ":parameter*/play-key")
		}
		if denied != (name == "entitlements") {
			t.Errorf("%s is denied the key: %t", name, denied)
		}
	}
}
