package ledger

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// DeleteCustomer is rule 15: it removes who a customer was, under each of their ids, and leaves what the store said,
// without an owner, so that replayed proof gains nothing. It works in several commits. After an error, call it again.
func (l *Ledger) DeleteCustomer(ctx context.Context, project *config.Project, user string) error {
	return l.despiteDamage(ctx, project, func() error { return l.eraseEveryID(ctx, project, user) }, user)
}

func (l *Ledger) eraseEveryID(ctx context.Context, project *config.Project, user string) error {
	ids, err := l.idsMetBy(ctx, project, user)
	if err != nil {
		return err
	}
	// The other ids go first, since only the customer's own items lead to them. One at a time, as they share events.
	for _, id := range ids {
		theirs, err := l.isAlias(ctx, project, id, user)
		if err == nil && theirs {
			err = l.erase(ctx, project, id)
		}
		if err != nil {
			return err
		}
	}
	return l.erase(ctx, project, user)
}

// idsMetBy lists the ids that may be a customer's too: linked tokens, the tokens on their purchases,
// and the ids that were merged into them or held a purchase for them.
func (l *Ledger) idsMetBy(ctx context.Context, project *config.Project, user string) ([]string, error) {
	c, ids := schema.Customer{Project: project.ID, User: user}, map[string]bool{}
	err := l.eachPage(ctx, storage.Range{Partition: c.Partition(), Prefix: schema.TokenPrefix}, func(items []storage.Item) error {
		for _, item := range items {
			ids[strings.TrimPrefix(item.Sort, schema.TokenPrefix)] = true
		}
		return nil
	})
	err = errors.Join(err, l.eachEvent(ctx, c, func(ev *purchase.Event) error {
		if ev.Type == purchase.Merged || ev.Type == purchase.Purchased {
			ids[ev.PreviousUserID] = true
		}
		return nil
	}), l.eachViewPage(ctx, c, func(views []schema.View) error {
		keys := make([]storage.Key, len(views))
		for i := range views {
			keys[i] = views[i].ID(project.ID).Head()
		}
		items, err := l.Table.Get(ctx, keys...)
		for _, item := range items {
			head, _ := schema.Decode[schema.Head](item) // a damaged one is dealt with when its owner is removed
			for _, token := range tokensOf(head.Summary.Transactions) {
				ids[token] = true
			}
		}
		return err
	}))
	return slices.DeleteFunc(slices.Sorted(maps.Keys(ids)), func(id string) bool { return id == "" || schema.SameUser(id, user) }), err
}

// isAlias reports an id that stands for a user, or is a token of nobody else's. One that holds something is a
// customer of its own, who must not lose it.
func (l *Ledger) isAlias(ctx context.Context, project *config.Project, id, user string) (bool, error) {
	u := l.newUnit(ctx, project, true)
	named, _, err := u.userFor(id)
	if err != nil || !schema.SameUser(named.User, user) && !named.Presumed {
		return false, err
	}
	// The backend has yet to hear that this id lost what it was presumed to have, and would never hear it after a deletion.
	if watch, _, err := read[schema.Watch](u, u.customer(id).Watch()); named.Presumed && err == nil && len(watch.Entitlements) > 0 {
		return false, nil
	}
	// An id that is no UUID may be a real user's without a mark. It is one if its timeline shows more than that it held purchases for others.
	if named.Presumed && !schema.IsUUID(id) {
		var own bool
		err := l.eachEvent(ctx, u.customer(id), func(ev *purchase.Event) error {
			own = own || ev.Type == purchase.Transferred || ev.Source == string(status.Client) && schema.SameUser(ev.UserID, id) || ev.Source == sourceAdmin
			return nil
		})
		if err != nil || own {
			return false, err
		}
	}
	for _, prefix := range []string{schema.ViewPrefix, schema.ConsumablePrefix, schema.GrantPrefix} {
		if items, err := l.Table.Query(ctx, storage.Range{Partition: u.customer(id).Partition(), Prefix: prefix, Limit: 1}); err != nil || len(items) > 0 {
			return false, err
		}
	}
	return true, nil
}

