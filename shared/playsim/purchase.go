package playsim

import (
	"slices"
	"time"
)

// purchase is everything under one purchase token.
type purchase struct {
	token   string
	account *Account
	state   State
	items   []*item
	// started is zero until the first payment.
	started              time.Time
	test, acknowledged   bool
	accountID, profileID string
	// linked is the token that this one replaces. lapsed is the one that was bought again outside the app.
	linked, lapsed *purchase
	// pay starts a pending purchase.
	pay func()
	// version counts changes. It is the etag, and tells a timer that it is out of date.
	version int

	orderNumber string
	orders      []*order
	// owed is the order that awaits payment.
	owed *order

	// deadline ends the pending state, the grace, the hold or the pause.
	deadline   time.Time
	pause      length
	canceledBy canceler
	canceledAt time.Time
	restorable bool
	renewals   int
}

type canceler int

const (
	byUser canceler = 1 + iota
	bySystem
	byDeveloper
	byReplacement
)

type phase int

const (
	basePhase phase = iota
	trialPhase
	introPhase
	prorationPhase
)

// item is one product of a purchase.
type item struct {
	*listing
	// order is the latest paid one, which may be an earlier token's.
	order *order
	// access is the span that is open, if any.
	access *span
	// over marks an item that has ended for good.
	over bool

	quantity, refunded int
	consumed           bool

	offer     Offer
	phase     phase
	trialLeft bool
	introLeft int
	committed int // installments still to pay
	// quitting is a cancellation that waits for the commitment to end.
	quitting bool
	// starts and expires bound the period. Grace, hold and revocation move expires.
	starts, expires time.Time
	// due is the billing date that was missed, while the item is unpaid.
	due time.Time
	// frozen is the paid time that a hold has suspended.
	frozen time.Duration
	// A deferred change has the old item name its successor, which is waiting until then.
	successor *item
	waiting   bool
	removing  bool
	replaced  *item
	mode      ReplacementMode
}

func (it *item) unpaid() bool { return !it.due.IsZero() }

func (p *purchase) subscription() bool { return p.items[0].Kind == Subscription }

func (p *purchase) prepaid() bool { return p.items[0].Prepaid }

func (p *purchase) in(states ...State) bool { return slices.Contains(states, p.state) }

// current reports whether the purchase has been paid for and has not ended.
func (p *purchase) current() bool { return p.in(Active, SilentGrace, Grace, Canceled, OnHold, Paused) }

// running returns the items that have begun and have not ended.
func (p *purchase) running() []*item {
	return p.itemsWhere(func(it *item) bool { return !it.over && !it.waiting })
}

func (p *purchase) itemsWhere(match func(*item) bool) []*item {
	return slices.DeleteFunc(slices.Clone(p.items), func(it *item) bool { return !match(it) })
}

// item finds a product's item. Of two base plans of it, the running one is taken.
func (p *purchase) item(productID string) *item {
	for _, it := range append(p.running(), p.items...) {
		if it.productID == productID {
			return it
		}
	}
	return nil
}

func (p *purchase) renews(it *item) bool {
	return it.Kind == Subscription && !it.Prepaid && !it.over && !it.removing && it.successor == nil && p.canceledBy == 0
}

// givesAccess is the truth about an item. It compares no dates, since a timer changes the state when one passes.
func (p *purchase) givesAccess(it *item) bool {
	return p.in(Active, SilentGrace, Grace, Canceled) && !it.over && !it.waiting && it.Kind != Consumable
}

// end returns when a period that starts at t ends.
func (p *purchase) end(t time.Time, l length) time.Time {
	if p.test {
		return t.Add(l.forTester())
	}
	return l.after(t)
}

// pace chooses between a length of time and the shorter one that licence testers get.
func (p *purchase) pace(usual, tester time.Duration) time.Duration {
	if p.test {
		return tester
	}
	return usual
}

// changed follows every change to a purchase. It writes the record of access, sets the next timer,
// and sends the notifications, if the change has any.
func (s *Store) changed(p *purchase, notices ...notice) {
	p.version++
	for _, it := range p.items {
		switch has := p.givesAccess(it); {
		case has && it.access == nil:
			it.access = &span{product: it.ID, from: s.now}
			p.account.spans = append(p.account.spans, it.access)
		case !has && it.access != nil:
			it.access.until, it.access = s.now, nil
		}
	}
	if next, version := p.nextEvent(), p.version; !next.IsZero() {
		s.at(next, func() {
			if p.version == version {
				s.reach(p)
			}
		})
	}
	for _, n := range notices {
		s.notify(p, n)
	}
}

// nextEvent returns when the purchase will next change by itself, or the zero time.
func (p *purchase) nextEvent() time.Time {
	if p.in(Pending, OnHold, Paused) {
		return p.deadline
	}
	if !p.current() || !p.subscription() {
		return time.Time{}
	}
	var times []time.Time
	for _, it := range p.running() {
		if it.unpaid() {
			times = append(times, p.deadline)
		} else {
			times = append(times, it.expires)
		}
	}
	return slices.MinFunc(times, time.Time.Compare)
}

// close ends a purchase, and all that is left in it, at the present time.
func (s *Store) close(p *purchase, state State) {
	for _, it := range p.items {
		s.endItem(it)
	}
	s.dropOwed(p)
	p.state, p.pause = state, length{}
}

func (s *Store) endItem(it *item) {
	if it.expires.After(s.now) {
		it.expires = s.now
	}
	if it.successor != nil {
		it.successor.over = true
	}
	it.over, it.due, it.frozen, it.successor, it.removing = true, time.Time{}, 0, nil, false
}
