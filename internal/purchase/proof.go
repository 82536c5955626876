// Package purchase holds the types that every layer shares: a verified [Proof], the [Realm] that it belongs to, the
// [Event] that it causes, and the errors [Refusal] and [Failure].
package purchase

import "github.com/counterfoil-iap/counterfoil/shared/status"

// Proof is the facts from one verified source.
type Proof struct {
	Realm  Realm
	Source status.Source
	// Signed is when the store signed or returned it. The newest proof wins when two users claim a purchase.
	Signed status.Instant
	// Purchases are merged, one for each original transaction id.
	Purchases []status.Purchase
	// Receipt and Notification are set where the facts came in one.
	Receipt      *RawReceipt
	Notification *Notification

	// Account is the appTransactionId of the Apple Account that the proof is about, if it states one.
	Account string

	// Handles are by original id, for a store that signs nothing and is asked by token.
	Handles map[string]Handle
	// Lineage lists, by original id, the purchases that one follows from. If it has no owner, it gets theirs.
	Lineage map[string][]string
	// Also are other purchases that the proof changes, the oldest first. They commit with it, and no user claims them.
	Also []status.Purchase
	// FollowUp, when set, is a job for the store that commits with the facts.
	FollowUp *FollowUp
}

// Handle is what a store is asked by. Whoever has the token can claim the purchase, so no log or answer shows it.
type Handle struct {
	Token string `json:"t"`
	// ID stands for the token in lookups.
	ID string `json:"i"`
	// Others are the original ids of the other purchases under the same token.
	Others []string `json:"o,omitempty"`
}

// FollowUp is a job that is queued once for each Notice.ID, and made due again whenever its purchases change.
type FollowUp struct {
	Name string
	Notice
}

// RawReceipt is a receipt as Apple made it, which verifyReceipt and the partner calls need later.
type RawReceipt struct {
	// Name is the same for each refresh of one customer's receipt, so that the newest replaces the rest.
	Name    string
	Created status.Instant
	// Data is the receipt's bytes, not base64. It may be empty where only the ids are given.
	Data []byte
	// Lists has the original ids in the receipt. It is nil where the proof's purchases all come from the receipt.
	Lists map[string]bool
	// PartnerIDs are by original transaction id.
	PartnerIDs map[string]PartnerIDs
}

// PartnerIDs are the ids that the partner calls take.
type PartnerIDs struct{ CustomerID, WebOrderID string }

// Notification is what a proof came in, when the store sent it.
type Notification struct {
	Notice
	// Body is the request's, with [SecretPlaceholder] for a V1 password.
	Body []byte
	// Tokens are the account tokens in the body that its facts leave out, such as one for the next renewal.
	Tokens []string
	// OnlyFacts says that the type is a known one that needs nothing beyond merging its facts.
	OnlyFacts bool
	// AccountEvent, when set, is an event for the user of the proof's account.
	AccountEvent EventType
	// FollowUp names what the store wants done in answer, if anything. The outbox has the store do it.
	FollowUp string
}

// SecretPlaceholder stands for the shared secret in a stored V1 body. JSON cannot contain it.
const SecretPlaceholder = "\x00secret\x00"

// Notice is the stored record of a notification. One is kept if it must be forwarded, or is not [Notification.OnlyFacts].
type Notice struct {
	ID            string         `json:"id"`
	Type          string         `json:"type"`
	Subtype       string         `json:"subtype,omitempty"`
	Store         string         `json:"store,omitempty"` // empty for the App Store
	Realm         Realm          `json:"realm"`
	BundleID      string         `json:"bundle,omitempty"`
	Signed        status.Instant `json:"signed"`
	Received      status.Instant `json:"received"`
	OriginalID    string         `json:"original,omitempty"`
	TransactionID string         `json:"transaction,omitempty"`
}

// Format keeps format 1 from doing another store's job at Apple.
func (n Notice) Format() int { return FormatOf(n.Store) }
