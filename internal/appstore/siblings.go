package appstore

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

const (
	// siblingsTimeout is how long a post waits for Apple.
	siblingsTimeout = 5 * time.Second
	// maxSiblingPages allows 100 one-time purchases.
	maxSiblingPages = 5
)

var errSiblingsWait = errors.New("the last call for the account's purchases has not succeeded")

// ClaimSiblings follows the post of one transaction, which must have been recorded. It claims the other purchases of
// that Apple Account as a receipt of the same date would, so an old copy gains nothing that is newer.
//
// It does nothing without an API key, or for a user who did not get the posted purchase. Consumables play no part:
// buying one is no restore, and an earlier system may have paid out the old ones.
func (s *Store) ClaimSiblings(ctx context.Context, project *config.Project, posted purchase.Proof, opts ledger.Options) error {
	if opts.User == "" || len(posted.Purchases) != 1 {
		return nil
	}
	p := &posted.Purchases[0]
	if slices.ContainsFunc(p.Transactions, func(t status.Transaction) bool { return t.Kind == status.Consumable }) {
		return nil
	}
	client, err := s.ServerAPI(ctx, project, posted.Realm, p.BundleID)
	if errors.Is(err, purchase.ErrNotConfigured) || errors.Is(err, purchase.ErrOffline) {
		return nil
	}
	if err != nil {
		return err
	}
	id := schema.PurchaseID{Project: project.ID, Realm: posted.Realm, OriginalID: p.OriginalID}
	var known schema.Siblings
	var owned, ask bool
	// The call is noted before it is made, so posts that race make only one.
	err = s.ledger.ChangeSiblings(ctx, project, id, func(siblings *schema.Siblings, head schema.Head) {
		i, now := head.Owner(opts.User), status.At(s.env.Now())
		owned = i >= 0
		if ask = owned && siblingsDue(siblings, posted.Signed, head.Owners[i].Since, now); ask {
			siblings.Asked = now
		}
		known = *siblings
	})
	if err != nil || !owned {
		return err
	}
	if ask {
		var ids []string
		if ids, err = s.recordSiblings(ctx, project, client, id); err == nil {
			known.IDs, known.Listed = ids, max(known.Asked, posted.Signed)
			err = s.ledger.ChangeSiblings(ctx, project, id, func(siblings *schema.Siblings, _ schema.Head) { *siblings = known })
		}
	} else if known.Listed < min(known.Asked, posted.Signed) {
		err = errSiblingsWait
	}
	return errors.Join(err, s.claimStored(ctx, project, posted, known.IDs, opts))
}

// siblingsDue bounds the calls to Apple. Only a proof that is newer than the list can claim more than it has, and only
// the Apple Account can get one. That asks once a day, or sooner for a new owner or after a failure.
func siblingsDue(known *schema.Siblings, signed, ownedSince, now status.Instant) bool {
	wait := 24 * time.Hour
	if known.Listed < known.Asked || ownedSince > known.Asked {
		wait = 2 * time.Minute
	}
	return signed > known.Listed && now >= known.Asked+status.Instant(wait.Milliseconds())
}

// recordSiblings stores the account's purchases for no user, and returns the original ids of all but the one asked about.
// Of a subscription it reads only the latest period, and leaves the rest to its first check.
func (s *Store) recordSiblings(ctx context.Context, project *config.Project, client *serverapi.Client, id schema.PurchaseID) (ids []string, err error) {
	pages := 0
	r := &reading{client: client, originalID: id.OriginalID, enough: func([]*storekit.Transaction) (bool, error) {
		pages++
		return pages == maxSiblingPages, nil
	}}
	call, cancel := context.WithTimeout(ctx, siblingsTimeout)
	defer cancel()
	query := serverapi.HistoryQuery{ProductTypes: []storekit.ProductType{storekit.NonConsumable, storekit.NonRenewing}, Descending: true}
	if err := r.history(call, query); err != nil {
		return nil, err
	}
	if err := r.statuses(call); err != nil {
		return nil, err
	}
	// This is only part of the history, so like a device's proof it must not lift a refund.
	proof, err := facts.FromJWS(status.Client, r.transactions, r.renewals, s.env.Now())
	if err != nil {
		return nil, err
	}
	proof.Purchases = slices.DeleteFunc(proof.Purchases, func(p status.Purchase) bool { return p.OriginalID == id.OriginalID })
	if len(proof.Purchases) == 0 {
		return nil, nil
	}
	if proof.Realm != id.Realm {
		return nil, errMismatch
	}
	for i := range proof.Purchases {
		ids = append(ids, proof.Purchases[i].OriginalID)
	}
	if _, err = s.ledger.Record(ctx, project, proof, ledger.Options{}); schema.IsDamaged(err) {
		return ids, nil // the others are stored, and the claim reports this one
	}
	return ids, err
}

// claimStored claims purchases with what there was of them when the posted proof was signed.
func (s *Store) claimStored(ctx context.Context, project *config.Project, posted purchase.Proof, ids []string, opts ledger.Options) error {
	if len(ids) == 0 {
		return nil
	}
	keys := make([]storage.Key, len(ids))
	for i, id := range ids {
		keys[i] = schema.PurchaseID{Project: project.ID, Realm: posted.Realm, OriginalID: id}.Head()
	}
	items, err := s.env.Table.Get(ctx, keys...)
	if err != nil {
		return err
	}
	proof := purchase.Proof{Realm: posted.Realm, Source: status.Client, Signed: posted.Signed}
	var damage error
	for _, item := range items {
		head, err := schema.Decode[schema.Head](item)
		damage = cmp.Or(damage, err)
		p := head.Summary
		if !slices.ContainsFunc(p.Transactions, func(t status.Transaction) bool { return cmp.Or(t.OriginalStart, t.Start) <= posted.Signed }) {
			continue
		}
		shown := slices.DeleteFunc(p.Transactions, func(t status.Transaction) bool {
			return t.Start > posted.Signed || t.Source == status.NotificationV1
		})
		proof.Purchases = append(proof.Purchases, status.Purchase{Store: p.Store, BundleID: p.BundleID, OriginalID: p.OriginalID, Transactions: shown})
	}
	_, err = s.ledger.Record(ctx, project, proof, opts)
	return errors.Join(damage, err)
}
