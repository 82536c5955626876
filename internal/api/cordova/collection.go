package cordova

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/api/receipts"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// row is the plugin's VerifiedPurchase. The plugin counts a product as owned unless IsExpired is set or ExpiryDate has passed.
type row struct {
	ID                   string         `json:"id"`
	PurchaseID           string         `json:"purchaseId"`
	TransactionID        string         `json:"transactionId"`
	PurchaseDate         status.Instant `json:"purchaseDate"`
	LastRenewalDate      status.Instant `json:"lastRenewalDate,omitempty"`
	ExpiryDate           status.Instant `json:"expiryDate,omitempty"`
	IsExpired            bool           `json:"isExpired"`
	RenewalIntent        string         `json:"renewalIntent,omitempty"`
	CancelationReason    string         `json:"cancelationReason,omitempty"`
	IsBillingRetryPeriod bool           `json:"isBillingRetryPeriod,omitempty"`
	IsTrialPeriod        bool           `json:"isTrialPeriod,omitempty"`
	IsIntroPeriod        bool           `json:"isIntroPeriod,omitempty"`
	DiscountID           string         `json:"discountId,omitempty"`
	Quantity             int64          `json:"quantity,omitempty"`

	consumable bool
}

// collect lists what the user has, and the products whose introductory offer they have used.
//
// There is one row for each product. Of several the plugin would believe the latest, even if that was refunded and an earlier one runs on.
func collect(recorded *receipts.Recorded) (rows []row, usedIntro []string) {
	theirs := slices.DeleteFunc(slices.Clone(recorded.Outcomes), func(o ledger.Outcome) bool { return o.Refusal != nil || o.OwnerDeleted })
	posted := map[string]bool{}
	for i := range theirs {
		posted[theirs[i].View.Purchase.OriginalID] = true
	}
	standing := recorded.Standing(theirs)
	best, usedGroups := map[string]row{}, map[string]bool{}
	for i := range standing.Entries {
		e := &standing.Entries[i]
		// A consumable is not something that the user still has, so it is listed only in the answer to its own proof.
		if !standing.Listed(e) && (e.Withheld != "" || !posted[e.Purchase.OriginalID]) {
			continue
		}
		r := rowOf(e)
		if known, found := best[r.ID]; !found || r.outlasts(known) {
			best[r.ID] = r
		}
		if e.UsedIntro && e.Realm == recorded.Proof.Realm {
			usedIntro, usedGroups[e.Group] = append(usedIntro, r.ID), true
		}
	}
	for id, product := range standing.Project.Products {
		if product.Group != "" && usedGroups[product.Group] {
			usedIntro = append(usedIntro, pluginID(id))
		}
	}
	slices.Sort(usedIntro)
	rows = slices.SortedFunc(maps.Values(best), func(a, b row) int { return cmp.Compare(a.ID, b.ID) })
	return append([]row{}, rows...), append([]string{}, slices.Compact(usedIntro)...)
}

func (r row) outlasts(other row) bool {
	return !r.IsExpired && (other.IsExpired || other.ExpiryDate != 0 && (r.ExpiryDate == 0 || r.ExpiryDate > other.ExpiryDate))
}

// pluginID leaves out a Google Play base plan, which to the plugin is an offer of the product.
func pluginID(productID string) string {
	product, _, _ := strings.Cut(productID, ":")
	return product
}

func rowOf(e *customer.Entry) row {
	t := &e.Transaction
	r := row{
		ID: pluginID(t.ProductID), PurchaseID: e.Purchase.OriginalID, TransactionID: t.ID(),
		PurchaseDate: t.Start, ExpiryDate: e.End(), IsExpired: e.State.Status() != status.Active,
		IsBillingRetryPeriod: e.State == status.StateGracePeriod || e.State == status.StateBillingRetry,
		IsTrialPeriod:        t.PeriodType == status.Trial, IsIntroPeriod: t.PeriodType == status.Introductory,
		DiscountID: t.OfferID, Quantity: t.Quantity, consumable: t.Kind == status.Consumable && e.Until == 0,
	}
	if e.State == status.StateGracePeriod {
		r.ExpiryDate = max(r.ExpiryDate, e.Renewal.Grace.End)
	}
	if e.State == status.StateRevoked {
		r.CancelationReason = "Customer"
	}
	if t.Kind == status.AutoRenewable {
		r.PurchaseDate, r.LastRenewalDate, r.RenewalIntent = cmp.Or(t.OriginalStart, t.Start), t.Start, "Lapse"
		if e.AutoRenew {
			r.RenewalIntent = "Renew"
		}
	}
	return r
}
