package support

import (
	"cmp"
	"math"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const day status.Instant = 24 * 60 * 60 * 1000

// periodsOf returns the latest periods of a purchase, and how many came before. History is nil unless it renews.
func periodsOf(e *customer.Entry, history *ledger.History, catalogue status.Catalogue, limit int) ([]Period, int) {
	all := e.Periods
	var changes []status.Instant
	if history != nil {
		all, changes = status.Periods(history.Purchase, catalogue), history.RenewalChanges()
	}
	omitted := max(0, len(all)-limit)
	periods := []Period{}
	for i := omitted; i < len(all); i++ {
		p := &all[i]
		periods = append(periods, Period{
			Kind: cmp.Or(PeriodKind(p.Transaction.PeriodType), paid), From: isotime.Time(p.From), Until: isotime.Time(p.Until),
			ProductID: p.Transaction.ProductID, TransactionID: p.Transaction.ID(),
			RevokedAt: isotime.Time(p.RevokedAt), UpgradedAt: isotime.Time(p.UpgradedAt), NoLength: p.NoLength,
		})
		next := status.Instant(math.MaxInt64)
		if i+1 < len(all) {
			next = all[i+1].From
		}
		if history != nil && p.Until != 0 && p.Until < next && (p.UpgradedAt == 0 || onPlay(&history.Purchase) && p.UpgradedAt > p.Until) {
			periods = append(periods, unpaidSpans(p, next, history, changes)...)
		}
	}
	return periods, omitted
}

var unpaidStates = []status.State{status.StateGracePeriod, status.StateBillingRetry, status.StatePaused}

// unpaidSpans finds grace, billing retry and pauses between a period's end and the next one's start. It asks the
// entitlement rules at each instant where their answer can change, so a drawing agrees with ?at=.
func unpaidSpans(p *status.Period, next status.Instant, history *ledger.History, changes []status.Instant) []Period {
	// Apple retries for 60 days, or for 90 under a commitment. Google pauses for up to three months.
	end := min(next, p.Until+93*day)
	instants := slices.Concat(changes, []status.Instant{p.Until, p.Until + 60*day, p.Until + 90*day, p.RevokedAt, p.UpgradedAt, end})
	if onPlay(&history.Purchase) {
		for _, at := range changes {
			renewal := history.At(at.Time()).Purchase.Renewal
			instants = append(instants, renewal.Billing.Resumes, max(p.Until, renewal.Grace.End)+renewal.Billing.Bridge)
		}
	}
	instants = slices.DeleteFunc(instants, func(at status.Instant) bool { return at < p.Until || at > end })
	slices.Sort(instants)
	instants = slices.Compact(instants)

	var spans []Period
	for i, at := range instants[:len(instants)-1] {
		alone := status.Purchase{
			Store: history.Purchase.Store, Replaced: history.Purchase.Replaced,
			Transactions: []status.Transaction{p.Transaction}, Renewal: history.At(at.Time()).Purchase.Renewal,
		}
		records := status.Evaluate([]status.Purchase{alone}, nil, at.Time())
		if len(records) == 0 || !slices.Contains(unpaidStates, records[0].State) {
			continue
		}
		if resumes := alone.Renewal.Billing.Resumes; resumes != 0 && at >= resumes {
			continue
		}
		kind, from, until := PeriodKind(records[0].State), isotime.Time(at), isotime.Time(instants[i+1])
		if n := len(spans); n > 0 && spans[n-1].Kind == kind && spans[n-1].Until == from {
			spans[n-1].Until = until
			continue
		}
		spans = append(spans, Period{Kind: kind, From: from, Until: until, ProductID: p.Transaction.ProductID, TransactionID: p.Transaction.ID()})
	}
	return spans
}
