package playsim

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Option changes a purchase.
type Option func(*cart)

type cart struct {
	accountID, profileID, offerID string
	others                        []string
	quantity                      int
	pending, outside, promo       bool
	oldToken                      string
	mode                          ReplacementMode
}

// AccountID sets the obfuscated account id.
func AccountID(id string) Option { return func(c *cart) { c.accountID = id } }

// ProfileID sets the obfuscated profile id.
func ProfileID(id string) Option { return func(c *cart) { c.profileID = id } }

// WithOffer takes one of the base plan's offers.
func WithOffer(id string) Option { return func(c *cart) { c.offerID = id } }

// Quantity buys several of a consumable.
func Quantity(n int) Option { return func(c *cart) { c.quantity = n } }

// With puts more products under the same token: add-ons to a subscription, or other one-time products.
func With(productIDs ...string) Option {
	return func(c *cart) { c.others = append(c.others, productIDs...) }
}

// PayLater leaves the purchase pending until [Account.CompletePayment]. After three days it is abandoned.
func PayLater() Option { return func(c *cart) { c.pending = true } }

// OutsideApp buys a lapsed subscription again in the Play Store, where the app can set no ids.
func OutsideApp() Option { return func(c *cart) { c.outside = true } }

// PromoCode redeems a code for a one-time product, which is free and has no order.
func PromoCode() Option { return func(c *cart) { c.promo = true } }

// Replacing changes the plan of the subscription that has that token.
// Its add-ons stay if they are named in [With], and otherwise end at their expiry.
func Replacing(token string, mode ReplacementMode) Option {
	return func(c *cart) { c.oldToken, c.mode = token, mode }
}

// Buy makes a purchase, which must then be acknowledged or consumed. productID is a [Product]'s ID.
//
// Buying a prepaid plan that is running tops it up. Buying a cancelled subscription before it expires
// keeps its paid time. Both make a linked token.
func (a *Account) Buy(productID string, options ...Option) (bought Purchase, err error) {
	c := cart{quantity: 1}
	for _, option := range options {
		option(&c)
	}
	s := a.store
	err = s.update(func() error {
		p, err := a.prepare(productID, &c)
		if err != nil {
			return fmt.Errorf("playsim: buying %q: %w", productID, err)
		}
		p.token, p.orderNumber = s.newToken(), s.newOrderNumber()
		s.purchases[p.token], a.purchases = p, append(a.purchases, p)
		if p.pay = func() { s.begin(p, c) }; c.pending {
			p.deadline = s.now.Add(p.pace(3*day, 5*time.Minute))
			s.changed(p)
		} else {
			p.pay()
		}
		bought = p.record()
		return nil
	})
	return bought, err
}

// prepare checks a cart, and returns the purchase that it would make.
func (a *Account) prepare(productID string, c *cart) (*purchase, error) {
	p := &purchase{account: a, state: Pending, test: a.tester, accountID: c.accountID, profileID: c.profileID}
	for _, id := range append([]string{productID}, c.others...) {
		l := a.store.catalogue[id]
		switch {
		case l == nil:
			return nil, fmt.Errorf("the store has no product %q", id)
		case p.item(l.productID) != nil:
			return nil, fmt.Errorf("product %q is in the purchase twice", l.productID)
		case len(c.others) > 0 && (l.Prepaid || l.Installments > 0):
			return nil, errors.New("prepaid and installment plans are bought alone")
		case len(p.items) > 0 && (l.Kind == Subscription) != p.subscription():
			return nil, errors.New("subscriptions and one-time products cannot share a purchase")
		}
		p.items = append(p.items, &item{listing: l, quantity: c.quantity, committed: l.Installments})
	}
	base := p.items[0]
	if err := c.check(base.Kind); err != nil {
		return nil, err
	}
	if c.offerID != "" {
		i := slices.IndexFunc(base.Offers, func(o Offer) bool { return o.ID == c.offerID })
		if i < 0 {
			return nil, fmt.Errorf("it has no offer %q", c.offerID)
		}
		base.offer = base.Offers[i]
		base.trialLeft, base.introLeft = base.offer.Trial != "", base.offer.IntroPeriods
	}
	if a.failing && !c.pending && !c.promo {
		return nil, errors.New("the payment was declined")
	}
	if err := a.link(p, c); err != nil {
		return nil, err
	}
	for _, it := range p.items {
		if held := a.holding(it.productID, p.linked); held != nil {
			return nil, fmt.Errorf("the account already has %q, in the state %s", it.productID, held.state)
		}
	}
	return p, nil
}

