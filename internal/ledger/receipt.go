package ledger

import (
	"cmp"
	"context"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// keepReceipt stores a proof's receipt unless one at least as new is there. It comes before the heads that lead to it.
func (l *Ledger) keepReceipt(ctx context.Context, project *config.Project, proof purchase.Proof) error {
	r := proof.Receipt
	if r == nil || len(r.Data) == 0 || len(proof.Purchases) == 0 {
		return nil
	}
	partition := schema.ReceiptPartition(project.ID, proof.Realm, r.Name)
	return l.transact(ctx, project, func(u *unit) error {
		stored, found, err := read[schema.Blob](u, schema.BlobKey(partition))
		if err == nil && (!found || stored.Created < r.Created) {
			u.putBlob(partition, stored, r.Created, r.Data, time.Time{})
		}
		return err
	})
}

func (u *unit) putBlob(partition string, replaced schema.Blob, created status.Instant, data []byte, expires time.Time) {
	parts := schema.BlobParts(data)
	for i, part := range parts {
		u.put(storage.Item{Key: schema.BlobPartKey(partition, i), Data: part, ExpiresAt: expires}, together)
	}
	for i := len(parts); i < replaced.Parts; i++ {
		u.delete(schema.BlobPartKey(partition, i))
	}
	blob := schema.Blob{Parts: len(parts), Created: created}
	u.put(storage.Item{Key: schema.BlobKey(partition), Data: schema.Encode(blob), ExpiresAt: expires}, together)
}

func (e *edit) linkReceipt(r *purchase.RawReceipt) {
	if r == nil {
		return
	}
	link := &e.head.Receipt
	switch {
	case len(r.Data) == 0:
	case r.Lists == nil || r.Lists[e.id.OriginalID]:
		if link.Name == "" && e.head.Schedule.Checked != 0 && !e.head.Schedule.Confirmed {
			// With only a shared secret, this is the first chance to ask.
			e.head.Schedule.Wanted = cmp.Or(e.head.Schedule.Wanted, e.now)
		}
		if link.Name == "" || link.Created < r.Created {
			link.Name, link.Created = r.Name, r.Created
		}
	case !e.existed:
		// The notification offers its receipt as the witness of a purchase that nothing else tells of, so the check asks
		// with it. Having no date, the link gives way to any receipt that does list the purchase.
		link.Name = r.Name
	}
	ids, held := r.PartnerIDs[e.id.OriginalID], purchase.PartnerIDs{CustomerID: link.CustomerID, WebOrderID: link.WebOrderID}
	if e.cause.source == string(status.NotificationV1) {
		ids, held = held, ids
	}
	link.CustomerID, link.WebOrderID = cmp.Or(ids.CustomerID, held.CustomerID), cmp.Or(ids.WebOrderID, held.WebOrderID)
}

// Receipt returns the bytes of the newest receipt that lists a purchase, or [schema.ErrNoBlob].
func (l *Ledger) Receipt(ctx context.Context, project *config.Project, head *schema.Head) ([]byte, error) {
	if head.Receipt.Name == "" {
		return nil, schema.ErrNoBlob
	}
	return schema.ReadBlob(ctx, l.Table, schema.ReceiptPartition(project.ID, head.Realm, head.Receipt.Name))
}
