package schema

import (
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// MaxIDBytes is far longer than any id of Apple's, and keeps a key within the table's limit.
const MaxIDBytes = 64

// PurchaseID names a purchase.
type PurchaseID struct {
	Project    string
	Realm      purchase.Realm
	OriginalID string
}

// Prefixes of the sort keys in a purchase's partition.
const (
	HeadSort      = "H"
	PeriodPrefix  = "T#"
	RenewalPrefix = "R#"
)

// Partition holds the purchase's head and history.
func (id PurchaseID) Partition() string {
	return "P#" + id.Project + "#" + id.Realm.String() + "#" + id.OriginalID
}

// Head is the key of the purchase's [Head].
func (id PurchaseID) Head() storage.Key {
	return storage.Key{Partition: id.Partition(), Sort: HeadSort}
}

// Period is the key of a [status.Transaction] that the head's summary no longer holds.
func (id PurchaseID) Period(t *status.Transaction) storage.Key {
	if t.WebOrderID != "" {
		return storage.Key{Partition: id.Partition(), Sort: PeriodPrefix + "w" + t.WebOrderID}
	}
	return storage.Key{Partition: id.Partition(), Sort: PeriodPrefix + "t" + t.ID()}
}

// Renewals is the key of the list of [status.Renewal] that records a change made at an instant.
func (id PurchaseID) Renewals(said status.Instant) storage.Key {
	return storage.Key{Partition: id.Partition(), Sort: fmt.Sprintf("%s%015d", RenewalPrefix, said)}
}

// PointerKey holds, as a JSON string, the original id of a transaction that is not itself the original.
func PointerKey(project string, realm purchase.Realm, transactionID string) storage.Key {
	return storage.Key{Partition: "X#" + project + "#" + transactionID, Sort: realm.String()}
}

// Head is the item that every change to a purchase goes through, under a version condition.
type Head struct {
	Realm purchase.Realm `json:"r"`
	// Summary is enough to evaluate the purchase from now on.
	Summary status.Purchase `json:"s"`
	// HasHistory says that periods have left the summary for items of their own.
	HasHistory bool `json:"h,omitempty"`

	Owners []Owner `json:"o,omitempty"`
	// Moved is the last transfer made with the secret key. Only newer proof can undo it.
	Moved status.Instant `json:"mv,omitempty"`
	// Token is a digest of the last appAccountToken that was considered as an owner, so that none is considered twice.
	Token string `json:"tk,omitempty"`
	// Device is the device_id of the latest post that gave one.
	Device string `json:"d,omitempty"`
	// Consumable is the product under which the owners' views are kept off the read path, if they are.
	Consumable string `json:"sh,omitempty"`

	Credits []Credit `json:"c,omitempty"`
	// OwnerDeleted marks a consumable whose owner was deleted. Nobody gets it again.
	OwnerDeleted bool `json:"sp,omitempty"`

	Announced Announced `json:"t,omitzero"`
	Schedule  Schedule  `json:"sc,omitzero"`
	Receipt   Receipt   `json:"rc,omitzero"`
}

// ID names the purchase within a project.
func (h *Head) ID(project string) PurchaseID {
	return PurchaseID{Project: project, Realm: h.Realm, OriginalID: h.Summary.OriginalID}
}

// Owner is a user who holds a purchase.
type Owner struct {
	User  string         `json:"u"`
	Since status.Instant `json:"s"`
	// Proof is when Apple signed the newest proof that this user has shown.
	Proof status.Instant `json:"p,omitempty"`
	// Presumed marks an owner who is only an appAccountToken, taken for a user id.
	Presumed bool `json:"t,omitempty"`
}

// Credit is what one consumable transaction is worth, fixed when it is first credited.
type Credit struct {
	TransactionID string           `json:"i"`
	Amounts       map[string]int64 `json:"a"`
	// Held says that the amounts are in the owner's balance now.
	Held bool `json:"h,omitempty"`
}

// Announced records which events are already in the timeline, so that none is repeated.
type Announced struct {
	// Since is when the purchase first had an owner. Earlier changes cause no events.
	Since status.Instant `json:"s,omitempty"`
	// BillingIssue and Expiry are the ends of the periods for which each was last recorded.
	BillingIssue status.Instant `json:"b,omitempty"`
	Expiry       status.Instant `json:"x,omitempty"`
}

// Schedule is what decides when the purchase is next due for a check.
type Schedule struct {
	// Checked is when the scheduled job last dealt with it, with Apple where it could.
	Checked status.Instant `json:"c,omitempty"`
	// Wanted is when a check was asked for that has not been made.
	Wanted status.Instant `json:"w,omitempty"`
	// Failures counts checks that failed in a row, and NotBefore holds the next one back.
	Failures  int            `json:"f,omitempty"`
	NotBefore status.Instant `json:"n,omitempty"`
}

// Receipt points to the newest raw receipt that lists the purchase.
type Receipt struct {
	// Name is the last part of its [ReceiptPartition].
	Name    string         `json:"n,omitempty"`
	Created status.Instant `json:"c,omitempty"`
	// CustomerID and WebOrderID are what the partner calls need, where Apple has given them.
	CustomerID string `json:"cu,omitempty"`
	WebOrderID string `json:"wo,omitempty"`
}

// ReceiptPartition holds one raw receipt as a [Blob]. The purchases in a receipt share it.
func ReceiptPartition(project string, realm purchase.Realm, name string) string {
	return "R#" + project + "#" + realm.String() + "#" + name
}
