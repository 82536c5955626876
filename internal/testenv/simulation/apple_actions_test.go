package simulation

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func (a *appleShop) purchases() []action {
	return []action{{14, a.subscribe}, {12, a.buyItem}, {3, a.buyForGroup}, {2, a.commit}, {3, a.addSeats}, {2, a.buyOutside}}
}

func (a *appleShop) changes() []action {
	return append(a.instantChanges(), []action{
		{10, a.waitForPeriodEnd},
		{4, a.lapse},
		{5, a.switchBilling},
		{3, a.switchSharing},
		{1, a.restoreCopies},
		{2, a.switchMember},
		{1, a.migrate},
		{2, a.postAppTransaction},
	}...)
}

// instantChanges take no time, and make no app post.
func (a *appleShop) instantChanges() []action {
	return []action{
		{7, a.refund},
		{2, a.refundPart},
		{3, a.refundSeats},
		{5, a.reverseRefund},
		{4, a.switchAutoRenew},
		{2, a.extend},
		{2, a.raisePrice},
		{2, a.askForRefund},
	}
}

// did traces an action that was not refused.
func (a *appleShop) did(p *person, err error, format string, args ...any) error {
	if err == nil {
		a.observe()
		a.logf("%s %s", p.name, fmt.Sprintf(format, args...))
	}
	return err
}

// onSubscription does something to one of the subscriptions that a person pays for.
func (a *appleShop) onSubscription(p *person, do func(simulator.Purchase) error) error {
	own := slices.DeleteFunc(a.account(p).Purchases(), func(s simulator.Purchase) bool {
		return s.Kind != simulator.AutoRenewable || s.FamilyShared || s.Assigned
	})
	if len(own) == 0 {
		return errCannot
	}
	return do(pick(a.random, own...))
}

// onTransaction does something to a transaction that suits, most often a recent one.
func (a *appleShop) onTransaction(p *person, suits func(simulator.Transaction) bool, do func(simulator.Transaction) error) error {
	all := slices.DeleteFunc(a.account(p).Transactions(), func(t simulator.Transaction) bool { return !suits(t) })
	if len(all) == 0 {
		return errCannot
	}
	recent := pick(a.random, 1, 3, len(all))
	return do(pick(a.random, all[max(0, len(all)-recent):]...))
}

// waitForPeriodEnd stops close to where a period turns, which is where the rules are hardest.
func (a *appleShop) waitForPeriodEnd(p *person) error {
	return a.onSubscription(p, func(s simulator.Purchase) error {
		until := s.Expires.Add(pick(a.random, -a.upTo(day), -a.upTo(day), 0, a.upTo(5*day)))
		if !until.After(a.Apple.Now()) {
			return errCannot
		}
		a.world.advanceTo(until)
		return nil
	})
}

// lapse lets a subscription run out, after which the person may come back, perhaps as another user.
func (a *appleShop) lapse(p *person) error {
	return a.onSubscription(p, func(s simulator.Purchase) error {
		if s.Expires.Sub(a.now()) > 45*day {
			return errCannot
		}
		if err := a.did(p, a.account(p).SetAutoRenew(s.ProductID, false), "let %s lapse", s.ProductID); err != nil {
			return err
		}
		a.world.advanceTo(s.Expires.Add(a.upTo(60 * day)))
		if d := pick(a.random, p.devices...); len(p.accounts) > 0 {
			d.account = pick(a.random, p.accounts...).survivor()
		}
		if err := a.buy(p, s.ProductID); !errors.Is(err, errCannot) {
			return err
		}
		return nil
	})
}

func (a *appleShop) subscribe(p *person) error {
	var options []simulator.Option
	if a.chance(0.2) {
		kind := pick(a.random, simulator.Promotional, simulator.OfferCode, simulator.WinBack)
		options = append(options, simulator.WithOffer(simulator.Offer{Type: kind, ID: "offer", Price: pick[int64](a.random, 0, 990)}))
	}
	return a.buy(p, pick(a.random, rig.Monthly, rig.Monthly, rig.Yearly, rig.Yearly, rig.Premium, rig.Premium, rig.Trial), options...)
}

func (a *appleShop) buyItem(p *person) error {
	product := pick(a.random, rig.Coins, rig.Coins, rig.Coins, rig.Pass, rig.Pass, rig.Pass, rig.Pass, boost, boost, rig.Lifetime, rig.Free)
	if product == rig.Coins {
		return a.buy(p, product, simulator.Quantity(1+a.random.IntN(3)))
	}
	return a.buy(p, product)
}

func (a *appleShop) buy(p *person, product string, options ...simulator.Option) error {
	d, account := a.inUse(p), a.account(p)
	if d == nil {
		return errCannot
	}
	token := a.tokenFor(d)
	if token != "" {
		options = append(options, simulator.AppAccountToken(token))
	}
	// Confirming the payment takes a while.
	a.wait(15 * time.Second)
	earlier, running := len(account.Transactions()), account.Purchases()
	t, err := account.Buy(product, options...)
	if a.did(p, err, "bought %s as %s, with the token %q: %s", product, d.user(), token, describe(t)) != nil {
		return err
	}
	// The family and the group's members get it too, and none of their users has paid.
	for _, share := range a.transactions() {
		if (share.FamilyShared || share.Assigned) && share.Purchased.Equal(t.Purchased) && a.now().Sub(t.Purchased) < time.Second {
			a.paidOutside(share)
		}
	}
	c := checkout{
		sale: t.OriginalTransactionID, proof: a.proofOf(p, t.ID), token: cmp.Or(token, t.AppAccountToken),
		charged:  slices.ContainsFunc(account.Transactions()[earlier:], func(made simulator.Transaction) bool { return made.ID == t.ID }),
		overlaps: slices.ContainsFunc(running, func(s simulator.Purchase) bool { return s.OriginalTransactionID == t.OriginalTransactionID && s.Access }),
		notified: a.CatchUp == "" && (a.Format == simulator.V2 || a.Format != simulator.V1Earliest && t.Kind == simulator.AutoRenewable),
	}
	if a.paid(d, c) && t.Kind == simulator.Consumable && a.chance(0.7) {
		return account.Finish(t.ID)
	}
	return nil
}

