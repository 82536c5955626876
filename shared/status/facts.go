// Package status decides what a customer has paid for.
//
// Every kind of proof reduces to two kinds of fact, a [Transaction] and a [Renewal], each stamped
// with when Apple said so. [Merge] combines facts in any order, and [Evaluate] is a pure function
// of the facts, a [Catalogue] and an instant. Nothing here knows Apple's formats.
//
// The JSON of the facts is a stored format. Its keys are short because DynamoDB bills by the kilobyte.
package status

import "time"

// Instant is a time in milliseconds since 1970, as Apple counts. Zero means not known.
type Instant int64

// At converts a time. The zero time gives the zero Instant.
func At(t time.Time) Instant {
	if t.IsZero() {
		return 0
	}
	return Instant(t.UnixMilli())
}

// Time converts to UTC. The zero Instant gives the zero time.
func (i Instant) Time() time.Time {
	if i == 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(i)).UTC()
}

// Source says how a fact arrived.
type Source string

// The sources. Only NotificationV2 and Fetched can lift a revocation.
const (
	Client         Source = "client"
	NotificationV1 Source = "v1"
	NotificationV2 Source = "v2"
	Fetched        Source = "fetched"
)

// PeriodType is the offer that a period was bought under. The zero value is the ordinary price.
type PeriodType string

// The period types.
const (
	Introductory PeriodType = "introductory"
	Trial        PeriodType = "trial"
	Promotional  PeriodType = "promotional"
	OfferCode    PeriodType = "offer_code"
	WinBack      PeriodType = "win_back"
	Retention    PeriodType = "retention"
)

// Ownership says how the customer came by a product.
type Ownership string

// The ownership types.
const (
	Purchased    Ownership = "purchased"
	FamilyShared Ownership = "family_shared"
	Assigned     Ownership = "assigned"
)

// Purchase is all that is known under one original transaction id.
type Purchase struct {
	Store       string `json:"st,omitempty"`
	Environment string `json:"env,omitempty"`
	OriginalID  string `json:"id"`
	BundleID    string `json:"b,omitempty"`
	// Transactions are in order of their start, once merged.
	Transactions []Transaction `json:"t,omitempty"`
	Renewal      Renewal       `json:"r,omitzero"`
	// Replaced is when another Google Play purchase took this one's place.
	Replaced Instant `json:"rp,omitempty"`
	// Replaces is the original id of the Google Play purchase that this one carries on, after a change of plan.
	Replaces string `json:"rs,omitempty"`
	// Earlier is what still matters of the periods that [Purchase.Trim] removed.
	Earlier Earlier `json:"e,omitzero"`
}

// Earlier summarises periods that are no longer listed.
type Earlier struct {
	Group     string `json:"g,omitempty"`
	UsedIntro bool   `json:"i,omitempty"`
	// Bought is when the customer last bought the subscription themselves. It is kept only outside production.
	Bought Instant `json:"b,omitempty"`
}

// Transaction is one subscription period or one item. A zero field is one that no source has stated.
type Transaction struct {
	// IDs are its transaction ids, oldest first. Each restore mints another.
	IDs        []string `json:"i"`
	WebOrderID string   `json:"w,omitempty"`
	ProductID  string   `json:"p"`
	Kind       Kind     `json:"k,omitempty"`

	Start         Instant `json:"s"`
	OriginalStart Instant `json:"o,omitempty"`
	Expires       Instant `json:"e,omitempty"`
	Quantity      int64   `json:"q,omitempty"`

	PeriodType   PeriodType `json:"pt,omitempty"`
	OfferID      string     `json:"of,omitempty"`
	Ownership    Ownership  `json:"ow,omitempty"`
	Group        string     `json:"g,omitempty"`
	AccountToken string     `json:"at,omitempty"`
	Price        Money      `json:"pr,omitzero"`
	// Charged and Term are from a Google Play order: when the price was paid, and how many milliseconds it was for.
	Charged Instant `json:"ch,omitempty"`
	Term    Instant `json:"tm,omitempty"`
	// Storefront is the country that it was sold in: three letters from Apple, and two from Google.
	Storefront string `json:"sf,omitempty"`
	// ByCustomer marks a period that the customer bought, as against one that renewed itself.
	ByCustomer bool `json:"bc,omitempty"`
	// Commitment marks a month of a 12-month plan, for which Apple retries billing longer.
	Commitment bool `json:"cm,omitempty"`
	// CommitmentEnd is when the twelfth month ends.
	CommitmentEnd Instant `json:"ce,omitempty"`
	// Seats are stated for the buyer of a group's subscription. SeatsRefunded is when Apple first showed any as refunded.
	Seats         Seats   `json:"se,omitzero"`
	SeatsRefunded Instant `json:"sr,omitempty"`
	// AdvancedCommerce marks a sale through Apple's Advanced Commerce API.
	AdvancedCommerce bool `json:"ac,omitempty"`

	// Revoked is the revocation or cancellation date. It may since have been lifted, or mark an upgrade.
	Revoked Instant `json:"rd,omitempty"`
	// RevocationReason is "app_issue" or "other".
	RevocationReason string `json:"rr,omitempty"`
	// RevocationType is Apple's revocationType in lower case, such as "refund_full" or "family_revoke".
	RevocationType string `json:"rt,omitempty"`
	// RevocationPercentage is Apple's, out of [WholeShare]. Read it through [Period.RevokedShare].
	RevocationPercentage int64 `json:"rp,omitempty"`
	// RefundedQuantity is how many units were refunded, while the rest stand.
	RefundedQuantity int64 `json:"rq,omitempty"`
	// Refunds are the amounts given back, where the store lists them. They do not decide access.
	Refunds []Refund `json:"rf,omitempty"`
	// UpgradeSaid is the first time that Apple said this period was replaced by an upgrade.
	UpgradeSaid Instant `json:"us,omitempty"`

	// Said and Source stamp the newest statement.
	Said   Instant `json:"a,omitempty"`
	Source Source  `json:"by,omitempty"`
	// FirstSaid is the earliest time by which Apple is known to have signed it. It defaults to Said.
	FirstSaid Instant `json:"f,omitempty"`
	// Unsigned marks a transaction of which only unsigned notifications have told.
	Unsigned bool `json:"un,omitempty"`
	// Stamps is Merge's own bookkeeping. Leave it zero in a new fact.
	Stamps Stamps `json:"m,omitzero"`

	// Turn is no fact of the store's. Set it on a pass after merging, for the customer who is evaluated.
	Turn Turn `json:"tn,omitzero"`
}

