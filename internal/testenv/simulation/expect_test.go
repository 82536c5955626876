package simulation

import (
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// exemption names something that a source cannot say. docs/simulator.md lists them all.
type exemption string

const (
	// V1 has no notification for a reversal, and may not lift a revocation. The purchase must stay revoked.
	reversalInV1 exemption = "reversed refund in V1"
	// V1 has no notification for an extension.
	extensionInV1 exemption = "extension in V1"
	// The earliest shape has neither a grace date nor a retry flag. The subscription must count as expired.
	billingInEarliestV1 exemption = "grace and billing retry in the earliest V1"
	// Receipts and V1 write a refund and an upgrade alike, so a refund just as another plan starts is taken for an upgrade (rule 4).
	refundAtPlanChange exemption = "refund within seconds of a change of plan, without a JWS"
	// A purchase has no record until it begins, and a member can be given, and lose, a renewal that has not.
	revokedBeforeStart exemption = "share revoked before it begins"
	// Passes stack by owner, and the simulator knows only who paid.
	passesRegrouped exemption = "passes split between users"
	// verifyReceipt leaves out a consumable once the app has finished it.
	finishedConsumable exemption = "refund of a finished consumable by verifyReceipt"
	// The schedule stops checking a consumable that is a year old.
	oldConsumable exemption = "refund of a year-old consumable without notification history"
	// One act can take several notifications, and the first already has the status that the last one explains.
	statusMidAct exemption = "status in the middle of one act"
)

// periodKey names a period or item, whichever of its restored copies speaks of it.
type periodKey struct{ original, lineItem string }

func keyOf(t simulator.Transaction) periodKey {
	return periodKey{t.OriginalTransactionID, t.WebOrderLineItemID}
}

// periodPast counts what has happened to a period or item.
type periodPast struct {
	last                              simulator.Transaction
	revocations, reversals, extension int
	// changed is when it was last refunded or reinstated.
	changed time.Time
}

// observe notes what the last action changed in the simulator's record.
func (w *world) observe() {
	for _, p := range w.people {
		for _, t := range p.Transactions() {
			if t.Restored {
				continue
			}
			past := w.past[keyOf(t)]
			if past == nil {
				past = &periodPast{last: simulator.Transaction{Expires: t.Expires}}
				w.past[keyOf(t)] = past
			}
			switch was := past.last; {
			case !t.Revoked.IsZero() && !t.Revoked.Equal(was.Revoked):
				past.revocations++
			case t.Revoked.IsZero() && !was.Revoked.IsZero():
				past.reversals++
			case t.Expires.After(was.Expires):
				past.extension++
			}
			if !t.Revoked.Equal(past.last.Revoked) {
				past.changed = w.Apple.Now()
			}
			past.last = t
		}
	}
}

var states = map[simulator.State]status.State{
	simulator.Active: status.StateActive, simulator.Grace: status.StateGracePeriod, simulator.Retry: status.StateBillingRetry,
	simulator.Expired: status.StateExpired, simulator.Revoked: status.StateRevoked,
}

// expectation is what Counterfoil must say of a purchase once it has heard all that was sent.
type expectation struct {
	state status.State
	// exempt is set where state is not the simulator's, and unknown where there is no telling what it is.
	exempt  exemption
	unknown bool
}

func (e expectation) access() bool {
	return e.state == status.StateActive || e.state == status.StateGracePeriod
}

// hearsOnlyV1 reports that nothing reaches Counterfoil from Apple but V1 notifications.
func (w *world) hearsOnlyV1() bool { return w.Format != simulator.V2 && w.CatchUp == "" }

func (w *world) expect(p *person, purchase simulator.Purchase) expectation {
	want := expectation{state: states[purchase.State]}
	if !w.hearsOnlyV1() {
		return want
	}
	current := w.currentPeriods(p, purchase)
	switch {
	case slices.ContainsFunc(current, func(past *periodPast) bool { return past.reversals > 0 && past.last.Revoked.IsZero() }):
		return expectation{status.StateRevoked, reversalInV1, len(current) > 1}
	case slices.ContainsFunc(current, func(past *periodPast) bool { return past.extension > 0 }):
		return expectation{exempt: extensionInV1, unknown: true}
	case w.Format == simulator.V1Earliest && (purchase.State == simulator.Grace || purchase.State == simulator.Retry):
		return expectation{state: status.StateExpired, exempt: billingInEarliestV1}
	}
	return want
}

// currentPeriods returns the period in force, and any that has been charged ahead.
func (w *world) currentPeriods(p *person, purchase simulator.Purchase) (current []*periodPast) {
	w.observe()
	for _, t := range p.Transactions() {
		ahead := t.OriginalTransactionID == purchase.OriginalTransactionID && !t.Restored && t.Purchased.After(w.Apple.Now())
		if t.ID == purchase.TransactionID || ahead {
			current = append(current, w.past[keyOf(t)])
		}
	}
	return current
}

// revoked reports whether Counterfoil must hold a period or item to be revoked.
func (w *world) revoked(t simulator.Transaction) bool {
	return !t.Revoked.IsZero() || w.hearsOnlyV1() && w.past[keyOf(t)].reversals > 0
}

// unseenRefund names why the scheduled job may not have seen a consumable's refund or its reversal, or is empty.
func (w *world) unseenRefund(t simulator.Transaction) exemption {
	switch changed := w.past[keyOf(t)].changed; {
	case changed.IsZero() || w.CatchUp == "" || w.CatchUp == byHistory:
	case w.CatchUp == byVerifyReceipt && t.Finished:
		return finishedConsumable
	case changed.Sub(t.Purchased) > 365*day:
		return oldConsumable
	}
	return ""
}

// planChangedAt reports that another plan of a transaction's subscription began within seconds of an instant.
func (w *world) planChangedAt(t simulator.Transaction, at time.Time) bool {
	p, _ := w.purchase(t.OriginalTransactionID)
	return slices.ContainsFunc(p.Transactions(), func(other simulator.Transaction) bool {
		return other.OriginalTransactionID == t.OriginalTransactionID && other.ProductID != t.ProductID && other.Purchased.Sub(at).Abs() <= 10*time.Second
	})
}

// passesIntact reports whether a user's passes are one person's, all of them, and with no reversal unheard.
func (w *world) passesIntact(user string, buyer *person) bool {
	for _, p := range w.people {
		for _, t := range p.Transactions() {
			if t.Kind == simulator.NonRenewing && (w.owners[t.OriginalTransactionID].heldBy(user) != (p == buyer) || w.revoked(t) == t.Revoked.IsZero()) {
				return false
			}
		}
	}
	return true
}

func sameSecond(a, b time.Time) bool { return a.Unix() == b.Unix() }
