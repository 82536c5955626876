package ledger

import (
	"context"
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// balances makes each of a user's balances the credits that their purchases hold, plus the spends and adjustments
// in their timeline.
func (r *repair) balances(ctx context.Context, project *config.Project, user string) error {
	return r.transact(ctx, project, func(u *unit) error {
		c := u.customer(user)
		// Whatever changes the sum writes a balance, so these versions guard all that is read after them.
		stored, err := u.query(storage.Range{Partition: c.Partition(), Prefix: schema.BalancePrefix})
		if err != nil {
			return err
		}
		var wrong []storage.Item
		// A merge that ends during the first count could spoil it unseen. The second begins after that merge.
		for range 2 {
			sum, err := r.addUp(u, user, stored)
			if err != nil {
				return err
			}
			if wrong = sum.corrections(c, stored); len(wrong) == 0 {
				return nil
			}
		}
		for _, item := range wrong {
			if _, ok := u.seen[item.Key]; !ok {
				u.seen[item.Key] = storage.Item{Key: item.Key}
			}
			if item.Data == nil {
				u.delete(item.Key)
			} else {
				u.put(item, together)
			}
			r.did(u, mendedBalance)
		}
		return nil
	})
}

// recoverAmount gives the stand-in for a damaged event what the balance has and the rest of the timeline does not explain,
// so that a lost spend or adjustment goes on counting.
func (r *repair) recoverAmount(u *unit, ev *purchase.Event) error {
	if ev.Reason = lostEvent; u.recounted {
		return nil
	}
	c := u.customer(ev.UserID)
	stored, err := u.query(storage.Range{Partition: c.Partition(), Prefix: schema.BalancePrefix})
	if err != nil {
		return err
	}
	sum, err := r.addUp(u, ev.UserID, stored)
	if err != nil {
		return err
	}
	balances := schema.Readable[schema.Balance](stored)
	u.recounted = true
	for _, have := range balances {
		u.guard(c.Balance(have.Realm))
		rest := tally{realms: map[purchase.Realm]map[string]int64{}}
		rest.add(have.Realm, have.Amounts)
		rest.add(have.Realm, scaled(sum.realms[have.Realm], -1))
		amounts := rest.realms[have.Realm]
		if maps.DeleteFunc(amounts, func(_ string, amount int64) bool { return amount == 0 }); len(amounts) > 0 {
			sum.unsettled = sum.unsettled || ev.Credits != nil
			ev.Credits, ev.Environment, ev.Trust = amounts, have.Realm.Environment, have.Realm.Trust.Label()
		}
	}
	if sum.unsettled || len(balances) < len(stored) {
		ev.Reason, ev.Credits = lostAmount, nil
	}
	return nil
}

// tally is what a user's balances should be.
type tally struct {
	realms map[purchase.Realm]map[string]int64
	// unsettled says that some of what counts cannot be read or is on its way, and gaps that a spend may be missing.
	unsettled, gaps bool
}

func (t *tally) add(realm purchase.Realm, amounts map[string]int64) {
	if t.realms[realm] == nil {
		t.realms[realm] = map[string]int64{}
	}
	for name, amount := range amounts {
		t.realms[realm][name] += amount
	}
}

func (r *repair) addUp(u *unit, user string, stored []storage.Item) (*tally, error) {
	t := &tally{realms: map[purchase.Realm]map[string]int64{}}
	for _, balance := range schema.Readable[schema.Balance](stored) {
		t.add(balance.Realm, nil)
	}
	owned, err := r.addHeld(u, user, t)
	if err != nil {
		return nil, err
	}
	merges := map[string]bool{user: true}
	// A restore can bring back a timeline from before a deletion. Its spends were of credits that are gone.
	bygone, current := map[string]bool{}, false
	// These are the changes since the first bygone purchase. They count if it only went to somebody who was deleted later.
	var doubtful []schema.Balance
	err = r.eachEvent(u.ctx, u.customer(user), func(ev *purchase.Event) error {
		t.gaps = t.gaps || ev.Reason == lostAmount
		if ev.Type == purchase.Merged && ev.PreviousUserID != "" {
			merges[ev.PreviousUserID] = true
		}
		if schema.SameUser(ev.PreviousUserID, user) {
			delete(bygone, ev.OriginalTransactionID)
		}
		if len(bygone) == 0 {
			for _, change := range doubtful {
				t.add(change.Realm, change.Amounts)
			}
			doubtful = nil
		}
		if len(ev.Credits) == 0 || !schema.SameUser(ev.UserID, user) {
			return nil
		}
		realm, known := t.realmOf(ev, u.project)
		switch {
		case !known:
			t.unsettled = true
		case owned[ev.OriginalTransactionID]:
			clear(bygone)
			doubtful, current = nil, true
		case ev.OriginalTransactionID != "" && !current:
			heads, err := r.Heads(u.ctx, schema.PurchaseID{Project: u.project.ID, Realm: realm, OriginalID: ev.OriginalTransactionID})
			if err != nil && !schema.IsDamaged(err) {
				return err
			}
			if err == nil && heads[0] != nil && heads[0].OwnerDeleted {
				bygone[ev.OriginalTransactionID] = true
			}
		case ev.OriginalTransactionID != "":
		case len(bygone) > 0:
			doubtful = append(doubtful, schema.Balance{Realm: realm, Amounts: ev.Credits})
		default:
			t.add(realm, ev.Credits)
		}
		return nil
	})
	for id := range merges {
		if err == nil && !t.unsettled {
			t.unsettled, err = u.mergeUnfinished(id)
		}
	}
	if err == nil && !t.unsettled {
		t.unsettled, err = u.deleted(user)
		u.guard(schema.DeletedKey(u.project.ID, user))
	}
	return t, err
}

// addHeld adds the credits of a user's purchases, and returns their ids.
func (r *repair) addHeld(u *unit, user string, t *tally) (owned map[string]bool, err error) {
	owned = map[string]bool{}
	for _, prefix := range []string{schema.ViewPrefix, schema.ConsumablePrefix} {
		err := r.eachPage(u.ctx, storage.Range{Partition: u.customer(user).Partition(), Prefix: prefix}, func(views []storage.Item) error {
			keys := make([]storage.Key, len(views))
			for i := range views {
				keys[i] = schema.HeadOf(views[i].Key)
			}
			items, err := r.Table.Get(u.ctx, keys...)
			heads := schema.Readable[schema.Head](items)
			t.unsettled = t.unsettled || len(heads) < len(items)
			for i := range heads {
				if head := &heads[i]; schema.SameUser(creditsOwner(head), user) && !owned[head.ID("").Partition()] {
					owned[head.ID("").Partition()], owned[head.Summary.OriginalID] = true, true
					for _, credit := range head.Credits {
						if credit.Held {
							t.add(head.Realm, credit.InBalance())
						}
					}
				}
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return owned, nil
}

// realmOf returns the realm of an event, which does not say which of several test roots.
func (t *tally) realmOf(ev *purchase.Event, project *config.Project) (purchase.Realm, bool) {
	for _, realms := range [][]purchase.Realm{slices.Collect(maps.Keys(t.realms)), project.Realms()} {
		realms = slices.DeleteFunc(realms, func(r purchase.Realm) bool { return r.Environment != ev.Environment || r.Trust.Label() != ev.Trust })
		if len(realms) > 0 {
			return realms[0], len(realms) == 1
		}
	}
	return purchase.Realm{}, false
}

// corrections returns the balances to write. One with no data is damaged, and of no realm in which the user has credits.
func (t *tally) corrections(c schema.Customer, stored []storage.Item) (wrong []storage.Item) {
	byKey := map[storage.Key]storage.Item{}
	for _, item := range stored {
		byKey[item.Key] = item
	}
	for realm, want := range t.realms {
		key := c.Balance(realm)
		have, damaged := schema.Decode[schema.Balance](byKey[key])
		delete(byKey, key)
		for name := range have.Amounts {
			want[name] += 0
		}
		differs := false
		for name := range want {
			if t.gaps && have.Amounts != nil {
				want[name] = min(want[name], have.Amounts[name])
			}
			differs = differs || want[name] != have.Amounts[name]
		}
		if damaged != nil || differs && !t.unsettled {
			wrong = append(wrong, schema.Item(key, schema.Balance{Realm: realm, Amounts: want}))
		}
	}
	for key := range byKey {
		wrong = append(wrong, storage.Item{Key: key})
	}
	return wrong
}
