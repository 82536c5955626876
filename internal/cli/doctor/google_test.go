package doctor_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/cli/doctor"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func TestGooglePlay(t *testing.T) {
	const access, orders = "Google Play access (" + rig.PackageName + ")", "Google Play orders (" + rig.PackageName + ")"
	refuse := func(f playsim.Fault) func(*rig.Rig) { return func(r *rig.Rig) { r.Google.Inject(f) } }
	pushAs := func(email string) func(*rig.Rig) { return func(r *rig.Rig) { r.Project.GooglePlay.Push.Email = email } }
	for name, c := range map[string]struct {
		breakIt func(*rig.Rig)
		want    []string
	}{
		"sound":          {func(*rig.Rig) {}, []string{"ok google_play.service_account", "ok google_play.push", "ok " + access, "ok " + orders}},
		"not invited":    {refuse(playsim.Fault{Endpoint: playsim.ListVoided, Status: http.StatusUnauthorized}), []string{"FAILED " + access, "View financial data for"}},
		"may only look":  {refuse(playsim.Fault{Endpoint: playsim.AcknowledgeSubscription, Status: http.StatusUnauthorized}), []string{"ok " + access, "FAILED " + orders, "Manage orders"}},
		"API off":        {refuse(playsim.Fault{Endpoint: playsim.ListVoided, Status: http.StatusForbidden, Reason: "accessNotConfigured"}), []string{"the API is not enabled"}},
		"key deleted":    {refuse(playsim.Fault{Endpoint: playsim.SignIn, Status: http.StatusBadRequest, Body: `{"error":"invalid_grant"}`}), []string{"Google refuses the key"}},
		"outage":         {refuse(playsim.Fault{Status: http.StatusServiceUnavailable}), []string{"FAILED " + access, "Check the network"}},
		"wrong package":  {func(r *rig.Rig) { r.Project.GooglePlay.PackageNames = []string{"com.example.typo"} }, []string{"does not know the package name"}},
		"not a key":      {func(r *rig.Rig) { r.Project.GooglePlay.ServiceAccount = "env:API_KEY" }, []string{"FAILED google_play.service_account", "skipped Google Play access"}},
		"no push":        {func(r *rig.Rig) { r.Project.GooglePlay.Push = nil }, []string{"warning google_play.push"}},
		"the publisher":  {pushAs("google-play-developer-notifications@system.gserviceaccount.com"), []string{"FAILED google_play.push"}},
		"a person":       {pushAs("ann@example.com"), []string{"FAILED google_play.push"}},
		"offline":        {func(r *rig.Rig) { r.Env.Offline = true }, []string{"skipped Google Play access"}},
		"no acknowledge": {func(r *rig.Rig) { r.Project.GooglePlay.Acknowledge = new(false) }, []string{"warning google_play.acknowledge"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := rig.New(t, rig.Options{Google: func(*playsim.Config) {}, Project: func(p *config.Project) { p.BundleIDs, p.AppStoreAPI, p.SharedSecret = nil, nil, "" }})
			c.breakIt(r)
			out := examine(t, r, "", 0)
			if out.want(c.want...); strings.Contains(out.String(), "Apple") || strings.Contains(out.String(), "PRIVATE KEY") || r.Env.Offline && r.Google.Calls("") > 0 {
				t.Error(out.String())
			}
		})
	}
}

func TestDeployingGooglePlay(t *testing.T) {
	for ref, want := range map[config.SecretRef]string{
		"file:key.json":                 "FAILED google_play.service_account: file:key.json is on this machine",
		"ssm:/counterfoil/google":       "warning google_play.service_account: EntitlementsFunction may read it",
		"ssm:/counterfoil/app/play-key": "",
	} {
		out := &transcript{t: t}
		doctor.Deploy(&config.Project{
			ID: "app", GooglePlay: &config.GooglePlay{PackageNames: []string{"com.example.app"}, ServiceAccount: ref}, GoogleURLs: config.GoogleURLs{API: "http://127.0.0.1:1"},
		}, doctor.Stack{Stage: "dev", ParameterPrefix: "/counterfoil/"}, out.add)
		out.want("FAILED google_play.package_names", "FAILED google_urls.api", want)
		if strings.Contains(out.String(), "--name /counterfoil/app/play-key") == (want == "") {
			t.Error(out.String())
		}
	}
}
