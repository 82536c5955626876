package playsim

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Account is a customer's Google account. Its methods are what the customer, their device, their bank,
// or the developer in Play Console does.
type Account struct {
	store *Store
	name  string

	tester, failing, deleted bool
	purchases                []*purchase
	spans                    []*span
}

// Account returns the account of that name, which is made on first use.
func (s *Store) Account(name string) *Account {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.accounts[name] == nil {
		s.accounts[name] = &Account{store: s, name: name}
	}
	return s.accounts[name]
}

// Name returns the name that the account was made with.
func (a *Account) Name() string { return a.name }

func (a *Account) purchase(token string) (*purchase, error) {
	if p := a.store.purchases[token]; p != nil && p.account == a {
		return p, nil
	}
	return nil, errors.New("the account has no purchase with that token")
}

func (a *Account) change(token string, change func(*Store, *purchase) error) error {
	return a.do(func(s *Store) error {
		p, err := a.purchase(token)
		if err != nil {
			return err
		}
		return change(s, p)
	})
}

func (a *Account) do(change func(*Store) error) error {
	if err := a.store.update(func() error { return change(a.store) }); err != nil {
		return fmt.Errorf("playsim: %w", err)
	}
	return nil
}

// set makes a change that cannot fail.
func (a *Account) set(change func(*Store)) {
	_ = a.do(func(s *Store) error { change(s); return nil })
}

// SetTester says whether later purchases are a licence tester's. Those are marked as tests and run at Google's pace for
// tests: a month takes 5 minutes, there are six renewals, and what is not acknowledged in 5 minutes is refunded.
func (a *Account) SetTester(on bool) { a.set(func(*Store) { a.tester = on }) }

// FailBilling makes every payment fail until MendBilling.
func (a *Account) FailBilling() { a.set(func(*Store) { a.failing = true }) }

// MendBilling makes payments work, and collects what is owed. Recovery in grace keeps the billing date, and recovery from hold resets it.
func (a *Account) MendBilling() {
	a.set(func(s *Store) {
		a.failing = false
		for _, p := range a.purchases {
			if p.state == OnHold {
				s.restart(p)
			} else if p.in(SilentGrace, Grace) {
				s.collect(p, renewed)
			}
		}
	})
}

// Delete deletes the Google account. Nothing renews, and the API answers 410 for its tokens. What was paid for stays in the record.
func (a *Account) Delete() {
	a.set(func(s *Store) {
		a.deleted = true
		for _, p := range a.purchases {
			if p.state == Pending {
				s.abandon(p)
			} else if p.subscription() && !p.prepaid() && p.current() && p.state != Canceled {
				s.stop(p, bySystem)
			}
		}
	})
}

// CompletePayment pays for a pending purchase.
func (a *Account) CompletePayment(token string) error {
	return a.change(token, func(_ *Store, p *purchase) error {
		if p.state != Pending {
			return p.refuse("be paid for")
		}
		p.pay()
		return nil
	})
}

// AbandonPayment cancels a pending purchase. A token that it would have replaced stands.
func (a *Account) AbandonPayment(token string) error {
	return a.change(token, func(s *Store, p *purchase) error {
		if p.state != Pending {
			return p.refuse("be abandoned")
		}
		s.abandon(p)
		return nil
	})
}

// Acknowledge acknowledges a purchase from the device.
func (a *Account) Acknowledge(token string) error { return a.change(token, (*Store).acknowledge) }

// Consume consumes a one-time purchase from the device.
func (a *Account) Consume(token string) error {
	return a.change(token, func(s *Store, p *purchase) error { return s.consume(p, p.items) })
}

// Cancel turns renewal off. In grace, on hold or in a pause that ends the subscription at once.
// An installment plan runs to the end of its commitment.
func (a *Account) Cancel(token string) error {
	return a.change(token, func(s *Store, p *purchase) error { return s.cancel(p, byUser, true) })
}

// Restore undoes a cancellation before the expiry, and keeps the token.
func (a *Account) Restore(token string) error {
	return a.change(token, func(s *Store, p *purchase) error {
		quitting := p.state == Active && slices.ContainsFunc(p.items, func(it *item) bool { return it.quitting })
		if !p.restorable || p.state != Canceled && !quitting {
			return p.refuse("be restored")
		}
		p.state, p.canceledBy, p.restorable = Active, 0, false
		for _, it := range p.items {
			it.quitting = false
		}
		s.changed(p, restarted)
		return nil
	})
}

// Pause schedules a pause of a week to three months, which begins when the paid period ends.
func (a *Account) Pause(token string, period Period) error {
	return a.change(token, func(s *Store, p *purchase) error {
		l, err := period.length()
		switch items := p.itemsWhere(func(it *item) bool { return !it.over }); {
		case err != nil:
			return err
		case l.nominal() < 7 || l.nominal() > 90:
			return fmt.Errorf("a pause is from a week to three months, not %s", period)
		case p.state != Active || len(items) > 1 || !p.renews(items[0]) || items[0].committed > 0 || items[0].period.months >= 12:
			return errors.New("only an active plan of under a year that renews, with no add-on, commitment or deferred change, can be paused")
		}
		p.pause = l
		s.changed(p, pauseScheduleChanged)
		return nil
	})
}

// Resume ends a pause now, or calls off one that has not begun.
func (a *Account) Resume(token string) error {
	return a.change(token, func(s *Store, p *purchase) error {
		switch {
		case p.state == Paused:
			s.resume(p)
		case p.pause != length{}:
			p.pause = length{}
			s.changed(p, pauseScheduleChanged)
		default:
			return p.refuse("be resumed")
		}
		return nil
	})
}

// Defer gives a subscription from a day to a year of free time.
func (a *Account) Defer(token string, d time.Duration) error {
	return a.change(token, func(s *Store, p *purchase) error {
		err := p.checkDeferral(d)
		if err == nil {
			s.deferBy(p, d)
		}
		return err
	})
}

// Revoke refunds a subscription's latest charge, and ends it now.
func (a *Account) Revoke(token string) error {
	return a.change(token, func(s *Store, p *purchase) error { return s.revokeSubscription(p, false) })
}

// Refund is the developer's refund of a whole order. Without revoke, access goes on and only the order shows it.
// With it, the order is void, and whatever it is the latest payment for ends.
func (a *Account) Refund(orderID string, revoke bool) error {
	return a.refund(orderID, developerRefund, revoke)
}

// Chargeback voids an order through the customer's bank.
func (a *Account) Chargeback(orderID string) error { return a.refund(orderID, userChargeback, true) }

func (a *Account) refund(orderID string, why cause, revoke bool) error {
	return a.do(func(s *Store) error {
		o := s.orders[orderID]
		if o == nil || o.purchase.account != a {
			return fmt.Errorf("the account has no order %q", orderID)
		}
		return s.refundOrder(o, why, revoke)
	})
}

// RefundQuantity refunds some of a consumable's quantity.
func (a *Account) RefundQuantity(token string, n int) error {
	return a.change(token, func(s *Store, p *purchase) error { return s.refundQuantity(p, n) })
}
