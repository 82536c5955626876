package simulation

import (
	"math"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Guarantee 2: a move makes nothing and loses nothing.

// judgeGains requires a reason for each user who has come to hold a sale.
func (w *world) judgeGains(s sale, before *sight) {
	t := w.title(s.id)
	for _, u := range w.seen.holders[s.id] {
		switch {
		case before.holds(u, s.id), t.bidBy(u), w.inherits(u, s):
		case len(t.everHeld) == 0 && s.kind != status.Consumable && w.hasUsedAccount(u, s.buyer):
			t.add(bid{user: u, means: byAccount})
			w.tally["owner found by account"]++
		default:
			w.broke(movesConserve, "%s has come to hold %s, and nobody asked for that", u, s.id)
		}
	}
}

// inherits reports that a user has had, or asked for, what a sale carries on. They have it on the same terms.
func (w *world) inherits(u *user, s sale) bool {
	for _, id := range slices.Backward(s.follows) {
		earlier := w.title(id)
		if earlier.bidBy(u) || slices.ContainsFunc(earlier.everHeld, func(held *user) bool { return held.survivor() == u }) {
			held := earlier.stakes[u]
			w.title(s.id).stakes[u] = &stake{gained: w.now(), anonymous: u.anonymous || held != nil && held.anonymous}
			w.title(s.id).hands++
			w.tally["inherited"]++
			return true
		}
	}
	return false
}

// hasUsedAccount reports whether a user has shown, or been named in, something of a person's from a store.
func (w *world) hasUsedAccount(u *user, p *person) bool {
	users := slices.Clone(p.seenAs)
	for _, s := range w.seen.sales {
		if s.buyer == p {
			users = append(users, w.title(s.id).bidders...)
		}
	}
	return slices.ContainsFunc(users, func(other *user) bool { return other.survivor() == u })
}

// judgeHolderCount requires that one payment serves one account, unless the policy is to share.
func (w *world) judgeHolderCount(s sale) {
	accounts := 0
	for _, held := range w.title(s.id).stakes {
		if !held.anonymous {
			accounts++
		}
	}
	if accounts > 1 && (w.Ownership != config.Share || s.kind == status.Consumable) {
		w.broke(movesConserve, "%s is held by %v under the %s policy", s.id, w.seen.holders[s.id], w.Ownership)
	}
}

func (w *world) isCredits(s sale) bool { return len(w.Project.Products.Of(s.product).Credits) > 0 }

func (w *world) worth(s sale) int64 {
	return int64(s.units) * w.Project.Products.Of(s.product).Credits["coins"]
}

// judgeCredits requires that a balance is what was sold, less what was refunded or spent.
// Each consumable has one holder from its post until they are deleted, so the sum over all users is right too.
func (w *world) judgeCredits(u *user) {
	least, most := -u.spent, -u.spent
	for _, s := range w.seen.sales {
		if !w.isCredits(s) || !w.seen.holds(u, s.id) {
			continue
		}
		worth := w.worth(s)
		if s.unknown {
			w.exempted(s.exempt)
		}
		if s.unknown || s.everRefunded && !w.informed() {
			most += worth
			continue
		}
		kept := float64(worth) * (1 - s.refunded)
		least, most = least+int64(math.Floor(kept)), most+int64(math.Ceil(kept))
	}
	if got := w.seen.coins(u); got < least || got > most {
		w.broke(movesConserve, "%s should have from %d to %d coins, having spent %d, and has %d", u, least, most, u.spent, got)
	}
	w.tally["compared a balance"] += len(w.seen.answers[u].Balances)
}

// span is a length of time that is known to lie between two others.
type span struct{ least, most time.Duration }

func (s *span) add(least, most time.Duration) { s.least, s.most = s.least+least, s.most+most }

// monthsDiffer is how much longer some months are than others, and so one pass in two places in the calendar.
const monthsDiffer = 3 * day

// isPass reports that the catalogue says how long a sale lasts.
func (w *world) isPass(s sale) bool {
	return s.kind != status.AutoRenewable && !w.Project.Products.Of(s.product).Duration.IsZero()
}

func (w *world) length(s sale) time.Duration {
	return time.Duration(s.units) * w.Project.Products.Of(s.product).Duration.After(s.bought).Sub(s.bought)
}

// left is the time that a user's answer says they have still to come from a pass.
func (s *sight) left(u *user, id string) time.Duration {
	r := s.record(u, id)
	if !givesAccess(r.State) {
		return 0
	}
	return r.CurrentPeriodEnd.Time().Sub(slices.MaxFunc([]time.Time{r.CurrentPeriodStart.Time(), s.at}, time.Time.Compare))
}

func (w *world) notePassTime() {
	for _, s := range w.seen.sales {
		var left []time.Duration
		for _, u := range w.seen.holders[s.id] {
			if w.isPass(s) && w.seen.record(u, s.id).State != "" {
				left = append(left, w.seen.left(u, s.id))
			}
		}
		if len(left) > 0 {
			w.title(s.id).unused = &span{slices.Min(left), slices.Max(left)}
		}
	}
}

// judgePassTime keeps the books of a user's passes, product by product.
func (w *world) judgePassTime(u *user, before *sight) {
	lines := map[string][]sale{}
	for _, s := range w.seen.sales {
		if w.isPass(s) {
			lines[s.product] = append(lines[s.product], s)
		}
	}
	for product, passes := range lines {
		var has, runsFor time.Duration
		for _, s := range passes {
			if left := w.seen.left(u, s.id); left > 0 {
				has, runsFor = has+left, max(runsFor, w.seen.record(u, s.id).CurrentPeriodEnd.Time().Sub(w.seen.at))
			}
		}
		if want := w.passTimeDue(u, passes, before); has < want.least || has > want.most {
			w.broke(movesConserve, "%s should have from %s to %s of %s left, and has %s.\nbefore: %+v\n   now: %+v",
				u, want.least, want.most, product, has, before.answers[u].Subscriptions, w.seen.answers[u].Subscriptions)
		}
		if has != runsFor {
			w.broke(movesConserve, "%s has %s of %s left, which overlaps or has gaps, since it ends in %s: %+v", u, has, product, runsFor, w.seen.answers[u].Subscriptions)
		}
	}
}

// passTimeDue is what a user had at the last look, less the time gone by and the passes that left, plus those that came.
func (w *world) passTimeDue(u *user, passes []sale, before *sight) span {
	var kept, slack time.Duration
	var change span
	gone, changed := w.seen.at.Sub(before.at), false
	for _, s := range passes {
		was, is := before.record(u, s.id).State, w.seen.record(u, s.id).State
		if was != "" || is != "" {
			slack += time.Duration(s.units) * monthsDiffer
		}
		switch unused, length := w.title(s.id).unused, w.length(s); {
		case was == "" && is == "":
			continue
		case is == "":
			// It may have gone at any time since the last look.
			change.add(0, min(gone, before.left(u, s.id)))
		case was == "" && unused == nil:
			// A pass that nobody has had yet may have run since it was bought.
			change.add(max(0, length-w.seen.at.Sub(s.bought)), length)
		case was == "":
			change.add(max(0, unused.least-gone), unused.most)
			w.tally["compared pass time after a move"]++
		default:
			kept += before.left(u, s.id)
			if before.record(u, s.id).RevocationDate == w.seen.record(u, s.id).RevocationDate && (was == status.StateRevoked) == (is == status.StateRevoked) {
				continue
			}
		}
		changed = true
	}
	if changed {
		change.add(-slack, slack)
		for _, s := range passes {
			// A refund that has just been heard of takes at most that pass's time, and a reversal returns at most that.
			switch was, is := before.revoked(s.id), w.seen.revoked(s.id); {
			case is && !was:
				change.add(-w.length(s), 0)
			case is && before.record(u, s.id).RevocationDate != w.seen.record(u, s.id).RevocationDate:
				// It was reversed and refunded again between the two looks.
				change.add(-w.length(s), w.length(s))
			case !is && s.everRefunded && (was || len(before.holders[s.id]) == 0):
				change.add(0, w.length(s))
			}
		}
	}
	change.add(max(0, kept-gone), max(0, kept-gone))
	return change
}

func (s *sight) revoked(id string) bool {
	return slices.ContainsFunc(s.holders[id], func(u *user) bool { return s.record(u, id).State == status.StateRevoked })
}
