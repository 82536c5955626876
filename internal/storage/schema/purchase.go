package schema

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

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

// PurchasePrefix starts the partition of every purchase.
const PurchasePrefix = "P#"

// Partition holds the purchase's head and history.
func (id PurchaseID) Partition() string {
	return PurchasePrefix + id.Project + "#" + id.Realm.String() + "#" + id.OriginalID
}

// Head is the key of the purchase's [Head].
func (id PurchaseID) Head() storage.Key {
	return storage.Key{Partition: id.Partition(), Sort: HeadSort}
}

// Period is the key of a [status.Transaction] that the head's summary no longer holds.
func (id PurchaseID) Period(t *status.Transaction) storage.Key {
	if t.WebOrderID != "" && t.ForGroup() {
		return storage.Key{Partition: id.Partition(), Sort: fmt.Sprintf("%sw%s#%d", PeriodPrefix, t.WebOrderID, t.Start/1000)}
	}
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

	// Owners are in the order in which they came, or were last seen if anonymous. A consumable's credits are the first one's.
	Owners []Owner `json:"o,omitempty"`
	Payer  Payer   `json:"py,omitzero"`
	Moves  Moves   `json:"ms,omitzero"`
	// Turns is what the last owner left of a pass, while it has none.
	Turns Turns `json:"tn,omitempty"`
	// Moved is the last transfer made with the secret key. Only newer proof can undo it.
	Moved status.Instant `json:"mv,omitempty"`
	// Token is a digest of the last appAccountToken that was considered as an owner, so that none is considered twice.
	Token string `json:"tk,omitempty"`
	// Device is the device_id of some owner, past or present. It is no longer written: see [Owner.Device].
	Device string `json:"d,omitempty"`
	// Consumable is the product under which the owners' views are kept off the read path, if they are.
	Consumable string `json:"sh,omitempty"`

	Credits []Credit `json:"c,omitempty"`
	// OwnerDeleted marks a consumable whose owner was deleted. Nobody gets it again.
	OwnerDeleted bool `json:"sp,omitempty"`

	// Rebuilt says that a repair made the head from one owner's view, so it may lack others who still have theirs.
	Rebuilt bool `json:"rb,omitempty"`

	Announced Announced        `json:"t,omitzero"`
	Schedule  Schedule         `json:"sc,omitzero"`
	Receipt   Receipt          `json:"rc,omitzero"`
	Handle    *purchase.Handle `json:"hd,omitempty"`
	Siblings  Siblings         `json:"sb,omitzero"`
}

// Siblings are the other purchases of the same Apple Account. If they are lost, Apple is asked again.
type Siblings struct {
	// IDs are original ids.
	IDs []string `json:"i,omitempty"`
	// Asked is when Apple was last asked for them, and Listed when it last answered.
	Asked  status.Instant `json:"a"`
	Listed status.Instant `json:"l,omitempty"`
}

// ID names the purchase within a project.
func (h *Head) ID(project string) PurchaseID {
	return PurchaseID{Project: project, Realm: h.Realm, OriginalID: h.Summary.OriginalID}
}

// InDoubt reports that some of the facts may come from an unsigned notification alone.
func (h *Head) InDoubt() bool {
	return h.Schedule.Unsigned != 0 ||
		slices.ContainsFunc(h.Summary.Transactions, func(t status.Transaction) bool { return t.Source == status.NotificationV1 })
}

// Owner is a user who holds a purchase.
type Owner struct {
	User  string         `json:"u"`
	Since status.Instant `json:"s"`
	// Proof is when Apple signed the newest proof that this user has shown.
	Proof status.Instant `json:"p,omitempty"`
	// Presumed marks an owner who is only an appAccountToken, taken for a user id.
	Presumed bool `json:"t,omitempty"`
	// Inferred marks an owner whom only the Apple Account or an earlier purchase points to. They yield to any post.
	Inferred bool `json:"g,omitempty"`
	// Anonymous marks an install of the app, as against an account.
	Anonymous bool `json:"a,omitempty"`
	// Device is the device_id of their latest post that gave one.
	Device string `json:"d,omitempty"`
	Turns  Turns  `json:"tn,omitempty"`
	// Correction is the last run of a correcting import that named this user. Later rows of that run cannot replace them.
	Correction string `json:"ci,omitempty"`
}

