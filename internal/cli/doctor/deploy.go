package doctor

import (
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
)

// Deploy fails what must not reach a stack, or could not work in one. It makes no call and reads no secret.
func Deploy(project *config.Project, stack Stack, report Report) {
	sound := true
	noting := Report(func(f Finding) {
		sound = sound && f.Verdict != Failed
		report(f)
	})
	deployIdentity(project, noting)
	deployTrust(project, stack, noting)
	deployURLs(project, noting)
	deploySecrets(project, stack, noting)
	// A bare name means this account's bus in this region, and nothing here can tell whether an ARN does too.
	if bus := project.EventBus; bus != "" && bus != stack.EventBus {
		noting.fail("event_bus", "the stack's EventBus must be written the same, or its functions may not publish to "+bus, stack.add("EventBus", bus))
	}
	if sound {
		report.passf("deploy", "the project can go to %s", stack.Stage)
	}
}

func deployIdentity(project *config.Project, report Report) {
	if project.PublicKey == "pk_demo" || project.PublicKey == "pk_sample" {
		report.fail("public_key", project.PublicKey+" is from the demo or the samples, whose keys everyone has",
			"Write a config of your own with `counterfoil init`.")
	}
	if project.HasSampleKey() {
		report.fail("secret key", "the samples' key, which everyone has, opens this project", "Remove its digest, and make a key with `counterfoil key`.")
	}
	for _, id := range project.BundleIDs {
		if strings.HasPrefix(strings.ToLower(id), "com.example.") || id == "com.yourcompany.app" {
			report.fail("bundle_ids", id+" is an example, not an app", "Use your app's bundle id, as Xcode and App Store Connect show it.")
		}
	}
	if project.GooglePlay != nil {
		for _, name := range project.GooglePlay.PackageNames {
			if strings.HasPrefix(name, "com.example.") || name == "com.yourcompany.app" {
				report.fail("google_play.package_names", name+" is an example, not an app", "Use your app's applicationId, as Play Console shows it.")
			}
		}
	}
}

func deployTrust(project *config.Project, stack Stack, report Report) {
	if len(project.TestRoots) > 0 {
		report.fail("test_roots", "whoever has a test root's key could forge purchases", "Remove test_roots. They are for a simulator on your own machine.")
	}
	const forgeable = "anyone can make the proof that Xcode makes"
	switch {
	case project.AllowXcode && stack.Stage == "prod":
		report.fail("allow_xcode", forgeable, "Remove allow_xcode from the config for prod.")
	case project.AllowXcode:
		report.warn("allow_xcode", forgeable, "Point no released app at this stack.")
	}
}

func deployURLs(project *config.Project, report Report) {
	a := project.AppleURLs
	urls := map[string]string{
		"apple_urls.server_api": a.ServerAPI, "apple_urls.server_api_sandbox": a.ServerAPISandbox,
		"apple_urls.verify_receipt": a.VerifyReceipt, "apple_urls.verify_receipt_sandbox": a.VerifyReceiptSandbox,
		"apple_urls.partner": a.Partner, "apple_urls.partner_sandbox": a.PartnerSandbox, "apple_urls.ocsp": a.OCSP,
		"google_urls.api": project.GoogleURLs.API, "google_urls.token": project.GoogleURLs.Token, "google_urls.certs": project.GoogleURLs.Certs,
		"forward_notifications": project.ForwardNotifications,
	}
	if project.UserTokens != nil {
		urls["user_tokens.jwks_url"] = project.UserTokens.JWKSURL
	}
	for _, hook := range project.Webhooks {
		urls["webhook "+hook.ID+" url"] = hook.URL
	}
	for _, key := range slices.Sorted(maps.Keys(urls)) {
		// Only the host is shown, since a path may hold a token.
		switch u, err := url.Parse(urls[key]); {
		case urls[key] == "" || err != nil:
		case isLocal(u.Hostname()):
			report.fail(key, u.Hostname()+" is your own machine, which a deployed function cannot reach", "Remove it, or give a public https URL.")
		case strings.HasPrefix(key, "apple_urls."):
			report.warn(key, u.Hostname()+" is called in place of Apple, and gets the credentials meant for Apple", "Remove it unless that is your own proxy.")
		case strings.HasPrefix(key, "google_urls."):
			report.warn(key, u.Hostname()+" is called in place of Google, and is believed as Google would be", "Remove it unless that is your own proxy.")
		}
	}
}

func isLocal(host string) bool {
	if addr, err := netip.ParseAddr(host); err == nil {
		return addr.IsLoopback() || addr.IsUnspecified()
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	return host == "localhost" || strings.HasSuffix(host, ".localhost") || host == "host.docker.internal"
}

func deploySecrets(project *config.Project, stack Stack, report Report) {
	for _, use := range secretUses(project) {
		parameter := stack.ParameterPrefix + project.ID + "/" + strings.NewReplacer(" ", "-", ".", "-", "_", "-").Replace(use.key)
		if use.key == serviceAccount {
			parameter = stack.ParameterPrefix + project.ID + playKeyName
		}
		move := fmt.Sprintf("Run `aws ssm put-parameter --type SecureString --name %s --value file://FILE`, and write ssm:%[1]s in the config.", parameter)
		switch source, name := use.ref.Split(); {
		case source != "ssm":
			report.fail(use.key, string(use.ref)+" is on this machine, and a deployed function could not read it", move)
		case !strings.HasPrefix(name, stack.ParameterPrefix):
			report.fail(use.key, fmt.Sprintf("%s is outside %s, the only path that the functions may read", use.ref, stack.ParameterPrefix),
				move+" Or set ParameterPrefix in samconfig.toml.")
		case use.key == serviceAccount && !strings.HasSuffix(name, playKeyName):
			report.warn(use.key, "EntitlementsFunction may read it, and has no need to. The template keeps from it only names that end in "+playKeyName, move)
		case use.key == "user_tokens.hmac_secret" && strings.HasSuffix(name, playKeyName):
			report.fail(use.key, "EntitlementsFunction may not read a name that ends in "+playKeyName, move)
		}
	}
}
