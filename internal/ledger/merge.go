package ledger

import (
	"context"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// MergeCustomers moves all that one user has to another: purchases, balances, grants, linked tokens and
// timeline. It works in several commits. After an error, or to collect later arrivals, call it again.
func (l *Ledger) MergeCustomers(ctx context.Context, project *config.Project, from, to string) error {
	return l.despiteDamage(ctx, project, func() error { return l.mergeAndRecord(ctx, project, from, to) }, from, to)
}

func (l *Ledger) mergeAndRecord(ctx context.Context, project *config.Project, from, to string) error {
	// A damaged spend is worked out from the balance, so it must be found before that moves.
	timeline := storage.Range{Partition: schema.Customer{Project: project.ID, User: from}.Partition(), Prefix: schema.EventPrefix}
	err := l.eachPage(ctx, timeline, func(items []storage.Item) error {
		_, err := schema.DecodeAll[purchase.Event](items)
		return err
	})
	if err != nil {
		return err
	}
	if err := l.mergeCustomers(ctx, project, from, to); err != nil || schema.SameUser(from, to) {
		return err
	}
	// A later purchase may carry either id as its token, so the merge counts even if there was nothing to move.
	return l.transact(ctx, project, func(u *unit) error {
		if err := u.welcome(to); err != nil || !mayBeToken(project, from) {
			return err
		}
		survivor, err := u.mergedInto(from)
		if err != nil || survivor != "" {
			return err
		}
		if deleted, err := u.deleted(from); err != nil || deleted {
			return err
		}
		return u.note(to, purchase.Event{Type: purchase.Merged, PreviousUserID: from})
	})
}

func (l *Ledger) mergeCustomers(ctx context.Context, project *config.Project, from, to string) error {
	if schema.SameUser(from, to) {
		return nil
	}
	// The event commits with the first move. Its copy stays with the old user, to show where they went.
	var told bool
	tell := func(u *unit) error {
		if told {
			return nil
		}
		u.afterCommit = append(u.afterCommit, func() { told = true })
		if len(u.afterCommit) > 1 {
			return nil
		}
		return u.note(to, purchase.Event{Type: purchase.Merged, PreviousUserID: from})
	}

	err := l.eachOwned(ctx, project, from, func(e *edit, i int) error {
		if err := e.succeed(i, to); err != nil {
			return err
		}
		if err := e.moveBalance(from, to); err != nil {
			return err
		}
		return tell(e.unit)
	})
	if err != nil {
		return err
	}
	return l.everyItem(ctx, project, from, func(u *unit, item storage.Item) error {
		moved, err := u.moveItem(item, from, to)
		if err != nil || !moved {
			return err
		}
		u.delete(item.Key)
		return tell(u)
	})
}

// succeed puts a user in the place of one of the owners.
func (e *edit) succeed(i int, to string) error {
	was := e.head.Owners[i]
	owner := schema.Owner{User: to, Since: e.now, Proof: was.Proof, Device: was.Device, Anonymous: was.Anonymous, Inferred: was.Inferred}
	if j := e.head.Owner(to); j >= 0 {
		owner = e.head.Owners[j]
		owner.Proof, owner.Presumed, owner.Anonymous = max(owner.Proof, was.Proof), false, owner.Anonymous && was.Anonymous
		owner.Inferred = owner.Inferred && was.Inferred
		// The earlier place is kept, since the first has a consumable's credits.
		e.head.Owners, i = slices.Delete(e.head.Owners, max(i, j), max(i, j)+1), min(i, j)
	} else if accounts, _ := byKind(e.head.Owners); was.Anonymous && len(accounts) == 0 {
		// An install is usually merged into the account that it has signed in to.
		profile, _, err := read[schema.Profile](e.unit, e.customer(to).Profile())
		if err != nil {
			return err
		}
		owner.Anonymous = profile.Anonymous
	}
	if e.head.Handle != nil {
		// More than an import is behind this owner, so no correcting import may replace them.
		owner.Proof = max(owner.Proof, undated)
	}
	e.head.Owners[i], e.taker = owner, to
	// A purchase token is never newer, so it could never be restored again.
	if (!owner.Anonymous || owner.Proof == noProof) && e.head.Handle == nil {
		e.head.Moved = e.now
	}
	return nil
}

// moveBalance moves a whole balance, what was spent included, with the first consumable that moves.
// Moving each one's credits by itself would let the new owner spend them a second time meanwhile.
func (e *edit) moveBalance(from, to string) error {
	e.keepBalance = true
	if len(e.head.Credits) == 0 {
		return nil
	}
	key := e.customer(from).Balance(e.id.Realm)
	balance, found, err := read[schema.Balance](e.unit, key)
	if err != nil || !found {
		return err
	}
	e.delete(key)
	_, err = e.adjust(to, balance.Realm, balance.Amounts)
	return err
}

// moveItem gives one item of a customer's partition to another, and reports whether the original can go.
func (u *unit) moveItem(item storage.Item, from, to string) (bool, error) {
	target := u.customer(to).Key(item.Sort)
	under := func(prefix string) bool { return strings.HasPrefix(item.Sort, prefix) }
	switch {
	case under(schema.ViewPrefix), under(schema.SamplePrefix), under(schema.ConsumablePrefix):
		// A purchase that arrived meanwhile. Only its head may move it.
		return false, nil
	case schema.IsWatch(item.Key):
		// It removes itself once the backend has heard that nothing is left.
		return false, nil
	case under(schema.UsedPrefix):
		// The time is used, and must not take a place among the other user's passes.
		return true, nil
	case under(schema.BalancePrefix):
		balance, err := schema.Decode[schema.Balance](item)
		if err == nil {
			_, err = u.adjust(to, balance.Realm, balance.Amounts)
		}
		return true, err
	case under(schema.GrantPrefix):
		return true, u.mergeGrant(item, to)
	case under(schema.PromotionPrefix):
		if err := u.movePromotion(item, to); err != nil {
			return false, err
		}
	case under(schema.TokenPrefix):
		token, err := schema.Decode[string](item)
		if err != nil {
			return false, err
		}
		write(u, schema.LinkKey(u.project.ID, token), to)
	case under(schema.AccountPrefix):
		if theirs, err := u.relink(item.Key, from, to); err != nil || !theirs {
			return true, err
		}
	case under(schema.EventPrefix):
		ev, err := schema.Decode[purchase.Event](item)
		if err != nil || ev.Type == purchase.Merged && schema.SameUser(ev.PreviousUserID, from) {
			return false, err
		}
		if ev, err = u.rename(ev, from, to); err != nil {
			return false, err
		}
		item.Data = schema.Encode(ev)
		// Of an event between these two users, the copy that is replaced may be the one that is in the outbox or the feed.
		if held := u.seen[target]; held.Queue != "" {
			item.Queue, item.DueAt = held.Queue, held.DueAt
		}
	case under(schema.DeliveryPrefix):
		// It stays with an event that arrived meanwhile.
		id, _ := schema.DeliveryOf(item.Key)
		if ev, err := u.item(u.customer(from).Event(id)); err != nil || ev.Version != 0 {
			return false, err
		}
	case item.Key == u.customer(from).Profile():
		// Consent is the signed-in user's own to give.
		return false, nil
	}
	item.Key = target
	u.put(item, together)
	return true, nil
}

// mergeGrant keeps whichever of two grants lasts longer.
func (u *unit) mergeGrant(item storage.Item, to string) error {
	moving, err := schema.Decode[schema.Grant](item)
	if err != nil {
		return err
	}
	key := u.customer(to).Grant(moving.Entitlement)
	held, found, err := read[schema.Grant](u, key)
	if err != nil {
		return err
	}
	if found && (held.Until == 0 || moving.Until != 0 && held.Until >= moving.Until) {
		moving, held = held, moving
	}
	if found {
		u.retireGrant(to, held)
	}
	// Support has placed it, so no import may take it back.
	moving.Ends = nil
	write(u, key, moving)
	return nil
}

// rename replaces a user in an event, and in the copy that the other party to it holds.
func (u *unit) rename(ev purchase.Event, from, to string) (purchase.Event, error) {
	mine, other := &ev.UserID, ev.PreviousUserID
	if !schema.SameUser(ev.UserID, from) {
		mine, other = &ev.PreviousUserID, ev.UserID
	}
	*mine = to
	if other == "" {
		return ev, nil
	}
	copied, err := u.item(u.customer(other).Event(ev.ID))
	if err == nil && copied.Version != 0 {
		copied.Data = schema.Encode(ev)
		u.put(copied, together)
	}
	return ev, err
}