func (c *cart) check(kind Kind) error {
	switch {
	case len(c.accountID) > 64 || len(c.profileID) > 64:
		return errors.New("an obfuscated id has at most 64 characters")
	case len(c.others) >= 50:
		return errors.New("a purchase has at most 50 items")
	case c.quantity < 1 || c.quantity > 999 || c.quantity > 1 && (kind != Consumable || len(c.others) > 0):
		return errors.New("only a consumable that is bought alone has a quantity, from 1 to 999")
	case c.promo && (kind == Subscription || c.pending):
		return errors.New("a promo code is for a one-time product, and is never pending")
	case kind != Subscription && (c.outside || c.oldToken != ""):
		return errors.New("only a subscription replaces another, or is bought again outside the app")
	case c.outside && (c.accountID != "" || c.profileID != "" || c.oldToken != ""):
		return errors.New("outside the app there are no obfuscated ids or plan changes")
	}
	return nil
}

// holding returns the purchase, other than except, that keeps the account from buying a product again.
func (a *Account) holding(productID string, except *purchase) *purchase {
	for _, p := range a.purchases {
		owns := func(it *item) bool { return it.productID == productID && !it.over && !it.consumed }
		if p != except && slices.ContainsFunc(p.items, owns) {
			return p
		}
	}
	return nil
}

// link finds the earlier token that a subscription follows from, if any.
func (a *Account) link(p *purchase, c *cart) (err error) {
	base := p.items[0]
	switch held := a.holding(base.productID, nil); {
	case c.outside:
		for _, old := range a.purchases {
			if it := old.item(base.productID); it != nil && !it.expires.IsZero() {
				p.lapsed = old
			}
		}
		if p.lapsed == nil {
			return errors.New("the account has never had it, so the Play Store does not offer it")
		}
		return nil
	case c.oldToken != "":
		if p.linked, err = a.purchase(c.oldToken); err != nil {
			return err
		}
	case held != nil && held.prepaid() && base.Prepaid:
		p.linked, c.mode = held, ChargeFullPrice
	case held != nil && held.state == Canceled:
		p.linked, c.mode = held, WithoutProration
	default:
		return nil
	}
	return a.store.checkReplacement(p, c.mode)
}

// begin takes the first payment.
func (s *Store) begin(p *purchase, c cart) {
	p.state, p.started, p.pay = Active, s.now, nil
	s.awaitAcknowledgement(p)
	var lines []line
	old := p.linked
	replaces := old != nil && old.current() // It may have ended while the payment was pending.
	switch {
	case replaces && old.in(Active, Canceled):
		lines = s.replace(p, c.mode)
	case !c.promo:
		for _, it := range p.items {
			if it.Kind == Subscription {
				lines = append(lines, p.nextPeriod(it, s.now))
			} else {
				lines = append(lines, it.line(it.Price*int64(it.quantity)))
			}
		}
	}
	s.charge(p, lines)
	s.changed(p, purchased)
	if replaces {
		s.close(old, Replaced)
		old.canceledBy = byReplacement
		s.changed(old, expired)
	}
}

func (s *Store) abandon(p *purchase) {
	s.close(p, Abandoned)
	s.changed(p, pendingCanceled)
}
