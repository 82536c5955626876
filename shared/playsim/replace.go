package playsim

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// ReplacementMode says when a new plan starts and what is charged for it.
type ReplacementMode string

// The modes, by Google's names.
const (
	// WithTimeProration starts now, and charges when the old plan's remaining value has run out.
	WithTimeProration ReplacementMode = "WITH_TIME_PRORATION"
	// ChargeProratedPrice starts now, charges the difference and keeps the billing date. It is for upgrades only.
	ChargeProratedPrice ReplacementMode = "CHARGE_PRORATED_PRICE"
	// ChargeFullPrice starts and charges now, and adds the old plan's remaining value as time.
	ChargeFullPrice ReplacementMode = "CHARGE_FULL_PRICE"
	// WithoutProration starts now, and charges at the old billing date.
	WithoutProration ReplacementMode = "WITHOUT_PRORATION"
	// Deferred starts and charges at the old plan's expiry. Until then the new token holds both.
	Deferred ReplacementMode = "DEFERRED"
	// KeepExisting leaves the plan as it is, for adding or removing add-ons.
	KeepExisting ReplacementMode = "KEEP_EXISTING"
)

var modes = []ReplacementMode{WithTimeProration, ChargeProratedPrice, ChargeFullPrice, WithoutProration, Deferred, KeepExisting}

func (s *Store) checkReplacement(p *purchase, mode ReplacementMode) error {
	old := p.linked
	switch {
	case !slices.Contains(modes, mode):
		return fmt.Errorf("replacement mode %q is not one of %v", mode, modes)
	case !old.subscription() || !old.current():
		return old.refuse("be replaced")
	case !old.acknowledged:
		return errors.New("the old purchase has not been acknowledged")
	case old.test != p.test:
		return errors.New("a test purchase and a real one cannot replace each other")
	case slices.ContainsFunc(p.account.purchases, func(other *purchase) bool { return other.state == Pending && other.linked == old }):
		return errors.New("another change to the old purchase is pending")
	}
	from, to := old.running()[0], p.items[0]
	switch same := from.listing == to.listing; {
	case mode == KeepExisting && (!same || !old.in(Active, Canceled)):
		return fmt.Errorf("%s needs the same plan, paid up", mode)
	case same && mode != KeepExisting && !to.Prepaid && old.state != Canceled:
		return errors.New("the account is on that plan already")
	case mode == ChargeProratedPrice && to.dailyPrice() <= from.dailyPrice():
		return fmt.Errorf("%s needs a plan that costs more by the day", mode)
	case to.Prepaid && mode != ChargeFullPrice:
		return fmt.Errorf("a change to a prepaid plan needs %s", ChargeFullPrice)
	case from.Prepaid && to.Prepaid && from.starts.After(s.now):
		return errors.New("the last top-up has not begun")
	case p.item(from.productID) != nil && from.productID != to.productID:
		return errors.New("the plan that is replaced cannot stay as an add-on")
	}
	return nil
}

// replace carries the old token's paid time into the new one, and returns what is charged now.
func (s *Store) replace(p *purchase, mode ReplacementMode) []line {
	olds, wanted := p.linked.running(), p.items
	from, to := olds[0], wanted[0]
	var lines []line
	switch mode {
	case KeepExisting:
		p.items = []*item{carry(from)}
	case Deferred:
		outgoing := carry(from)
		outgoing.successor, to.waiting = to, true
		p.items = []*item{outgoing, to}
	default:
		lines, p.items = []line{s.switchNow(p, from, to, mode)}, []*item{to}
	}
	if mode == KeepExisting {
		to = p.items[0]
	}
	to.replaced, to.mode = from, mode

	for _, addOn := range wanted[1:] {
		if i := slices.IndexFunc(olds, func(it *item) bool { return it.productID == addOn.productID }); i >= 0 {
			addOn = carry(olds[i])
			addOn.replaced, addOn.mode = olds[i], KeepExisting
		} else {
			lines = append(lines, p.nextPeriod(addOn, s.now))
		}
		p.items = append(p.items, addOn)
	}
	for _, old := range olds[1:] {
		if p.item(old.productID) == nil {
			leaving := carry(old)
			leaving.removing = true
			p.items = append(p.items, leaving)
		}
	}
	return lines
}

// carry copies an item into a later token, with its paid time and its order.
func carry(old *item) *item {
	it := *old
	it.access, it.successor, it.replaced, it.removing, it.quitting = nil, nil, nil, false, false
	return &it
}

// switchNow starts the new plan at once.
func (s *Store) switchNow(p *purchase, from, to *item, mode ReplacementMode) line {
	left := from.expires.Sub(s.now)
	// The bound keeps a change between wildly different prices within what a Duration holds.
	seconds := min(left.Seconds()*from.dailyPrice()/to.dailyPrice(), (100 * 365 * day).Seconds())
	credit := time.Duration(max(math.Round(seconds), 1)) * time.Second
	if mode == ChargeFullPrice {
		if from.Prepaid && to.Prepaid {
			return p.nextPeriod(to, from.expires)
		}
		price := p.nextPeriod(to, s.now).price
		to.expires = to.expires.Add(credit)
		return to.line(price)
	}
	to.phase, to.starts, to.expires = prorationPhase, s.now, from.expires
	switch mode {
	case WithTimeProration:
		to.expires = s.now.Add(credit)
	case ChargeProratedPrice:
		days := left.Hours() / 24
		if p.test {
			days = float64(from.period.nominal()) * float64(left) / float64(from.period.forTester())
		}
		return to.line(int64(math.Round(max(to.dailyPrice()-from.dailyPrice(), 0) * days)))
	}
	return to.line(0)
}
