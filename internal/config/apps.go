package config

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// App is the settings in which a project's App Store apps can differ.
type App struct {
	AppAppleID   int64        `yaml:"app_apple_id"`
	SharedSecret SecretRef    `yaml:"shared_secret"`
	AppStoreAPI  *AppStoreAPI `yaml:"app_store_api"`
	PaidApp      *PaidApp     `yaml:"paid_app"`
}

// PaidApp is what those who paid for an app keep, now that it is free.
type PaidApp struct {
	Entitlements []string `yaml:"entitlements"`
	BoughtBefore Time     `yaml:"bought_before"`
}

// Unlocks returns the entitlements of a customer who first got the app at an instant. A nil PaidApp gives none.
func (p *PaidApp) Unlocks(got status.Instant) []string {
	if p == nil || got <= 0 || got >= status.Instant(p.BoughtBefore) {
		return nil
	}
	return slices.Sorted(slices.Values(p.Entitlements))
}

// App returns an app's settings: its own where it has them, and else the project's.
func (p *Project) App(bundleID string) App {
	own := p.Apps[bundleID]
	return App{
		AppAppleID: cmp.Or(own.AppAppleID, p.AppAppleID), SharedSecret: cmp.Or(own.SharedSecret, p.SharedSecret),
		AppStoreAPI: cmp.Or(own.AppStoreAPI, p.AppStoreAPI), PaidApp: cmp.Or(own.PaidApp, p.PaidApp),
	}
}

// HasAppStoreAPI reports whether any app has a key.
func (p *Project) HasAppStoreAPI() bool {
	return p.AppStoreAPI != nil || slices.ContainsFunc(p.BundleIDs, func(id string) bool { return p.Apps[id].AppStoreAPI != nil })
}

// HasSharedSecret reports whether any app has a shared secret.
func (p *Project) HasSharedSecret() bool {
	return p.SharedSecret != "" || slices.ContainsFunc(p.BundleIDs, func(id string) bool { return p.Apps[id].SharedSecret != "" })
}

func (c *checker) apps(at string, p *Project) {
	own := App{p.AppAppleID, p.SharedSecret, p.AppStoreAPI, p.PaidApp}
	c.app(at, &own)
	p.SharedSecret = own.SharedSecret
	for _, id := range slices.Sorted(maps.Keys(p.Apps)) {
		if !p.HasBundleID(id) {
			c.Addf(at+".apps."+id, "is not in bundle_ids, which has [%s]", strings.Join(p.BundleIDs, ", "))
		}
		app := p.Apps[id]
		c.app(at+".apps."+id, &app)
		p.Apps[id] = app
	}
}

func (c *checker) app(at string, app *App) {
	if app.AppAppleID < 0 {
		c.Addf(at+".app_apple_id", "must be the app's Apple ID, a positive number")
	}
	if app.SharedSecret != "" {
		c.secret(at+".shared_secret", &app.SharedSecret)
	}
	if api := app.AppStoreAPI; api != nil {
		c.identifier(at+".app_store_api.issuer_id", api.IssuerID, 64)
		c.identifier(at+".app_store_api.key_id", api.KeyID, 64)
		c.secret(at+".app_store_api.private_key", &api.PrivateKey)
	}
	if app.PaidApp != nil {
		c.paidApp(at+".paid_app", app.PaidApp)
	}
}

func (c *checker) paidApp(at string, p *PaidApp) {
	if len(p.Entitlements) == 0 {
		c.Addf(at+".entitlements", "is required, like [pro]")
	}
	for i, key := range p.Entitlements {
		c.name(yamlfile.Item(at+".entitlements", i), key)
		c.unique(yamlfile.Item(at+".entitlements", i), at+".entitlements", key)
	}
	if p.BoughtBefore <= 0 {
		c.Addf(at+".bought_before", "is required: the time at which the app became free, like 2025-06-01T00:00:00Z")
	}
}
