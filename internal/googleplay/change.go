package googleplay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// ErrKeyReused means that a deferral's key has been used, and that this is not a plain repeat.
var ErrKeyReused = errors.New("this Idempotency-Key has been used")

// deferralMemory is how long a deferral's key is kept at least.
const deferralMemory = 30 * 24 * time.Hour

// Change is one request to Google about a stored purchase. It applies to every item of the purchase's token.
// A call that Google fails is a [*purchase.Failure] around the client's error.
type Change struct {
	store   *Store
	project *config.Project
	head    *schema.Head
	client  *playapi.Client
	question
	// revokedItem is the original id of the one item that was revoked, where the rest stand.
	revokedItem string
}

// Change prepares to change a purchase that has been paid for. Once Google has agreed, call [Change.Record].
func (s *Store) Change(ctx context.Context, project *config.Project, head *schema.Head) (*Change, error) {
	client, err := s.Client(ctx, project)
	switch {
	case err != nil:
		return nil, err
	case !s.canAsk(project, head):
		return nil, fmt.Errorf("%w: the purchase's app is not in google_play.package_names, or google_urls has changed", purchase.ErrNotConfigured)
	case len(head.Summary.Transactions) == 0:
		return nil, purchase.Refuse(purchase.InvalidField, "The purchase has not been paid for")
	}
	token, err := s.TokenOf(ctx, project, head)
	q := question{packageName: head.Summary.BundleID, token: token, oneTime: head.Summary.Transactions[0].Kind == "", sure: true}
	return &Change{store: s, project: project, head: head, client: client, question: q}, failureOf(err)
}

// OneTime reports a purchase that is not a subscription. It can only be revoked, and in full.
func (c *Change) OneTime() bool { return c.oneTime }

// Cancel turns renewal off.
func (c *Change) Cancel(ctx context.Context, kind playapi.Cancellation) error {
	return failureOf(c.client.CancelSubscription(ctx, c.packageName, c.token, kind))
}

// Revoke refunds the latest payment and ends access. The revocation's product id may have its base plan.
func (c *Change) Revoke(ctx context.Context, r playapi.Revocation) error {
	c.void = &void{}
	if c.oneTime {
		t := &c.head.Summary.Transactions[0]
		if !hasOrder(t) {
			return purchase.Refuse(purchase.InvalidField, "The purchase has no order to refund, as with a promo code")
		}
		c.void.orderID = t.ID()
		return failureOf(c.client.RefundOrder(ctx, c.packageName, t.ID(), true))
	}
	if r.ProductID, _, _ = strings.Cut(r.ProductID, ":"); r.ProductID != "" {
		c.revokedItem = itemID(c.token, r.ProductID)
	}
	return failureOf(c.client.RevokeSubscription(ctx, c.packageName, c.token, r))
}

// Defer gives free days, and returns the purchase's new expiry. A repeat with the same key gives none.
//
// Google takes no key, but it refuses a deferral unless the subscription is still as it was just read. So the expiry
// is stored under the key first, and a repeat is sent only while the expiry has not moved.
func (c *Change) Defer(ctx context.Context, days int, key string) (time.Time, error) {
	sub, err := c.client.Subscription(ctx, c.packageName, c.token)
	if err != nil {
		return time.Time{}, failureOf(err)
	}
	var item playapi.Item
	for _, other := range sub.Items {
		if itemID(c.token, other.ProductID) == c.head.Summary.OriginalID && other.Expiry.After(item.Expiry) {
			item = other
		}
	}
	// The key is the token's, so one key can serve for many customers, and gives an add-on's days once.
	asked := schema.Deferral{Days: days}
	for _, other := range sub.Items {
		asked.From = max(asked.From, status.At(other.Expiry))
	}
	first, err := c.remember(ctx, schema.DeferralKey(c.project.ID, tokenID(c.token+"\x00"+key)), asked)
	switch moved := asked.From - first.From; {
	case err != nil:
		return time.Time{}, err
	case first.Days != days:
		return time.Time{}, fmt.Errorf("%w to defer by %d days", ErrKeyReused, first.Days)
	case moved == status.Instant(days)*day:
		return item.Expiry, nil
	case moved != 0:
		return time.Time{}, fmt.Errorf("%w, and the subscription's expiry has changed since", ErrKeyReused)
	}
	expiries, err := c.client.DeferSubscription(ctx, c.packageName, c.token, playapi.Deferral{ETag: sub.ETag, Duration: time.Duration(days) * 24 * time.Hour})
	return expiries[item.ProductID], failureOf(err)
}

// remember stores a deferral under a key that has none, and returns the key's first one.
func (c *Change) remember(ctx context.Context, key storage.Key, asked schema.Deferral) (schema.Deferral, error) {
	item, table := schema.Item(key, asked), c.store.env.Table
	item.Version, item.ExpiresAt = 1, c.store.env.Now().Add(deferralMemory)
	if err := table.Commit(ctx, storage.Write{Op: storage.Put, Item: item}); !errors.Is(err, storage.ErrConflict) {
		return asked, err
	}
	items, err := table.Get(ctx, key)
	if err != nil {
		return asked, err
	}
	return schema.Decode[schema.Deferral](items[0])
}

// Record stores how the token stands after the change. Google's answer does not tell a revocation from an expiry.
func (c *Change) Record(ctx context.Context) error {
	s, now := c.store, status.At(c.store.env.Now())
	c.heard = now
	proof, err := s.read(ctx, c.project, c.question, maxLinks)
	if err != nil {
		return failureOf(err)
	}
	if i := slices.IndexFunc(proof.Purchases, func(p status.Purchase) bool { return p.OriginalID == c.revokedItem && len(p.Transactions) > 0 }); i >= 0 {
		p := &proof.Purchases[i]
		id := schema.PurchaseID{Project: c.project.ID, Realm: proof.Realm, OriginalID: p.OriginalID}
		if err := s.revoke(ctx, id, p, void{orderID: p.Transactions[len(p.Transactions)-1].ID()}, now); err != nil {
			return err
		}
	}
	_, err = s.ledger.Record(ctx, c.project, proof, ledger.Options{})
	return err
}
