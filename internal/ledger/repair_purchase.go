package ledger

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file repairs what is outside the customers' partitions.

// item repairs what follows from one item.
func (r *repair) item(ctx context.Context, project *config.Project, item storage.Item) error {
	switch schema.KindOf(item.Key) {
	case schema.KindHead:
		head, damaged := schema.Decode[schema.Head](item)
		if damaged != nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.damagedHeads[item.Key] = project
			return nil
		}
		return r.despiteDamage(ctx, project, func() error { return r.purchase(ctx, project, head.ID(project.ID)) })
	case schema.KindLink:
		return r.transact(ctx, project, func(u *unit) error { return r.link(u, item.Key) })
	case schema.KindAccountLink:
		return r.transact(ctx, project, func(u *unit) error { return r.accountLink(u, item.Key) })
	case schema.KindMention:
		return r.transact(ctx, project, func(u *unit) error { return r.mention(u, item.Key) })
	case schema.KindNotice:
		return r.transact(ctx, project, func(u *unit) error { return r.notice(u, item.Key) })
	case schema.KindBlob:
		return r.blob(ctx, project, item.Partition)
	case schema.KindPointer:
		if _, damaged := schema.Decode[string](item); damaged != nil {
			return removeIfDamaged[string](ctx, r, project, item.Key)
		}
	case schema.KindCursor:
		if _, damaged := schema.Decode[json.RawMessage](item); damaged != nil {
			return removeIfDamaged[json.RawMessage](ctx, r, project, item.Key)
		}
	case schema.KindHistory, schema.KindOther:
	}
	return nil
}

// damaged mends an item that could not be read, unless that takes its customer's other items.
func (r *repair) damaged(ctx context.Context, project *config.Project, key storage.Key) error {
	switch schema.KindOf(key) {
	case schema.KindHead, schema.KindOther:
		return nil
	case schema.KindHistory:
		items, err := r.Table.Get(ctx, storage.Key{Partition: key.Partition, Sort: schema.HeadSort})
		if heads := schema.Readable[*schema.Head](items); len(heads) > 0 && heads[0] != nil {
			return r.purchase(ctx, project, heads[0].ID(project.ID))
		}
		return err
	case schema.KindPointer:
		return removeIfDamaged[string](ctx, r, project, key)
	case schema.KindLink, schema.KindMention, schema.KindNotice, schema.KindBlob, schema.KindCursor, schema.KindAccountLink:
	}
	return r.item(ctx, project, storage.Item{Key: key})
}

