package playsim

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Kind is a sort of product. Google does not tell the two one-time kinds apart; the store's own record does.
type Kind string

// The kinds of product.
const (
	Subscription  Kind = "subscription"
	NonConsumable Kind = "non_consumable"
	Consumable    Kind = "consumable"
)

// Product is something on sale. A subscription is listed once for each of its base plans.
type Product struct {
	// ID is "product:basePlan" for a subscription, and otherwise the product id.
	ID   string
	Kind Kind
	// Price is in thousandths of a US dollar, before tax: 1.99 is 1990.
	Price int64

	// The rest is for subscriptions.
	Period Period
	// Prepaid plans never renew. Buying one again tops it up.
	Prepaid bool
	// Installments is how many monthly payments the customer commits to. After them the plan renews month by month.
	Installments int
	Offers       []Offer
}

// Offer is a free trial, a number of periods at a lower price, or the one and then the other.
type Offer struct {
	ID           string
	Tags         []string
	Trial        Period
	IntroPrice   int64
	IntroPeriods int
}

// Period is an ISO 8601 length in days, weeks, months or years, such as P3D, P1W, P1M or P1Y.
type Period string

// length is a Period in the calendar's two units.
type length struct{ months, days int }

func (p Period) length() (length, error) {
	if len(p) >= 3 && p[0] == 'P' {
		unit, known := map[byte]length{'D': {0, 1}, 'W': {0, 7}, 'M': {1, 0}, 'Y': {12, 0}}[p[len(p)-1]]
		n, err := strconv.Atoi(string(p[1 : len(p)-1]))
		if l := (length{unit.months * n, unit.days * n}); known && err == nil && n > 0 && n <= 1095 && l.nominal() <= 1095 {
			return l, nil
		}
	}
	return length{}, fmt.Errorf("period %q is not like P3D, P1W, P1M or P1Y, up to three years", p)
}

// nominal is the length in days, with months of 30.
func (l length) nominal() int { return 30*l.months + l.days }

// after keeps the day of the month, or takes the last day of a shorter month.
func (l length) after(t time.Time) time.Time {
	end := t.AddDate(0, l.months, 0)
	if end.Day() != t.Day() {
		end = end.AddDate(0, 0, -end.Day())
	}
	return end.AddDate(0, 0, l.days)
}

// forTester is how long the period lasts for a licence tester.
func (l length) forTester() time.Duration {
	switch {
	case l.months >= 12:
		return 30 * time.Minute
	case l.months >= 6:
		return 15 * time.Minute
	case l.months >= 2:
		return 10 * time.Minute
	}
	return 5 * time.Minute
}

// listing is a product that has been checked.
type listing struct {
	Product
	productID, basePlanID string
	period                length
}

func newCatalogue(products []Product) (map[string]*listing, error) {
	catalogue := map[string]*listing{}
	for _, p := range products {
		l := &listing{Product: p}
		l.Offers = slices.Clone(p.Offers)
		l.productID, l.basePlanID, _ = strings.Cut(p.ID, ":")
		if err := l.complete(); err != nil {
			return nil, fmt.Errorf("product %q: %w", p.ID, err)
		}
		if catalogue[p.ID] != nil {
			return nil, fmt.Errorf("product %q is listed twice", p.ID)
		}
		catalogue[p.ID] = l
	}
	return catalogue, nil
}

func (l *listing) complete() (err error) {
	switch {
	case l.Kind != Subscription && l.Kind != NonConsumable && l.Kind != Consumable:
		return fmt.Errorf("kind %q is not %s, %s or %s", l.Kind, Subscription, NonConsumable, Consumable)
	case l.productID == "" || (l.Kind == Subscription) != (l.basePlanID != ""):
		return errors.New(`the id is "product:basePlan" for a subscription, and "product" for the other kinds`)
	case l.Price < 0 || l.Price > 1e9 || l.Installments < 0:
		return errors.New("the price or the number of installments is out of range")
	case l.Kind != Subscription && (l.Period != "" || l.Prepaid || l.Installments > 0 || len(l.Offers) > 0):
		return errors.New("only a subscription has a period, installments or offers, or is prepaid")
	case l.Kind != Subscription:
		return nil
	case l.Installments > 0 && (l.Prepaid || l.Period != "P1M"):
		return errors.New("installments are monthly, and are not prepaid")
	case l.Prepaid && len(l.Offers) > 0:
		return errors.New("a prepaid plan has no offers")
	}
	for _, o := range l.Offers {
		if o.ID == "" || o.IntroPrice < 0 || o.IntroPeriods < 0 {
			return errors.New("an offer needs an id, and its price and periods cannot be negative")
		}
		if _, err := o.Trial.length(); o.Trial != "" && err != nil {
			return err
		}
	}
	l.period, err = l.Period.length()
	return err
}

// dailyPrice is what plan changes compare and convert by.
func (l *listing) dailyPrice() float64 {
	return float64(max(l.Price, 1)) / float64(l.period.nominal())
}
