package support

import (
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Report is the subscriptions answer for one customer, and what lies behind it.
type Report struct {
	customer.Answer
	// Summary is one sentence that says why the customer has access, or has none.
	Summary string `json:"summary"`
	// Known is false for a user id under which nothing is stored.
	Known bool `json:"known"`
	// At is the instant evaluated. Tokens and consent are always as they are now, and so are
	// balances, which BalancesAt says.
	At         isotime.Time `json:"at"`
	BalancesAt isotime.Time `json:"balances_at"`
	// Purchases include those that are withheld. Those that give access come first, then the newest.
	// Consumables that unlock nothing are only in [Desk.Transactions].
	Purchases []Purchase `json:"purchases"`
	// EndedGrants had expired, or been withdrawn or replaced, by At. The latest come first.
	EndedGrants        []customer.Grant `json:"ended_grants"`
	AppAccountTokens   []string         `json:"app_account_tokens"`
	ConsumptionConsent bool             `json:"consumption_consent"`
	Omitted            Omitted          `json:"omitted"`
}

// Omitted counts what the lists of a [Report] leave out. Its status and entitlements take in everything.
type Omitted struct {
	Subscriptions    int `json:"subscriptions"`
	Purchases        int `json:"purchases"`
	Grants           int `json:"grants"`
	EndedGrants      int `json:"ended_grants"`
	AppAccountTokens int `json:"app_account_tokens"`
}

// Purchase is a record of the subscriptions answer, with its owners and its history.
type Purchase struct {
	customer.Subscription
	Summary string `json:"summary"`
	// Pending marks a Google Play purchase that is waiting for its first payment.
	Pending         bool    `json:"pending,omitempty"`
	BundleID        string  `json:"bundle_id"`
	Owners          []Owner `json:"owners"`
	DeviceID        string  `json:"device_id,omitempty"`
	AppAccountToken string  `json:"app_account_token,omitempty"`
	// HasReceipt says that a raw receipt is stored, which the partner calls need.
	HasReceipt    bool         `json:"has_receipt"`
	LastCheckedAt isotime.Time `json:"last_checked_at"`
	NextCheckAt   isotime.Time `json:"next_check_at"`
	// FailedChecks counts the checks with the store that have failed in a row.
	FailedChecks int `json:"failed_checks"`
	// UnknownToStoreSince is set once the store has answered for a day that it does not know the purchase.
	UnknownToStoreSince isotime.Time `json:"unknown_to_store_since,omitempty"`
	// Periods are the latest, oldest first. PeriodsOmitted counts the transactions before them.
	Periods        []Period `json:"periods"`
	PeriodsOmitted int      `json:"periods_omitted"`
}

// Owner is a user who holds a purchase.
type Owner struct {
	UserID string       `json:"user_id"`
	Since  isotime.Time `json:"since"`
	// Presumed marks an appAccountToken that is taken for a user id until someone claims the purchase.
	Presumed bool `json:"presumed,omitempty"`
	// Inferred marks an owner whom only the Apple Account or an earlier purchase points to.
	Inferred bool `json:"inferred,omitempty"`
	// Anonymous marks an install of the app, as against an account.
	Anonymous bool `json:"anonymous,omitempty"`
}

// PeriodKind is paid, a [status.PeriodType] such as trial or, after a renewal that could not be
// charged, the [status.State] grace_period or billing_retry. A pause is paused.
type PeriodKind string

const paid PeriodKind = "paid"

// Period is a stretch of time in a purchase's life.
type Period struct {
	Kind PeriodKind   `json:"kind"`
	From isotime.Time `json:"from"`
	// Until is the end that was paid for, or null where there is none. RevokedAt and UpgradedAt cut it short.
	Until         isotime.Time `json:"until"`
	ProductID     string       `json:"product_id"`
	TransactionID string       `json:"transaction_id"`
	RevokedAt     isotime.Time `json:"revoked_at,omitempty"`
	UpgradedAt    isotime.Time `json:"upgraded_at,omitempty"`
	// NoLength marks a subscription whose end neither the store nor the catalogue gives. It gives no access.
	NoLength bool `json:"no_length,omitempty"`
}

// Transaction is one period or item, as the store stated it.
type Transaction struct {
	TransactionID         string            `json:"transaction_id"`
	OriginalTransactionID string            `json:"original_transaction_id"`
	WebOrderLineItemID    string            `json:"web_order_line_item_id,omitempty"`
	ProductID             string            `json:"product_id"`
	ProductType           status.Kind       `json:"product_type"`
	Store                 string            `json:"store"`
	Environment           string            `json:"environment"`
	Trust                 string            `json:"trust,omitempty"`
	PurchaseDate          isotime.Time      `json:"purchase_date"`
	ExpiresDate           isotime.Time      `json:"expires_date"`
	Quantity              int64             `json:"quantity"`
	RefundedQuantity      int64             `json:"refunded_quantity,omitempty"`
	PeriodType            status.PeriodType `json:"period_type,omitempty"`
	OfferID               string            `json:"offer_id,omitempty"`
	OwnershipType         status.Ownership  `json:"ownership_type,omitempty"`
	// Price is in thousandths of Currency's unit.
	Price            *int64       `json:"price,omitempty"`
	Currency         string       `json:"currency,omitempty"`
	RevocationDate   isotime.Time `json:"revocation_date,omitempty"`
	RevocationReason string       `json:"revocation_reason,omitempty"`
	RevocationType   string       `json:"revocation_type,omitempty"`
	UpgradedAt       isotime.Time `json:"upgraded_at,omitempty"`
}

// TransactionPage is part of a customer's transactions. NextCursor is empty on the last page.
type TransactionPage struct {
	Transactions []Transaction `json:"transactions"`
	NextCursor   string        `json:"next_cursor,omitempty"`
}

// TimelinePage is part of a customer's timeline. NextCursor is empty on the last page.
type TimelinePage struct {
	Events     []purchase.Event `json:"events"`
	NextCursor string           `json:"next_cursor,omitempty"`
}

// Balances are a customer's credits now.
type Balances struct {
	UserID   string             `json:"user_id"`
	Balances []customer.Balance `json:"balances"`
	// Withheld are those that the project's settings keep the customer from seeing and spending.
	Withheld []customer.Balance `json:"withheld"`
}

// Matches is what a lookup found.
type Matches struct {
	Customers []Match `json:"customers"`
	// Purchases are those that the text names, with or without an owner.
	Purchases []Purchase `json:"purchases"`
	// Order is present when the text looked like an invoice's order id.
	Order *Order `json:"order,omitempty"`
}

// Match is a customer whom a lookup found.
type Match struct {
	UserID string `json:"user_id"`
	// MatchedBy is user_id, app_account_token, transaction_id, order_id or purchase_token.
	MatchedBy    string        `json:"matched_by"`
	Status       status.Status `json:"status"`
	Entitlements []string      `json:"entitlements"`
}

// Order is what the store said of an order id.
type Order struct {
	// Result is found, not_found, not_configured or failed. Problem explains the last two.
	Result       string             `json:"result"`
	Problem      string             `json:"problem,omitempty"`
	Transactions []OrderTransaction `json:"transactions"`
}

// OrderTransaction is one line of an invoice. Stored is false for a purchase that never reached Counterfoil.
type OrderTransaction struct {
	TransactionID         string       `json:"transaction_id"`
	OriginalTransactionID string       `json:"original_transaction_id"`
	ProductID             string       `json:"product_id"`
	PurchaseDate          isotime.Time `json:"purchase_date"`
	Stored                bool         `json:"stored"`
}
