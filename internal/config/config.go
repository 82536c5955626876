// Package config reads and checks counterfoil.yaml.
package config

import "github.com/counterfoil-iap/counterfoil/shared/status"

// Config is one deployment.
type Config struct {
	Projects []*Project `yaml:"projects"`
}

// Project is one app, or several that share their customers.
type Project struct {
	ID              string    `yaml:"id"`
	PublicKey       string    `yaml:"public_key"`
	SecretKeySHA256 []string  `yaml:"secret_key_sha256"`
	BundleIDs       []string  `yaml:"bundle_ids"`
	AppAppleID      int64     `yaml:"app_apple_id"`
	SharedSecret    SecretRef `yaml:"shared_secret"`
	V1Notifications bool      `yaml:"v1_notifications"`
	// WithholdUnknown takes access away from a purchase that its store has not known for a day.
	WithholdUnknown bool `yaml:"withhold_unknown"`

	// Apps are by bundle id. Read their settings, and the project's own of the same names, through [Project.App].
	Apps map[string]App `yaml:"apps"`

	// SecretKeys have names and roles.
	SecretKeys []SecretKey `yaml:"secret_keys"`

	Ownership Ownership     `yaml:"ownership"`
	Sandbox   SandboxPolicy `yaml:"sandbox"`
	// SandboxUsers are the user ids that the allowlist policy admits.
	SandboxUsers []string `yaml:"sandbox_users"`
	// SandboxLimit ends what a sandbox purchase unlocks this long after it was bought.
	SandboxLimit status.Duration  `yaml:"sandbox_limit"`
	Products     status.Catalogue `yaml:"products"`

	PaidApp *PaidApp `yaml:"paid_app"`
	// CreditsSince, when set, is the earliest that a consumable can have been bought and still be credited.
	CreditsSince Time `yaml:"credits_since"`

	AllowXcode bool `yaml:"allow_xcode"`
	// TestRoots are SHA-256 fingerprints, in lower-case hex, of roots to trust beside Apple's.
	TestRoots  []string    `yaml:"test_roots"`
	OCSP       bool        `yaml:"ocsp"`
	UserTokens *UserTokens `yaml:"user_tokens"`
	// AllowedOrigins are the pages that may read the public routes' answers. Nil means any.
	AllowedOrigins []string `yaml:"allowed_origins"`

	AppStoreAPI *AppStoreAPI `yaml:"app_store_api"`
	AppleURLs   AppleURLs    `yaml:"apple_urls"`
	Consumption *Consumption `yaml:"consumption"`

	GooglePlay *GooglePlay `yaml:"google_play"`
	GoogleURLs GoogleURLs  `yaml:"google_urls"`

	Webhooks []Webhook `yaml:"webhooks"`
	// EventBus is the name or ARN of an EventBridge bus that also gets each event.
	EventBus string `yaml:"event_bus"`
	// ForwardNotifications is a URL that gets each of Apple's notifications as it came.
	ForwardNotifications string `yaml:"forward_notifications"`

	Reporting Reporting `yaml:"reporting"`

	// SkipVerification is APPSTORE_VERIFY_RECEIPTS=false. It comes from the environment, never from the file.
	SkipVerification bool `yaml:"-"`
}

// SecretRef says where a secret is: env:NAME, file:PATH or ssm:/parameter. Empty means none.
type SecretRef string

// Ownership says what happens when a second user presents a purchase.
type Ownership string

// The ownership policies.
const (
	Transfer           Ownership = "transfer"
	TransferIfInactive Ownership = "transfer_if_inactive"
	Keep               Ownership = "keep"
	Share              Ownership = "share"
)

// SandboxPolicy says whose sandbox purchases give access.
type SandboxPolicy string

// The sandbox policies.
const (
	SandboxAllow     SandboxPolicy = "allow"
	SandboxAllowlist SandboxPolicy = "allowlist"
	SandboxDeny      SandboxPolicy = "deny"
)

// UserTokens makes the public routes require a JWT whose subject is the user id.
type UserTokens struct {
	HMACSecret SecretRef `yaml:"hmac_secret"`
	JWKSURL    string    `yaml:"jwks_url"`
	Issuer     string    `yaml:"issuer"`
	Audience   string    `yaml:"audience"`
}

// AppStoreAPI is an In-App Purchase key from App Store Connect.
type AppStoreAPI struct {
	IssuerID   string    `yaml:"issuer_id"`
	KeyID      string    `yaml:"key_id"`
	PrivateKey SecretRef `yaml:"private_key"`
}

// AppleURLs replace Apple's addresses, for a simulator or a proxy. Empty means Apple's own.
type AppleURLs struct {
	ServerAPI            string `yaml:"server_api"`
	ServerAPISandbox     string `yaml:"server_api_sandbox"`
	VerifyReceipt        string `yaml:"verify_receipt"`
	VerifyReceiptSandbox string `yaml:"verify_receipt_sandbox"`
	Partner              string `yaml:"partner"`
	PartnerSandbox       string `yaml:"partner_sandbox"`
	OCSP                 string `yaml:"ocsp"`
}

// Consumption turns on answers to CONSUMPTION_REQUEST notifications.
type Consumption struct {
	// RefundPreference is decline, grant_full, grant_prorated, or empty for none.
	RefundPreference      string `yaml:"refund_preference"`
	SampleContentProvided bool   `yaml:"sample_content_provided"`
}

// Webhook is an endpoint of the app's backend.
type Webhook struct {
	ID  string `yaml:"id"`
	URL string `yaml:"url"`
	// Secrets each sign every delivery, so that one can be replaced without a gap.
	Secrets []SecretRef `yaml:"secrets"`
	// Events and Environments narrow what is sent. Empty means all.
	Events       []string `yaml:"events"`
	Environments []string `yaml:"environments"`
}
