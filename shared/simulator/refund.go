package simulator

import (
	"cmp"
	"fmt"
	"slices"
)

// RefundReason is Apple's revocationReason.
type RefundReason int

// The reasons for a refund.
const (
	OtherReason RefundReason = iota
	AppProblem
)

// Refund revokes the period or item of a transaction, with its restored copies and family members' copies.
// Refunding a subscription's latest period also turns auto-renew off. Refunding an earlier one changes nothing else.
func (a *Account) Refund(transactionID string, reason RefundReason) error {
	if reason != OtherReason && reason != AppProblem {
		return fmt.Errorf("refund reason %d is neither OtherReason nor AppProblem", reason)
	}
	return a.onRefundable(transactionID, func(s *Store, t *transaction) {
		s.refund(t, revocation{at: s.now, reason: reason, kind: "REFUND_FULL", share: wholeShare}, true)
	})
}

// RefundPart refunds a share of a transaction, where 100000 would be all. It is revoked as by [Account.Refund],
// but of several passes the customer should keep the rest.
func (a *Account) RefundPart(transactionID string, share int) error {
	if share < 1 || share >= wholeShare {
		return fmt.Errorf("a part refund is a share from 1 to %d, not %d", wholeShare-1, share)
	}
	return a.onRefundable(transactionID, func(s *Store, t *transaction) {
		s.refund(t, revocation{at: s.now, kind: "REFUND_PRORATED", share: share}, true)
	})
}

// onRefundable acts on a transaction for which the account could get a refund.
func (a *Account) onRefundable(id string, change func(s *Store, t *transaction)) error {
	return a.onTransaction(id, func(s *Store, t *transaction) error {
		switch {
		case t.purchase.shared:
			return refuse("transaction %s is shared by a family member, who alone can ask for a refund", t.id)
		case t.revoked():
			return refuse("transaction %s is already refunded", t.id)
		}
		change(s, t)
		return nil
	})
}

func (s *Store) refund(t *transaction, r revocation, endRenewals bool) {
	p, affected := t.purchase, t.withShares()
	// A refund of a group's purchase covers the seats that were added to it.
	for _, lot := range slices.Backward(t.added) {
		if !lot.revoked() {
			s.refund(lot.first(), r, false)
		}
	}
	t.revocation = r
	for _, copied := range affected[1:] {
		copied.revocation = copied.purchase.lostAt(s.now)
	}
	if p.plan != nil && t.item == p.latest() {
		t.refundEndedRenewals = p.plan.autoRenew && (endRenewals || p.plan.retrying())
		p.plan.autoRenew = p.plan.autoRenew && !endRenewals
		if p.plan.retrying() {
			p.plan.end(intentCancelled)
		}
	}
	s.touch(t.item)
	s.notify(t, "REFUND", "")
	for _, copied := range affected[1:] {
		s.touch(copied)
		s.notify(copied.first(), "REVOKE", "")
	}
	if t.addedTo != nil && t.addedTo == p.latest() {
		s.fitMembers(p)
	}
	if t.refundEndedRenewals {
		s.notify(t, "DID_CHANGE_RENEWAL_STATUS", "AUTO_RENEW_DISABLED")
	}
}

// ReverseRefund reinstates a refunded transaction. A subscription whose period is still running renews as it would have.
// V1 has no notification for this.
func (a *Account) ReverseRefund(transactionID string) error {
	return a.onTransaction(transactionID, func(s *Store, t *transaction) error {
		p := t.purchase
		if p.shared || !t.revoked() && t.refundedSeats == 0 || t.addedTo != nil && t.addedTo.revoked() {
			return refuse("transaction %s is not refunded", t.id)
		}
		if t.refundEndedRenewals && t.item == p.latest() && p.plan.phase == Active {
			p.plan.autoRenew = true
		}
		t.refundEndedRenewals, t.refundedSeats = false, 0
		affected := t.withShares()
		if !t.revoked() {
			affected = affected[:1]
		}
		for _, it := range affected {
			it.revocation = revocation{}
			s.touch(it)
		}
		if p.plan != nil && p.plan.seats > 0 {
			p.plan.seats = max(p.plan.seats, p.latest().seatsLeft())
		}
		s.notify(t, "REFUND_REVERSED", "")
		for _, copied := range affected[1:] {
			s.notify(copied.first(), "REFUND_REVERSED", "")
		}
		s.share(p)
		return nil
	})
}

// RequestRefund has the customer ask for a refund, so that Apple sends CONSUMPTION_REQUEST.
// The reason is Apple's consumptionRequestReason, UNINTENDED_PURCHASE by default.
func (a *Account) RequestRefund(transactionID, reason string) error {
	return a.onRefundable(transactionID, func(s *Store, t *transaction) {
		e := s.eventFor(t, "CONSUMPTION_REQUEST", "")
		e.consumptionReason = cmp.Or(reason, "UNINTENDED_PURCHASE")
		s.send(e)
	})
}

// DeclineRefund has Apple turn a refund down.
func (a *Account) DeclineRefund(transactionID string) error {
	return a.onRefundable(transactionID, func(s *Store, t *transaction) {
		s.notify(t, "REFUND_DECLINED", "")
	})
}
