package simulation

import (
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// This file is groups, commitments, part refunds, the paid app, and what is bought outside the app.

// classic is what the paid app unlocks.
const classic = "classic"

func (w *world) unlockedBy(s sale) []string {
	if s.product == rig.BundleID {
		return []string{classic}
	}
	return w.Project.Products.Of(s.product).Entitlements
}

// hearsJWS reports that Apple's word comes in the one format that can state these sales.
func (a *appleShop) hearsJWS() bool { return a.Format == simulator.V2 && a.CatchUp != byVerifyReceipt }

func termsOf(p simulator.Purchase) (seats *int64, commitment *bool) {
	if p.Seats > 0 {
		seats = new(int64(p.Seats))
	}
	if !p.CommitmentEnds.IsZero() {
		commitment = &p.CommitmentRenews
	}
	return seats, commitment
}

func (a *appleShop) buyForGroup(p *person) error {
	if !a.hearsJWS() {
		return errCannot
	}
	return a.buy(p, pick(a.random, rig.Monthly, rig.Yearly, rig.Trial), simulator.Seats(2+a.random.IntN(4)))
}

func (a *appleShop) commit(p *person) error {
	if !a.hearsJWS() {
		return errCannot
	}
	return a.buy(p, rig.Yearly, simulator.Commitment())
}

// addSeats is done in the subscription's settings, so no app posts it.
func (a *appleShop) addSeats(p *person) error {
	return a.onSubscription(p, func(s simulator.Purchase) error {
		if s.Seats == 0 {
			return errCannot
		}
		a.wait(15 * time.Second)
		t, err := a.account(p).AddSeats(s.ProductID, 1+a.random.IntN(3))
		if err == nil {
			a.paidOutside(t)
		}
		return a.did(p, err, "added %d seats: %s", t.Quantity, describe(t))
	})
}

// paidOutside notes a payment that no user made. Whoever posts it first may be taken for its payer.
func (a *appleShop) paidOutside(t simulator.Transaction) {
	a.title(t.OriginalTransactionID).payment = payment{user: &user{id: "no user"}, at: t.Purchased}
}

func (a *appleShop) refundSeats(p *person) error {
	return a.onSubscription(p, func(s simulator.Purchase) error {
		n := 1 + a.random.IntN(4)
		return a.did(p, a.account(p).RefundSeats(s.ProductID, n), "was refunded %d seats of %s", n, s.ProductID)
	})
}

func (a *appleShop) switchMember(*person) error {
	buyer, member := a.people[0], a.people[1]
	return a.onSubscription(buyer, func(s simulator.Purchase) error {
		t, err := a.account(buyer).Invite(s.ProductID, a.account(member))
		if a.did(buyer, err, "gave a seat: %s", describe(t)) != nil {
			return a.did(buyer, a.account(buyer).RemoveMember(s.ProductID, a.account(member)), "took a seat of %s back", s.ProductID)
		}
		a.tally["member invited"]++
		a.postUnheld(member)
		return nil
	})
}

func (a *appleShop) refundPart(p *person) error {
	if !a.hearsJWS() {
		return errCannot
	}
	return a.onTransaction(p, standing, func(t simulator.Transaction) error {
		a.keepProof(p, t)
		a.tally["part refund"]++
		share := pick(a.random, 33333, 50000, 1+a.random.IntN(99999))
		return a.did(p, a.account(p).RefundPart(t.ID, share), "was refunded %d parts of %s", share, describe(t))
	})
}

// buyOutside is a first purchase in the App Store itself, which carries no token.
func (a *appleShop) buyOutside(p *person) error {
	product := pick(a.random, rig.Trial, rig.Lifetime, rig.Pass, rig.Coins)
	subscribed := slices.ContainsFunc(a.account(p).Purchases(), func(s simulator.Purchase) bool { return s.ProductID == rig.Trial })
	if !a.hearsJWS() || a.CatchUp != "" || product == rig.Trial && subscribed {
		return errCannot
	}
	t, err := a.account(p).Buy(product)
	if err == nil {
		a.paidOutside(t)
	}
	return a.did(p, err, "bought outside the app: %s", describe(t))
}

func (a *appleShop) migrate(p *person) error {
	if !a.hearsJWS() {
		return errCannot
	}
	return a.onSubscription(p, func(s simulator.Purchase) error {
		t, err := a.account(p).Migrate(s.ProductID)
		if err == nil {
			a.tally["migrated"]++
			a.paidOutside(t)
		}
		return a.did(p, err, "was migrated: %s", describe(t))
	})
}

func (a *appleShop) appID(p *person) string {
	return purchase.AppPrefix + a.account(p).AppTransactionID()
}

func (a *appleShop) appProof(p *person) proof {
	jws, err := a.account(p).SignedAppTransaction()
	a.must(err)
	held := proof{signed: a.Apple.Now(), buyer: p, field: "signed_app_transaction", text: jws, stored: func() {}}
	if a.account(p).PaidForApp() {
		held.sales = []string{a.appID(p)}
		a.tally["paid app posted"]++
	}
	return held
}

func (a *appleShop) postAppTransaction(p *person) error {
	d := a.inUse(p)
	if d == nil || d.user().deleted {
		return errCannot
	}
	a.post(post{d.user(), a.appProof(p)})
	return nil
}
