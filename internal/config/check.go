package config

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// maxCredits keeps a balance far from overflow, whatever the quantity.
const maxCredits = 1_000_000_000_000

func (c *checker) project(at string, p *Project) {
	c.identity(at, p)
	c.policies(at, p)
	c.apple(at, p)
	c.googlePlay(at, p)
	for _, id := range slices.Sorted(maps.Keys(p.Products)) {
		product := p.Products[id]
		c.name(at+".products."+id, id)
		c.product(at+".products."+id, &product)
		p.Products[id] = product
	}
	c.origins(at+".allowed_origins", p.AllowedOrigins)
	if p.UserTokens != nil {
		c.userTokens(at+".user_tokens", p.UserTokens)
	}
	for i := range p.Webhooks {
		hook := yamlfile.Item(at+".webhooks", i)
		c.webhook(hook, &p.Webhooks[i])
		c.unique(hook, at+".webhooks", p.Webhooks[i].ID)
	}
	if p.EventBus != "" && !madeOf(p.EventBus, idAlphabet+"/:") {
		c.Addf(at+".event_bus", "must be the name or ARN of an EventBridge bus")
	}
	c.url(at+".forward_notifications", p.ForwardNotifications)
	c.reporting(at+".reporting", p.Reporting)
}

func (c *checker) identity(at string, p *Project) {
	c.identifier(at+".id", p.ID, 64)
	c.unique(at+".id", "id", p.ID)
	c.identifier(at+".public_key", p.PublicKey, 128)
	c.unique(at+".public_key", "public_key", p.PublicKey)
	if strings.HasPrefix(p.PublicKey, "sk_") {
		c.Addf(at+".public_key", "holds a secret key; the public key ships inside the app, and usually starts with pk_")
	}
	c.secretKeys(at, p)
	if len(p.BundleIDs) == 0 && p.GooglePlay == nil && !c.Has(at+".google_play") {
		c.Addf(at+".bundle_ids", "is required, like [com.example.app]")
	}
	for i, id := range p.BundleIDs {
		c.identifier(yamlfile.Item(at+".bundle_ids", i), id, 255)
		c.unique(yamlfile.Item(at+".bundle_ids", i), at+".bundle_ids", id)
	}
}

func (c *checker) policies(at string, p *Project) {
	p.Ownership, p.Sandbox = cmp.Or(p.Ownership, Transfer), cmp.Or(p.Sandbox, SandboxAllow)
	oneOf(c, at+".ownership", &p.Ownership, Transfer, TransferIfInactive, Keep, Share)
	oneOf(c, at+".sandbox", &p.Sandbox, SandboxAllow, SandboxAllowlist, SandboxDeny)
	switch {
	case p.Sandbox == SandboxAllowlist && len(p.SandboxUsers) == 0:
		c.Addf(at+".sandbox", "allowlist needs sandbox_users; to admit nobody, use deny")
	case p.Sandbox == SandboxAllow && len(p.SandboxUsers) > 0:
		c.Addf(at+".sandbox_users", "has no effect while everyone is allowed: set sandbox: allowlist")
	}
	for i, user := range p.SandboxUsers {
		if user == "" || len(user) > 256 {
			c.Addf(yamlfile.Item(at+".sandbox_users", i), "a user id must be 1 to 256 bytes long")
		}
	}
	for i := range p.TestRoots {
		c.digest(yamlfile.Item(at+".test_roots", i), &p.TestRoots[i])
	}
}

func (c *checker) apple(at string, p *Project) {
	c.apps(at, p)
	if p.V1Notifications && !p.HasSharedSecret() {
		c.Addf(at+".v1_notifications", "needs shared_secret, which is all that authenticates a V1 notification")
	}
	if p.Consumption != nil && !p.HasAppStoreAPI() && !c.Has(at+".app_store_api") {
		c.Addf(at+".consumption", "needs app_store_api, through which the answers go to Apple")
	}
	if p.Consumption != nil && p.Consumption.RefundPreference != "" {
		oneOf(c, at+".consumption.refund_preference", &p.Consumption.RefundPreference, "decline", "grant_full", "grant_prorated")
	}
	urls := p.AppleURLs
	at += ".apple_urls."
	c.url(at+"server_api", urls.ServerAPI)
	c.url(at+"server_api_sandbox", urls.ServerAPISandbox)
	c.url(at+"verify_receipt", urls.VerifyReceipt)
	c.url(at+"verify_receipt_sandbox", urls.VerifyReceiptSandbox)
	c.url(at+"partner", urls.Partner)
	c.url(at+"partner_sandbox", urls.PartnerSandbox)
	c.url(at+"ocsp", urls.OCSP)
}

func (c *checker) product(at string, p *status.Product) {
	for i, key := range p.Entitlements {
		c.name(yamlfile.Item(at+".entitlements", i), key)
		c.unique(yamlfile.Item(at+".entitlements", i), at+".entitlements", key)
	}
	for _, name := range slices.Sorted(maps.Keys(p.Credits)) {
		c.name(at+".credits."+name, name)
		if n := p.Credits[name]; n <= 0 || n > maxCredits {
			c.Addf(at+".credits."+name, "must be a positive number, at most %d", int64(maxCredits))
		}
	}
	if p.Kind == "" {
		return
	}
	oneOf(c, at+".type", &p.Kind, status.AutoRenewable, status.NonRenewing, status.NonConsumable, status.Consumable, status.FreeSubscription)
	if len(p.Credits) > 0 && p.Kind != status.Consumable {
		c.Addf(at+".credits", "only a consumable gives credits, and this product's type is %s", p.Kind)
	}
	if !p.Duration.IsZero() && p.Kind == status.NonConsumable {
		c.Addf(at+".duration", "a non_consumable never ends; for a fixed length the type is non_renewing")
	}
	if p.Group != "" && p.Kind != status.AutoRenewable {
		c.Addf(at+".group", "only an auto_renewable has a subscription group, and this product's type is %s", p.Kind)
	}
}

func (c *checker) userTokens(at string, t *UserTokens) {
	switch {
	case (t.HMACSecret == "") == (t.JWKSURL == ""):
		c.Addf(at, "needs exactly one of hmac_secret and jwks_url")
	case t.HMACSecret != "":
		c.secret(at+".hmac_secret", &t.HMACSecret)
	default:
		c.url(at+".jwks_url", t.JWKSURL)
		if t.Issuer == "" || t.Audience == "" {
			c.Addf(at+".jwks_url", "needs issuer and audience, since a provider may sign other apps' tokens with the same keys")
		}
	}
}

func (c *checker) webhook(at string, w *Webhook) {
	c.required(at+".url", w.URL)
	c.url(at+".url", w.URL)
	// From the URL, not the position, so that reordering the list misroutes no pending delivery.
	w.ID = cmp.Or(w.ID, "wh_"+Digest(w.URL)[:12])
	c.identifier(at+".id", w.ID, 64)
	if len(w.Secrets) == 0 {
		c.Addf(at+".secrets", "is required, like [env:WEBHOOK_SECRET]: every delivery is signed")
	}
	for i := range w.Secrets {
		c.secret(yamlfile.Item(at+".secrets", i), &w.Secrets[i])
	}
	var types []string
	for _, t := range purchase.EventTypes() {
		types = append(types, string(t))
	}
	for i := range w.Events {
		oneOf(c, yamlfile.Item(at+".events", i), &w.Events[i], types...)
	}
	for i := range w.Environments {
		oneOf(c, yamlfile.Item(at+".environments", i), &w.Environments[i], "Production", "Sandbox", "Xcode", "LocalTesting")
	}
}
