package admin

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/partner"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

const checkFirst = "Do not send it again yet. Re-verify the purchase to see whether it took effect."

// partnerCall is all that a partner call needs to know of a purchase.
type partnerCall struct {
	client     *partner.Client
	head       *schema.Head
	subscriber partner.Subscriber
	webOrderID verifyreceipt.ID
}

func (c *call) partnerCall(ids partnerIDs) (*partnerCall, error) {
	head, err := c.purchaseFrom(purchase.AppStore)
	if err != nil {
		return nil, err
	}
	client, err := c.AppStore.Partner(c.Context(), c.project, head.Realm, head.Summary.BundleID)
	if err != nil {
		return nil, fromApple(err)
	}
	receipt, err := c.AppStore.Receipt(c.Context(), c.project, head)
	if errors.Is(err, schema.ErrNoBlob) {
		return nil, api.NotFound("No receipt is stored for this purchase, and the partner calls need one.", "Post or import the customer's app receipt first.")
	}
	if err != nil {
		return nil, err
	}
	customerID := cmp.Or(ids.CustomerID, head.Receipt.CustomerID)
	if customerID == "" {
		return nil, api.Invalid("Required, since Apple has given none for this purchase", "customer_id")
	}
	return &partnerCall{client: client, head: head, subscriber: partner.Subscriber{
		Receipt: base64.StdEncoding.EncodeToString(receipt), CustomerID: verifyreceipt.ID(customerID),
	}}, nil
}

// partnerChange prepares a call that changes a subscription, and records it.
func (c *call) partnerChange(ids subscriptionIDs, what string) (*partnerCall, error) {
	p, err := c.partnerCall(ids.partnerIDs)
	if err != nil {
		return nil, err
	}
	if p.webOrderID = verifyreceipt.ID(cmp.Or(ids.WebOrderID, p.head.Receipt.WebOrderID)); p.webOrderID == "" {
		return nil, api.Invalid("Required, since Apple has given none for this purchase", "web_order_id")
	}
	return p, c.noteRequest(p.head, what)
}

func modifyPayment(c *call) error {
	body, err := readBody[modifyBody](c)
	effective, badTime := optionalTime(body.EffectiveDate, "effective_date")
	if err := cmp.Or(err, badTime, body.check()); err != nil {
		return err
	}
	p, err := c.partnerChange(body.subscriptionIDs, body.describe())
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.Context(), changeTimeout)
	defer cancel()
	state, err := p.client.ModifySubscriptionPayment(ctx, p.subscriber, p.webOrderID, partner.Modification{
		DisableAutoRenew: body.DisableAutoRenew, Cancel: body.Cancel, Partial: body.Partial, EffectiveDate: effective,
	})
	if err != nil {
		return c.fromChange(err, checkFirst)
	}
	return c.changed(p.head, Changed{CancelState: state})
}

func (b *modifyBody) check() error {
	switch {
	case !b.Cancel && !b.DisableAutoRenew:
		return api.Invalid("Set cancel, disable_auto_renew or both to true")
	case b.Partial && !b.Cancel:
		return api.Invalid("A partial refund needs cancel", "partial")
	case b.EffectiveDate != nil && !b.Partial:
		return api.Invalid("A date needs partial, or Apple would refund in full", "effective_date")
	}
	return nil
}

func (b *modifyBody) describe() string {
	var acts []string
	if b.DisableAutoRenew {
		acts = append(acts, "turn off auto-renew")
	}
	if b.Partial {
		acts = append(acts, "cancel with a partial refund")
	} else if b.Cancel {
		acts = append(acts, "cancel with a full refund")
	}
	return strings.Join(acts, " and ")
}

func extendRenewalDate(c *call) error {
	body, err := readBody[renewalBody](c)
	date, badTime := optionalTime(body.RenewalDate, "renewal_date")
	if err := cmp.Or(err, badTime, expect(date.After(c.Now), "renewal_date", "Required: a time in the future")); err != nil {
		return err
	}
	p, err := c.partnerChange(body.subscriptionIDs, "move the renewal to "+isotime.Of(date).String())
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.Context(), changeTimeout)
	defer cancel()
	if err := p.client.ExtendAutoRenewDate(ctx, p.subscriber, p.webOrderID, date); err != nil {
		return c.fromChange(err, checkFirst)
	}
	return c.changed(p.head, Changed{ExpiresDate: isotime.Of(date)})
}

// paymentDetails asks about the period that the path's transaction id names.
func paymentDetails(c *call) error {
	body, err := readBody[partnerIDs](c)
	if err != nil {
		return err
	}
	p, err := c.partnerCall(body)
	if err != nil {
		return err
	}
	history, err := c.Ledger.History(c.Context(), p.head.ID(c.project.ID))
	if err != nil {
		return err
	}
	id := c.Param("transactionId")
	period := history.Purchase.Find(id)
	if period == nil || period.WebOrderID == "" {
		return api.NotFound("No stored subscription period has that transaction id.", "Use the id of one period, from the customer's transactions.")
	}
	if err := c.noteRequest(p.head, "payment details of "+id); err != nil {
		return err
	}
	payment, err := p.client.PaymentDetails(c.Context(), p.subscriber, verifyreceipt.ID(period.WebOrderID))
	if err != nil {
		return fromApple(err)
	}
	return answer(c, Payment{TransactionID: id, WebOrderLineItemID: period.WebOrderID, Payment: *payment}, nil)
}
