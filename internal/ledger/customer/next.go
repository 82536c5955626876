package customer

import (
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// lookAhead is how many instants [Standing.NextChange] evaluates.
const lookAhead = 6

// earlyCharge is how long before it starts a period that is paid for can give access (rule 3).
const earlyCharge status.Instant = 24 * 60 * 60 * 1000

// NextChange returns how the holdings will stand when time alone next changes the entitlements or ends a grant,
// or false if it never does. Where many instants lie between, it returns an earlier standing, from which to ask again.
func (s *Standing) NextChange(h Holdings) (Standing, bool) {
	then, entitlements := *s, s.Entitlements()
	for range lookAhead {
		at := then.nextInstant(h)
		if at == 0 {
			return then, false
		}
		then = Assess(s.Project, s.User, h, at.Time())
		if len(then.Grants) != len(s.Grants) || !slices.Equal(then.Entitlements(), entitlements) {
			break
		}
	}
	return then, true
}

// nextInstant returns the first instant to come at which a rule could give another answer, or zero.
func (s *Standing) nextInstant(h Holdings) (next status.Instant) {
	now := status.At(s.At)
	consider := func(instants ...status.Instant) {
		for _, at := range instants {
			if at > now && (next == 0 || at < next) {
				next = at
			}
		}
	}
	for _, grant := range h.Grants {
		consider(grant.From, grant.Until)
	}
	for i := range h.Views {
		p := &h.Views[i].Purchase
		consider(p.Renewal.Grace.End)
		for j := range p.Transactions {
			t := &p.Transactions[j]
			consider(t.Start-earlyCharge, t.Start, t.FirstSaid, t.Expires, max(t.Expires, p.Renewal.Grace.End)+p.Renewal.Billing.Bridge)
		}
	}
	for i := range s.Entries {
		e := &s.Entries[i]
		consider(e.Until)
		if limit := s.Project.SandboxLimit; !limit.IsZero() && e.Realm.Environment == purchase.Sandbox {
			consider(status.At(limit.After(e.LastBought.Time())))
		}
		for j := range e.Periods {
			p := &e.Periods[j]
			consider(p.From, p.Until, p.RevokedAt, p.UpgradedAt)
		}
	}
	return next
}
