package simulation

import (
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// timelines returns every user's events by id. A transfer is in two timelines under one id.
func (w *world) timelines() map[string]purchase.Event {
	all := map[string]purchase.Event{}
	users := slices.Clone(w.users)
	for _, p := range w.people {
		// A token that is no user id has a timeline until the buyer shows up.
		if p.token != "" {
			users = append(users, p.token)
		}
	}
	for _, user := range users {
		for _, ev := range w.Events(user) {
			all[ev.ID] = ev
		}
	}
	return all
}

// compareEvents requires that no user hears of a change more often than it happened.
func (w *world) compareEvents() {
	transactions := map[string]simulator.Transaction{}
	for _, p := range w.people {
		for _, t := range p.Transactions() {
			transactions[t.ID] = t
		}
	}
	type change struct {
		user, detail string
		kind         purchase.EventType
		period       periodKey
	}
	told, transfers := map[change][]purchase.Event{}, map[string]int{}
	all := w.timelines()
	for _, id := range slices.Sorted(maps.Keys(all)) {
		ev := all[id]
		w.tally["event "+string(ev.Type)]++
		c := change{user: w.spelling(ev.UserID), kind: ev.Type, period: keyOf(transactions[ev.TransactionID])}
		past, happened := w.past[c.period], 1
		switch ev.Type {
		case purchase.Transferred:
			transfers[ev.OriginalTransactionID]++
			continue
		case purchase.Renewed, purchase.ProductChanged:
			c.kind = purchase.Purchased
		case purchase.Refunded, purchase.Revoked:
			// It can be told, then taken for an upgrade, and told again once a JWS settles the matter.
			if happened = past.revocations; happened > 0 && len(told[c]) == happened && w.planChangedAt(past.last, ev.OccurredAt.Time()) {
				w.tally["exempt: "+string(refundAtPlanChange)]++
				happened++
			}
		case purchase.RefundReversed:
			happened = past.reversals
		case purchase.Extended:
			happened = past.extension
		case purchase.AutoRenewChanged:
			c.detail = ev.OccurredAt.String()
		default:
		}
		if told[c] = append(told[c], ev); len(told[c]) > happened {
			w.failf("%s happened %d times to %s, and the timeline has %+v", ev.Type, happened, describe(past.last), told[c])
		}
	}
	for id, title := range w.owners {
		if n := transfers[id]; n < title.transfers || n > title.transfers+title.spare {
			w.failf("%s changed hands %d times, and has %d events for that", id, title.transfers, n)
		}
	}
}

// repeatNotifications requires that hearing the same again records nothing.
func (w *world) repeatNotifications() {
	before := w.timelines()
	for range min(len(w.mail.received), 3) {
		w.deliver(pick(w.random, w.mail.received...))
	}
	for id, ev := range w.timelines() {
		if _, ok := before[id]; !ok {
			w.failf("a repeated notification recorded %+v", ev)
		}
	}
}
