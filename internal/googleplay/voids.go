package googleplay

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	// pollEvery keeps far inside Google's 6,000 lists a day.
	pollEvery = 15 * time.Minute
	// overlap allows for voids that Google lists late.
	overlap = 24 * time.Hour
	// listed is how far back Google's list reaches, less an hour for clocks.
	listed = (30*24 - 1) * time.Hour
)

// CatchUp implements [ledger.Store]. Google keeps no history of notifications, only a list of voided purchases.
// One list has both environments' purchases, so it is read for production.
func (s *Store) CatchUp(ctx context.Context, project *config.Project, environment string, now, deadline time.Time) (did ledger.CaughtUp) {
	if project.GooglePlay == nil || s.env.Offline || environment != purchase.Production {
		return did
	}
	for _, name := range project.GooglePlay.PackageNames {
		switch err := s.pollVoids(ctx, project, name, now, deadline, &did); {
		case err == nil:
		case errors.Is(err, errOutOfTime), process.OutOfTime(ctx):
			did.Unfinished = true
		default:
			did.Failed, did.Unfinished = did.Failed+1, true
			s.env.Log.WarnContext(ctx, "reading voided purchases failed", "project", project.ID, "package_name", name, "error", err.Error())
		}
	}
	return did
}

var errOutOfTime = errors.New("the list of voids has had its share of the run")

// pollVoids stores each void since the last poll. One that is stored already costs no call to Google, so a run that
// is cut short gets further the next time.
func (s *Store) pollVoids(ctx context.Context, project *config.Project, packageName string, now, deadline time.Time, did *ledger.CaughtUp) error {
	key := schema.ReplayKey(project.ID, purchase.PlayStore, packageName, "voids")
	items, err := s.env.Table.Get(ctx, key)
	if err != nil {
		return err
	}
	// A cursor that cannot be read starts again.
	cursor, _ := schema.Decode[schema.ReplayCursor](items[0])
	if since := now.Sub(cursor.Done.Time()); since >= 0 && since < pollEvery {
		return nil
	}
	client, err := s.Client(ctx, project)
	if err != nil {
		return err
	}
	from := cursor.Done.Time().Add(-overlap)
	if now.Sub(from) > listed || from.After(now) {
		from = time.Time{}
	}
	var failed error
	for v, err := range client.VoidedPurchases(ctx, packageName, from, time.Time{}) {
		if err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return errOutOfTime
		}
		stored, err := s.storeVoid(ctx, project, packageName, v)
		if stored {
			did.Replayed++
		}
		// One void that cannot be stored holds up no other.
		failed = cmp.Or(failed, err)
	}
	if failed != nil {
		return failed
	}
	item := schema.Item(key, schema.ReplayCursor{Done: status.At(now)})
	item.Version = items[0].Version + 1
	return s.env.Table.Commit(ctx, storage.Write{Op: storage.Put, Item: item, Expect: items[0].Version})
}

func (s *Store) storeVoid(ctx context.Context, project *config.Project, packageName string, v playapi.Void) (stored bool, err error) {
	q := question{packageName: packageName, token: v.Token, heard: status.At(v.Voided), unitsRefunded: v.Quantity > 0}
	if !q.unitsRefunded {
		q.void = &void{orderID: v.OrderID, at: q.heard, purchased: status.At(v.Purchased)}
	}
	head, err := s.find(ctx, project, v.Token)
	if err != nil {
		return false, err
	}
	if head != nil && len(head.Summary.Transactions) > 0 {
		history, err := s.ledger.History(ctx, head.ID(project.ID))
		if err != nil {
			return false, err
		}
		t := history.Purchase.Find(v.OrderID)
		if t != nil && (t.Revoked != 0 || q.void == nil && t.RefundedQuantity > 0 && t.Said > q.heard+hour) {
			return false, nil
		}
		q.oneTime = head.Summary.Transactions[0].Kind == ""
	}
	_, err = s.refresh(ctx, project, q, nil)
	if errors.Is(err, playapi.ErrNotFound) {
		// The void is Google's word too, even if it has forgotten the token.
		var proof purchase.Proof
		if proof, err = s.voidAsStored(ctx, project, q); err == nil && len(proof.Purchases) > 0 {
			_, err = s.ledger.Record(ctx, project, proof, ledger.Options{})
		}
	}
	return err == nil, err
}
