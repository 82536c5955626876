package demo

import (
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const (
	bundleID  = "com.example.app"
	publicKey = "pk_demo"

	monthly  = "com.example.pro.monthly"
	yearly   = "com.example.pro.yearly"
	premium  = "com.example.premium.monthly"
	season   = "com.example.season"
	lifetime = "com.example.themes"
	coins    = "com.example.coins100"
	// unlisted is on sale, and missing from the catalogue.
	unlisted = "com.example.stickers"
)

func products() []simulator.Product {
	const group = "21000001"
	return []simulator.Product{
		{ID: monthly, Kind: simulator.AutoRenewable, Period: "P1M", Group: group, Level: 2, Price: 4990, FamilyShareable: true, Intro: &simulator.Offer{Period: "P2W"}},
		{ID: yearly, Kind: simulator.AutoRenewable, Period: "P1Y", Group: group, Level: 2, Price: 39990},
		{ID: premium, Kind: simulator.AutoRenewable, Period: "P1M", Group: group, Level: 1, Price: 9990},
		{ID: season, Kind: simulator.NonRenewing, Period: "P3M", Price: 11990},
		{ID: lifetime, Kind: simulator.NonConsumable, Price: 19990},
		{ID: coins, Kind: simulator.Consumable, Price: 990},
		{ID: unlisted, Kind: simulator.NonConsumable, Price: 1990},
	}
}

// projectFile goes through the same checks as a user's config. No URL in it leaves this machine.
const projectFile = `projects:
  - id: demo
    public_key: ` + publicKey + `
    secret_key_sha256: [%q]
    bundle_ids: [` + bundleID + `]
    shared_secret: env:SHARED_SECRET
    test_roots: [%q]
    app_store_api: {issuer_id: %q, key_id: %q, private_key: "env:API_KEY"}
    google_play:
      package_names: [` + bundleID + `]
      service_account: env:PLAY_KEY
      push: {email: ` + pushEmail + `, audience: "` + pushAudience + `"}
    webhooks:
      - {id: backend, url: %q, secrets: ["env:WEBHOOK_SECRET"]}
      - {id: helpdesk, url: %q, secrets: ["env:WEBHOOK_SECRET"], events: [billing_issue, refunded]}
    products:
      ` + monthly + `: {entitlements: [pro]}
      ` + yearly + `: {entitlements: [pro]}
      ` + playPro + `: {entitlements: [pro]}
      ` + premium + `: {entitlements: [pro, premium]}
      ` + season + `: {entitlements: [season], duration: P3M}
      ` + lifetime + `: {entitlements: [themes]}
      ` + coins + `: {credits: {coins: 100}}
`

// newConfig describes the demo's app, with the stores and the app's backend all played at standIn.
func newConfig(standIn, secretKey, root string, key simulator.APIKey) (*config.Config, error) {
	cfg, err := config.Parse(fmt.Appendf(nil, projectFile,
		config.Digest(secretKey), root, key.IssuerID, key.ID, standIn+backendPath, standIn+helpdeskPath))
	if err != nil {
		return nil, err
	}
	production, sandbox := simulator.URLsAt(standIn, simulator.Production), simulator.URLsAt(standIn, simulator.Sandbox)
	cfg.Projects[0].AppleURLs = config.AppleURLs{
		ServerAPI: production.ServerAPI, ServerAPISandbox: sandbox.ServerAPI,
		VerifyReceipt: production.VerifyReceipt, VerifyReceiptSandbox: sandbox.VerifyReceipt,
		Partner: production.Partner, PartnerSandbox: sandbox.Partner, OCSP: production.OCSP,
	}
	cfg.Projects[0].GoogleURLs = config.GoogleURLs(playsim.URLsAt(standIn))
	return cfg, nil
}
