package simulator

import (
	"slices"
	"time"
)

const (
	day          = 24 * time.Hour
	billingRetry = 60 * day
	weeklyGrace  = 6 * day
	// A lapse shorter than this does not interrupt recentSubscriptionStartDate.
	shortLapse = 60 * day
)

// charge adds the period that the plan calls for, for the purchaser and the family.
func (s *Store) charge(p *purchase, start time.Time, renewal bool) {
	plan := p.plan
	next := item{product: plan.renewTo, quantity: 1, price: plan.price, start: start, renewal: renewal}
	length := next.product.Period
	if plan.offerLeft > 0 {
		next.offer, next.price, length = plan.offer, plan.offer.Price, plan.offer.Period
		if plan.offerLeft--; plan.offerLeft == 0 {
			plan.offer = Offer{}
		}
	}
	if c := &plan.commitment; c.chosen {
		c.next(start)
		next.commitment, length, plan.autoRenew = *c, month, c.renews()
	}
	if plan.seats > 0 {
		var total int64
		next.quantity = plan.seats
		next.tiers, total = next.product.tiersFor(next.price, 0, plan.seats)
		next.charged(total)
	}
	next.expires = length.after(start)
	if len(p.items) == 0 || start.Sub(p.latest().expires) > shortLapse {
		plan.runStart = start
	}
	plan.rise = noRise
	it := s.addItem(p, next)
	for _, share := range slices.Clone(p.shares) {
		if it.product.FamilyShareable || share.assigned {
			s.copyItem(share, it, start)
		} else {
			s.letShareLapse(p, share)
		}
	}
	s.schedule(p)
}

// schedule sets the timer for whatever happens next to a subscription, in place of any earlier one.
func (s *Store) schedule(p *purchase) {
	plan, last := p.plan, p.latest()
	plan.epoch++
	epoch := plan.epoch
	set := func(t time.Time, run func(*purchase)) {
		s.at(t, func() {
			if plan.epoch == epoch {
				run(p)
			}
		})
	}
	switch plan.phase {
	case Active:
		if early := last.expires.Add(-s.lead(last)); early.After(s.now) {
			set(early, s.renewEarly)
		}
		set(last.expires, s.endPeriod)
	case Grace:
		set(plan.graceEnd, s.endGrace)
	case Retry:
		retry := billingRetry
		if last.commitment.month > 0 {
			retry = commitmentBillingRetry
		}
		set(last.expires.Add(retry), func(p *purchase) { s.expire(p, intentBilling) })
	default:
	}
}

// lead is how long before a period's end its renewal is charged: never more than a seventh of the period.
func (s *Store) lead(it *item) time.Duration {
	lead := s.config.RenewalLead
	if lead == 0 {
		lead = time.Hour + time.Duration(s.random.Int64N(int64(day-time.Hour)))
	}
	return min(lead, it.expires.Sub(it.start)/7).Truncate(time.Second)
}

// obstacle is the expiration intent that would stop a renewal before any payment is tried, or 0.
func (s *Store) obstacle(plan *plan) int {
	switch {
	case plan.rise == risePending:
		return intentPriceRise
	case !plan.autoRenew:
		return intentCancelled
	case s.withdrawn[plan.renewTo]:
		return intentNotForSale
	}
	return 0
}

func (s *Store) renewEarly(p *purchase) {
	if s.obstacle(p.plan) == 0 && !p.account.billingFails {
		s.renew(p, p.latest().expires, "")
	}
}

func (s *Store) renew(p *purchase, start time.Time, subtype string) {
	p.plan.phase, p.plan.intent, p.plan.graceEnd = Active, 0, time.Time{}
	s.charge(p, start, true)
	s.notifyFamily(p, "DID_RENEW", subtype)
	s.share(p)
}

func (s *Store) endPeriod(p *purchase) {
	switch intent := s.obstacle(p.plan); {
	case intent != 0:
		s.expire(p, intent)
	case !p.account.billingFails:
		s.renew(p, p.latest().expires, "")
	case p.latest().revoked():
		s.expire(p, intentBilling)
	default:
		s.failRenewal(p)
	}
}

func (s *Store) failRenewal(p *purchase) {
	plan, subtype := p.plan, ""
	plan.phase, plan.intent = Retry, intentBilling
	if grace := s.config.Grace; grace > 0 && plan.commitment.month == 0 {
		if plan.renewTo.Period == "P1W" || plan.renewTo.Period == "P7D" {
			grace = min(grace, weeklyGrace)
		}
		// Grace lies inside the period that a recovery would pay for.
		length := plan.renewTo.Period
		if plan.offerLeft > 0 {
			length = plan.offer.Period
		}
		plan.phase, plan.graceEnd, subtype = Grace, earlier(s.now.Add(grace), length.after(s.now)), "GRACE_PERIOD"
	}
	s.notifyFamily(p, "DID_FAIL_TO_RENEW", subtype)
	s.schedule(p)
}

