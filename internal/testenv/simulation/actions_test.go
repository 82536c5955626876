package simulation

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// action is something that happens to a person. It returns [simulator.ErrRefused] if it cannot happen now.
type action struct {
	weight int
	do     func(*world, *person) error
}

var actions = []action{
	{22, (*world).waitAWhile},
	{12, (*world).waitForPeriodEnd},
	{14, (*world).subscribe},
	{8, (*world).buyItem},
	{7, (*world).refund},
	{6, (*world).reverseRefund},
	{5, (*world).switchAutoRenew},
	{6, (*world).switchBilling},
	{3, (*world).extend},
	{2, (*world).raisePrice},
	{3, (*world).switchSharing},
	{2, (*world).askForRefund},
}

// posts are the actions of apps, which would do a scheduled job's work for it.
var posts = []action{
	{2, (*world).restore},
	{4, (*world).launchApp},
	{5, (*world).replayProof},
	{4, (*world).claimAsAnother},
	{3, (*world).raceClaims},
}

// act does one thing that can be done.
func (w *world) act() {
	actions, total := actions, 0
	if w.CatchUp == "" {
		actions = slices.Concat(actions, posts)
	}
	for _, a := range actions {
		total += a.weight
	}
	for {
		n, i := w.random.IntN(total), 0
		for ; n >= actions[i].weight; i++ {
			n -= actions[i].weight
		}
		// One person does most, so that their actions meet each other.
		err := actions[i].do(w, pick(w.random, w.people[0], w.people[0], w.people[1]))
		if !errors.Is(err, simulator.ErrRefused) {
			w.must(err)
			return
		}
	}
}

// did traces an action that was not refused.
func (w *world) did(p *person, err error, format string, args ...any) error {
	if err == nil {
		w.logf("%s %s", p.Name(), fmt.Sprintf(format, args...))
	}
	return err
}

// onSubscription does something to one of the subscriptions that a person pays for.
func (w *world) onSubscription(p *person, do func(simulator.Purchase) error) error {
	own := slices.DeleteFunc(p.Purchases(), func(s simulator.Purchase) bool { return s.Kind != simulator.AutoRenewable || s.FamilyShared })
	if len(own) == 0 {
		return simulator.ErrRefused
	}
	return do(pick(w.random, own...))
}

// onTransaction does something to a transaction that suits, most often a recent one.
func (w *world) onTransaction(p *person, suits func(simulator.Transaction) bool, do func(simulator.Transaction) error) error {
	all := slices.DeleteFunc(p.Transactions(), func(t simulator.Transaction) bool { return !suits(t) })
	if len(all) == 0 {
		return simulator.ErrRefused
	}
	recent := pick(w.random, 1, 3, len(all))
	return do(pick(w.random, all[max(0, len(all)-recent):]...))
}

func (w *world) waitAWhile(*person) error {
	w.advanceTo(w.Apple.Now().Add(pick(w.random, w.upTo(40*day), w.upTo(40*day), 45*day, 120*day)))
	return nil
}

// waitForPeriodEnd stops close to where a period turns, which is where the rules are hardest.
func (w *world) waitForPeriodEnd(p *person) error {
	return w.onSubscription(p, func(s simulator.Purchase) error {
		until := s.Expires.Add(pick(w.random, -w.upTo(day), -w.upTo(day), 0, w.upTo(5*day)))
		if !until.After(w.Apple.Now()) {
			return simulator.ErrRefused
		}
		w.advanceTo(until)
		return nil
	})
}

func (w *world) subscribe(p *person) error {
	var options []simulator.Option
	if w.chance(0.2) {
		kind := pick(w.random, simulator.Promotional, simulator.OfferCode, simulator.WinBack)
		options = append(options, simulator.WithOffer(simulator.Offer{Type: kind, ID: "offer", Price: pick[int64](w.random, 0, 990)}))
	}
	return w.buy(p, pick(w.random, rig.Monthly, rig.Monthly, rig.Yearly, rig.Yearly, rig.Premium, rig.Premium, rig.Trial), options...)
}

func (w *world) buyItem(p *person) error {
	product := pick(w.random, rig.Coins, rig.Coins, rig.Pass, rig.Pass, rig.Lifetime, rig.Free)
	if product == rig.Coins {
		return w.buy(p, product, simulator.Quantity(1+w.random.IntN(3)))
	}
	return w.buy(p, product)
}

func (w *world) buy(p *person, product string, options ...simulator.Option) error {
	if p.token != "" {
		options = append(options, simulator.AppAccountToken(p.token))
	}
	t, err := p.Buy(product, options...)
	if w.did(p, err, "bought %s: %s", product, describe(t)) != nil {
		return err
	}
	w.rebought[t.OriginalTransactionID] = t.ID != t.OriginalTransactionID
	held := w.proofOf(p, t.ID)
	// Where a notification carries the token, it is enough by itself.
	carried := w.Format == simulator.V2 || w.Format != simulator.V1Earliest && t.Kind == simulator.AutoRenewable
	if p.namedByToken() && carried && w.CatchUp == "" && w.owners[t.OriginalTransactionID] == nil {
		w.owners[t.OriginalTransactionID] = &title{holders: []holder{{user: p.user}}, byToken: true}
		if w.chance(0.6) {
			return nil
		}
	}
	switch {
	case w.CatchUp != "" && w.owners[t.OriginalTransactionID] != nil:
	case w.CatchUp != "", p.namedByToken() && !carried:
		// Whatever next lists the purchase would name its owner by the token, and the model cannot tell when that is.
		w.claim(claim{p.user, held})
	default:
		w.post(p.user, held)
	}
	if t.Kind == simulator.Consumable && w.chance(0.7) {
		return p.Finish(t.ID)
	}
	return nil
}

