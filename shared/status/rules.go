package status

import (
	"cmp"
	"slices"
	"strings"
)

// This file is the entitlement rules, numbered as in docs/entitlement-rules.md.
// Rule 1 is in identity.go and rule 8 in merge.go.

const (
	day Instant = 24 * 60 * 60 * 1000
	// earlyCharge is how long before a period starts Apple may charge for it.
	earlyCharge = day
	// sameMoment is how far apart Apple may date two sides of one act.
	sameMoment Instant = 10 * 1000
	// Apple gives up on a failed charge after this long.
	billingRetry, commitmentBillingRetry = 60 * day, 90 * day
)

// periodsOf works out when each transaction of a purchase gives access, before any stacking.
func periodsOf(p *Purchase, catalogue Catalogue) []Period {
	if p.Store == playStore {
		return playPeriods(p, catalogue)
	}
	transactions := withKinds(p, catalogue)
	periods := make([]Period, len(transactions))
	for i, t := range transactions {
		period := Period{Transaction: t, From: t.began(), Until: t.Expires}
		if t.Expires == 0 {
			period.Until, period.NoLength = catalogueEnd(t.Kind, catalogue.Of(t.ProductID).Duration.times(t.Quantity), t.Start)
		}
		// Rule 6: only Apple lifts a revocation, by showing none later than anyone showed one.
		if t.Revoked != 0 && t.Stamps.Cleared <= t.Stamps.Revoked {
			period.RevokedAt = t.Revoked
		}
		period.shorten(catalogue.Of(t.ProductID).Duration)
		periods[i] = period
	}
	markAdditions(periods)
	var next *Period
	for i := len(periods) - 1; i >= 0; i-- {
		p := &periods[i]
		if p.Transaction.Kind != AutoRenewable || p.NoLength || p.voidIfOvertaken(periods[:i]) {
			continue
		}
		if p.endAtUpgrade(next); !p.AddsSeats {
			next = p
		}
	}
	var previous *Period
	trimmed := p.Earlier.Bought != 0
	for i := range periods {
		if p := &periods[i]; !p.Void() {
			p.Bought, previous = p.boughtAfter(previous, trimmed), p
		}
	}
	return periods
}

// boughtAfter tells the customer's own purchase from a renewal. A JWS that has a price also says which it is.
// Other proof does not, so there it is a period that follows a lapse, a refund or an upgrade.
func (p *Period) boughtAfter(previous *Period, trimmed bool) bool {
	switch t := &p.Transaction; {
	case t.ByCustomer || t.Kind != AutoRenewable:
		return true
	case previous == nil:
		return !trimmed
	case t.Price.Currency != "":
		return false
	}
	// Receipts give whole seconds.
	lapsed := previous.Until+1000 <= p.From
	refunded := previous.RevokedAt != 0 && previous.RevokedAt < p.From+1000 && p.From < previous.Until
	return lapsed || refunded || previous.UpgradedAt != 0
}

func lastBought(p *Purchase, periods []Period) Instant {
	last := p.Earlier.Bought
	for i := range periods {
		if periods[i].Bought {
			last = max(last, periods[i].From)
		}
	}
	return last
}

// catalogueEnd is rule 9: where Apple gives no expiry the catalogue gives the length, and a missing
// length never makes a subscription last for ever.
func catalogueEnd(kind Kind, length Duration, start Instant) (end Instant, noLength bool) {
	switch {
	case kind == NonConsumable || kind == FreeSubscription:
		return 0, false
	case !length.IsZero():
		return At(length.After(start.Time())), false
	}
	return 0, kind != Consumable
}

// endAtUpgrade is rule 4: an upgraded period ends at the upgrade, and is no refund. Receipts have no
// upgrade flag, and a replaced period often never arrives with one, so the next period tells.
func (p *Period) endAtUpgrade(next *Period) {
	t := &p.Transaction
	overlapped := next != nil && next.Transaction.ProductID != t.ProductID && next.From < p.Until
	switch {
	case overlapped && (t.UpgradeSaid != 0 || p.cancelledFor(next) || p.RevokedAt == 0 && next.From+sameMoment < p.Until):
		p.UpgradedAt, p.RevokedAt = next.From, 0
	case t.UpgradeSaid != 0:
		p.UpgradedAt, p.RevokedAt = max(p.From, cmp.Or(t.Revoked, t.UpgradeSaid)), 0
	}
}

