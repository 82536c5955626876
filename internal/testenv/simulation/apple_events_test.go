package simulation

import (
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// compareEvents requires that no user hears of a change more often than it happened.
func (a *appleShop) compareEvents() {
	transactions := map[string]simulator.Transaction{}
	for _, t := range a.transactions() {
		transactions[t.ID] = t
	}
	type change struct {
		user, detail string
		kind         purchase.EventType
		period       periodKey
	}
	told := map[change][]purchase.Event{}
	all := a.timelines()
	for _, id := range slices.Sorted(maps.Keys(all)) {
		ev := all[id]
		a.tally["event "+string(ev.Type)]++
		if ev.TransactionID == "" || ev.Type == purchase.Transferred || ev.Store == purchase.PlayStore || purchase.IsApp(ev.TransactionID) {
			continue
		}
		if a.wasForged(ev.OriginalTransactionID) {
			a.exempted(forgedEvents)
			continue
		}
		c := change{user: strings.ToLower(ev.UserID), kind: ev.Type, period: keyOf(transactions[ev.TransactionID])}
		past, happened := a.past[c.period], 1
		switch ev.Type {
		case purchase.Renewed, purchase.ProductChanged, purchase.SeatsAdded:
			c.kind = purchase.Purchased
		case purchase.Refunded, purchase.Revoked:
			// It can be told, then taken for an upgrade, and told again once a JWS settles the matter.
			if happened = past.revocations; happened > 0 && len(told[c]) == happened && a.planChangedAt(past.last, ev.OccurredAt.Time()) {
				a.exempted(refundAtPlanChange)
				happened++
			}
		case purchase.RefundReversed:
			happened = past.reversals
		case purchase.Extended:
			happened = past.extension
		case purchase.Expired:
			// An extension that is heard of late gives the period another end.
			c.detail = ev.ExpiresDate.String()
		case purchase.AutoRenewChanged, purchase.CommitmentChanged:
			c.detail = ev.OccurredAt.String()
		default:
		}
		// Each new holder is told how the purchase stands, and a merge brings two timelines together.
		if told[c] = append(told[c], ev); len(told[c]) > happened*max(1, a.title(ev.OriginalTransactionID).hands) {
			a.broke(agreesWithStore, "%s happened %d times to %s, and the timeline has %+v", ev.Type, happened, describe(past.last), told[c])
		}
	}
}

// repeatNotifications requires that hearing the same again records nothing.
func (a *appleShop) repeatNotifications() {
	before := a.timelines()
	received := slices.DeleteFunc(slices.Clone(a.mail.arrived), func(l letter) bool { return !isNotice(l) || l.notice.request().path != notificationsPath })
	for range min(len(received), 3) {
		a.submit(pick(a.random, received...).notice.request())
	}
	for id, ev := range a.timelines() {
		// A purchase that nobody has may go to the user whom its Apple Account has since led to.
		if _, ok := before[id]; !ok && (ev.OriginalTransactionID == "" || len(a.seen.holders[ev.OriginalTransactionID]) > 0) {
			a.broke(agreesWithStore, "a repeated notification recorded %+v", ev)
		}
	}
}
