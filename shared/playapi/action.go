package playapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"
)

func subscriptionAction(verb, packageName, token string) call {
	return call{
		name: verb + " subscription", bucket: subscriptionUpdates, method: http.MethodPost,
		path: "purchases/subscriptionsv2/tokens/{token}:" + verb, app: packageName, token: token,
	}
}

// AcknowledgeSubscription keeps Google from refunding a new token after three days. productID is that of any of its items.
// ids may be set only for a subscription that was bought again outside the app; otherwise pass the zero value.
//
// After [ErrRefused] or [ErrConflict], fetch the subscription: the device may have acknowledged it first.
func (c *Client) AcknowledgeSubscription(ctx context.Context, packageName, productID, token string, ids AccountIDs) error {
	type external struct {
		Account string `json:"obfuscatedAccountId,omitempty"`
		Profile string `json:"obfuscatedProfileId,omitempty"`
	}
	call := subscriptionAction("acknowledge", packageName, token)
	call.path, call.id = "purchases/subscriptions/{id}/tokens/{token}:acknowledge", productID
	call.body = struct {
		IDs external `json:"externalAccountIds,omitzero"`
	}{external(ids)}
	return c.send(ctx, call)
}

// Cancellation says on whose behalf a subscription is cancelled.
type Cancellation string

// The kinds of cancellation.
const (
	// StopRenewals is at the user's request. They can restore the subscription, and committed installments are still due.
	StopRenewals Cancellation = "USER_REQUESTED_STOP_RENEWALS"
	// StopPayments is the developer's decision, and cannot be undone.
	StopPayments Cancellation = "DEVELOPER_REQUESTED_STOP_PAYMENTS"
)

// CancelSubscription turns renewal off. Nothing is refunded, and access runs to the expiry.
func (c *Client) CancelSubscription(ctx context.Context, packageName, token string, kind Cancellation) error {
	call := subscriptionAction("cancel", packageName, token)
	if kind != StopRenewals && kind != StopPayments {
		return call.invalid("the cancellation is neither StopRenewals nor StopPayments")
	}
	call.body = map[string]map[string]Cancellation{"cancellationContext": {"cancellationType": kind}}
	return c.send(ctx, call)
}

// Deferral gives free time.
type Deferral struct {
	// ETag is that of the latest [Subscription]. Google refuses a stale one, so repeating a Deferral never gives the time twice.
	ETag string
	// Duration is from a day to a year.
	Duration time.Duration
	// ValidateOnly returns the expiries and changes nothing.
	ValidateOnly bool
}

// DeferSubscription moves the expiry of every item. It returns the expiries by product id.
func (c *Client) DeferSubscription(ctx context.Context, packageName, token string, d Deferral) (map[string]time.Time, error) {
	const day = 24 * time.Hour
	call := subscriptionAction("defer", packageName, token)
	switch {
	case d.ETag == "":
		return nil, call.invalid("the subscription's ETag is missing")
	case d.Duration < day || d.Duration > 366*day:
		return nil, call.invalid("a deferral is from a day to a year")
	}
	type deferral struct {
		ETag         string `json:"etag"`
		Duration     string `json:"deferDuration"`
		ValidateOnly bool   `json:"validateOnly,omitempty"`
	}
	call.body = map[string]deferral{"deferralContext": {d.ETag, fmt.Sprintf("%ds", d.Duration/time.Second), d.ValidateOnly}}
	call.once = !d.ValidateOnly // A second attempt would be refused as stale, and hide that the first one worked.
	return fetch[wireExpiries](ctx, c, call)
}

type wireExpiries struct {
	ItemExpiryTimeDetails []struct {
		ProductID  string
		ExpiryTime time.Time
	}
}

func (w wireExpiries) result() (map[string]time.Time, error) {
	if len(w.ItemExpiryTimeDetails) == 0 {
		return nil, errors.New("it has no itemExpiryTimeDetails")
	}
	expiries := map[string]time.Time{}
	for _, item := range w.ItemExpiryTimeDetails {
		expiries[item.ProductID] = item.ExpiryTime
	}
	return expiries, nil
}

// Revocation says what is refunded when access is ended. Set exactly one field.
type Revocation struct {
	// Full refunds the latest charge of every item, and Prorated the unused part of it.
	Full, Prorated bool
	// ProductID refunds and ends that item alone.
	ProductID string
}

// RevokeSubscription refunds a subscription, and ends access at once.
func (c *Client) RevokeSubscription(ctx context.Context, packageName, token string, r Revocation) error {
	type refund struct {
		ProductID string `json:"productId,omitempty"`
	}
	refunds := map[string]refund{}
	for name, chosen := range map[string]bool{"fullRefund": r.Full, "proratedRefund": r.Prorated, "itemBasedRefund": r.ProductID != ""} {
		if chosen {
			refunds[name] = refund{r.ProductID}
		}
	}
	call := subscriptionAction("revoke", packageName, token)
	if len(refunds) != 1 {
		return call.invalid("a revocation needs exactly one of Full, Prorated and ProductID")
	}
	call.body, call.once = map[string]map[string]refund{"revocationContext": refunds}, true
	return c.send(ctx, call)
}