// Turns are the parts of a purchase's passes that an owner got from another, by transaction id.
type Turns map[string]status.Turn

// Payer says how far a purchase's payments have been claimed. Whoever shows a later one first is taken to have made it.
type Payer struct {
	// At is the start of the latest period that has been claimed.
	At status.Instant `json:"a"`
	// Proof is when the proof that claimed it was signed, for as long as an earlier one could overrule it.
	Proof status.Instant `json:"p,omitempty"`
	// Returned is when the customer paid again after a lapse, while nobody has shown that payment or a later one.
	Returned status.Instant `json:"r,omitempty"`
}

// Moves counts the posts that have taken a purchase from somebody in the day from Since.
type Moves struct {
	Since status.Instant `json:"s"`
	Count int            `json:"n"`
}

// Owner returns a user's place among the owners, or -1.
func (h *Head) Owner(user string) int {
	return slices.IndexFunc(h.Owners, func(o Owner) bool { return SameUser(o.User, user) })
}

// ViewFor returns facts of the purchase as they count for a user: with their turns, if they are an owner.
func (h *Head) ViewFor(user string, facts status.Purchase) View {
	if i := h.Owner(user); i >= 0 && len(h.Owners[i].Turns) > 0 {
		facts.Transactions = slices.Clone(facts.Transactions)
		for j := range facts.Transactions {
			facts.Transactions[j].Turn = h.Owners[i].Turns.Of(&facts.Transactions[j])
		}
	}
	return View{Realm: h.Realm, Purchase: facts}
}

// Of returns the turn of a transaction, under whichever of its ids.
func (t Turns) Of(transaction *status.Transaction) (turn status.Turn) {
	for _, id := range transaction.IDs {
		turn = cmp.Or(turn, t[id])
	}
	return turn
}

// Credit is what one consumable transaction is worth, fixed when it is first credited.
type Credit struct {
	TransactionID string           `json:"i"`
	Amounts       map[string]int64 `json:"a"`
	// Held says that the amounts are in the owner's balance now.
	Held bool `json:"h,omitempty"`
	// Refunded is the part of the amounts that a part refund has taken back.
	Refunded map[string]int64 `json:"r,omitempty"`
}

// InBalance returns what the owner's balance has of the credit now.
func (c *Credit) InBalance() map[string]int64 {
	if !c.Held {
		return nil
	}
	amounts := maps.Clone(c.Amounts)
	for name, amount := range c.Refunded {
		amounts[name] -= amount
	}
	return amounts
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
	// Confirmed says that the store listed the purchase at the last check.
	Confirmed bool `json:"k,omitempty"`
	// Unsigned is when an unsigned notification last changed the facts, until the store's answer has been compared with them.
	Unsigned status.Instant `json:"u,omitempty"`
	// Missing is when the store began to answer that it does not know the purchase. Unknown says that it has done so for a day.
	Missing status.Instant `json:"m,omitempty"`
	Unknown bool           `json:"x,omitempty"`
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

// Format is 2 for a head that format 1 would misread: one with an install, an inferred owner, a turn or a part refund, or of another store.
func (h Head) Format() int {
	if len(h.Turns) > 0 || slices.ContainsFunc(h.Owners, func(o Owner) bool { return o.Anonymous || o.Inferred || len(o.Turns) > 0 }) ||
		slices.ContainsFunc(h.Credits, func(c Credit) bool { return len(c.Refunded) > 0 }) {
		return 2
	}
	return formatOf(&h.Summary)
}

// formatOf is 2 for another store's purchase, a paid app, and seats: format 1 takes a refund of some for a refund of all.
func formatOf(p *status.Purchase) int {
	if purchase.IsApp(p.OriginalID) || slices.ContainsFunc(p.Transactions, func(t status.Transaction) bool { return t.ForGroup() }) {
		return 2
	}
	return purchase.FormatOf(p.Store)
}
