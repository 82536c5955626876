package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/googleplay"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
)

type (
	deferBody struct {
		Days int `json:"days"`
	}
	cancelBody struct {
		// Final keeps the customer from turning renewal on again, and ends a commitment to installments.
		Final bool `json:"final"`
	}
	revokeBody struct {
		// Refund is full, prorated or item. ProductID names the item, since the items of a subscription share their order ids.
		Refund    string `json:"refund"`
		ProductID string `json:"product_id"`
	}
)

// fromGoogle turns a failed call to Google into an answer. A temporary failure is returned unchanged, and is answered with 503.
func fromGoogle(err error) error {
	reply, answered := errors.AsType[*playapi.Error](err)
	switch {
	case errors.Is(err, purchase.ErrOffline), errors.Is(err, purchase.ErrNotConfigured):
		return fromSettings(err, "Google")
	case errors.Is(err, googleplay.ErrKeyReused):
		return &api.Error{
			Message: fmt.Sprintf("Nothing more was deferred: %s.", err), Code: api.CodeKeyReused,
			Suggestion: "Look at the purchase's expiry. To give more time, use a new key.",
		}
	case errors.Is(err, playapi.ErrRefused), errors.Is(err, playapi.ErrGone), errors.Is(err, playapi.ErrBadToken), errors.Is(err, playapi.ErrNotFound):
		if answered {
			err = reply
		}
		return &api.Error{
			Message: fmt.Sprintf("Google refused the request: %s.", err), Code: api.CodeGoogleRefused,
			Suggestion: "Re-verify the purchase to see how it stands. It may have ended, or been replaced by another.",
		}
	case errors.Is(err, playapi.ErrInvalid):
		return api.Invalid(err.Error())
	}
	return err
}

// playChange is what a route asks of Google.
type playChange struct {
	// what goes into the timeline, and next says what to do if nobody knows whether Google did it.
	what, next string
	// oneTimeToo is set where the purchase need not be a subscription.
	oneTimeToo bool
	send       func(context.Context, *googleplay.Change) (Changed, error)
}

// changeAtGoogle notes a change, sends it, and stores how the purchase then stands.
func (c *call) changeAtGoogle(p playChange) error {
	head, err := c.purchaseFrom(purchase.PlayStore)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.Context(), changeTimeout)
	defer cancel()
	change, err := c.Play.Change(ctx, c.project, head)
	if err != nil {
		return fromGoogle(err)
	}
	if change.OneTime() && !p.oneTimeToo {
		return api.Invalid("This is a one-time purchase, which can only be revoked with a full refund")
	}
	if err := c.noteRequest(head, p.what); err != nil {
		return err
	}
	result, err := p.send(ctx, change)
	if errors.Is(err, playapi.ErrOutcomeUnknown) {
		return c.outcomeUnknown(err, "Google", p.next)
	} else if err != nil {
		return fromGoogle(err)
	}
	return c.changedBy(head, result, func(ctx context.Context) (bool, error) { return true, change.Record(ctx) })
}

func deferRenewal(c *call) error {
	body, err := readBody[deferBody](c)
	key, badKey := c.idempotencyKey()
	if err := cmp.Or(err, badKey, expect(body.Days >= 1 && body.Days <= 365, "days", "Required: a whole number from 1 to 365")); err != nil {
		return err
	}
	return c.changeAtGoogle(playChange{
		what: fmt.Sprintf("defer by %d days", body.Days), next: "Send the same request with the same Idempotency-Key: it will not defer twice.",
		send: func(ctx context.Context, change *googleplay.Change) (Changed, error) {
			expiry, err := change.Defer(ctx, body.Days, key)
			return Changed{ExpiresDate: isotime.Of(expiry)}, err
		},
	})
}

func cancelRenewal(c *call) error {
	body, err := readBody[cancelBody](c)
	if err != nil {
		return err
	}
	what, kind := "turn off auto-renew", playapi.StopRenewals
	if body.Final {
		what, kind = "stop payments for good", playapi.StopPayments
	}
	return c.changeAtGoogle(playChange{what: what, next: checkFirst, send: func(ctx context.Context, change *googleplay.Change) (Changed, error) {
		return Changed{}, change.Cancel(ctx, kind)
	}})
}

func revoke(c *call) error {
	body, err := readBody[revokeBody](c)
	if err := cmp.Or(err, oneOf("refund", body.Refund, "full", "prorated", "item"),
		expect((body.Refund == "item") == (body.ProductID != ""), "product_id", "Required where refund is item, and not allowed otherwise"),
		expect(len(body.ProductID) <= maxNameBytes, "product_id", "Too long for a product id"),
	); err != nil {
		return err
	}
	what := "revoke with a " + body.Refund + " refund"
	if body.ProductID != "" {
		what = "revoke and refund " + body.ProductID
	}
	revocation := playapi.Revocation{Full: body.Refund == "full", Prorated: body.Refund == "prorated", ProductID: body.ProductID}
	return c.changeAtGoogle(playChange{
		what: what, next: checkFirst, oneTimeToo: revocation.Full,
		send: func(ctx context.Context, change *googleplay.Change) (Changed, error) {
			return Changed{}, change.Revoke(ctx, revocation)
		},
	})
}
