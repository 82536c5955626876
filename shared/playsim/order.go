package playsim

import (
	"fmt"
	"slices"
	"time"
)

// order is one charge. Amounts are before tax.
type order struct {
	id       string
	purchase *purchase
	lines    []line
	// paid and dropped are both zero while payment is awaited.
	created, paid, dropped time.Time
	refunds                []refund
	// refunded says that the last of the refunds gave back all that was left.
	refunded, voided bool
}

// line is an item as it was when charged.
type line struct {
	item            *item
	price           int64
	phase           phase
	starts, expires time.Time
}

func (it *item) line(price int64) line { return line{it, price, it.phase, it.starts, it.expires} }

type refund struct {
	at         time.Time
	amount     int64
	chargeback bool
}

func (o *order) price() (sum int64) {
	for _, l := range o.lines {
		sum += l.price
	}
	return sum
}

// kept is what has not been refunded.
func (o *order) kept() int64 {
	sum := o.price()
	for _, r := range o.refunds {
		sum -= r.amount
	}
	return sum
}

func (s *Store) tax(amount int64) int64 { return amount * s.config.TaxPercent / 100 }

// owe opens the purchase's next order, unless one is open, and sets what it is for.
func (s *Store) owe(p *purchase, lines []line) *order {
	if p.owed == nil {
		id := p.orderNumber
		if len(p.orders) > 0 {
			id = fmt.Sprintf("%s..%d", id, len(p.orders)-1)
		}
		p.owed = &order{id: id, purchase: p, created: s.now}
		p.orders, s.orders[id] = append(p.orders, p.owed), p.owed
	}
	p.owed.lines = lines
	return p.owed
}

func (s *Store) oweUnpaid(p *purchase) {
	var lines []line
	for _, it := range p.itemsWhere((*item).unpaid) {
		trial := *it // Nothing starts until it is paid for.
		lines = append(lines, p.nextPeriod(&trial, it.due))
	}
	s.owe(p, lines)
}

func (s *Store) charge(p *purchase, lines []line) {
	if len(lines) == 0 {
		return
	}
	o := s.owe(p, lines)
	o.paid, p.owed = s.now, nil
	for _, l := range lines {
		l.item.order = o
	}
}

func (s *Store) dropOwed(p *purchase) {
	if p.owed != nil {
		p.owed.dropped, p.owed = s.now, nil
	}
}

// latestOrders returns the orders that last paid for some items, each once.
func latestOrders(items []*item) []*order {
	var orders []*order
	for _, it := range items {
		if it.order != nil && !slices.Contains(orders, it.order) {
			orders = append(orders, it.order)
		}
	}
	return orders
}