// erase removes one id. The mark that keeps it out of later writes comes first.
func (l *Ledger) erase(ctx context.Context, project *config.Project, user string) error {
	err := l.transact(ctx, project, func(u *unit) error {
		_, err := u.deleted(user)
		write(u, schema.DeletedKey(project.ID, user), schema.Deleted{At: u.now})
		return err
	})
	if err != nil {
		return err
	}
	err = l.eachOwned(ctx, project, user, func(e *edit, i int) error {
		e.head.OwnerDeleted = e.head.OwnerDeleted || i == 0 && e.isConsumable()
		e.head.Owners, e.keepBalance = slices.Delete(e.head.Owners, i, i+1), true
		return e.forgetDeleted()
	})
	if err != nil {
		return err
	}
	if err := l.forgetInFormerPurchases(ctx, project, user); err != nil {
		return err
	}
	if err := l.forgetToken(ctx, project, user); err != nil {
		return err
	}
	err = l.everyItem(ctx, project, user, func(u *unit, item storage.Item) error {
		switch {
		case strings.HasPrefix(item.Sort, schema.TokenPrefix):
			u.delete(schema.LinkKey(project.ID, strings.TrimPrefix(item.Sort, schema.TokenPrefix)))
		case strings.HasPrefix(item.Sort, schema.PromotionPrefix):
			u.delete(u.promotionOf(item))
		case strings.HasPrefix(item.Sort, schema.AccountPrefix):
			if _, err := u.relink(item.Key, user, ""); err != nil {
				return err
			}
		case strings.HasPrefix(item.Sort, schema.EventPrefix):
			ev, err := schema.Decode[purchase.Event](item)
			if err == nil {
				err = u.retellOtherParty(item, &ev)
			}
			if err == nil {
				_, err = u.rename(ev, user, "")
			}
			if err != nil {
				return err
			}
		case strings.HasPrefix(item.Sort, schema.ViewPrefix), strings.HasPrefix(item.Sort, schema.ConsumablePrefix):
			// Bought after the deletion began, and so by a customer who exists again.
			return nil
		}
		u.delete(item.Key)
		return nil
	})
	if err != nil {
		return err
	}
	// The commits above have asked for the watch to be reviewed.
	return l.transact(ctx, project, func(u *unit) error { return u.unwatch(user) })
}

// forgetInFormerPurchases clears the customer's token and device from what they owned before a transfer.
func (l *Ledger) forgetInFormerPurchases(ctx context.Context, project *config.Project, user string) error {
	done := map[string]bool{"": true}
	return l.eachEvent(ctx, schema.Customer{Project: project.ID, User: user}, func(ev *purchase.Event) error {
		if done[ev.OriginalTransactionID] || !schema.SameUser(ev.PreviousUserID, user) {
			return nil
		}
		done[ev.OriginalTransactionID] = true
		heads, err := l.Find(ctx, project, ev.OriginalTransactionID)
		if isDamagedHead(err) {
			return nil
		}
		for _, head := range heads {
			err = errors.Join(err, l.forgetIn(ctx, project, head.ID(project.ID)))
		}
		return err
	})
}

func (l *Ledger) forgetIn(ctx context.Context, project *config.Project, id schema.PurchaseID) error {
	err := l.change(ctx, project, id, func(e *edit) error {
		e.silent, e.head.Device = true, ""
		return e.forgetDeleted()
	})
	if errors.Is(err, ErrNotFound) || isDamagedHead(err) {
		return nil
	}
	return err
}

// forgetToken removes a token's link, and the token from all that mentions it.
func (l *Ledger) forgetToken(ctx context.Context, project *config.Project, token string) error {
	link := schema.LinkKey(project.ID, token)
	// The link goes last, since a repeat of the deletion finds the token by it.
	return l.eachPage(ctx, storage.Range{Partition: link.Partition, Descending: true}, func(items []storage.Item) error {
		for _, item := range items {
			// A damaged item leads nowhere, and goes all the same.
			linked, _ := schema.Decode[string](item)
			mention, _ := schema.Decode[schema.Mention](item)
			if mention.OriginalID != "" {
				if err := l.forgetIn(ctx, project, schema.PurchaseID{Project: project.ID, Realm: mention.Realm, OriginalID: mention.OriginalID}); err != nil {
					return err
				}
			}
			err := l.transact(ctx, project, func(u *unit) error {
				if u.delete(item.Key); linked != "" {
					u.delete(u.customer(linked).Token(token))
				}
				if mention.NoticeID == "" {
					return nil
				}
				return u.dropBody(mention.NoticeID)
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// dropBody removes a kept notification's body, and leaves the record that it came.
func (u *unit) dropBody(noticeID string) error {
	partition := schema.NoticeKey(u.project.ID, noticeID).Partition
	items, err := u.query(storage.Range{Partition: partition, Prefix: schema.BlobKey(partition).Sort})
	for _, item := range items {
		u.delete(item.Key)
	}
	return err
}

// eachEvent calls fn with each event of a timeline that can be read.
func (l *Ledger) eachEvent(ctx context.Context, c schema.Customer, fn func(*purchase.Event) error) error {
	return l.eachPage(ctx, storage.Range{Partition: c.Partition(), Prefix: schema.EventPrefix}, func(items []storage.Item) error {
		for _, item := range items {
			if ev, damaged := schema.Decode[purchase.Event](item); damaged == nil {
				if err := fn(&ev); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// isDamagedHead reports a purchase that a repair will replace with its owner's view, which holds no token or device.
func isDamagedHead(err error) bool {
	damaged, ok := errors.AsType[*schema.DamagedError](err)
	return ok && schema.KindOf(damaged.Key) == schema.KindHead
}