// Turn is a customer's part of a pass that has changed hands. The zero value is the whole pass, from when it was bought.
type Turn struct {
	// From is the earliest that it starts. Length is in milliseconds, or zero for the catalogue's.
	From   Instant `json:"f,omitempty"`
	Length Instant `json:"l,omitempty"`
	// UsedUp says that another customer used all of it, so it takes no place among this one's passes.
	UsedUp bool `json:"u,omitempty"`
	// Left is when the pass left this customer. The time that they used keeps its place, and has no record.
	Left Instant `json:"x,omitempty"`
}

// Stamps records when the parts of a merged transaction were said.
type Stamps struct {
	// Revoked and Cleared are the latest times that anyone showed a revocation, and that Apple showed none.
	Revoked Instant `json:"r,omitempty"`
	Cleared Instant `json:"c,omitempty"`
	// Older dates the fields that the newest statement did not carry.
	Older map[string]Instant `json:"o,omitempty"`
}

// Money is a price in thousandths of a currency's unit. It is unstated when Currency is empty.
type Money struct {
	Milliunits int64  `json:"m"`
	Currency   string `json:"c"`
}

// Refund is money given back, in the currency of the transaction's price.
type Refund struct {
	At         Instant `json:"a"`
	Milliunits int64   `json:"m"`
}

// Renewal is what Apple says will happen when the period ends. Sources carry different parts,
// so each part has its own stamp, and is unstated while that is zero.
type Renewal struct {
	Intent  RenewalIntent `json:"i,omitzero"`
	Next    NextProduct   `json:"n,omitzero"`
	Billing Billing       `json:"b,omitzero"`
	Grace   Grace         `json:"g,omitzero"`
	// Commitment is stated only for a 12-month plan.
	Commitment CommitmentIntent `json:"c,omitzero"`
}

// CommitmentIntent says whether another 12 months follow these. Cancelling leaves auto-renew on, since each month is still billed.
type CommitmentIntent struct {
	Said      Instant `json:"a"`
	Cancelled bool    `json:"x,omitempty"`
}

// RenewalIntent is the auto-renew switch.
type RenewalIntent struct {
	Said      Instant `json:"a"`
	AutoRenew bool    `json:"on,omitempty"`
}

// On reports whether the subscription will renew. Until the store says, one that is running is taken to.
func (i RenewalIntent) On(running bool) bool { return i.AutoRenew || i.Said == 0 && running }

// NextProduct is the product that the subscription renews into.
type NextProduct struct {
	Said      Instant `json:"a"`
	ProductID string  `json:"p"`
}

// Billing is the state of the next charge.
type Billing struct {
	Said     Instant `json:"a"`
	Retrying bool    `json:"r,omitempty"`
	// ExpirationIntent is "cancelled", "billing_error", "price_increase", "product_unavailable" or "other".
	ExpirationIntent string `json:"x,omitempty"`
	// PriceConsent is "pending" or "accepted".
	PriceConsent string `json:"c,omitempty"`
	// Bridge is how many milliseconds access lasts past the end of a Google Play period, while a renewal may be on its way.
	Bridge Instant `json:"b,omitempty"`
	// Paused says that the customer has paused a Google Play subscription, and Resumes when it starts again.
	Paused  bool    `json:"p,omitempty"`
	Resumes Instant `json:"u,omitempty"`
}

// Grace is the billing grace period. A zero End with a stamp says that there is none.
type Grace struct {
	Said Instant `json:"a"`
	End  Instant `json:"e,omitempty"`
}

// ID returns the oldest transaction id.
func (t *Transaction) ID() string {
	if len(t.IDs) == 0 {
		return ""
	}
	return t.IDs[0]
}
