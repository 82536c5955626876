package simulator

import (
	"fmt"
	"time"
)

// event is what a notification tells, copied at the time so that it can be signed later.
type event struct {
	kind, subtype string
	at            time.Time
	account       *Account

	transaction       *transaction
	renewal           *renewalState
	consumptionReason string
	summary           *massExtension
	// receipt is kept for V1 only.
	receipt *receiptState
}

// renewalState is a copy of a subscription's plan.
type renewalState struct {
	plan
	purchase *purchase
	product  *listing
	state    State
	expires  time.Time
	token    string
}

// renewalState returns nil for anything but an auto-renewable.
func (p *purchase) renewalState(now time.Time) *renewalState {
	if p.plan == nil {
		return nil
	}
	last := p.latest()
	return &renewalState{plan: *p.plan, purchase: p, product: last.product, state: p.state(now), expires: last.expires, token: p.token}
}

func (s *Store) eventFor(t *transaction, kind, subtype string) *event {
	p := t.purchase
	p.account.stated = s.now
	return &event{kind: kind, subtype: subtype, at: s.now, account: p.account, transaction: t.frozen(), renewal: p.renewalState(s.now)}
}

func (s *Store) notify(t *transaction, kind, subtype string) { s.send(s.eventFor(t, kind, subtype)) }

// notifyFamily tells of a subscription's latest period, once for the purchaser and once for each member.
func (s *Store) notifyFamily(p *purchase, kind, subtype string) {
	s.notify(p.latest().first(), kind, subtype)
	for _, share := range p.shares {
		s.notify(share.latest().first(), kind, subtype)
	}
}

// Announce sends a V2 notification of any type about a transaction as it stands, and changes nothing.
// It is for types whose causes the store does not model, such as METADATA_UPDATE, DECREASE_QUANTITY,
// UNCLAIM_SEATS, or one that Apple has yet to invent.
func (a *Account) Announce(transactionID, notificationType, subtype string) error {
	if err := a.store.requireV2(notificationType); err != nil {
		return err
	}
	return a.onTransaction(transactionID, func(s *Store, t *transaction) error {
		s.notify(t, notificationType, subtype)
		return nil
	})
}

// RescindConsent sends RESCIND_CONSENT, as when a guardian withdraws consent for a child's use of the app.
func (a *Account) RescindConsent() error {
	return a.store.sendV2(&event{kind: "RESCIND_CONSENT", account: a})
}

// SendExternalPurchaseToken sends EXTERNAL_PURCHASE_TOKEN with the subtype UNREPORTED, CREATED or ACTIVE_TOKEN_REMINDER.
func (s *Store) SendExternalPurchaseToken(subtype string) error {
	return s.sendV2(&event{kind: "EXTERNAL_PURCHASE_TOKEN", subtype: subtype})
}

// SendTest sends TEST, which has the V2 format even where the app has chosen V1.
func (s *Store) SendTest() error {
	return s.update(func() error {
		if s.send(&event{kind: "TEST"}) == nil {
			return refuse("the app has no notification URL")
		}
		return nil
	})
}

func (s *Store) sendV2(e *event) error {
	if err := s.requireV2(e.kind); err != nil {
		return err
	}
	return s.update(func() error {
		s.send(e)
		return nil
	})
}

func (s *Store) requireV2(kind string) error {
	if s.config.Notifications != V2 {
		return fmt.Errorf("%q needs V2 notifications, and the store is set to %s", kind, s.config.Notifications)
	}
	return nil
}