func (s *Store) endGrace(p *purchase) {
	p.plan.phase = Retry
	s.notifyFamily(p, "GRACE_PERIOD_EXPIRED", "")
	s.schedule(p)
}

var expirySubtypes = map[int]string{
	intentCancelled:  "VOLUNTARY",
	intentBilling:    "BILLING_RETRY",
	intentPriceRise:  "PRICE_INCREASE",
	intentNotForSale: "PRODUCT_NOT_FOR_SALE",
}

func (s *Store) expire(p *purchase, intent int) {
	p.plan.end(intent)
	if !p.latest().revoked() {
		s.notifyFamily(p, "EXPIRED", expirySubtypes[intent])
	}
}

func (plan *plan) end(intent int) {
	plan.phase, plan.intent, plan.autoRenew, plan.graceEnd = Expired, intent, false, time.Time{}
	plan.epoch++
}

func (plan *plan) retrying() bool { return plan.phase == Grace || plan.phase == Retry }

// FailBilling makes the account's payments fail until MendBilling. A renewal that was already charged stands.
func (a *Account) FailBilling() {
	a.store.mu.Lock()
	defer a.store.mu.Unlock()
	a.billingFails = true
}

// MendBilling makes payments work again, and recovers each subscription in billing retry at once.
// Recovery inside the grace period keeps the billing cycle, and a later one starts a new cycle.
func (a *Account) MendBilling() {
	_ = a.act(func(s *Store) error { // Mending cannot fail.
		a.billingFails = false
		for _, p := range a.purchases {
			if p.plan == nil || p.shared || !p.plan.retrying() {
				continue
			}
			switch intent := s.obstacle(p.plan); {
			case intent != 0:
				s.expire(p, intent)
			case p.plan.phase == Grace:
				s.renew(p, p.latest().expires, "BILLING_RECOVERY")
			default:
				s.renew(p, s.now, "BILLING_RECOVERY")
			}
		}
		return nil
	})
}

// SetAutoRenew turns renewal off or on for the account's subscription in a product's group.
// Turning it off during billing retry ends the subscription.
func (a *Account) SetAutoRenew(productID string, on bool) error {
	return a.onSubscription(productID, func(s *Store, p *purchase) error {
		if p.plan.commitment.month > 0 {
			return s.setCommitmentRenews(p, on)
		}
		if p.plan.autoRenew == on {
			return refuse("auto-renew for %q is already as asked", productID)
		}
		s.setAutoRenew(p, on)
		return nil
	})
}

func (s *Store) setAutoRenew(p *purchase, on bool) {
	plan, subtype := p.plan, "AUTO_RENEW_DISABLED"
	if on {
		subtype = "AUTO_RENEW_ENABLED"
	} else if plan.rise != noRise {
		subtype = ""
	}
	plan.autoRenew = on
	ends := plan.retrying()
	if ends {
		plan.end(intentCancelled)
	}
	s.notifyFamily(p, "DID_CHANGE_RENEWAL_STATUS", subtype)
	if ends {
		s.expire(p, intentCancelled)
	}
}

// RaisePrice tells the subscriber of a higher price from the next renewal. If the rise needs consent,
// the subscription ends with its period unless AcceptPrice is called.
func (a *Account) RaisePrice(productID string, price int64, needsConsent bool) error {
	return a.onSubscription(productID, func(s *Store, p *purchase) error {
		plan := p.plan
		if plan.phase != Active || !plan.autoRenew || price <= plan.price {
			return refuse("a price rise needs an active, renewing subscription and a price above %d", plan.price)
		}
		plan.price, plan.rise = price, riseAccepted
		subtype := "ACCEPTED"
		if needsConsent {
			plan.rise, subtype = risePending, "PENDING"
		}
		s.notifyFamily(p, "PRICE_INCREASE", subtype)
		return nil
	})
}

// AcceptPrice consents to a price rise.
func (a *Account) AcceptPrice(productID string) error {
	return a.onSubscription(productID, func(s *Store, p *purchase) error {
		if p.plan.rise != risePending {
			return refuse("no price rise for %q awaits consent", productID)
		}
		p.plan.rise = riseAccepted
		s.notifyFamily(p, "PRICE_INCREASE", "ACCEPTED")
		return nil
	})
}

// Withdraw takes a product off sale. Its subscriptions end with their periods.
func (s *Store) Withdraw(productID string) error {
	return s.update(func() error {
		product, err := s.product(productID)
		if err == nil {
			s.withdrawn[product] = true
		}
		return err
	})
}
