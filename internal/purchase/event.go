package purchase

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Event is one change. This JSON is what is stored, listed and delivered.
type Event struct {
	ID   string    `json:"id"`
	Type EventType `json:"type"`
	// RecordedAt is when Counterfoil learnt of the change, and OccurredAt when it took effect.
	RecordedAt isotime.Time `json:"recorded_at"`
	OccurredAt isotime.Time `json:"occurred_at"`
	UserID     string       `json:"user_id"`
	// PreviousUserID is the other party to a transfer or a merge.
	PreviousUserID string `json:"previous_user_id,omitempty"`
	// Source is client, v1, v2, fetched, schedule, admin or import.
	Source           string `json:"source"`
	NotificationType string `json:"notification_type,omitempty"`
	// KeyName names the secret key whose call caused the event, if the key has a name.
	KeyName string `json:"key_name,omitempty"`

	// Store is set in every event about a purchase.
	Store                 string            `json:"store,omitempty"`
	Environment           string            `json:"environment,omitempty"`
	Trust                 string            `json:"trust,omitempty"`
	OriginalTransactionID string            `json:"original_transaction_id,omitempty"`
	TransactionID         string            `json:"transaction_id,omitempty"`
	ProductID             string            `json:"product_id,omitempty"`
	PreviousProductID     string            `json:"previous_product_id,omitempty"`
	PeriodType            status.PeriodType `json:"period_type,omitempty"`
	ExpiresDate           isotime.Time      `json:"expires_date,omitempty"`
	GracePeriodEnd        isotime.Time      `json:"grace_period_end,omitempty"`
	AutoResumeDate        isotime.Time      `json:"auto_resume_date,omitempty"`
	AutoRenewEnabled      *bool             `json:"auto_renew_enabled,omitempty"`
	RenewsInto            string            `json:"renews_into,omitempty"`
	// Price is in thousandths of Currency's unit.
	Price    *int64 `json:"price,omitempty"`
	Currency string `json:"currency,omitempty"`

	// RefundedQuantity is how many units have been refunded so far, while the rest stand.
	RefundedQuantity int64 `json:"refunded_quantity,omitempty"`

	// RevocationPercentage is the share refunded, where 100000 is all.
	RevocationPercentage int64 `json:"revocation_percentage,omitempty"`
	// Seats is how many the period has after the change, if it was bought for a group.
	Seats *int64 `json:"seats,omitempty"`
	// CommitmentEnd is when a 12-month plan ends, and CommitmentRenews whether another will follow.
	CommitmentEnd    isotime.Time `json:"commitment_end,omitempty"`
	CommitmentRenews *bool        `json:"commitment_renews,omitempty"`

	Entitlement string `json:"entitlement,omitempty"`
	// Credits is the change to the customer's balances.
	Credits map[string]int64 `json:"credits,omitempty"`
	// Reason is why a subscription expired or was refunded, or the note given with an admin call.
	Reason string `json:"reason,omitempty"`
}

// EventIDsAfter sorts past every id made up to an instant, and before all later ones.
func EventIDsAfter(at time.Time) string { return fmt.Sprintf("evt_%012x", at.UnixMilli()+1) }

var sequence atomic.Uint32

// NewEventID makes an id that sorts by time, and within one millisecond by the order in which this process made it.
func NewEventID(now time.Time) string {
	return fmt.Sprintf("evt_%012x%08x%012x", now.UnixMilli(), sequence.Add(1), rand.Uint64()>>16)
}

// EventIDTime returns when an id was made, or zero for a text that is no id.
func EventIDTime(id string) (at status.Instant) {
	_, _ = fmt.Sscanf(id, "evt_%12x", &at)
	return at
}

// Format is 2 for an event of Google Play's, which format 1 would pass on as Apple's.
func (e Event) Format() int { return FormatOf(e.Store) }

// FormatOf is the lowest stored format that can hold something of a store's.
func FormatOf(store string) int {
	if store == "" || store == AppStore {
		return 1
	}
	return 2
}
