package inspect

import (
	"cmp"
	"encoding/json"

	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// Kind is what a proof turned out to be.
type Kind string

// The kinds. Unknown is a JWS with some other payload, or input that did not decode.
const (
	Receipt        Kind = "receipt"
	Transaction    Kind = "transaction"
	RenewalInfo    Kind = "renewal_info"
	AppTransaction Kind = "app_transaction"
	Notification   Kind = "notification"
	NotificationV1 Kind = "notification_v1"
	LegacyReceipt  Kind = "legacy_receipt"
	Unknown        Kind = "unknown"
)

// Report describes one proof. Unless Verified is true, anyone could have written what it shows.
type Report struct {
	Kind     Kind `json:"kind"`
	Verified bool `json:"verified"`
	// Reason says why Verified is false, and ReasonCode gives its class: a trust.Reason or an input.Cause.
	Reason     string `json:"reason,omitempty"`
	ReasonCode string `json:"reason_code,omitempty"`
	Suggestion string `json:"suggestion,omitempty"`
	// SignedBy is set when the signature holds, even if the device then does not match.
	SignedBy trust.Authority `json:"signed_by,omitempty"`
	// DeviceMatches is set when a device identifier was given.
	DeviceMatches *bool `json:"device_matches,omitempty"`

	// Payload has Apple's names and values. It is null for input that did not decode.
	Payload json.RawMessage `json:"payload"`
	// The payloads of the JWS inside a notification.
	Transaction    json.RawMessage `json:"transaction,omitempty"`
	RenewalInfo    json.RawMessage `json:"renewal_info,omitempty"`
	AppTransaction json.RawMessage `json:"app_transaction,omitempty"`

	App        App           `json:"app"`
	SignedDate isotime.Time  `json:"signed_date"`
	Chain      []Certificate `json:"chain"`
	Purchases  []Purchase    `json:"purchases"`
	// Fields explains the payloads, up to a limit. FieldsOmitted counts those past it.
	Fields        []Field `json:"fields"`
	FieldsOmitted int     `json:"fields_omitted,omitempty"`
}

// App is the app that a proof names.
type App struct {
	BundleID    string `json:"bundle_id,omitempty"`
	Version     string `json:"version,omitempty"`
	Environment string `json:"environment,omitempty"`
}

// Certificate is one link of a chain, which runs from leaf to root.
type Certificate struct {
	Subject   string       `json:"subject"`
	Issuer    string       `json:"issuer"`
	NotBefore isotime.Time `json:"not_before"`
	NotAfter  isotime.Time `json:"not_after"`
	Algorithm string       `json:"signature_algorithm"`
	SHA256    string       `json:"sha256"`
}

// Purchase is one transaction, as the proof states it.
type Purchase struct {
	ProductID             string       `json:"product_id"`
	TransactionID         string       `json:"transaction_id"`
	OriginalTransactionID string       `json:"original_transaction_id"`
	Quantity              int          `json:"quantity"`
	PurchaseDate          isotime.Time `json:"purchase_date"`
	ExpiresDate           isotime.Time `json:"expires_date"`
	// CancellationDate is that of a refund, a revocation or, in older formats, an upgrade.
	CancellationDate isotime.Time `json:"cancellation_date"`
}

// Field is one value in a payload.
type Field struct {
	// Path is like data.bundleId or in_app[0].product_id. A nested JWS's start with its key in the report.
	Path  string `json:"path"`
	Value string `json:"value"`
	// Time is the value as a date, where that is a count of milliseconds.
	Time    string `json:"time,omitempty"`
	Meaning string `json:"meaning"`
}

func newReport(kind Kind) *Report {
	return &Report{Kind: kind, Chain: []Certificate{}, Purchases: []Purchase{}, Fields: []Field{}}
}

func (r *Report) setSigner(signer trust.Signer) {
	r.SignedBy = signer.Authority
	for _, cert := range signer.Chain {
		r.Chain = append(r.Chain, Certificate{
			Subject: cmp.Or(cert.Subject.CommonName, cert.Subject.String()), Issuer: cmp.Or(cert.Issuer.CommonName, cert.Issuer.String()),
			NotBefore: isotime.Of(cert.NotBefore), NotAfter: isotime.Of(cert.NotAfter),
			Algorithm: cert.SignatureAlgorithm.String(), SHA256: trust.FingerprintOf(cert).String(),
		})
	}
}
