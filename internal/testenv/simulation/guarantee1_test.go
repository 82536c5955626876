package simulation

import (
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Guarantee 1: whoever pays has it, and keeps it until somebody does a thing that the policy's name says will move it.

// justNow is how long after paying a user has "just paid".
const justNow = 10 * time.Minute

// judgePosts requires that each poster has what they had a right to expect.
func (w *world) judgePosts(posts []post, replies []rig.Reply, before sight) {
	type claim struct {
		post
		sale
		payer, restorer bool
	}
	var claims []claim
	for _, s := range w.sales() {
		showing := slices.DeleteFunc(slices.Clone(posts), func(p post) bool { return p.user == nil || !slices.Contains(p.sales, s.id) })
		for _, p := range showing {
			// Of rivals in a race, any may win.
			alone := !slices.ContainsFunc(showing, func(q post) bool { return q.user != p.user })
			shared := w.Ownership == config.Share && s.kind != status.Consumable
			claims = append(claims, claim{p, s, (alone || shared) && w.isPayer(p, s), (alone || shared) && w.isRestorer(p, s)})
		}
	}
	w.lookAgain()
	if len(posts) == 1 && len(claims) == 1 && len(posts[0].sales) == 1 && claims[0].kind != status.Consumable {
		if c := claims[0]; w.seen.holds(c.user, c.id) != (replies[0].Status == http.StatusCreated) {
			w.broke(whoeverPaysHasIt, "%s is held by %v, and %s was told %s", c.id, w.seen.holders[c.id], c.user, replies[0])
		}
	}
	for _, c := range claims {
		t := w.title(c.id)
		switch {
		case c.kind == status.Consumable && t.erased:
		case len(w.seen.holders[c.id]) == 0:
			w.broke(whoeverPaysHasIt, "%s posted %s, and nobody has it", c.user, c.id)
		case c.payer:
			w.judgePayer(c.post, c.sale, &before)
		case c.restorer:
			w.judgeRestorer(c.post, c.sale, &before)
		}
	}
	for _, c := range claims {
		if paid := &w.title(c.id).payment; !c.signed.Before(paid.at) {
			paid.posted, paid.contested = paid.posted || c.user == paid.user, paid.contested || c.user != paid.user
			if w.seen.holds(c.user, c.id) && (paid.firstSigned.IsZero() || c.signed.Before(paid.firstSigned)) {
				paid.firstSigned = c.signed
			}
		}
	}
}

// isPayer reports that a post is the payer's first of their payment: just after it, or with nobody else asking since.
// If somebody else has posted the payer's very copy, the two posts differ in nothing but their order.
func (w *world) isPayer(p post, s sale) bool {
	t := w.title(s.id)
	paid := t.payment
	return paid.user == p.user && !paid.posted && !p.signed.Before(paid.at) && t.ruled.Before(paid.at) &&
		(!paid.contested || w.now().Sub(paid.at) <= justNow && p.signed.Equal(paid.at) && !p.signed.Equal(paid.firstSigned))
}

// isRestorer reports that a post's proof is newer than all that anybody else has done about a purchase.
func (w *world) isRestorer(p post, s sale) bool {
	t := w.title(s.id)
	for u, held := range t.stakes {
		// A token that was given with a change of plan speaks at the renewal.
		byRenewal := slices.ContainsFunc(t.bids, func(b bid) bool { return b.user.survivor() == u && b.dated.Equal(never) })
		if u != p.user && !u.anonymous && (!p.signed.After(held.shown) || byRenewal && !p.signed.After(held.gained)) {
			return false
		}
	}
	// A proof with no date may be from before support's transfer.
	if p.live != nil && t.transferred {
		return false
	}
	return s.kind != status.Consumable && p.signed.After(t.ruled) && p.signed.After(t.payment.at)
}

// rival returns a signed-in holder of a sale other than u, or nil.
func (w *world) rival(u *user, s sale) *user {
	for _, other := range w.seen.holders[s.id] {
		if held := w.title(s.id).stakes[other]; other != u && !held.guessed && (!other.anonymous || w.isCredits(s)) {
			return other
		}
	}
	return nil
}

func (w *world) judgePayer(p post, s sale, before *sight) {
	paid := w.title(s.id).payment
	if !w.seen.holds(p.user, s.id) && w.rival(p.user, s) != nil {
		if w.Ownership == config.Keep || w.Ownership == config.TransferIfInactive && paid.overlaps {
			w.tally["payer refused, as the policy says"]++
			return
		}
		// The buyer has had the coins under another of their users. To hand them over as well would pay them twice.
		if rival := w.rival(p.user, s); w.isCredits(s) && rival.spent > 0 && before.coins(rival) < w.worth(s) {
			w.tally["payer had already spent it"]++
			return
		}
		// The refund that ended the rival's period may still be on its way. The app tries again once it has come.
		if w.Ownership == config.TransferIfInactive && !w.informed() && !before.idle(s.id) && !paid.contested && w.mail.cut == nil {
			w.hurry(isNotice)
			w.post(p)
			return
		}
	}
	if !w.seen.holds(p.user, s.id) {
		w.broke(whoeverPaysHasIt, "%s paid for %s and posted it, and it is held by %v", p.user, s.id, w.seen.holders[s.id])
		return
	}
	got := w.seen.answers[p.user].Entitlements
	if w.now().Sub(paid.at) <= justNow && !s.everRefunded && !s.unknown && (givesAccess(s.state) || s.kind == status.NonRenewing) {
		for _, want := range w.unlockedBy(s) {
			if !slices.Contains(got, want) {
				w.broke(whoeverPaysHasIt, "%s has just paid for %s (%s), and has only %v", p.user, s.id, s.product, got)
			}
		}
	}
	w.tally["payer has it"]++
	if paid.contested {
		w.tally["payer has it after another device posted first"]++
	} else if len(before.holders[s.id]) > 0 && !before.holds(p.user, s.id) && !paid.overlaps {
		w.tally["payer has it after a lapse under another user"]++
	}
}

// judgeRestorer requires that restoring purchases works wherever the policy's name says that it does.
func (w *world) judgeRestorer(p post, s sale, before *sight) {
	if w.seen.holds(p.user, s.id) {
		w.tally["restore worked"]++
		return
	}
	if rival := w.rival(p.user, s); rival != nil {
		paid := w.title(s.id).payment
		switch {
		case w.Ownership == config.Keep,
			w.Ownership == config.TransferIfInactive && (p.user.anonymous || givesAccess(before.record(rival, s.id).State) || givesAccess(w.seen.record(rival, s.id).State) || !before.idle(s.id)),
			w.Ownership != config.Share && !p.user.anonymous && rival == paid.user && w.now().Sub(paid.at) <= justNow:
			return
		}
	}
	w.broke(whoeverPaysHasIt, "%s restored %s under the %s policy, and it is held by %v", p.user, s.id, w.Ownership, w.seen.holders[s.id])
}

// judgeLosses requires a reason for each user who no longer has a sale.
func (w *world) judgeLosses(s sale, before *sight) {
	t := w.title(s.id)
	for _, u := range before.holders[s.id] {
		if w.seen.holds(u, s.id) || u.deleted || u.mergedInto != nil {
			continue
		}
		if !slices.ContainsFunc(t.bids, func(b bid) bool { return b.user.survivor() != u && w.canTake(b, u, s, before) }) {
			w.broke(whoeverPaysHasIt, "%s lost %s to %v under the %s policy, and nothing that was done explains it: %+v", u, s.id, w.seen.holders[s.id], w.Ownership, t.bids)
		}
	}
	if t.promised != nil && w.informed() {
		if !w.seen.holds(t.promised, s.id) {
			w.broke(whoeverPaysHasIt, "%s paid for %s with their token, and it is held by %v", t.promised, s.id, w.seen.holders[s.id])
		}
		w.tally["compared an owner named by a token"]++
	}
}

// canTake reports whether a holder would accept a bid as the reason for losing a purchase.
func (w *world) canTake(b bid, holder *user, s sale, before *sight) bool {
	t := w.title(s.id)
	held, paid := t.stakes[holder], t.payment
	// Once the payer's own plan has renewed, nothing that the holder paid for is still running.
	paid.overlaps = paid.overlaps && !s.bought.After(paid.at)
	pays := b.asPayer && !b.dated.Before(paid.at) && (b.means != byToken || holder != paid.user || b.dated.Equal(never))
	// The holder got in between the payment and the post of the one who made it.
	forestalled := pays && !held.gained.Before(paid.at)
	switch {
	case b.means == byTransfer, !held.asked:
		return true
	case b.means == byImport, b.means == byMerge:
		return false
	case s.kind == status.Consumable:
		return forestalled
	case b.user.anonymous, holder.anonymous, w.Ownership == config.Share:
		return false
	case forestalled, held.anonymous:
		return true
	}
	newer := !b.dated.Before(held.shown)
	switch w.Ownership {
	case config.Transfer:
		return pays || newer
	case config.TransferIfInactive:
		return pays && !paid.overlaps || (pays || newer) && (before.idle(s.id) || w.seen.idle(s.id) || b.means == byToken && (!paid.overlaps || !w.informed()))
	default:
		return false
	}
}
