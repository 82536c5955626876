package ledger

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// view makes a customer's view agree with its head. Where the head is lost, the view brings it back.
func (r *repair) view(u *unit, item storage.Item, user string) error {
	key := schema.HeadOf(item.Key)
	head, stored, err := read[schema.Head](u, key)
	if err != nil && !schema.IsDamaged(err) {
		return err
	}
	lost := err != nil || !stored
	view, damaged := schema.Decode[schema.View](item)
	if damaged == nil && view.ID(u.project.ID).Head() == key && (lost || head.Rebuilt && head.Owner(user) < 0) {
		last, credits, err := r.eventsOf(u, user, &view)
		if err != nil {
			return err
		}
		// A restore can bring back the view of an id that was merged away.
		survivor, err := u.mergedInto(user)
		if err != nil {
			return err
		}
		if schema.SameUser(last.UserID, user) && (lost || survivor == "") || last.ID == "" && lost && stored {
			return r.rebuild(u, item.Key, &head, &view, user, credits)
		}
	}
	u.guard(key)
	if head.Owner(user) < 0 || item.Key != u.customer(user).View(head.ID(u.project.ID), head.Consumable) {
		u.delete(item.Key)
		r.did(u, removedView)
		return nil
	}
	// This is counted with the purchase, unless a repair was called on to mend only this customer.
	if view = viewOf(&head, user); !bytes.Equal(item.Data, schema.Encode(view)) {
		write(u, item.Key, view)
	}
	if head.Consumable == "" || refunded(&view) {
		return nil
	}
	sample, err := u.item(u.customer(user).Sample(head.Realm, head.Consumable))
	if err == nil && sample.Version == 0 {
		write(u, u.customer(user).Sample(head.Realm, head.Consumable), view)
		r.did(u, mendedView)
	}
	return err
}

// eventsOf returns the last event of a purchase in a user's timeline, and what its transactions were credited with.
func (r *repair) eventsOf(u *unit, user string, view *schema.View) (last purchase.Event, credits map[string]map[string]int64, err error) {
	credits = map[string]map[string]int64{}
	err = r.eachEvent(u.ctx, u.customer(user), func(ev *purchase.Event) error {
		if ev.OriginalTransactionID == view.Purchase.OriginalID && ev.Environment == view.Realm.Environment {
			if last = *ev; len(ev.Credits) > 0 && credits[ev.TransactionID] == nil {
				credits[ev.TransactionID] = ev.Credits
			}
		}
		return nil
	})
	return last, credits, err
}

// rebuild makes a user an owner of a lost head, as their view has it. The store is asked for the rest.
func (r *repair) rebuild(u *unit, viewKey storage.Key, head *schema.Head, view *schema.View, user string, credits map[string]map[string]int64) error {
	id := view.ID(u.project.ID)
	profile, known, err := read[schema.Profile](u, u.customer(user).Profile())
	if err != nil && !schema.IsDamaged(err) {
		return err
	}
	owner := schema.Owner{User: user, Since: u.now, Anonymous: view.Anonymous || profile.Anonymous, Presumed: schema.IsUUID(user) && !known, Turns: schema.Turns{}}
	if view.Purchase.Store != purchase.PlayStore {
		// The date of their proof is lost, and one that had lost to it must not win now.
		owner.Proof = u.now
	}
	facts := view.Purchase
	facts.Transactions = slices.Clone(facts.Transactions)
	for i := range facts.Transactions {
		if t := &facts.Transactions[i]; t.Turn != (status.Turn{}) {
			owner.Turns[t.ID()], t.Turn = t.Turn, status.Turn{}
		}
	}
	periods := status.Periods(facts, u.project.Products)
	if !head.Rebuilt {
		history, err := u.query(storage.Range{Partition: id.Partition(), Prefix: schema.PeriodPrefix, Limit: 1})
		if err != nil {
			return err
		}
		*head = schema.Head{Realm: id.Realm, Summary: facts, HasHistory: len(history) > 0, Rebuilt: true, Announced: schema.Announced{Since: u.now}}
		if n := len(facts.Transactions); n > 0 {
			// A payment that the view lacks was made since, and is for its payer to claim.
			head.Payer.At = min(facts.Transactions[n-1].Start, u.now)
		}
		if viewKey != u.customer(user).View(id, "") && len(periods) > 0 {
			head.Consumable = periods[0].Transaction.ProductID
		}
	}
	// Another owner may have rebuilt the purchase first, and been given the credits that are this one's.
	for _, credit := range head.Credits {
		if len(credits) > 0 && credit.Held && creditsOwner(head) != "" {
			if _, err := u.adjust(creditsOwner(head), id.Realm, scaled(credit.InBalance(), -1)); err != nil {
				return err
			}
		}
	}
	for i := range periods {
		id := periods[i].Transaction.ID()
		if credits[id] != nil && !slices.ContainsFunc(head.Credits, func(c schema.Credit) bool { return c.TransactionID == id }) {
			head.Credits = append(head.Credits, schema.Credit{TransactionID: id, Amounts: credits[id], Held: periods[i].RevokedAt == 0})
		}
	}
	// The first owner has the credits.
	if len(credits) > 0 {
		head.Owners = slices.Insert(head.Owners, 0, owner)
	} else {
		head.Owners = append(head.Owners, owner)
	}
	head.Schedule.Wanted = cmp.Or(head.Schedule.Wanted, u.now)
	item := schema.Item(id.Head(), head)
	item.Queue, item.DueAt = schema.VerifyQueue(u.project.ID, schema.ShardOf(item.Key)), u.now.Time()
	u.put(item, together)
	write(u, viewKey, viewOf(head, user))
	r.did(u, rebuiltHead)
	u.afterCommit = append(u.afterCommit, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.damagedHeads, item.Key)
	})
	return nil
}

// sample keeps a sample a copy of one of the views that it stands for.
func (r *repair) sample(u *unit, item storage.Item, user string) error {
	product, views, _ := schema.SampleOf(item.Key)
	if sample, damaged := schema.Decode[schema.View](item); damaged == nil && !refunded(&sample) {
		view, err := u.item(storage.Key{Partition: views.Partition, Sort: views.Prefix + sample.Purchase.OriginalID})
		if err != nil || bytes.Equal(view.Data, item.Data) {
			return err
		}
	}
	view, err := u.unrefunded(views)
	if err != nil {
		return err
	}
	if view == nil {
		u.delete(item.Key)
		r.did(u, removedView)
	} else {
		write(u, u.customer(user).Sample(view.Realm, product), *view)
		r.did(u, mendedView)
	}
	return nil
}
