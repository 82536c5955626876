package ledger

import (
	"cmp"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file finds the real changes in an edit by comparing facts, never by a notification's type.

// periodChanges lists what happened to the periods themselves.
func (e *edit) periodChanges(periods []status.Period) []purchase.Event {
	earlier := status.Periods(e.oldFacts, e.project.Products)
	was := make(map[string]*status.Period, len(earlier))
	for i := range earlier {
		for _, id := range earlier[i].Transaction.IDs {
			was[id] = &earlier[i]
		}
	}
	var events []purchase.Event
	for i := range periods {
		p, t := &periods[i], &periods[i].Transaction
		var old *status.Period
		for _, id := range t.IDs {
			old = cmp.Or(old, was[id])
		}
		// What began before the purchase had an owner is history, unless it is the latest and was still running.
		since := e.before.Announced.Since
		news := old != nil || p.From > since || i == len(periods)-1 && (p.Until == 0 || p.Until > since)
		if old == nil && news {
			events = append(events, e.newPeriod(periods[:i], p))
		}
		switch {
		case p.RevokedAt != 0 && (old == nil || p.RevokedShare() > old.RevokedShare()):
			if news || p.RevokedAt > since {
				events = append(events, moneyBack(e.revocation(p), old, p))
			}
		case t.RefundedQuantity != 0 && (old == nil || t.RefundedQuantity > old.Transaction.RefundedQuantity):
			events = append(events, e.describe(purchase.Refunded, p, e.now))
		case p.RevokedAt == 0 && t.Seats.Refunded > 0 && (old == nil || old.RevokedAt == 0 && t.Seats.Refunded > old.Transaction.Seats.Refunded):
			events = append(events, moneyBack(e.describe(purchase.Refunded, p, t.Said), old, p))
		case old == nil:
		// A refund of the rest also empties the count of refunded seats.
		case t.Seats.Refunded < old.Transaction.Seats.Refunded && (t.Revoked == 0 || t.Stamps.Cleared > t.Stamps.Revoked):
			events = append(events, moneyBack(e.describe(purchase.RefundReversed, p, t.Said), old, p))
		case old.RevokedAt != 0 && t.Stamps.Cleared > t.Stamps.Revoked && t.UpgradeSaid == 0:
			events = append(events, moneyBack(e.describe(purchase.RefundReversed, p, t.Stamps.Cleared), old, p))
		case old.Transaction.Expires != 0 && t.Expires > old.Transaction.Expires+rounding:
			events = append(events, e.describe(purchase.Extended, p, t.Said))
		}
	}
	return events
}

func (e *edit) newPeriod(before []status.Period, p *status.Period) purchase.Event {
	ev := e.describe(purchase.Purchased, p, p.From)
	if p.Transaction.Kind != status.AutoRenewable || len(before) == 0 {
		return ev
	}
	switch previous := before[len(before)-1].Transaction.ProductID; {
	case p.AddsSeats:
		ev.Type = purchase.SeatsAdded
	case previous != p.Transaction.ProductID:
		ev.Type, ev.PreviousProductID = purchase.ProductChanged, previous
	case !p.Transaction.ByCustomer:
		ev.Type = purchase.Renewed
	}
	return ev
}

func (e *edit) revocation(p *status.Period) purchase.Event {
	t := &p.Transaction
	ev := e.describe(purchase.Refunded, p, p.RevokedAt)
	ev.Reason = t.RevocationReason
	if strings.HasSuffix(t.RevocationType, "_revoke") || t.Ownership == status.FamilyShared || t.Ownership == status.Assigned {
		ev.Type = purchase.Revoked
	}
	return ev
}

// lapse returns the billing issue or expiry that the timeline has not yet told of, if there is one.
func (e *edit) lapse(r *status.Record, trustSilence bool) []purchase.Event {
	told, billing, graceEnd := &e.head.Announced, e.newFacts.Renewal.Billing, e.newFacts.Renewal.Grace.End
	untold := func(mark *status.Instant) bool {
		if near(*mark, r.Until) {
			return false
		}
		*mark = r.Until
		return true
	}
	troubled := r.State == status.StateGracePeriod || r.State == status.StateBillingRetry
	// A period that has merely run out may have a renewal on its way, so Apple or a check must confirm it.
	confirmed := trustSilence || billing.Said >= r.Until && billing != e.oldFacts.Renewal.Billing
	graceOver := r.State == status.StateBillingRetry && graceEnd > r.Until

	var ev purchase.Event
	switch {
	case r.Until == 0 || r.UpgradedAt != 0:
		return nil
	case troubled && untold(&told.BillingIssue):
		ev = e.describe(purchase.BillingIssue, &r.Period, r.Until)
		if graceEnd > r.Until {
			ev.GracePeriodEnd = isotime.Time(graceEnd)
		}
	case r.State == status.StatePaused && untold(&told.Expiry):
		ev = e.describe(purchase.Paused, &r.Period, r.Until)
		ev.AutoResumeDate = isotime.Time(billing.Resumes)
	case (graceOver || r.State == status.StateExpired) && confirmed && untold(&told.Expiry):
		ended := max(r.Until, min(graceEnd, e.now))
		if ended <= told.Since {
			return nil
		}
		ev = e.describe(purchase.Expired, &r.Period, ended)
		ev.Reason = billing.ExpirationIntent
		if e.head.Schedule.Unknown {
			ev.Reason = cmp.Or(ev.Reason, UnknownToStore)
		}
	default:
		return nil
	}
	return []purchase.Event{ev}
}

// preferenceChange tells of auto-renew being switched, or of a plan chosen for the next renewal.
// Others are the other events of this change, any of which may explain it.
func (e *edit) preferenceChange(r *status.Record, others []purchase.Event) []purchase.Event {
	unchanged := status.Purchase{Transactions: e.newFacts.Transactions, Renewal: e.oldFacts.Renewal}
	was, is := e.planOf(unchanged.Outlook(e.now.Time())), r.Renewal
	latest := r.Periods[len(r.Periods)-1].Transaction.ProductID
	switched := is.Intent.Said != 0 && is.Intent.AutoRenew != was.autoRenew
	replanned := is.Next.Said != 0 && is.Next.ProductID != was.next
	if slices.ContainsFunc(others, func(ev purchase.Event) bool { return ev.Type != purchase.Extended }) {
		// Buying turns auto-renew on, and a refund or an expiry turns it off.
		switched = switched && !is.Intent.AutoRenew && r.State == status.StateActive
		replanned = replanned && is.Next.ProductID != latest
	}
	if !switched && !replanned || r.State == status.StateRevoked || r.State == status.StateExpired && !is.Intent.AutoRenew {
		return nil
	}
	ev := e.describe(purchase.AutoRenewChanged, &r.Period, max(is.Intent.Said, is.Next.Said))
	ev.AutoRenewEnabled, ev.Price, ev.Currency = new(r.AutoRenew), nil, ""
	if r.AutoRenew {
		ev.RenewsInto = is.Next.ProductID
	}
	return []purchase.Event{ev}
}

// commitmentChange tells of a 12-month commitment being cancelled or taken up again, which leaves auto-renew as it is.
func (e *edit) commitmentChange(r *status.Record) []purchase.Event {
	unchanged := status.Purchase{Transactions: e.newFacts.Transactions, Renewal: e.oldFacts.Renewal}
	was, is := unchanged.Outlook(e.now.Time()).Commitment, r.Renewal.Commitment
	if !r.Transaction.Commitment || is.Said == 0 || is.Cancelled == was.Cancelled || r.State == status.StateRevoked || r.State == status.StateExpired {
		return nil
	}
	ev := e.describe(purchase.CommitmentChanged, &r.Period, is.Said)
	ev.CommitmentRenews, ev.Price, ev.Currency = new(!is.Cancelled), nil, ""
	return []purchase.Event{ev}
}

func (e *edit) describe(kind purchase.EventType, p *status.Period, at status.Instant) purchase.Event {
	t := &p.Transaction
	ev := purchase.Event{
		Type: kind, OccurredAt: isotime.Time(at),
		Source: e.cause.source, NotificationType: e.cause.notification, Reason: e.cause.reason,
		Store: e.newFacts.Store, RefundedQuantity: t.RefundedQuantity, Environment: e.id.Realm.Environment, Trust: e.id.Realm.Trust.Label(),
		OriginalTransactionID: e.id.OriginalID, TransactionID: t.ID(), ProductID: t.ProductID, PeriodType: t.PeriodType,
		Seats: e.seatsOf(t), CommitmentEnd: isotime.Time(t.CommitmentEnd),
	}
	// A pass's end depends on the customer's other passes, and the webhook's customer object has it.
	if !p.Stacks() {
		ev.ExpiresDate = isotime.Time(p.End())
	}
	if t.Price.Currency != "" {
		ev.Price, ev.Currency = new(t.Paid().Milliunits), t.Price.Currency
	}
	return ev
}
