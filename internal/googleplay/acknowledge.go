package googleplay

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// acknowledgement is part of a stored key.
const acknowledgement = "acknowledge"

// Google refunds a purchase that is not acknowledged within these times.
const window, testWindow = 72 * time.Hour, 5 * time.Minute

// owed reports a paid purchase that has yet to be acknowledged, or consumed.
func owed(a *answer, catalogue status.Catalogue) bool {
	if sub := a.subscription; sub != nil {
		paid := sub.State == playapi.StateActive || sub.State == playapi.StateInGracePeriod || sub.State == playapi.StateCanceled
		return paid && !sub.Acknowledged
	}
	return a.product.State == playapi.ProductPurchased && (!a.product.Acknowledged || len(toConsume(a.product, catalogue, status.Consumable, status.NonRenewing)) > 0)
}

// toConsume returns all of a token's products that are left, or none. A device consumes a token whole, and Google does not
// say that a server can do less, so consuming one product could take the others off the customer's device for good.
func toConsume(p *playapi.ProductPurchase, catalogue status.Catalogue, kinds ...status.Kind) (products []string) {
	for _, item := range p.Items {
		switch {
		case item.Consumed:
		case item.Rental || !slices.Contains(kinds, catalogue.Of(item.ProductID).OneTimeKind()):
			return nil
		default:
			products = append(products, item.ProductID)
		}
	}
	return products
}

// FollowUp implements [ledger.Store]. Google Play's only one is to acknowledge a purchase, and consume it if it is consumable.
func (s *Store) FollowUp(_ string, n *purchase.Notice) ledger.FollowUp {
	limit := window
	if n.Realm.Environment == purchase.Sandbox {
		limit = testWindow
	}
	return ledger.FollowUp{Window: limit, Run: func(ctx context.Context, project *config.Project) error {
		if project == nil || project.GooglePlay == nil || !project.GooglePlay.Acknowledges() {
			return final("acknowledging is no longer in the config")
		}
		heads, err := s.ledger.Heads(ctx, schema.PurchaseID{Project: project.ID, Realm: n.Realm, OriginalID: n.OriginalID})
		if err != nil {
			return err
		}
		if heads[0] == nil || len(heads[0].Summary.Transactions) == 0 || !s.canAsk(project, heads[0]) {
			return final("the purchase is no longer stored, or its app has left the config")
		}
		t := &heads[0].Summary.Transactions[0]
		waited, allowed := s.env.Now().Sub(t.Start.Time()), limit
		// A prepaid plan of under a week allows half its length.
		if length := t.Expires.Time().Sub(t.Start.Time()); t.Kind == status.NonRenewing && length < 7*24*time.Hour {
			allowed = min(limit, length/2)
		}
		err = s.acknowledge(ctx, project, heads[0], waited > allowed/2)
		if f := purchase.FailureOf(err); err != nil && f.Kind != purchase.Final && waited > allowed/3 && n.Realm.Environment == purchase.Production {
			s.env.Metrics.Count(metrics.AcknowledgementsLate)
		}
		return err
	}}
}

func final(reason string) error {
	return &purchase.Failure{Kind: purchase.Final, Err: errors.New("a purchase is not acknowledged: " + reason)}
}

// acknowledge waits until somebody has what was paid for. When it is late it acknowledges anyway: the purchase is
// stored, and a device can still restore it.
func (s *Store) acknowledge(ctx context.Context, project *config.Project, head *schema.Head, late bool) error {
	items, err := s.itemHeads(ctx, project, head)
	if err != nil {
		return err
	}
	delivered := !slices.ContainsFunc(items, func(h *schema.Head) bool { return len(h.Owners) == 0 && h.Announced.Since == 0 })
	client, err := s.Client(ctx, project)
	if err != nil {
		return err
	}
	token, err := s.TokenOf(ctx, project, head)
	if err != nil {
		return sorted(err)
	}
	q := question{packageName: head.Summary.BundleID, token: token, oneTime: head.Summary.Transactions[0].Kind == "", sure: true}
	// After a refusal Google is asked again, since the device may have got there first.
	for refusal := error(nil); ; {
		a, err := s.ask(ctx, client, q)
		switch {
		case err != nil:
			// Google has been seen to call a new token gone, so that is tried again too.
			return failureOf(err)
		case !owed(&a, project.Products):
			return nil
		case refusal != nil:
			return failureOf(refusal)
		case !delivered && !late:
			return &purchase.Failure{Kind: purchase.OnlyThis, Err: errors.New("it has no owner yet")}
		}
		refusal = settle(ctx, client, project, q, &a, consumedFor(head.Owners))
		if !errors.Is(refusal, playapi.ErrRefused) && !errors.Is(refusal, playapi.ErrConflict) {
			return failureOf(refusal)
		}
	}
}

// consumedFor returns the kinds of product to consume. That lets the customer buy again, but takes the purchase off their
// device for good. So somebody must have it, and for a pass that must be an account, which a reinstall does not lose.
func consumedFor(owners []schema.Owner) []status.Kind {
	switch {
	case slices.ContainsFunc(owners, func(o schema.Owner) bool { return !o.Presumed && !o.Anonymous }):
		return []status.Kind{status.Consumable, status.NonRenewing}
	case slices.ContainsFunc(owners, func(o schema.Owner) bool { return !o.Presumed }):
		return []status.Kind{status.Consumable}
	}
	return nil
}

func settle(ctx context.Context, client *playapi.Client, project *config.Project, q question, a *answer, consume []status.Kind) error {
	if a.subscription != nil {
		return client.AcknowledgeSubscription(ctx, q.packageName, a.subscription.Items[0].ProductID, q.token, playapi.AccountIDs{})
	}
	var refusal error
	acknowledged := a.product.Acknowledged
	for _, product := range toConsume(a.product, project.Products, consume...) {
		if refusal = client.ConsumeProduct(ctx, q.packageName, product, q.token); refusal != nil {
			break
		}
		// Consuming acknowledges too.
		acknowledged = true
	}
	if acknowledged {
		return refusal
	}
	// A purchase that cannot be consumed must still not be refunded.
	return cmp.Or(refusal, client.AcknowledgeProduct(ctx, q.packageName, a.product.Items[0].ProductID, q.token))
}
