package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
)

// Option is a detail of a purchase.
type Option func(*order)

// Quantity buys from 1 to 10 of a consumable or a non-renewing subscription at once.
func Quantity(n int) Option { return func(o *order) { o.quantity = n } }

// AppAccountToken attaches the app's UUID for its user. Renewals keep it.
func AppAccountToken(token string) Option {
	return func(o *order) { o.token = strings.ToLower(token) }
}

// WithOffer redeems a promotional offer, an offer code or a win-back offer.
func WithOffer(offer Offer) Option { return func(o *order) { o.offer = &offer } }

type order struct {
	product   *listing
	quantity  int
	token     string
	offer     *Offer
	seats     *int
	committed bool
}

const maxQuantity = 10

func isUUID(text string) bool { return len(text) == 36 && uuid.Validate(text) == nil }

func (o order) check() error {
	switch {
	case o.quantity < 1 || o.quantity > maxQuantity || o.quantity > 1 && o.product.Kind != Consumable && o.product.Kind != NonRenewing:
		return fmt.Errorf("quantity %d: it is 1, or up to %d for a consumable or a non-renewing subscription", o.quantity, maxQuantity)
	case o.token != "" && !isUUID(o.token):
		return errors.New("an app account token must be a UUID")
	case o.seats != nil && (o.product.Kind != AutoRenewable || *o.seats < 1 || *o.seats > maxSeats):
		return fmt.Errorf("only auto-renewables have seats, from 1 to %d", maxSeats)
	case o.committed && (o.product.MonthlyPrice == 0 || o.seats != nil || o.offer != nil):
		return errors.New("a commitment needs a product with a monthly price, and takes neither seats nor an offer")
	case o.offer == nil:
		return nil
	case o.product.Kind != AutoRenewable:
		return errors.New("only auto-renewables have offers")
	case o.offer.Type < Promotional || o.offer.Type > WinBack || o.offer.ID == "":
		return errors.New("an offer needs an id and the type Promotional, OfferCode or WinBack")
	}
	return o.offer.check()
}

// Buy purchases a product and returns its transaction.
//
// As in StoreKit, buying is also how a subscription changes. One that has ended resumes under its original transaction id.
// A higher level, or the same level and length, replaces the running period at once. Any other product of the group waits
// for the next renewal, and buying the present product undoes that. A change that waits returns the latest transaction.
func (a *Account) Buy(productID string, options ...Option) (Transaction, error) {
	o := order{quantity: 1}
	for _, apply := range options {
		apply(&o)
	}
	var bought Transaction
	err := a.act(func(s *Store) (err error) {
		if o.product, err = s.product(productID); err != nil {
			return err
		}
		if err := o.check(); err != nil {
			return fmt.Errorf("buying %q: %w", productID, err)
		}
		p, err := s.sell(a, o)
		if err == nil {
			bought = p.latest().first().record()
		}
		return err
	})
	return bought, err
}

func (s *Store) sell(a *Account, o order) (*purchase, error) {
	switch {
	case s.withdrawn[o.product]:
		return nil, refuse("%q is no longer for sale", o.product.ID)
	case a.billingFails:
		return nil, refuse("the payment method of %q is failing", a.name)
	case o.product.Kind != AutoRenewable:
		return s.sellOnce(a, o)
	}
	p := a.subscription(o.product.Group)
	if p != nil && p.state(s.now) == Active {
		return p, s.changePlan(p, o)
	}
	subtype := "RESUBSCRIBE"
	if p == nil {
		if o.offer != nil && o.offer.Type != OfferCode {
			return nil, refuse("offer %q is for those who have subscribed before", o.offer.ID)
		}
		p, subtype = s.openPurchase(a), "INITIAL_BUY"
		p.plan = &plan{}
	}
	if p.plan.seats = 0; o.seats != nil {
		p.plan.seats = *o.seats
	}
	for _, share := range slices.Clone(p.shares) {
		// A new group starts empty, and is not shared with the family.
		if share.assigned || o.seats != nil {
			s.revokeShare(p, share)
		}
	}
	if o.offer == nil && o.seats == nil && !o.committed && a.introEligible(o.product.Group) {
		o.offer = o.product.Intro
	}
	s.startPlan(p, o)
	s.notifyFamily(p, "SUBSCRIBED", subtype)
	s.share(p)
	return p, nil
}

