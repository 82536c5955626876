package simulation

import (
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func (a *appleShop) audit() {
	a.observe()
	a.compareHistories()
	a.compareEvents()
	a.repeatNotifications()
}

// compareStatus holds our state against Apple's, at the instant that a notification was signed.
func (a *appleShop) compareStatus(n *simulator.Notification) {
	if n.State == "" {
		return
	}
	all := a.Apple.Notifications()
	if slices.ContainsFunc(all[slices.Index(all, n)+1:], func(next *simulator.Notification) bool {
		return next.OriginalTransactionID == n.OriginalTransactionID && next.Date.Equal(n.Date) && next.TransactionID != n.TransactionID
	}) {
		a.exempted(statusMidAct)
		return
	}
	got := a.lookUp(n.OriginalTransactionID)
	if n.State == simulator.Revoked && got.CurrentPeriodStart.Time().After(n.Date) {
		a.exempted(revokedBeforeStart)
		return
	}
	if got.State != states[n.State] {
		a.broke(agreesWithStore, "Apple's status in %s is %s, and ours is %q: %+v", headline(n), n.State, got.State, got)
	}
	a.tally["compared Apple's status"]++
}

// compareHistories looks for every transaction that was acknowledged, and at the refunds of earlier periods.
func (a *appleShop) compareHistories() {
	periods := map[string]status.Period{}
	for _, id := range slices.Compact(slices.Sorted(maps.Values(a.acknowledged))) {
		history, err := a.Ledger.History(a.t.Context(), a.PurchaseID(simulator.Transaction{OriginalTransactionID: id}))
		a.must(err)
		for _, period := range status.Periods(history.Purchase, a.Project.Products) {
			for _, transactionID := range period.Transaction.IDs {
				periods[transactionID] = period
			}
		}
	}
	for _, p := range a.people {
		for _, t := range a.account(p).Transactions() {
			period, stored := periods[t.ID]
			switch {
			case !stored && a.acknowledged[t.ID] != "":
				a.broke(agreesWithStore, "%s was acknowledged, and is not stored", describe(t))
			// A period that an upgrade replaced is over either way, and is never called refunded (rule 4).
			case !stored, (period.RevokedAt != 0) == (a.revoked(t) && t.Upgraded.IsZero()):
			case a.revoked(t) && t.Revoked.IsZero() && a.Credentials != noCredentials:
				a.exempted(reversalInV1)
			// The earliest V1 shape tells of neither the reversal nor, on the old period, the upgrade that followed it.
			case a.Format == simulator.V1Earliest && period.RevokedAt != 0 && a.revoked(t) && t.Revoked.IsZero():
				a.exempted(reversalInV1)
			case a.Format != simulator.V2 && period.Transaction.RevocationType == "" && a.planChangedAt(t, period.Transaction.Revoked.Time()):
				a.exempted(refundAtPlanChange)
			default:
				a.broke(agreesWithStore, "the revocation of %s is wrong.\nsimulator: %+v\n   stored: %+v", describe(t), t, period)
			}
		}
	}
	a.tally["compared a stored transaction"] += len(periods)
}