// purchase brings a purchase's views, pointers and next check into step with its head.
func (r *repair) purchase(ctx context.Context, project *config.Project, id schema.PurchaseID) error {
	err := r.change(ctx, project, id, func(e *edit) error { return r.history(e) })
	if err == nil {
		err = r.transact(ctx, project, func(u *unit) error {
			e, err := u.open(id)
			if err != nil || !e.existed {
				return err
			}
			return r.derived(e)
		})
	}
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// history removes the damaged parts of a purchase's history, which the store is asked for again, and mends its pointers.
func (r *repair) history(e *edit) error {
	items, err := e.query(storage.Range{Partition: e.id.Partition()})
	if err != nil {
		return err
	}
	transactions := slices.Clone(e.head.Summary.Transactions)
	for _, item := range items {
		var damaged error
		if strings.HasPrefix(item.Sort, schema.PeriodPrefix) {
			var period status.Transaction
			period, damaged = schema.Decode[status.Transaction](item)
			transactions = append(transactions, period)
		} else if strings.HasPrefix(item.Sort, schema.RenewalPrefix) {
			_, damaged = schema.Decode[[]status.Renewal](item)
		}
		if damaged != nil {
			e.stage(storage.Delete, storage.Item{Key: item.Key}, aheadHistory)
			e.head.Schedule.Wanted = cmp.Or(e.head.Schedule.Wanted, e.now)
			r.did(e.unit, removedItem)
		}
	}
	var keys []storage.Key
	if handle := e.head.Handle; handle != nil {
		keys = append(keys, schema.PointerKey(e.project.ID, e.id.Realm, handle.ID))
	}
	for i := range transactions {
		for _, id := range transactions[i].IDs {
			if id != e.id.OriginalID {
				keys = append(keys, schema.PointerKey(e.project.ID, e.id.Realm, id))
			}
		}
	}
	if err := e.fetch(keys...); err != nil {
		return err
	}
	for _, key := range keys {
		if err := r.pointer(e, key); err != nil {
			return err
		}
	}
	return nil
}

// pointer leaves alone one that leads to another stored purchase, since a store can list an id under two.
func (r *repair) pointer(e *edit, key storage.Key) error {
	other := e.id
	if other.OriginalID, _, _ = read[string](e.unit, key); other.OriginalID != "" {
		if head, err := e.item(other.Head()); err != nil || head.Version != 0 {
			return err
		}
	}
	e.put(schema.Item(key, e.id.OriginalID), aheadPointers)
	r.did(e.unit, mendedPointer)
	return nil
}

// derived closes an edit that changes nothing, and counts what that mends.
func (r *repair) derived(e *edit) error {
	e.cause.source = sourceSchedule
	if err := e.forgetDeleted(); err != nil {
		return err
	}
	if e.lostItsOwner() {
		e.head.Device = ""
	}
	if len(e.writes) > 0 || !bytes.Equal(schema.Encode(e.head), schema.Encode(e.before)) {
		r.did(e.unit, forgot)
	}
	if _, err := e.close(); err != nil {
		return err
	}
	for _, w := range e.writes {
		if w.Op == storage.Put && isView(w.Item.Key) {
			r.did(e.unit, mendedView)
		}
	}
	if i, ok := e.index[e.id.Head()]; ok && e.writes[i].Op == storage.Put {
		r.did(e.unit, updatedHead)
		return nil
	}
	head := e.seen[e.id.Head()]
	if head.Queue != "" {
		return nil
	}
	due, err := e.nextCheck(status.Periods(e.newFacts, e.project.Products))
	if err == nil && due != 0 {
		head.Queue, head.DueAt = schema.VerifyQueue(e.project.ID, schema.ShardOf(head.Key)), due.Time()
		e.put(head, together)
		r.did(e.unit, mendedSchedule)
	}
	return err
}

// lostItsOwner reports a purchase whose last owner was deleted.
func (e *edit) lostItsOwner() bool { return ownerWasDeleted(&e.before) }

func ownerWasDeleted(head *schema.Head) bool {
	return len(head.Owners) == 0 && head.Announced.Since != 0
}

// link lists a linked token among its user's. A damaged link goes, and that list brings it back.
func (r *repair) link(u *unit, key storage.Key) error {
	user, found, err := read[string](u, key)
	if schema.IsDamaged(err) {
		u.delete(key)
		r.did(u, removedItem)
		return nil
	}
	if err != nil || !found {
		return err
	}
	token := schema.TokenOf(key)
	listed, err := u.item(u.customer(user).Token(token))
	if err == nil && listed.Version == 0 {
		u.guard(key)
		write(u, listed.Key, token)
		r.did(u, mendedLink)
	}
	return err
}

// mention removes a deleted customer's token, with the notification that holds it.
func (r *repair) mention(u *unit, key storage.Key) error {
	deleted, err := u.deleted(schema.TokenOf(key))
	if err != nil || !deleted {
		return err
	}
	u.guard(schema.DeletedKey(u.project.ID, schema.TokenOf(key)))
	u.delete(key)
	r.did(u, forgot)
	if id := key.Sort[strings.LastIndex(key.Sort, "#")+1:]; id != "" {
		return u.dropBody(id)
	}
	return nil
}

// notice drops the body of a notification about a purchase whose owner was deleted, since it may hold their token.
func (r *repair) notice(u *unit, key storage.Key) error {
	notice, _, err := read[purchase.Notice](u, key)
	if schema.IsDamaged(err) {
		u.delete(key)
		r.did(u, removedItem)
		return nil
	}
	if err != nil || notice.OriginalID == "" {
		return err
	}
	head, _, err := read[schema.Head](u, schema.PurchaseID{Project: u.project.ID, Realm: notice.Realm, OriginalID: notice.OriginalID}.Head())
	if err != nil && !schema.IsDamaged(err) {
		return err
	}
	if !ownerWasDeleted(&head) {
		return nil
	}
	if err = u.dropBody(notice.ID); len(u.writes) > 0 {
		r.did(u, forgot)
	}
	return err
}

// blob removes a receipt or a notification's body that cannot be unpacked, so that the next copy takes its place.
func (r *repair) blob(ctx context.Context, project *config.Project, partition string) error {
	return r.transact(ctx, project, func(u *unit) error {
		key := schema.BlobKey(partition)
		_, found, err := read[schema.Blob](u, key)
		if err == nil && found {
			_, err = schema.ReadBlob(ctx, r.Table, partition)
		}
		if !schema.IsDamaged(err) && !errors.Is(err, schema.ErrNoBlob) {
			return err
		}
		items, err := u.query(storage.Range{Partition: partition, Prefix: key.Sort})
		for _, item := range items {
			u.delete(item.Key)
		}
		r.did(u, removedItem)
		return err
	})
}