func (s *Store) sellOnce(a *Account, o order) (*purchase, error) {
	forGood := o.product.Kind == NonConsumable || o.product.Kind == FreeSubscription
	if forGood && slices.ContainsFunc(a.purchases, func(p *purchase) bool {
		return !p.shared && p.latest().product == o.product && !p.latest().revoked()
	}) {
		return nil, refuse("%q already owns %q", a.name, o.product.ID)
	}
	p := s.openPurchase(a)
	p.token = o.token
	it := s.addItem(p, item{product: o.product, quantity: o.quantity, price: o.product.Price * int64(o.quantity), start: s.now})
	s.notify(it.first(), "ONE_TIME_CHARGE", "")
	s.share(p)
	return p, nil
}

// startPlan begins a period now, in place of whatever went before.
func (s *Store) startPlan(p *purchase, o order) {
	p.choose(o)
	p.plan.phase, p.plan.intent, p.plan.graceEnd = Active, 0, time.Time{}
	s.charge(p, s.now, false)
}

// choose sets what the next charge is for.
func (p *purchase) choose(o order) {
	plan := p.plan
	plan.autoRenew, plan.renewTo, plan.price, plan.rise = true, o.product, o.product.Price, noRise
	if plan.commitment = (commitment{chosen: o.committed}); o.committed {
		plan.price = o.product.MonthlyPrice
	}
	plan.offer, plan.offerLeft = Offer{}, 0
	if o.offer != nil {
		plan.offer, plan.offerLeft = *o.offer, max(o.offer.Periods, 1)
		plan.offer.Period = cmp.Or(plan.offer.Period, o.product.Period)
	}
	p.token = cmp.Or(o.token, p.token)
}

func (s *Store) changePlan(p *purchase, o order) error {
	kind, subtype := "DID_CHANGE_RENEWAL_PREF", ""
	if o.offer != nil {
		kind = "OFFER_REDEEMED"
	}
	switch from := p.inForce(s.now).product; {
	case o.seats != nil || p.plan.seats > 0 && (o.offer != nil || o.committed):
		return refuse("a running subscription gets more seats by AddSeats, and a group's takes no offer or commitment")
	case o.offer != nil && o.offer.Type == WinBack:
		return refuse("win-back offer %q is for those whose subscription has ended", o.offer.ID)
	case o.product != from && (o.product.Level < from.Level || o.product.Level == from.Level && o.product.Period == from.Period):
		s.upgrade(p, o, kind)
		return nil
	case p.plan.commitment.month > 0:
		return refuse("a commitment can be left only for an upgrade")
	case o.product == p.plan.renewTo && o.offer == nil:
		return refuse("%q has already chosen %q", p.account.name, o.product.ID)
	case o.product != p.latest().product:
		subtype = "DOWNGRADE"
	}
	p.choose(o)
	s.notifyFamily(p, kind, subtype)
	s.schedule(p)
	return nil
}

// upgrade replaces the running period, which keeps its expiry. A renewal that was charged ahead is replaced too,
// so it carries an upgrade date that is earlier than its purchase date.
func (s *Store) upgrade(p *purchase, o order, kind string) {
	for _, share := range slices.Clone(p.shares) {
		if !o.product.FamilyShareable && !share.assigned {
			s.revokeShare(p, share)
		}
	}
	for _, replaced := range p.unspent(s.now) {
		for _, it := range append(replaced.withShares(), replaced.added...) {
			if !it.revoked() {
				it.upgraded = s.now
				s.touch(it)
			}
		}
	}
	s.startPlan(p, o)
	s.notifyFamily(p, kind, "UPGRADE")
	s.share(p)
}

func (a *Account) introEligible(group string) bool {
	return !slices.ContainsFunc(a.transactions, func(t *transaction) bool {
		return t.offer.Type == Introductory && t.product.Group == group
	})
}