// keepProof leaves a device with a transaction as it is before it changes.
func (a *appleShop) keepProof(p *person, t simulator.Transaction) {
	d := pick(a.random, p.devices...)
	d.proofs = append(d.proofs, a.proofOf(p, t.ID))
}

func describe(t simulator.Transaction) string {
	return fmt.Sprintf("%s of %s (%s from %s)", t.ID, t.OriginalTransactionID, t.ProductID, t.Purchased.Format(time.DateTime))
}

func standing(t simulator.Transaction) bool {
	return t.Revoked.IsZero() && !t.FamilyShared && !t.Assigned
}

func (a *appleShop) refund(p *person) error {
	return a.onTransaction(p, standing, func(t simulator.Transaction) error {
		a.keepProof(p, t)
		return a.did(p, a.account(p).Refund(t.ID, pick(a.random, simulator.OtherReason, simulator.AppProblem)), "was refunded %s", describe(t))
	})
}

func (a *appleShop) reverseRefund(p *person) error {
	return a.onTransaction(p, func(t simulator.Transaction) bool { return !t.Revoked.IsZero() || t.RefundedSeats > 0 }, func(t simulator.Transaction) error {
		if a.chance(0.5) {
			return errCannot
		}
		a.keepProof(p, t)
		return a.did(p, a.account(p).ReverseRefund(t.ID), "had a refund reversed: %s", describe(t))
	})
}

func (a *appleShop) askForRefund(p *person) error {
	return a.onTransaction(p, standing, func(t simulator.Transaction) error {
		return a.did(p, errors.Join(a.account(p).RequestRefund(t.ID, ""), a.account(p).DeclineRefund(t.ID)), "was denied a refund of %s", describe(t))
	})
}

func (a *appleShop) switchAutoRenew(p *person) error {
	return a.onSubscription(p, func(s simulator.Purchase) error {
		return a.did(p, a.account(p).SetAutoRenew(s.ProductID, !s.AutoRenew), "set auto-renew of %s to %t", s.ProductID, !s.AutoRenew)
	})
}

func (a *appleShop) switchBilling(p *person) error {
	return a.onSubscription(p, func(s simulator.Purchase) error {
		if s.State != simulator.Active || !s.AutoRenew || a.chance(0.3) {
			a.account(p).MendBilling()
			return a.did(p, nil, "has a card that works")
		}
		a.account(p).FailBilling()
		a.logf("%s has a card that fails", p.name)
		if a.chance(0.7) {
			a.world.advanceTo(s.Expires.Add(a.upTo(40 * day)))
		}
		return nil
	})
}

func (a *appleShop) extend(p *person) error {
	return a.onSubscription(p, func(s simulator.Purchase) error {
		days := 1 + a.random.IntN(45)
		// A renewal that has just come must be seen as it was charged.
		a.observe()
		return a.did(p, a.account(p).Extend(s.ProductID, days), "had %s extended by %d days", s.ProductID, days)
	})
}

func (a *appleShop) raisePrice(p *person) error {
	return a.onSubscription(p, func(s simulator.Purchase) error {
		if a.account(p).AcceptPrice(s.ProductID) == nil {
			return a.did(p, nil, "accepted a new price for %s", s.ProductID)
		}
		consent := a.chance(0.7)
		return a.did(p, a.account(p).RaisePrice(s.ProductID, 50_000, consent), "heard of a new price for %s (needs consent: %t)", s.ProductID, consent)
	})
}

func (a *appleShop) switchSharing(p *person) error {
	organiser, member := a.people[0], a.people[1]
	if p == member {
		return a.did(organiser, a.account(organiser).StopSharing(a.account(member)), "stopped sharing")
	}
	if err := a.did(organiser, a.account(organiser).ShareWith(a.account(member)), "began sharing"); err != nil {
		return err
	}
	a.postUnheld(member)
	return nil
}

// restoreCopies is the original StoreKit's restore, which makes new transaction ids.
func (a *appleShop) restoreCopies(p *person) error {
	if a.CatchUp != "" {
		return errCannot
	}
	restored := a.account(p).Restore()
	if len(restored) == 0 {
		return errCannot
	}
	a.logf("%s restored %d transactions", p.name, len(restored))
	shown := pick(a.random, restored...)
	for _, t := range restored {
		// A copy of an earlier period would be taken for the post of a payment that it does not show.
		if t.OriginalTransactionID == shown.OriginalTransactionID && !a.title(t.OriginalTransactionID).payment.posted {
			shown = t
		}
	}
	a.postSoonerOrLater(post{pick(a.random, p.devices...).user(), a.proofOf(p, shown.ID)})
	return nil
}
