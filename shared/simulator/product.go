package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Kind is one of the five sorts of product that the App Store has sold.
type Kind string

// The kinds of product.
const (
	AutoRenewable    Kind = "auto_renewable"
	NonRenewing      Kind = "non_renewing"
	NonConsumable    Kind = "non_consumable"
	Consumable       Kind = "consumable"
	FreeSubscription Kind = "free_subscription"
)

// Product is something on sale.
type Product struct {
	ID   string
	Kind Kind
	// Period is the length of an auto-renewable or non-renewing subscription.
	Period Period
	// Group is the subscription group. Non-renewing passes of one group stack end to end.
	// By default a subscription is in a group of its own.
	Group string
	// Level ranks the subscriptions of a group. As in App Store Connect, 1 is the highest.
	Level int
	// Price is in thousandths of a US dollar: 1.99 is 1990.
	Price int64
	// MonthlyPrice puts a yearly subscription on sale as a [Commitment] too.
	MonthlyPrice int64
	// VolumePrice is for each of a group's [Seats] from number VolumeFrom on.
	VolumePrice int64
	VolumeFrom  int
	// Intro is given to a customer who has had no introductory offer in the group. Its Type is ignored.
	Intro *Offer
	// FamilyShareable is for auto-renewables and non-consumables.
	FamilyShareable bool
}

// OfferType is Apple's offerType number.
type OfferType int

// The types of offer.
const (
	Introductory OfferType = 1 + iota
	Promotional
	OfferCode
	WinBack
)

// Offer is a discount on the first periods of a subscription. A Price of zero makes it a free trial,
// more than one period makes it pay as you go, and otherwise it is paid up front.
type Offer struct {
	Type OfferType
	// ID is the offer's identifier. Introductory offers have none.
	ID string
	// Period defaults to the product's.
	Period Period
	// Periods is how many times the discount applies. The default is once.
	Periods int
	Price   int64
}

func (o Offer) check() error {
	if o.Price < 0 || o.Periods < 0 {
		return errors.New("an offer's price and number of periods cannot be negative")
	}
	if o.Period == "" {
		return nil
	}
	return o.Period.check()
}

func (o Offer) discountType() string {
	switch {
	case o.Type == 0:
		return ""
	case o.Price == 0:
		return "FREE_TRIAL"
	case o.Periods > 1:
		return "PAY_AS_YOU_GO"
	}
	return "PAY_UP_FRONT"
}

// Period is an ISO 8601 length with one unit, such as P3D, P1W, P1M, P1Y or, for a sandbox's pace, PT5M.
type Period string

var periodForm = regexp.MustCompile(`^P([1-9]\d{0,2}[DWM]|[1-9]\d?Y|T[1-9]\d{0,3}[HM])$`)

func (p Period) check() error {
	if !periodForm.MatchString(string(p)) {
		return fmt.Errorf("%q is not a period: write one like P3D, P1W, P1M, P1Y or PT5M", p)
	}
	return nil
}

// times is a checked period repeated.
func (p Period) times(n int) Period {
	digits := strings.Trim(string(p), "PTDWMYH")
	length, _ := strconv.Atoi(digits)
	return Period(strings.Replace(string(p), digits, strconv.Itoa(length*n), 1))
}

// after returns the end of a checked period that begins at start.
func (p Period) after(start time.Time) time.Time {
	n, _ := strconv.Atoi(strings.Trim(string(p), "PTDWMYH"))
	switch unit := p[len(p)-1]; {
	case unit == 'H':
		return start.Add(time.Duration(n) * time.Hour)
	case p[1] == 'T':
		return start.Add(time.Duration(n) * time.Minute)
	case unit == 'D':
		return start.AddDate(0, 0, n)
	case unit == 'W':
		return start.AddDate(0, 0, 7*n)
	case unit == 'Y':
		n *= 12
	}
	// A month from 31 January ends on the last day of February.
	end := start.AddDate(0, n, 0)
	if end.Day() != start.Day() {
		end = end.AddDate(0, 0, -end.Day())
	}
	return end
}

// listing is a store's own copy of a product. It never changes, so snapshots can point to it.
type listing struct {
	Product
	itemID int64
}

func newListing(p Product, itemID int64) (*listing, error) {
	if err := p.check(); err != nil {
		return nil, fmt.Errorf("product %q: %w", p.ID, err)
	}
	p.Group = cmp.Or(p.Group, p.ID)
	if p.Intro != nil {
		intro := *p.Intro
		intro.Type, intro.ID = Introductory, ""
		p.Intro = &intro
	}
	return &listing{Product: p, itemID: itemID}, nil
}

func (p Product) check() error {
	switch {
	case p.ID == "":
		return errors.New("it needs an id")
	case p.Price < 0 || p.MonthlyPrice < 0 || p.VolumePrice < 0:
		return errors.New("its price cannot be negative")
	case p.MonthlyPrice > 0 && (p.Kind != AutoRenewable || p.Period != "P1Y"):
		return errors.New("only a yearly subscription has a monthly price")
	case p.FamilyShareable && p.Kind != AutoRenewable && p.Kind != NonConsumable:
		return errors.New("only auto-renewables and non-consumables can be shared with family")
	case p.Intro != nil && p.Kind != AutoRenewable:
		return errors.New("only auto-renewables have introductory offers")
	}
	switch p.Kind {
	case NonConsumable, Consumable, FreeSubscription:
		return nil
	case AutoRenewable, NonRenewing:
		if p.Intro != nil {
			return errors.Join(p.Period.check(), p.Intro.check())
		}
		return p.Period.check()
	}
	return fmt.Errorf("kind %q is not one of %s, %s, %s, %s and %s", p.Kind,
		AutoRenewable, NonRenewing, NonConsumable, Consumable, FreeSubscription)
}