// voidIfOvertaken applies rule 4 to a renewal that was charged early, when the customer then changed
// plan before it began. It would otherwise be the period that started last.
func (p *Period) voidIfOvertaken(before []Period) bool {
	t := &p.Transaction
	for i := len(before) - 1; i >= 0 && p.From-before[i].From <= earlyCharge; i-- {
		other := &before[i]
		signedFirst := t.FirstSaid != 0 && t.FirstSaid <= other.From
		// A plan that was bought after this one was charged replaces it, even if it is then cut short.
		overlaps := other.Until > p.From+sameMoment || signedFirst && t.FirstSaid < other.From && other.Transaction.ByCustomer
		if other.Transaction.ProductID == t.ProductID || other.From >= p.From || !overlaps {
			continue
		}
		flaggedAlone := t.UpgradeSaid != 0 && t.Revoked == 0 && !t.ByCustomer && other.Transaction.UpgradeSaid == 0
		if signedFirst || flaggedAlone || t.Revoked < p.From && p.cancelledFor(other) {
			// A refund that came before the change of plan is still a refund.
			if p.UpgradedAt = other.From; t.UpgradeSaid != 0 || p.cancelledFor(other) {
				p.RevokedAt = 0
			}
			return true
		}
	}
	return false
}

// cancelledFor reports a cancellation at the moment that another period starts.
// Only a refund has a revocation type, however soon the customer buys another plan. A type that was
// stated before the cancellation belongs to an earlier refund, which Apple has since reversed.
func (p *Period) cancelledFor(other *Period) bool {
	t := &p.Transaction
	typeSaid, older := t.Stamps.Older["rt"]
	refund := t.RevocationType != "" && (!older || typeSaid >= t.Revoked)
	return t.Revoked != 0 && !refund && max(t.Revoked-other.From, other.From-t.Revoked) <= sameMoment
}

// stack is the rest of rule 9: passes that unlock the same things run end to end, in the order in which the
// customer got them. A refunded pass keeps its place for as long as it had run, so that a refund never shortens another.
func stack(passes []*Period, catalogue Catalogue) {
	for _, pass := range passes {
		pass.From = max(pass.From, pass.Transaction.Turn.From)
	}
	slices.SortStableFunc(passes, func(a, b *Period) int {
		return cmp.Or(cmp.Compare(a.From, b.From), compareIDs(a.Transaction.ID(), b.Transaction.ID()))
	})
	ends := map[string]Instant{}
	for _, pass := range passes {
		product, turn := catalogue.Of(pass.Transaction.ProductID), pass.Transaction.Turn
		if turn.UsedUp {
			pass.Until, pass.TimeRefunded = pass.From+turn.Length, 0
			continue
		}
		line := cmp.Or(strings.Join(slices.Sorted(slices.Values(product.Entitlements)), "\x00"), "\x00"+pass.Transaction.ProductID)
		ahead := ends[line]
		pass.From = max(pass.From, ahead)
		if pass.Until = pass.From + turn.Length; turn.Length == 0 {
			pass.Until = At(product.Duration.times(pass.Transaction.Quantity - pass.Transaction.RefundedQuantity).After(pass.From.Time()))
		}
		pass.shorten(product.Duration)
		switch {
		case turn.Left != 0:
			// A pass that has gone to somebody else holds no place after it went.
			ends[line] = max(ahead, min(pass.Until, turn.Left))
		case pass.CutOff() != 0:
			ends[line] = min(pass.Until, max(pass.From, pass.RevokedAt))
		default:
			ends[line] = pass.Until
		}
	}
}

