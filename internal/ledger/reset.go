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
)

// ResetSandbox removes outright a tester's purchases, balances and events from every environment but
// production, as clearing their history at Apple does. After an error, call it again.
func (l *Ledger) ResetSandbox(ctx context.Context, project *config.Project, user string) error {
	return l.despiteDamage(ctx, project, func() error { return l.resetSandbox(ctx, project, user) }, user)
}

func (l *Ledger) resetSandbox(ctx context.Context, project *config.Project, user string) error {
	c := schema.Customer{Project: project.ID, User: user}
	err := l.eachViewPage(ctx, c, func(views []schema.View) error {
		for i := range views {
			if views[i].Realm.Environment == purchase.Production {
				continue
			}
			if err := l.purge(ctx, project, views[i].ID(project.ID)); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	err = l.everyItem(ctx, project, user, func(u *unit, item storage.Item) error {
		environment, err := environmentOf(item)
		if environment == "" || environment == purchase.Production {
			return err
		}
		if u.delete(item.Key); strings.HasPrefix(item.Sort, schema.AccountPrefix) {
			_, err = u.relink(item.Key, user, "")
		}
		return err
	})
	if err != nil {
		return err
	}
	return l.transact(ctx, project, func(u *unit) error {
		if deleted, err := u.deleted(user); err != nil || deleted {
			return err
		}
		return u.note(user, purchase.Event{Type: purchase.SandboxReset, Environment: purchase.Sandbox})
	})
}

// environmentOf is empty for an item of a customer's that belongs to no environment, or to a purchase.
func environmentOf(item storage.Item) (string, error) {
	switch {
	case strings.HasPrefix(item.Sort, schema.BalancePrefix):
		balance, err := schema.Decode[schema.Balance](item)
		return balance.Realm.Environment, err
	case strings.HasPrefix(item.Sort, schema.AccountPrefix):
		account, err := schema.Decode[schema.Account](item)
		return account.Realm.Environment, err
	case strings.HasPrefix(item.Sort, schema.UsedPrefix):
		used, err := schema.Decode[schema.View](item)
		return used.Realm.Environment, err
	case strings.HasPrefix(item.Sort, schema.SpendPrefix):
		spend, err := schema.Decode[schema.Spend](item)
		return spend.Left.Realm.Environment, err
	case strings.HasPrefix(item.Sort, schema.DeliveryPrefix):
		delivery, err := schema.Decode[schema.Delivery](item)
		return delivery.Environment, err
	case strings.HasPrefix(item.Sort, schema.EventPrefix):
		// A transfer stays: it is how a deletion finds the other party's copy.
		if ev, err := schema.Decode[purchase.Event](item); err != nil || ev.PreviousUserID == "" {
			return ev.Environment, err
		}
	}
	return "", nil
}

// purge removes a purchase, its history and its owners' views. The head goes last, so that a repeat finds the rest.
func (l *Ledger) purge(ctx context.Context, project *config.Project, id schema.PurchaseID) error {
	history, err := l.History(ctx, id)
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	return l.transact(ctx, project, func(u *unit) error {
		e, err := u.open(id)
		if err != nil || !e.existed {
			return err
		}
		for _, t := range history.Purchase.Transactions {
			for _, transactionID := range t.IDs {
				u.stage(storage.Delete, storage.Item{Key: schema.PointerKey(project.ID, id.Realm, transactionID)}, aheadPointers)
			}
		}
		for _, token := range tokensOf(history.Purchase.Transactions) {
			u.delete(e.mention().Key(project.ID, token))
		}
		partitions := []string{id.Partition(), id.UnownedEvent("").Partition, schema.ReceiptPartition(project.ID, id.Realm, e.head.Receipt.Name)}
		for _, partition := range partitions {
			items, err := u.query(storage.Range{Partition: partition})
			if err != nil {
				return err
			}
			for _, item := range slices.DeleteFunc(items, func(item storage.Item) bool { return item.Key == id.Head() }) {
				u.stage(storage.Delete, storage.Item{Key: item.Key}, aheadHistory)
			}
		}
		e.head.Owners = nil
		u.delete(id.Head())
		_, err = e.updateViews()
		return err
	})
}
