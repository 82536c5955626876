package simulator

import (
	"fmt"
	"slices"
	"time"
)

const (
	maxExtensionDays  = 90
	extensionsPerYear = 2
	massExtensionTime = time.Minute
)

// extension is one that was granted.
type extension struct {
	requestID string
	at, until time.Time
	item      *item
}

// massExtension is a request to extend every active subscriber of a product.
type massExtension struct {
	product           *listing
	requestID         string
	storefronts       []string
	completed         time.Time
	succeeded, failed int
}

// Extend moves the renewal date of the account's subscription in a product's group, within Apple's limits:
// 90 days at a time, twice a year, and only in an active period that was paid for.
func (a *Account) Extend(productID string, days int) error {
	if days < 1 || days > maxExtensionDays {
		return fmt.Errorf("an extension is from 1 to %d days, not %d", maxExtensionDays, days)
	}
	return a.onSubscription(productID, func(s *Store, p *purchase) error {
		if _, err := s.extend(p, days, ""); err != nil {
			return refuse("%v", err)
		}
		return nil
	})
}

// extend grants a request once, however often it is repeated.
func (s *Store) extend(p *purchase, days int, requestID string) (extension, error) {
	recent := 0
	for _, e := range p.extensions {
		if requestID != "" && e.requestID == requestID {
			return e, nil
		}
		if s.now.Sub(e.at) < 365*day {
			recent++
		}
	}
	last := p.latest()
	switch {
	case p.shared:
		return extension{}, errExtendShared
	case p.plan == nil || p.plan.phase != Active || last.revoked() || last.commitment.month > 0 || last.offer.discountType() == "FREE_TRIAL":
		return extension{}, errExtendIneligible
	case recent >= extensionsPerYear:
		return extension{}, errExtendMaximum
	}
	e := extension{requestID: requestID, at: s.now, until: last.expires.AddDate(0, 0, days), item: last}
	p.extensions = append(p.extensions, e)
	s.moveExpiry(p, e.until)
	return e, nil
}

func (s *Store) moveExpiry(p *purchase, until time.Time) {
	for _, it := range append(p.latest().withShares(), p.latest().added...) {
		it.expires = until
		s.touch(it)
	}
	s.notifyFamily(p, "RENEWAL_EXTENDED", "")
	s.schedule(p)
}

// ExtendAll extends every active subscriber of a product, as the Server API's mass extension does.
// The work is done a minute later on the store's clock, and ends with a RENEWAL_EXTENSION summary.
func (s *Store) ExtendAll(productID string, days int) error {
	if days < 1 || days > maxExtensionDays {
		return fmt.Errorf("an extension is from 1 to %d days, not %d", maxExtensionDays, days)
	}
	return s.update(func() error {
		product, err := s.product(productID)
		if err == nil {
			s.startMassExtension(&massExtension{product: product, requestID: s.nextUUID()}, days)
		}
		return err
	})
}

func (s *Store) startMassExtension(m *massExtension, days int) {
	key := [2]string{m.product.ID, m.requestID}
	if s.massExtensions[key] != nil {
		return
	}
	s.massExtensions[key] = m
	s.at(s.now.Add(massExtensionTime), func() {
		if len(m.storefronts) == 0 || slices.Contains(m.storefronts, storefront) {
			for _, a := range s.accounts {
				s.extendAmongMany(a.subscription(m.product.Group), m, days)
			}
		}
		m.completed = s.now
		s.send(&event{kind: "RENEWAL_EXTENSION", subtype: "SUMMARY", summary: m})
	})
}

func (s *Store) extendAmongMany(p *purchase, m *massExtension, days int) {
	if p == nil || p.latest().product != m.product || p.state(s.now) != Active {
		return
	}
	if _, err := s.extend(p, days, m.requestID); err != nil {
		m.failed++
		s.notify(p.latest().first(), "RENEWAL_EXTENSION", "FAILURE")
		return
	}
	m.succeeded++
}
