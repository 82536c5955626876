package purchase

// EventType says what changed.
type EventType string

// Changes that Apple reports, or that time brings.
const (
	Purchased        EventType = "purchased"
	Renewed          EventType = "renewed"
	ProductChanged   EventType = "product_changed"
	AutoRenewChanged EventType = "auto_renew_changed"
	BillingIssue     EventType = "billing_issue"
	Expired          EventType = "expired"
	Paused           EventType = "paused"
	Refunded         EventType = "refunded"
	RefundReversed   EventType = "refund_reversed"
	Revoked          EventType = "revoked"
	Extended         EventType = "extended"
	Transferred      EventType = "transferred"
	// SeatsAdded is more seats for a period that had begun.
	SeatsAdded EventType = "seats_added"
	// CommitmentChanged is a 12-month commitment being cancelled, or taken up again.
	CommitmentChanged EventType = "commitment_changed"
	// ConsentRescinded is a parent withdrawing consent to a child's use of the app.
	ConsentRescinded EventType = "consent_rescinded"
	// Credited is a consumable that is credited late, because the catalogue lacked it when it was bought.
	Credited     EventType = "credited"
	GrantExpired EventType = "grant_expired"
	// EntitlementsChanged tells of a change that no other event has told of.
	EntitlementsChanged EventType = "entitlements_changed"
	// Corrected takes back what an unsigned notification said and the store denies.
	Corrected EventType = "corrected"
)

// Changes made with the secret key.
const (
	Granted         EventType = "granted"
	GrantWithdrawn  EventType = "grant_withdrawn"
	CreditsSpent    EventType = "credits_spent"
	CreditsAdjusted EventType = "credits_adjusted"
	Merged          EventType = "merged"
	TokenLinked     EventType = "token_linked"
	ConsentChanged  EventType = "consent_changed"
	SandboxReset    EventType = "sandbox_reset"
	AppleRequested  EventType = "apple_requested"
	GoogleRequested EventType = "google_requested"
)

// EventTypes lists every type.
func EventTypes() []EventType {
	return []EventType{
		Purchased, Renewed, ProductChanged, AutoRenewChanged, BillingIssue, Expired, Paused, Refunded,
		RefundReversed, Revoked, Extended, Transferred, Credited, Corrected, Granted, GrantWithdrawn, CreditsSpent,
		Merged, TokenLinked, ConsentChanged, SandboxReset, AppleRequested, GoogleRequested,
		GrantExpired, EntitlementsChanged, CreditsAdjusted,
		SeatsAdded, CommitmentChanged, ConsentRescinded,
	}
}
