package appstore

import (
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	minute status.Instant = 60 * 1000
	hour                  = 60 * minute
	day                   = 24 * hour
)

// NextCheck implements [ledger.Store].
func (s *Store) NextCheck(head *schema.Head, last *status.Period) status.Instant {
	if last == nil || purchase.IsApp(head.Summary.OriginalID) {
		return 0
	}
	checked := head.Schedule.Checked
	if last.Transaction.Kind == status.AutoRenewable {
		return subscriptionDue(last, head.Summary.Renewal, checked)
	}
	// Refunds of items come mostly soon after the sale, so the checks thin out.
	age := checked - last.Transaction.Start
	due := checked + min(max(age, 7*day), 180*day)
	switch {
	case last.Until > checked:
		return min(due, last.Until)
	case age > 365*day && head.Consumable != "":
		// Apple sets no last day for a refund.
		return checked + 365*day
	}
	return due
}

func subscriptionDue(last *status.Period, renewal status.Renewal, checked status.Instant) status.Instant {
	end := last.End()
	// Apple charges in the day before the end, so by this time a renewal that was never announced can be found.
	nearEnd := end - min(hour, (end-last.From)/10)
	routine := max(checked, last.Transaction.Stamps.Cleared) + 30*day
	switch {
	case checked < nearEnd:
		return min(nearEnd, routine)
	case checked < end:
		return end
	case checked < renewal.Grace.End:
		return min(checked+6*hour, renewal.Grace.End)
	case renewal.Billing.Retrying && checked < end+90*day:
		return checked + min(max(checked-end, hour), 12*hour)
	}
	return checked + min(max(checked-end, 5*minute), 90*day)
}

// Pace implements [ledger.Store]. With 32 workers, checks that take up to 0.7 s fill Apple's 50 calls a second.
// The sandbox allows a tenth of that, and verifyReceipt's answers run to megabytes, so those get 4.
func (s *Store) Pace(project *config.Project, environment string) ledger.Pace {
	pace := ledger.Pace{Workers: 4}
	if s.CanAsk(project) {
		pace.ByReceipt = !project.HasAppStoreAPI()
		pace.Reach = fmt.Sprint(project.AppStoreAPI != nil, project.SharedSecret != "", project.BundleIDs, project.Realms())
		for _, id := range project.BundleIDs {
			if own := project.Apps[id]; own.AppStoreAPI != nil || own.SharedSecret != "" {
				pace.Reach += fmt.Sprint(" ", id, own.AppStoreAPI != nil, own.SharedSecret != "")
			}
		}
	}
	if environment == purchase.Production && !pace.ByReceipt {
		pace.Workers = 32
	}
	return pace
}
