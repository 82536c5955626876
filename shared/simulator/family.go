package simulator

import (
	"errors"
	"slices"
	"time"
)

const maxFamily = 5

// ShareWith adds a member to the account's family. The member gets transactions of their own for each
// shareable product that the account has now or buys later.
func (a *Account) ShareWith(member *Account) error {
	if member == nil || member == a || member.store != a.store {
		return errors.New("a family member must be another account of the same store")
	}
	return a.act(func(s *Store) error {
		if slices.Contains(a.family, member) || len(a.family) == maxFamily {
			return refuse("the family of %q is full or already has %q", a.name, member.name)
		}
		s.passStatements(member)
		a.family = append(a.family, member)
		for _, p := range a.purchases {
			s.share(p)
		}
		return nil
	})
}

// StopSharing removes a member from the family and revokes what was shared.
func (a *Account) StopSharing(member *Account) error {
	return a.act(func(s *Store) error {
		i := slices.Index(a.family, member)
		if i < 0 {
			return refuse("that account is not in the family of %q", a.name)
		}
		a.family = slices.Delete(a.family, i, i+1)
		for _, p := range a.purchases {
			if share := p.shareOf(member); share != nil && !share.assigned {
				s.revokeShare(p, share)
			}
		}
		return nil
	})
}

func (p *purchase) shareOf(member *Account) *purchase {
	for _, share := range p.shares {
		if share.account == member {
			return share
		}
	}
	return nil
}

// share gives an active, shareable purchase to each family member who lacks it.
func (s *Store) share(p *purchase) {
	if p.shared || len(p.account.family) == 0 || p.state(s.now) != Active || !p.latest().product.FamilyShareable || p.latest().tiers != nil {
		return
	}
	for _, member := range p.account.family {
		if p.shareOf(member) != nil {
			continue
		}
		share := s.openPurchase(member)
		share.shared, share.plan = true, p.plan
		p.shares = append(p.shares, share)
		for _, it := range p.unspent(s.now) {
			if it.product.FamilyShareable {
				s.copyItem(share, it, later(it.start, s.now))
			}
		}
		if p.plan == nil {
			s.notify(share.latest().first(), "ONE_TIME_CHARGE", "")
			continue
		}
		s.notify(share.items[0].first(), "SUBSCRIBED", "INITIAL_BUY")
		if len(share.items) > 1 {
			s.notify(share.latest().first(), "DID_RENEW", "")
		}
	}
}

func (s *Store) copyItem(share *purchase, from *item, start time.Time) {
	copied := item{
		source: from, product: from.product, quantity: 1, offer: from.offer,
		start: start, expires: from.expires, renewal: from.renewal, commitment: from.commitment,
	}
	if share.assigned {
		copied.quantity, copied.price, copied.tiers = from.quantity, from.price, from.tiers
	}
	if from.revoked() {
		copied.revocation = share.lostAt(s.now)
	}
	s.addItem(share, copied)
}

// lostAt is the revocation of a member's copy.
func (p *purchase) lostAt(at time.Time) revocation {
	if p.assigned {
		return revocation{at: at, kind: "ASSIGNMENT_REVOKE"}
	}
	return revocation{at: at, kind: "FAMILY_REVOKE"}
}

// detach stops a member's copy from following the purchaser's.
func (p *purchase) detach(share *purchase) {
	p.shares = slices.DeleteFunc(p.shares, func(other *purchase) bool { return other == share })
	if p.plan != nil {
		own := *p.plan
		own.autoRenew, own.renewTo, own.rise = false, share.latest().product, noRise
		share.plan = &own
	}
}

// revokeShare ends a member's access now. What has already expired stays as it is.
func (s *Store) revokeShare(p, share *purchase) {
	lapsed := share.state(s.now) == Expired
	p.detach(share)
	if lapsed {
		return
	}
	if share.plan != nil {
		share.plan.end(intentCancelled)
	}
	revoked := slices.DeleteFunc(share.unspent(s.now), (*item).revoked)
	for _, it := range revoked {
		it.revocation = share.lostAt(s.now)
		s.touch(it)
	}
	for _, it := range revoked {
		s.notify(it.first(), "REVOKE", "")
	}
}

// letShareLapse leaves a member the period in hand, when the purchaser moves on to a product that cannot be shared.
func (s *Store) letShareLapse(p, share *purchase) {
	p.detach(share)
	if share.latest().expires.After(s.now) {
		s.notifyFamily(share, "DID_CHANGE_RENEWAL_STATUS", "AUTO_RENEW_DISABLED")
		s.schedule(share)
	} else {
		s.expire(share, intentCancelled)
	}
}
