package playsim

import (
	"slices"
	"time"
)

// testerRenewals is how often a licence tester's subscription renews.
const testerRenewals = 6

// reach does what has fallen due for a purchase.
func (s *Store) reach(p *purchase) {
	switch {
	case p.state == Pending:
		s.abandon(p)
	case p.state == OnHold:
		for _, it := range p.itemsWhere((*item).unpaid) {
			it.expires = s.now // As at Google, although the hold gave no access.
		}
		s.stop(p, bySystem)
	case p.state == Paused:
		s.resume(p)
	case p.in(SilentGrace, Grace) && !p.deadline.After(s.now):
		s.hold(p)
	default:
		s.reachExpiry(p)
	}
}

// reachExpiry ends or bills the items whose time is up.
func (s *Store) reachExpiry(p *purchase) {
	var notices []notice
	lastInstallment := slices.ContainsFunc(p.items, func(it *item) bool { return it.quitting && it.committed == 0 })
	if p.state == Active && (lastInstallment || p.test && p.renewals >= testerRenewals) {
		p.state, notices = Canceled, []notice{canceled}
		if p.canceledBy = bySystem; lastInstallment {
			p.canceledBy = byUser
		}
	}
	var due []*item
	for _, it := range p.running() {
		if it.unpaid() || it.expires.After(s.now) {
			continue
		}
		if next := it.successor; next != nil && p.canceledBy == 0 {
			next.waiting, next.expires, it.successor = false, it.expires, nil
			s.endItem(it)
			it = next
		}
		if p.renews(it) {
			it.due, due = it.expires, append(due, it)
		} else {
			s.endItem(it)
		}
	}
	switch {
	case len(p.running()) == 0:
		s.close(p, Expired)
		s.changed(p, append(notices, expired)...)
	case len(due) == 0:
		s.changed(p, append(notices, itemsChanged)...)
	case p.state == Active && p.pause != length{}:
		p.state, p.deadline, p.pause = Paused, p.end(s.now, p.pause), length{}
		s.changed(p, paused)
	case p.account.failing:
		s.decline(p)
	default:
		s.collect(p, renewed)
	}
}

// collect charges for the unpaid items, each from its billing date.
func (s *Store) collect(p *purchase, n notice) {
	var lines []line
	for _, it := range p.itemsWhere((*item).unpaid) {
		lines = append(lines, p.nextPeriod(it, it.due))
	}
	s.charge(p, lines)
	p.state = Active
	p.renewals++
	s.changed(p, n)
}

// nextPeriod starts an item's next period at a time, and returns what it costs.
func (p *purchase) nextPeriod(it *item, from time.Time) line {
	price := it.Price
	it.phase, it.starts, it.expires, it.due = basePhase, from, p.end(from, it.period), time.Time{}
	switch {
	case it.trialLeft:
		trial, _ := it.offer.Trial.length() // New has checked it.
		it.trialLeft, it.phase, price = false, trialPhase, 0
		it.expires = from.Add(p.pace(trial.after(from).Sub(from), 3*time.Minute))
	case it.introLeft > 0:
		it.introLeft, it.phase, price = it.introLeft-1, introPhase, it.offer.IntroPrice
	}
	if it.phase != trialPhase {
		it.committed = max(it.committed-1, 0)
	}
	return it.line(price)
}

// decline starts the grace period, or adds to one that is running.
func (s *Store) decline(p *purchase) {
	var notices []notice
	if p.state == Active {
		p.state, p.deadline = SilentGrace, s.now.Add(p.pace(s.config.SilentGrace, time.Minute))
		if s.config.Grace > 0 {
			p.state, p.deadline, notices = Grace, s.now.Add(p.pace(s.config.Grace, 5*time.Minute)), []notice{inGrace}
		}
	}
	if p.state == Grace || s.config.SilentGraceMovesExpiry {
		for _, it := range p.itemsWhere((*item).unpaid) {
			it.expires = p.deadline
		}
	}
	s.oweUnpaid(p)
	s.changed(p, notices...)
}

// hold suspends every item. Those with paid time left keep it for later.
func (s *Store) hold(p *purchase) {
	for _, it := range p.running() {
		if !it.unpaid() {
			it.frozen, it.expires = it.expires.Sub(s.now), s.now
		}
	}
	s.oweUnpaid(p)
	p.state, p.deadline = OnHold, s.now.Add(p.pace(s.config.Hold, 10*time.Minute))
	s.changed(p, onHold)
}

func (s *Store) thaw(p *purchase) {
	for _, it := range p.running() {
		if it.frozen > 0 {
			it.expires, it.frozen = s.now.Add(it.frozen), 0
		}
	}
}

// restart collects after a hold or a pause, which resets the billing date.
func (s *Store) restart(p *purchase) {
	s.thaw(p)
	for _, it := range p.itemsWhere((*item).unpaid) {
		it.due = s.now
	}
	s.collect(p, recovered)
}

// resume ends a pause. A payment that fails then has no grace.
func (s *Store) resume(p *purchase) {
	if p.account.failing {
		s.hold(p)
	} else {
		s.restart(p)
	}
}

// stop turns renewal off. What is unpaid ends at once, and what is paid for runs out.
func (s *Store) stop(p *purchase, by canceler) {
	if by == bySystem || p.running()[0].unpaid() {
		p.restorable = false
	}
	for _, it := range p.itemsWhere((*item).unpaid) {
		s.endItem(it)
	}
	s.thaw(p)
	s.dropOwed(p)
	p.state, p.canceledBy, p.canceledAt, p.pause = Canceled, by, s.now, length{}
	if len(p.running()) > 0 {
		s.changed(p, canceled)
		return
	}
	s.close(p, Expired)
	s.changed(p, canceled, expired)
}

// cancel is a request to stop renewing. One that the customer can undo leaves committed installments due.
func (s *Store) cancel(p *purchase, by canceler, restorable bool) error {
	if !p.subscription() || p.prepaid() || !p.current() || p.state == Canceled {
		return p.refuse("be cancelled")
	}
	p.restorable = restorable
	if it := p.running()[0]; restorable && it.committed > 0 {
		it.quitting, p.canceledAt = true, s.now
		s.changed(p, cancellationScheduled)
		return nil
	}
	s.stop(p, by)
	return nil
}

// deferBy gives every running item more time.
func (s *Store) deferBy(p *purchase, d time.Duration) {
	for _, it := range p.running() {
		it.expires = it.expires.Add(d)
	}
	s.changed(p, deferred)
}

func (p *purchase) checkDeferral(d time.Duration) error {
	switch {
	case d < day || d > 366*day || d%time.Second != 0:
		return errInvalid.because("a deferral is whole seconds from a day to a year, not %v", d)
	case !p.subscription() || !p.in(Active, Canceled):
		return p.refuse("be deferred")
	}
	return nil
}
