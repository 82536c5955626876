package simulator

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// ErrRefused is wrapped by the error of each action that the App Store would not allow at that moment,
// such as buying what is already owned. The account is as it was.
var ErrRefused = errors.New("the App Store refuses")

func refuse(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrRefused, fmt.Sprintf(format, args...))
}

// Account is one customer's Apple Account.
//
// Its actions happen at the store's present time, except that one which would share its second with an
// earlier statement about the account first moves the clock on by a second. Dates therefore order all changes.
type Account struct {
	store            *Store
	name             string
	appTransactionID string
	customerID       string
	installed        time.Time

	purchases    []*purchase
	transactions []*transaction
	family       []*Account
	billingFails bool
	// stated is the last time that the account changed or anything was signed about it.
	stated time.Time
}

// Account returns the account of that name, which downloads the app on first use.
func (s *Store) Account(name string) *Account {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a := s.byName[name]; a != nil {
		return a
	}
	a := &Account{store: s, name: name, appTransactionID: s.nextID(), customerID: s.nextID(), installed: s.now}
	s.accounts = append(s.accounts, a)
	s.byName[name], s.byAppTransaction[a.appTransactionID] = a, a
	return a
}

// Name returns the name that the account was made with.
func (a *Account) Name() string { return a.name }

// AppTransactionID returns the id that is the same for all of the account's purchases.
func (a *Account) AppTransactionID() string { return a.appTransactionID }

// PaidForApp reports whether the account got the app before [Config.FreeFrom]. Nobody pays in the sandbox.
func (a *Account) PaidForApp() bool {
	return a.store.config.Environment == Production && a.installed.Before(a.store.config.FreeFrom)
}

func (a *Account) statedAt(now time.Time) bool {
	return a.stated.Equal(now) || slices.ContainsFunc(a.family, func(m *Account) bool { return m.stated.Equal(now) }) ||
		slices.ContainsFunc(a.purchases, func(p *purchase) bool {
			return slices.ContainsFunc(p.shares, func(share *purchase) bool { return share.account.stated.Equal(now) })
		})
}

// act makes a change to the account and then delivers the notifications that it caused.
func (a *Account) act(change func(s *Store) error) error {
	return a.store.update(func() error {
		a.store.passStatements(a)
		return change(a.store)
	})
}

// onSubscription acts on the account's own subscription in a product's group, which must not have ended.
func (a *Account) onSubscription(productID string, change func(s *Store, p *purchase) error) error {
	return a.act(func(s *Store) error {
		product, err := s.product(productID)
		if err != nil {
			return err
		}
		p := a.subscription(product.Group)
		if p == nil || p.plan.phase == Expired || p.state(s.now) == Revoked {
			return refuse("%q has no running subscription in the group of %q", a.name, productID)
		}
		return change(s, p)
	})
}

// onTransaction acts on one of the account's transactions.
func (a *Account) onTransaction(id string, change func(s *Store, t *transaction) error) error {
	return a.act(func(s *Store) error {
		t, err := a.transaction(id)
		if err != nil {
			return err
		}
		return change(s, t)
	})
}

func (a *Account) transaction(id string) (*transaction, error) {
	if t := a.store.transactions[id]; t != nil && t.purchase.account == a {
		return t, nil
	}
	return nil, fmt.Errorf("%q has no transaction %q", a.name, id)
}

// subscription returns what the account itself pays for in a group, or nil.
func (a *Account) subscription(group string) *purchase {
	for _, p := range a.purchases {
		if p.plan != nil && !p.shared && !p.migrated && p.latest().product.Group == group {
			return p
		}
	}
	return nil
}

// Finish marks a transaction as delivered. A finished consumable leaves the receipt.
func (a *Account) Finish(transactionID string) error {
	return a.onTransaction(transactionID, func(_ *Store, t *transaction) error {
		t.finished = true
		return nil
	})
}

// Restore does what the original StoreKit's restore does: it gives a new transaction id to each subscription period,
// non-consumable and free subscription that was not revoked, and returns the new transactions. Apple sends no notification.
func (a *Account) Restore() []Transaction {
	var restored []Transaction
	_ = a.act(func(s *Store) error { // Restoring cannot fail.
		for _, p := range a.purchases {
			for _, it := range p.items {
				if kind := it.product.Kind; kind == Consumable || kind == NonRenewing || it.revoked() {
					continue
				}
				t := s.addTransaction(it, s.nextID())
				t.restored = s.now
				restored = append(restored, t.record())
			}
		}
		return nil
	})
	return restored
}