// shorten is rule 5 for several passes in one transaction: a part refund takes its share off the end, but no time that
// had already run. The share is measured from the purchase, so that it is the same for whoever holds the passes.
func (p *Period) shorten(each Duration) {
	if p.RevokedAt == 0 || p.CutOff() != 0 {
		return
	}
	t, share := &p.Transaction, p.RevokedShare()
	end := At(each.times(t.Quantity).After(t.Start.Time()))
	taken := Instant(ShareOf(int64(end-t.Start), share))
	// Apple rounds its percentage, so that one pass of three is 33333.
	units := ShareOf(t.Quantity, share)
	if off := units*WholeShare - share*t.Quantity; units < t.Quantity && max(off, -off) < t.Quantity {
		taken = end - At(each.times(t.Quantity-units).After(t.Start.Time()))
	}
	p.TimeRefunded = max(0, min(taken, p.Until-max(p.From, p.RevokedAt)))
	p.Until -= p.TimeRefunded
}

// deciding returns the index of the period that speaks for a purchase now, or -1 if none has begun.
func deciding(periods []Period, renewal Renewal, now Instant) int {
	last := -1
	for i := len(periods) - 1; i >= 0; i-- {
		p := &periods[i]
		if p.Transaction.began() > now || p.Void() {
			continue
		}
		if p.AddsSeats {
			i = bestLot(periods, i, now)
			p = &periods[i]
		}
		if last < 0 {
			last = i
		}
		if p.state(renewal, now).givesAccess() {
			return i
		}
		// Rule 2: of a subscription's periods the one that started last decides, never the latest expiry.
		// Items do not replace each other, and a period of unknown length cannot replace a known one.
		if p.Transaction.Kind == AutoRenewable && !p.NoLength {
			break
		}
	}
	// Rule 3: a period that Apple charged early bridges the gap until it starts.
	for i := range periods {
		p := &periods[i]
		if p.Transaction.began() > now && p.chargedBy(now) && !p.Void() && p.state(renewal, now) == StateActive {
			return i
		}
	}
	return last
}

func (p *Period) chargedBy(now Instant) bool {
	return p.Transaction.began()-now <= earlyCharge && p.Transaction.FirstSaid <= now
}

// Void reports a renewal that was charged early, and replaced by an upgrade before it began.
func (p *Period) Void() bool { return p.UpgradedAt != 0 && p.UpgradedAt < p.From }

// state says how one period stands now.
func (p *Period) state(renewal Renewal, now Instant) State {
	t := &p.Transaction
	retryFor := billingRetry
	if t.Commitment {
		retryFor = commitmentBillingRetry
	}
	if p.onPlay && renewal.Grace.End == 0 {
		// A hold with no grace before it can follow a pause of months, so it is counted from when Google last told of it.
		retryFor += max(0, renewal.Billing.Said-p.Until)
	}
	switch {
	// Rule 5: a refund revokes one period or item, from its date.
	case p.CutOff() != 0 && now >= p.RevokedAt:
		return StateRevoked
	case p.NoLength, p.UpgradedAt != 0 && now >= p.UpgradedAt:
		return StateExpired
	case p.Until == 0 || now < p.Until:
		return StateActive
	case t.Kind != AutoRenewable:
		return StateExpired
	// Rule 7: grace gives access, and billing retry alone does not. What was said of the charge for
	// an earlier period does not count for this one.
	case now < renewal.Grace.End && renewal.Grace.Said >= p.From-earlyCharge:
		return StateGracePeriod
	case renewal.Billing.Bridge != 0 || renewal.Billing.Paused:
		return p.playState(renewal, now)
	case renewal.Billing.Retrying && renewal.Billing.Said >= max(p.From, p.Until-earlyCharge) && now < p.Until+retryFor:
		return StateBillingRetry
	}
	return StateExpired
}

// usesIntro is rule 12: a trial or introductory period of one's own ends eligibility in its group.
func (t *Transaction) usesIntro() bool {
	return (t.PeriodType == Trial || t.PeriodType == Introductory) && t.Ownership != FamilyShared
}
