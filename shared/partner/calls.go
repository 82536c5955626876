package partner

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

// Subscriber identifies the customer in every call.
type Subscriber struct {
	Receipt    string // base64
	CustomerID verifyreceipt.ID
}

func (s Subscriber) check(idName string, id verifyreceipt.ID) error {
	switch {
	case s.Receipt == "":
		return fmt.Errorf("%w: the receipt is missing", ErrInvalid)
	case s.CustomerID == "":
		return fmt.Errorf("%w: the customer id is missing", ErrInvalid)
	case id == "":
		return fmt.Errorf("%w: the %s is missing", ErrInvalid, idName)
	}
	return nil
}

// Modification says what to do to a subscription.
type Modification struct {
	// DisableAutoRenew stops renewals. Cancelling alone does not.
	DisableAutoRenew bool
	// Cancel ends the current period and refunds it in full, unless Partial is set.
	Cancel bool
	// Partial refunds only the part after EffectiveDate, or the unused part if that is zero.
	Partial       bool
	EffectiveDate time.Time
}

func (m Modification) check() error {
	switch {
	case m.Partial && !m.Cancel:
		return fmt.Errorf("%w: a partial refund needs the subscription to be cancelled", ErrInvalid)
	case !m.Cancel && !m.DisableAutoRenew:
		return fmt.Errorf("%w: it neither cancels nor disables auto-renewal", ErrInvalid)
	case m.EffectiveDate.IsZero():
		return nil
	case !m.Partial:
		// Apple would refund in full, which a caller who gave a date cannot have meant.
		return fmt.Errorf("%w: an effective date needs a partial refund", ErrInvalid)
	case m.EffectiveDate.UnixMilli() <= 0:
		return fmt.Errorf("%w: the effective date is not after 1970", ErrInvalid)
	}
	return nil
}

// CancelState is how far a cancellation has got.
type CancelState string

// The states of a cancellation.
const (
	Cancelled     CancelState = "CANCELLED"
	CancelPending CancelState = "CANCEL_PENDING"
	CancelFailed  CancelState = "CANCEL_FAILED" // only ever in an [*Error]
)

// ModifySubscriptionPayment turns off auto-renewal, cancels with a refund, or both. It is never retried.
// The state is "" if Apple gave none.
func (c *Client) ModifySubscriptionPayment(ctx context.Context, s Subscriber, webOrderID verifyreceipt.ID, m Modification) (CancelState, error) {
	if err := cmp.Or(s.check("web order id", webOrderID), m.check()); err != nil {
		return "", err
	}
	req := request{
		Receipt: s.Receipt, CustomerID: s.CustomerID, WebOrderID: webOrderID,
		DisableAutoRenew: m.DisableAutoRenew, CancelSubscription: m.Cancel, PartialCancellation: m.Partial,
	}
	if !m.EffectiveDate.IsZero() {
		req.EffectiveDate = m.EffectiveDate.UnixMilli()
	}
	a, err := c.change(ctx, "modifySubscriptionPayment", req)
	if err != nil {
		return "", err
	}
	return a.CancelState, nil
}

// ExtendAutoRenewDate moves a subscription's next renewal to a later date. It is never retried.
func (c *Client) ExtendAutoRenewDate(ctx context.Context, s Subscriber, webOrderID verifyreceipt.ID, to time.Time) error {
	if err := s.check("web order id", webOrderID); err != nil {
		return err
	}
	if to.UnixMilli() <= 0 {
		return fmt.Errorf("%w: the new renewal date is missing", ErrInvalid)
	}
	_, err := c.change(ctx, "extendAutoRenewDate", request{
		Receipt: s.Receipt, CustomerID: s.CustomerID, WebOrderID: webOrderID, ExtendTo: to.UnixMilli(),
	})
	return err
}

// Payment is what was paid for one period of a subscription.
type Payment struct {
	AmountCharged  Decimal `json:"amount_charged"`
	TaxAmount      Decimal `json:"tax_amount"`
	TaxRate        Decimal `json:"tax_rate"` // percent
	AmountRemitted Decimal `json:"amount_remitted"`
	CurrencyCode   string  `json:"currency_code"`
	ChargeCountry  string  `json:"charge_country"`
}

// PaymentDetails returns what was paid for one period. It changes nothing, so passing faults are retried.
func (c *Client) PaymentDetails(ctx context.Context, s Subscriber, webOrderLineItemID verifyreceipt.ID) (*Payment, error) {
	if err := s.check("web order line item id", webOrderLineItemID); err != nil {
		return nil, err
	}
	a, err := c.read(ctx, "paymentDetails", request{
		Receipt: s.Receipt, CustomerID: s.CustomerID, WebOrderLineItemID: webOrderLineItemID,
	})
	if err != nil {
		return nil, err
	}
	if a.AmountCharged == "" {
		return nil, fmt.Errorf("%w: the reply has no amount_charged", ErrUnavailable)
	}
	return &a.Payment, nil
}
