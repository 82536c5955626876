package ledger

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// DeleteCustomer is rule 15: it removes who a customer was, and leaves what Apple said, without an owner,
// so that replayed proof gains nothing. It works in several commits. After an error, call it again.
func (l *Ledger) DeleteCustomer(ctx context.Context, project *config.Project, user string) error {
	c := schema.Customer{Project: project.ID, User: user}
	items, err := l.Table.Query(ctx, storage.Range{Partition: c.Partition(), Prefix: schema.TokenPrefix})
	if err != nil {
		return err
	}
	names, err := schema.DecodeAll[string](items)
	if err != nil {
		return err
	}
	names = append(names, user)

	err = l.eachOwned(ctx, project, user, func(e *edit, i int) error {
		e.head.Owners, e.head.Device, e.keepBalance = slices.Delete(e.head.Owners, i, i+1), "", true
		e.head.OwnerDeleted = e.isConsumable()
		return e.forgetTokens(names)
	})
	if err != nil {
		return err
	}
	if err := l.forgetInFormerPurchases(ctx, project, c, names); err != nil {
		return err
	}
	return l.everyItem(ctx, project, user, func(u *unit, item storage.Item) error {
		switch {
		case strings.HasPrefix(item.Sort, schema.TokenPrefix):
			u.delete(schema.LinkKey(project.ID, strings.TrimPrefix(item.Sort, schema.TokenPrefix)))
		case strings.HasPrefix(item.Sort, schema.EventPrefix):
			ev, err := schema.Decode[purchase.Event](item)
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
}

// forgetInFormerPurchases clears the customer's tokens from what they owned before a transfer.
func (l *Ledger) forgetInFormerPurchases(ctx context.Context, project *config.Project, c schema.Customer, names []string) error {
	if !slices.ContainsFunc(names, schema.IsUUID) {
		return nil
	}
	return l.eachPage(ctx, storage.Range{Partition: c.Partition(), Prefix: schema.EventPrefix}, func(items []storage.Item) error {
		events, err := schema.DecodeAll[purchase.Event](items)
		if err != nil {
			return err
		}
		for _, ev := range events {
			if ev.OriginalTransactionID == "" || !schema.SameUser(ev.PreviousUserID, c.User) {
				continue
			}
			heads, err := l.Find(ctx, project, ev.OriginalTransactionID)
			for _, head := range heads {
				err = errors.Join(err, l.change(ctx, project, head.ID(project.ID), func(e *edit) error {
					e.silent = true
					return e.forgetTokens(names)
				}))
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// forgetTokens clears each appAccountToken that names the customer. The head keeps its digest,
// so that a renewal which repeats it does not bring the customer back.
func (e *edit) forgetTokens(names []string) error {
	forget := func(t *status.Transaction) bool {
		named := slices.ContainsFunc(names, func(name string) bool { return schema.SameUser(name, t.AccountToken) })
		if named {
			t.AccountToken = ""
		}
		return named
	}
	e.head.Summary.Transactions = slices.Clone(e.head.Summary.Transactions)
	for i := range e.head.Summary.Transactions {
		forget(&e.head.Summary.Transactions[i])
	}
	if !e.head.HasHistory {
		return nil
	}
	items, err := e.query(storage.Range{Partition: e.id.Partition(), Prefix: schema.PeriodPrefix})
	if err != nil {
		return err
	}
	periods, err := schema.DecodeAll[status.Transaction](items)
	for i := range periods {
		if forget(&periods[i]) {
			e.put(storage.Item{Key: items[i].Key, Data: schema.Encode(periods[i])}, aheadHistory)
		}
	}
	return err
}
