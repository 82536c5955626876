package simulation

import (
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// compareAll holds everything against the simulator's record. Deliveries must have settled.
func (w *world) compareAll() {
	w.observe()
	w.compareAnswers()
	w.reliably(func() {
		w.compareHistories()
		w.compareEvents()
		w.repeatNotifications()
	})
}

// compareAnswers makes the entitlement query for every user.
func (w *world) compareAnswers() {
	w.reliably(func() {
		for _, user := range w.users {
			answer := w.Get(user)
			w.compareAccess(user, answer)
			w.compareBalance(user, answer)
		}
	})
}

func (w *world) compareAccess(user string, answer customer.Answer) {
	records := map[string]customer.Subscription{}
	for _, record := range answer.Subscriptions {
		records[record.OriginalTransactionID] = record
	}
	var unlocked []string
	owned := 0
	for _, p := range w.people {
		for _, purchase := range p.Purchases() {
			if purchase.Kind == simulator.Consumable || !w.owners[purchase.OriginalTransactionID].heldBy(user) {
				continue
			}
			if purchase.State == simulator.Revoked && purchase.Starts.After(w.now()) && purchase.FamilyShared && records[purchase.OriginalTransactionID].State == "" {
				w.tally["exempt: "+string(revokedBeforeStart)]++
				continue
			}
			owned++
			unlocked = append(unlocked, w.comparePurchase(user, p, purchase, records[purchase.OriginalTransactionID])...)
		}
	}
	slices.Sort(unlocked)
	if unlocked = slices.Compact(unlocked); !slices.Equal(answer.Entitlements, unlocked) || len(answer.Subscriptions) != owned {
		w.failf("%q should have %v from %d purchases, and the answer is %+v", user, unlocked, owned, answer)
	}
}

// comparePurchase returns the entitlements that the purchase should unlock.
func (w *world) comparePurchase(user string, p *person, purchase simulator.Purchase, got customer.Subscription) []string {
	want := w.expect(p, purchase)
	if purchase.Kind == simulator.NonRenewing && want.state != status.StateRevoked && !w.passesIntact(user, p) {
		want = expectation{exempt: passesRegrouped, unknown: true}
	}
	if want.exempt != "" {
		w.tally["exempt: "+string(want.exempt)]++
	}
	if want.unknown {
		return got.Entitlements
	}
	wrong := got.State != want.state
	if want.access() {
		wrong = wrong || got.ProductID != purchase.ProductID || !sameSecond(got.CurrentPeriodEnd.Time(), purchase.Expires)
		wrong = wrong || got.AutoRenewEnabled != purchase.AutoRenew || (got.OwnershipType == status.FamilyShared) != purchase.FamilyShared
	}
	if wrong {
		w.failf("for %q the state should be %s.\nsimulator: %+v\n   answer: %+v", user, want.state, purchase, got)
	}
	if w.tally["compared "+string(want.state)]++; w.owners[purchase.OriginalTransactionID].byToken {
		w.tally["compared an owner named by a token"]++
	}
	if !want.access() || want.exempt == "" && !purchase.Access {
		return nil
	}
	return w.Project.Products[purchase.ProductID].Entitlements
}

func (w *world) compareBalance(user string, answer customer.Answer) {
	var want, doubtful, got int64
	w.observe()
	for _, p := range w.people {
		for _, t := range p.Transactions() {
			if t.Kind == simulator.Consumable && w.owners[t.OriginalTransactionID].heldBy(user) {
				worth := int64(t.Quantity) * w.Project.Products[rig.Coins].Credits["coins"]
				if exempt := w.unseenRefund(t); exempt != "" {
					w.tally["exempt: "+string(exempt)]++
					doubtful += worth
				} else if !w.revoked(t) {
					want += worth
				}
			}
		}
	}
	for _, balance := range answer.Balances {
		got += balance.Amount
	}
	if got < want || got > want+doubtful {
		w.failf("%q should have %d coins, and has %d", user, want, got)
	}
	w.tally["compared a balance"] += len(answer.Balances)
}

// compareStatus holds our state against Apple's, at the instant that a notification was signed.
func (w *world) compareStatus(n *simulator.Notification) {
	if n.State == "" {
		return
	}
	all := w.Apple.Notifications()
	if slices.ContainsFunc(all[slices.Index(all, n)+1:], func(next *simulator.Notification) bool {
		return next.OriginalTransactionID == n.OriginalTransactionID && next.Date.Equal(n.Date) && next.TransactionID != n.TransactionID
	}) {
		w.tally["exempt: "+string(statusMidAct)]++
		return
	}
	var got status.State
	head := w.head(n.OriginalTransactionID)
	for _, record := range status.Evaluate([]status.Purchase{head.Summary}, w.Project.Products, n.Date) {
		got = record.State
	}
	if got == "" && n.State == simulator.Revoked && head.Summary.Transactions[0].Start > status.At(n.Date) {
		w.tally["exempt: "+string(revokedBeforeStart)]++
		return
	}
	if got != states[n.State] {
		w.failf("Apple's status in %s is %s, and ours is %q: %+v", headline(n), n.State, got, head.Summary)
	}
	w.tally["compared Apple's status"]++
}

// compareHistories looks for every transaction that was acknowledged, and at the refunds of earlier periods.
func (w *world) compareHistories() {
	periods := map[string]status.Period{}
	for _, id := range slices.Compact(slices.Sorted(maps.Values(w.acknowledged))) {
		history, err := w.Ledger.History(w.t.Context(), w.id(id))
		w.must(err)
		for _, period := range status.Periods(history.Purchase, w.Project.Products) {
			for _, transactionID := range period.Transaction.IDs {
				periods[transactionID] = period
			}
		}
	}
	for _, p := range w.people {
		for _, t := range p.Transactions() {
			period, stored := periods[t.ID]
			switch {
			case !stored && w.acknowledged[t.ID] != "":
				w.failf("%s was acknowledged, and is not stored", describe(t))
			// A period that an upgrade replaced is over either way, and is never called refunded (rule 4).
			case !stored, (period.RevokedAt != 0) == (w.revoked(t) && t.Upgraded.IsZero()):
			// The earliest V1 shape tells of neither the reversal nor, on the old period, the upgrade that followed it.
			case w.Format == simulator.V1Earliest && period.RevokedAt != 0 && w.revoked(t) && t.Revoked.IsZero():
				w.tally["exempt: "+string(reversalInV1)]++
			case w.Format != simulator.V2 && period.Transaction.RevocationType == "" && w.planChangedAt(t, period.Transaction.Revoked.Time()):
				w.tally["exempt: "+string(refundAtPlanChange)]++
			default:
				w.failf("the revocation of %s is wrong.\nsimulator: %+v\n   stored: %+v", describe(t), t, period)
			}
		}
	}
	w.tally["compared a stored transaction"] += len(periods)
}
