package simulation

import (
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	// V1 has no notification for a reversal, and may not lift a revocation. The purchase must stay revoked.
	reversalInV1 exemption = "reversed refund in V1"
	// V1 has no notification for an extension.
	extensionInV1 exemption = "extension in V1"
	// The earliest shape has neither a grace date nor a retry flag. The subscription must count as expired.
	billingInEarliestV1 exemption = "grace and billing retry in the earliest V1"
	// Receipts and V1 write a refund and an upgrade alike, so a refund just as another plan starts is taken for an upgrade (rule 4).
	refundAtPlanChange exemption = "refund within seconds of a change of plan, without a JWS"
	// A member can be given, and lose, a renewal that has not begun. Apple then states no time at which they had it.
	revokedBeforeStart exemption = "share revoked before it begins"
	// verifyReceipt leaves out a consumable once the app has finished it.
	finishedConsumable exemption = "refund of a finished consumable by verifyReceipt"
	// A forged body looks like Apple's until a check denies it, so its events are sent.
	forgedEvents exemption = "events of a forged V1 body"
	// One act can take several notifications, and the first already has the status that the last one explains.
	statusMidAct exemption = "status in the middle of one act"
)

// periodKey names a period or item, whichever of its restored copies speaks of it.
type periodKey struct{ original, lineItem, addedSeats string }

func keyOf(t simulator.Transaction) periodKey {
	key := periodKey{original: t.OriginalTransactionID, lineItem: t.WebOrderLineItemID}
	if t.AddedSeats {
		key.addedSeats = t.ID
	}
	return key
}

// periodPast counts what has happened to a period or item.
type periodPast struct {
	last                              simulator.Transaction
	revocations, reversals, extension int
}

// observe notes what the last action changed in the simulator's record.
func (a *appleShop) observe() {
	for _, p := range a.people {
		for _, t := range a.account(p).Transactions() {
			if t.Restored {
				continue
			}
			past := a.past[keyOf(t)]
			if past == nil {
				past = &periodPast{last: simulator.Transaction{Expires: t.Expires}}
				a.past[keyOf(t)] = past
			}
			switch was := past.last; {
			case !t.Revoked.IsZero() && !t.Revoked.Equal(was.Revoked), t.RefundedSeats > was.RefundedSeats:
				past.revocations++
			case t.Revoked.IsZero() && !was.Revoked.IsZero(), t.RefundedSeats < was.RefundedSeats:
				past.reversals++
			case t.Expires.After(was.Expires):
				past.extension++
			}
			past.last = t
		}
	}
}

var states = map[simulator.State]status.State{
	simulator.Active: status.StateActive, simulator.Grace: status.StateGracePeriod, simulator.Retry: status.StateBillingRetry,
	simulator.Expired: status.StateExpired, simulator.Revoked: status.StateRevoked,
}

// notifiesInV1 reports that Apple's notifications arrive, and are version 1.
func (a *appleShop) notifiesInV1() bool { return a.Format != simulator.V2 && a.CatchUp == "" }

// allowFor changes a sale to what Apple's data lets Counterfoil know. T is its period or item in force.
func (a *appleShop) allowFor(s *sale, purchase simulator.Purchase, t simulator.Transaction, all []simulator.Transaction) {
	if purchase.State == simulator.Revoked && purchase.Starts.After(a.now()) && (purchase.FamilyShared || purchase.Assigned) {
		s.exempt, s.unlisted = revokedBeforeStart, true
	}
	if a.CatchUp == byVerifyReceipt && t.Kind == simulator.Consumable && t.Finished && s.everRefunded {
		s.exempt, s.unknown = finishedConsumable, true
	}
	if !a.notifiesInV1() {
		return
	}
	// The period in force, and any that has been charged ahead.
	var current []*periodPast
	for _, other := range all {
		if other.ID == t.ID || other.OriginalTransactionID == s.id && !other.Restored && other.Purchased.After(a.Apple.Now()) {
			current = append(current, a.past[keyOf(other)])
		}
	}
	// A check learns what V1 cannot say, whenever one is due.
	checks := a.Credentials != noCredentials
	switch {
	case slices.ContainsFunc(current, func(past *periodPast) bool { return past.reversals > 0 && past.last.Revoked.IsZero() }):
		s.state, s.exempt, s.unknown = status.StateRevoked, reversalInV1, checks || len(current) > 1
	case slices.ContainsFunc(current, func(past *periodPast) bool { return past.extension > 0 }):
		s.exempt, s.unknown = extensionInV1, true
	case a.Format == simulator.V1Earliest && (purchase.State == simulator.Grace || purchase.State == simulator.Retry):
		s.state, s.exempt, s.unknown = status.StateExpired, billingInEarliestV1, checks
	case a.Format == simulator.V1Earliest && checks && purchase.State == simulator.Expired && a.now().Before(purchase.Expires.Add(a.Grace)):
		// A check may have learnt of a grace period that has since been cut short.
		s.exempt, s.unknown = billingInEarliestV1, true
	}
}

// revoked reports whether Counterfoil must hold a period or item to be revoked, unless a check has told it better.
func (a *appleShop) revoked(t simulator.Transaction) bool {
	return !t.Revoked.IsZero() || a.notifiesInV1() && a.past[keyOf(t)].reversals > 0
}

// planChangedAt reports that another plan of a transaction's subscription began within seconds of an instant.
func (a *appleShop) planChangedAt(t simulator.Transaction, at time.Time) bool {
	return slices.ContainsFunc(a.transactions(), func(other simulator.Transaction) bool {
		return other.OriginalTransactionID == t.OriginalTransactionID && other.ProductID != t.ProductID && other.Purchased.Sub(at).Abs() <= 10*time.Second
	})
}

func (a *appleShop) transactions() (all []simulator.Transaction) {
	for _, p := range a.people {
		all = append(all, a.account(p).Transactions()...)
	}
	return all
}
