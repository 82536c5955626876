package playsim

import (
	"slices"
	"time"
)

// cause is a void's source and reason, in Google's numbers.
type cause struct{ source, reason int }

var (
	userRemorse     = cause{0, 1}
	userChargeback  = cause{0, 7}
	developerRefund = cause{1, 0}
	unacknowledged  = cause{2, 8}
)

type void struct {
	cause
	order *order
	at    time.Time
	// quantity is 0 unless part of a quantity was refunded.
	quantity int
	last     bool
}

// giveBack refunds part of an order. Whatever empties the order is its full refund.
func (s *Store) giveBack(o *order, amount int64, why cause) {
	if o.refunded {
		return
	}
	amount = min(amount, o.kept())
	o.refunded = amount == o.kept()
	o.refunds = append(o.refunds, refund{s.now, amount, why == userChargeback})
}

// listVoid adds to the voided purchases, and tells the developer. last says that nothing is left of the order.
func (s *Store) listVoid(o *order, why cause, quantity int, last bool) {
	if o.voided {
		return
	}
	o.voided = last
	s.voids = append(s.voids, void{why, o, s.now, quantity, last})
	s.notifyVoid(o, last)
}

// voidOrder refunds an order in full, and ends what it is the latest payment for.
func (s *Store) voidOrder(o *order, why cause) {
	s.giveBack(o, o.kept(), why)
	// A plan change can carry an item, with its order, into a later token.
	for _, p := range o.purchase.account.purchases {
		if items := p.itemsWhere(func(it *item) bool { return it.order == o && !it.over }); len(items) > 0 {
			s.revoke(p, items)
		}
	}
	s.listVoid(o, why, 0, true)
}

// revoke ends items now. Add-ons cannot outlast the base item.
func (s *Store) revoke(p *purchase, items []*item) {
	withBase := slices.Contains(items, p.running()[0])
	for _, it := range items {
		s.endItem(it)
		it.refunded = it.quantity
	}
	switch {
	case !p.subscription():
		s.close(p, Revoked)
		s.changed(p)
	case len(p.running()) == 0:
		s.close(p, Revoked)
		p.canceledBy, p.canceledAt = byUser, s.now // How Google has been seen to show a revocation.
		s.changed(p, revoked)
	case withBase && p.state != Canceled:
		p.restorable = false
		s.stop(p, byDeveloper)
	case !p.in(Active, Canceled) && !slices.ContainsFunc(p.items, (*item).unpaid):
		s.thaw(p)
		s.dropOwed(p)
		p.state = Active
		s.changed(p, itemsChanged)
	default:
		s.changed(p, itemsChanged)
	}
}

func (s *Store) refundOrder(o *order, why cause, revoke bool) error {
	switch {
	case o.paid.IsZero():
		return errState.because("order %s has not been paid", o.id)
	case o.refunded:
		return errState.because("order %s has been refunded already", o.id)
	case o.paid.AddDate(3, 0, 0).Before(s.now):
		return errState.because("order %s is over three years old", o.id)
	case revoke:
		s.voidOrder(o, why)
	default:
		s.giveBack(o, o.kept(), why)
	}
	return nil
}

// revokeSubscription refunds the latest charge of every item, or its unused part, and ends them all.
func (s *Store) revokeSubscription(p *purchase, prorated bool) error {
	if !p.subscription() || !p.current() {
		return p.refuse("be revoked")
	}
	items := p.running()
	orders := latestOrders(items)
	for _, o := range orders {
		amount := o.kept()
		if prorated {
			amount = s.unused(o)
		}
		if amount > 0 || !prorated {
			s.giveBack(o, amount, developerRefund)
		}
	}
	s.revoke(p, items)
	for _, o := range orders {
		s.listVoid(o, developerRefund, 0, true)
	}
	return nil
}

func (s *Store) unused(o *order) (amount int64) {
	for _, l := range o.lines {
		if left := l.expires.Sub(later(s.now, l.starts)); left > 0 {
			amount += l.price * int64(left/time.Second) / int64(l.expires.Sub(l.starts)/time.Second)
		}
	}
	return amount
}

// revokeItem refunds and ends one item. Its order is void only once it pays for nothing else.
func (s *Store) revokeItem(p *purchase, productID string) error {
	it := p.item(productID)
	if !p.subscription() || !p.current() || it == nil || it.over || it.order == nil {
		return errState.because("the purchase has no running subscription to %q", productID)
	}
	o := it.order
	for _, l := range o.lines {
		if l.item.productID == productID {
			s.giveBack(o, l.price, developerRefund)
		}
	}
	s.revoke(p, []*item{it})
	if !slices.Contains(latestOrders(p.running()), o) {
		s.listVoid(o, developerRefund, 0, true)
	}
	return nil
}

func (s *Store) refundQuantity(p *purchase, n int) error {
	it := p.items[0]
	if p.subscription() || p.state != Active || len(p.items) > 1 || it.order == nil || it.order.refunded {
		return p.refuse("be refunded in part")
	}
	left := it.quantity - it.refunded
	switch {
	case n < 1 || n > left:
		return errInvalid.because("from 1 to %d can be refunded, not %d", left, n)
	case n == it.quantity:
		s.voidOrder(it.order, userRemorse)
		return nil
	case n == left:
		s.revoke(p, p.items)
	default:
		it.refunded += n
		s.changed(p)
	}
	s.giveBack(it.order, it.Price*int64(n), userRemorse)
	s.listVoid(it.order, userRemorse, n, n == left)
	return nil
}

// awaitAcknowledgement sets the deadline after which Google takes a new token back.
func (s *Store) awaitAcknowledgement(p *purchase) {
	wait := 3 * day
	if days := p.items[0].period.nominal(); p.prepaid() && days < 7 {
		wait = time.Duration(days) * day / 2
	}
	s.at(s.now.Add(p.pace(wait, 5*time.Minute)), func() {
		if p.acknowledged {
			return
		}
		if p.current() {
			s.revoke(p, p.running())
		}
		for _, o := range p.orders {
			if !o.paid.IsZero() {
				s.giveBack(o, o.kept(), unacknowledged)
				s.listVoid(o, unacknowledged, 0, true)
			}
		}
	})
}

func (s *Store) acknowledge(p *purchase) error {
	switch {
	case p.state == Revoked && !p.subscription():
		return errNotOwned
	case p.acknowledged:
		return errState.because("the purchase is acknowledged already")
	case !p.current():
		return p.refuse("be acknowledged")
	}
	p.acknowledged, p.lapsed = true, nil
	s.changed(p)
	return nil
}

func (s *Store) consume(p *purchase, items []*item) error {
	switch {
	case p.subscription() || p.in(Pending, Abandoned):
		return p.refuse("be consumed")
	case p.state == Revoked:
		return errNotOwned
	case !slices.ContainsFunc(items, func(it *item) bool { return !it.consumed }):
		return errState.because("the purchase is consumed already")
	}
	for _, it := range items {
		it.consumed = true
	}
	p.acknowledged = true
	s.changed(p)
	return nil
}
