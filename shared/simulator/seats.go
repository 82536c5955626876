package simulator

import (
	"errors"
	"fmt"
	"slices"

	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

const maxSeats = 1000

// Seats buys an auto-renewable for a group of so many, the buyer included. Apple hosts the invitations.
func Seats(n int) Option { return func(o *order) { o.seats = &n } }

// lots returns a period's first transaction, and those that added seats to it.
func (it *item) lots() []*item { return append([]*item{it}, it.added...) }

// seatsLeft counts the seats of a period that have not been refunded. It is 0 unless the period is a group's.
func (it *item) seatsLeft() (n int) {
	for _, lot := range it.lots() {
		if lot.tiers != nil && !lot.revoked() {
			n += lot.quantity - lot.refundedSeats
		}
	}
	return n
}

// tiersFor prices the seats that take a group from one size to another.
func (l *listing) tiersFor(each int64, from, to int) (tiers []storekit.PriceTier, total int64) {
	full := to - from
	if l.VolumeFrom > 0 {
		full = min(full, max(0, l.VolumeFrom-1-from))
	}
	for _, tier := range []storekit.PriceTier{{TierPrice: each, TierQuantity: full}, {TierPrice: min(each, l.VolumePrice), TierQuantity: to - from - full}} {
		if tier.TierQuantity > 0 {
			tiers, total = append(tiers, tier), total+tier.TierPrice*int64(tier.TierQuantity)
		}
	}
	return tiers, total
}

// charged sets what was paid for a lot, and its price, which is the mean for one seat to the nearest cent.
func (it *item) charged(total int64) {
	it.paid, it.price = total, toCents(total/int64(it.quantity))
}

func toCents(milliunits int64) int64 { return (milliunits + 5) / 10 * 10 }

// onGroup acts on the running period of a subscription that the account bought for a group.
func (a *Account) onGroup(productID string, change func(s *Store, p *purchase, period *item) error) error {
	return a.onSubscription(productID, func(s *Store, p *purchase) error {
		if p.plan.seats == 0 || p.plan.phase != Active || p.running(s.now) != p.latest() {
			return refuse("%q has no group's subscription to %q that is active and not about to renew", a.name, productID)
		}
		return change(s, p, p.latest())
	})
}

// AddSeats buys more seats for the rest of the period, at a prorated price. They are a transaction of their own.
func (a *Account) AddSeats(productID string, n int) (added Transaction, err error) {
	if n < 1 || n > maxSeats {
		return added, fmt.Errorf("from 1 to %d seats can be added, not %d", maxSeats, n)
	}
	err = a.onGroup(productID, func(s *Store, p *purchase, period *item) error {
		if a.billingFails {
			return refuse("the payment method of %q is failing", a.name)
		}
		lot := &item{
			purchase: p, product: period.product, lineItemID: period.lineItemID, quantity: n, token: p.token,
			start: s.now, expires: period.expires, addedTo: period,
		}
		if !s.config.AddedSeatsShareLineItem {
			lot.lineItemID = s.firstID + s.nextSerial()
		}
		var full int64
		lot.tiers, full = period.product.tiersFor(p.plan.price, period.seatsLeft(), period.seatsLeft()+n)
		left := period.expires.Sub(s.now).Seconds() / period.expires.Sub(period.start).Seconds()
		lot.charged(toCents(int64(float64(full)*left)/int64(n)) * int64(n))
		period.added = append(slices.Clone(period.added), lot)
		if p.plan.seats = period.seatsLeft(); !p.plan.autoRenew {
			s.setAutoRenew(p, true)
		}
		s.touch(period)
		t := s.addTransaction(lot, s.nextID())
		s.notify(t, "DID_CHANGE_RENEWAL_PREF", "INCREASE_QUANTITY")
		added = t.record()
		return nil
	})
	return added, err
}

// RefundSeats refunds the newest seats of the running period. Members lose theirs once no empty seat is left.
// The buyer's own seat goes only with [Account.Refund].
func (a *Account) RefundSeats(productID string, n int) error {
	return a.onGroup(productID, func(s *Store, p *purchase, period *item) error {
		if n < 1 || n >= period.seatsLeft() {
			return refuse("of %d seats, %d cannot be refunded while the subscription goes on", period.seatsLeft(), n)
		}
		for _, lot := range slices.Backward(period.lots()) {
			if taken := min(n, lot.quantity-lot.refundedSeats); taken > 0 && !lot.revoked() {
				n -= taken
				s.refundSeats(lot, taken)
			}
		}
		s.fitMembers(p)
		return nil
	})
}

func (s *Store) refundSeats(lot *item, n int) {
	if lot.refundedSeats += n; lot.refundedSeats == lot.quantity {
		lot.revocation = revocation{at: s.now, kind: "REFUND_FULL", share: wholeShare}
	}
	s.touch(lot)
	s.notify(lot.first(), "REFUND", "SEATS")
}

// fitMembers makes the group as large as its latest period, and removes the newest members for whom there is no seat.
func (s *Store) fitMembers(p *purchase) {
	p.plan.seats = max(1, p.latest().seatsLeft())
	for members := p.members(); len(members) >= p.plan.seats; members = p.members() {
		s.revokeShare(p, members[len(members)-1])
	}
}

func (p *purchase) members() []*purchase {
	return slices.DeleteFunc(slices.Clone(p.shares), func(share *purchase) bool { return !share.assigned })
}

// Invite gives an empty seat to a member, who gets an ASSIGNED transaction with an original id of their own.
func (a *Account) Invite(productID string, member *Account) (seat Transaction, err error) {
	if member == nil || member == a || member.store != a.store {
		return seat, errors.New("a member must be another account of the same store")
	}
	err = a.onGroup(productID, func(s *Store, p *purchase, period *item) error {
		if p.shareOf(member) != nil || len(p.members())+1 >= period.seatsLeft() {
			return refuse("the group of %q is full or already has %q", a.name, member.name)
		}
		s.passStatements(member)
		share := s.openPurchase(member)
		share.shared, share.assigned, share.plan = true, true, p.plan
		p.shares = append(p.shares, share)
		s.copyItem(share, period, s.now)
		s.notify(share.latest().first(), "SUBSCRIBED", "INITIAL_BUY")
		seat = share.latest().first().record()
		return nil
	})
	return seat, err
}

// RemoveMember takes a member's seat back at once. It stays paid for.
func (a *Account) RemoveMember(productID string, member *Account) error {
	return a.onSubscription(productID, func(s *Store, p *purchase) error {
		share := p.shareOf(member)
		if share == nil || !share.assigned {
			return refuse("that account has no seat in the group of %q", a.name)
		}
		s.passStatements(member)
		s.revokeShare(p, share)
		return nil
	})
}

// addSeatInfo states a group's seats. A member's transaction repeats the buyer's.
func addSeatInfo(payload *storekit.Transaction, it *item) {
	if it.tiers == nil {
		return
	}
	payload.MultiSeatInfo = &storekit.MultiSeat{InvitationManagement: "APPLE", PriceTiers: it.tiers, RevokedSeatQuantity: it.refundedSeats}
	if it.addedTo != nil || len(it.added) > 0 {
		payload.AdditionalTransactionReason = storekit.SeatAddition
	}
}