func describe(t simulator.Transaction) string {
	return fmt.Sprintf("%s of %s (%s from %s)", t.ID, t.OriginalTransactionID, t.ProductID, t.Purchased.Format(time.DateTime))
}

func standing(t simulator.Transaction) bool { return t.Revoked.IsZero() && !t.FamilyShared }

func (w *world) refund(p *person) error {
	return w.onTransaction(p, standing, func(t simulator.Transaction) error {
		// The device keeps what it held before the refund.
		w.proofOf(p, t.ID)
		return w.did(p, p.Refund(t.ID, pick(w.random, simulator.OtherReason, simulator.AppProblem)), "was refunded %s", describe(t))
	})
}

func (w *world) reverseRefund(p *person) error {
	return w.onTransaction(p, func(t simulator.Transaction) bool { return !t.Revoked.IsZero() }, func(t simulator.Transaction) error {
		if w.chance(0.5) {
			return simulator.ErrRefused
		}
		w.proofOf(p, t.ID)
		return w.did(p, p.ReverseRefund(t.ID), "had a refund reversed: %s", describe(t))
	})
}

func (w *world) askForRefund(p *person) error {
	return w.onTransaction(p, standing, func(t simulator.Transaction) error {
		return w.did(p, errors.Join(p.RequestRefund(t.ID, ""), p.DeclineRefund(t.ID)), "was denied a refund of %s", describe(t))
	})
}

func (w *world) switchAutoRenew(p *person) error {
	return w.onSubscription(p, func(s simulator.Purchase) error {
		return w.did(p, p.SetAutoRenew(s.ProductID, !s.AutoRenew), "set auto-renew of %s to %t", s.ProductID, !s.AutoRenew)
	})
}

func (w *world) switchBilling(p *person) error {
	return w.onSubscription(p, func(s simulator.Purchase) error {
		if s.State != simulator.Active || !s.AutoRenew || w.chance(0.3) {
			p.MendBilling()
			return w.did(p, nil, "has a card that works")
		}
		p.FailBilling()
		w.logf("%s has a card that fails", p.Name())
		if w.chance(0.7) {
			w.advanceTo(s.Expires.Add(w.upTo(40 * day)))
		}
		return nil
	})
}

func (w *world) extend(p *person) error {
	return w.onSubscription(p, func(s simulator.Purchase) error {
		days := 1 + w.random.IntN(45)
		return w.did(p, p.Extend(s.ProductID, days), "had %s extended by %d days", s.ProductID, days)
	})
}

func (w *world) raisePrice(p *person) error {
	return w.onSubscription(p, func(s simulator.Purchase) error {
		if p.AcceptPrice(s.ProductID) == nil {
			return w.did(p, nil, "accepted a new price for %s", s.ProductID)
		}
		consent := w.chance(0.7)
		return w.did(p, p.RaisePrice(s.ProductID, 50_000, consent), "heard of a new price for %s (needs consent: %t)", s.ProductID, consent)
	})
}

func (w *world) switchSharing(p *person) error {
	organiser, member := w.people[0], w.people[1]
	if p == member {
		return w.did(organiser, organiser.StopSharing(member.Account), "stopped sharing")
	}
	if err := w.did(organiser, organiser.ShareWith(member.Account), "began sharing"); err != nil {
		return err
	}
	w.postUnowned(member)
	return nil
}

func (w *world) restore(p *person) error {
	restored := p.Restore()
	if len(restored) == 0 {
		return simulator.ErrRefused
	}
	w.logf("%s restored %d transactions", p.Name(), len(restored))
	w.post(p.user, w.proofOf(p, pick(w.random, restored...).ID))
	return nil
}

func anyTransaction(simulator.Transaction) bool { return true }

func (w *world) launchApp(p *person) error {
	return w.onTransaction(p, anyTransaction, func(t simulator.Transaction) error {
		w.post(pick(w.random, p.user, p.user, p.user, ""), w.proofOf(p, t.ID))
		return nil
	})
}

func (w *world) replayProof(p *person) error {
	if len(p.proofs) == 0 {
		return simulator.ErrRefused
	}
	w.tally["proof replayed"]++
	w.post(p.user, pick(w.random, p.proofs...))
	return nil
}

func (w *world) claimAsAnother(p *person) error {
	return w.onTransaction(p, anyTransaction, func(t simulator.Transaction) error {
		if w.chance(0.7) {
			w.settle()
		}
		w.claim(w.rivalClaim(p, t))
		return nil
	})
}

func (w *world) raceClaims(p *person) error {
	return w.onTransaction(p, anyTransaction, func(t simulator.Transaction) error {
		w.race(w.rivalClaim(p, t), w.rivalClaim(p, t), claim{p.user, w.proofOf(p, t.ID)})
		return nil
	})
}

// rivalClaim has any user present a person's proof, fresh or old.
func (w *world) rivalClaim(p *person, t simulator.Transaction) claim {
	held := w.proofOf(p, t.ID)
	if w.chance(0.4) {
		held = pick(w.random, p.proofs...)
	}
	// A token names an owner whenever it first arrives. The model takes over once the buyer has shown up in person.
	for id, transaction := range held.purchases() {
		if title := w.owners[id]; p.token != "" && (title == nil || title.byToken) {
			w.claim(claim{p.user, w.proofOf(p, transaction)})
		}
	}
	return claim{pick(w.random, w.users...), held}
}

// postUnowned has the app post what nobody has claimed, such as what the family has shared.
func (w *world) postUnowned(p *person) {
	for _, purchase := range p.Purchases() {
		if w.owners[purchase.OriginalTransactionID] == nil && purchase.Kind != simulator.Consumable {
			w.claim(claim{p.user, w.proofOf(p, purchase.TransactionID)})
		}
	}
}
