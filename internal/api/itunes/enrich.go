package itunes

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

// This file turns stored facts back into Apple's fields.

type row = verifyreceipt.Transaction

// enrich adds the stored facts to an answer that holds only the receipt.
func (x *exchange) enrich(answer *verifyreceipt.Response, purchases []recalled) {
	signed := map[verifyreceipt.ID][]*row{}
	for i := range answer.Receipt.InApp {
		r := &answer.Receipt.InApp[i]
		id := cmp.Or(r.OriginalTransactionID, r.TransactionID)
		signed[id] = append(signed[id], r)
	}
	var latest []row
	for _, p := range purchases {
		periods := status.Periods(p.facts, x.project.Products)
		rows := x.rowsOf(&p, periods, signed[verifyreceipt.ID(p.facts.OriginalID)])
		if p.head != nil {
			last := lastCharged(periods)
			answer.PendingRenewalInfo = append(answer.PendingRenewalInfo, x.pending(&p.facts, last))
			if x.excludeOld {
				rows = onlyPeriod(rows, last)
			}
		}
		latest = append(latest, rows...)
	}
	if len(answer.PendingRenewalInfo) == 0 && !slices.ContainsFunc(latest, func(r row) bool { return !r.CancellationDate.IsZero() }) {
		return
	}
	// Apple has listed the newest first since 2021.
	slices.SortFunc(latest, func(a, b row) int {
		return cmp.Or(b.PurchaseDate.Compare(a.PurchaseDate), len(b.TransactionID)-len(a.TransactionID), cmp.Compare(b.TransactionID, a.TransactionID))
	})
	answer.LatestReceiptInfo = latest
}

// rowsOf lists a purchase for latest_receipt_info: the receipt's own rows brought up to date, and a row for each period that it lacks.
func (x *exchange) rowsOf(p *recalled, periods []status.Period, signed []*row) []row {
	index := map[verifyreceipt.ID]int{}
	for i := range periods {
		for _, id := range periods[i].Transaction.IDs {
			index[verifyreceipt.ID(id)] = i
		}
	}
	rows, listed := make([]row, 0, len(periods)), make([]bool, len(periods))
	for _, r := range signed {
		i, stored := index[r.TransactionID]
		if !stored {
			rows = append(rows, *r)
			continue
		}
		// A backend that sells no subscription reads only in_app, and must see a refund there.
		if listed[i] = true; p.head == nil {
			showCancellation(r, &periods[i])
		}
		rows = append(rows, x.updated(*r, &periods[i]))
	}
	for i := range periods {
		if !listed[i] {
			rows = append(rows, x.updated(newRow(p.facts.OriginalID, &periods[i].Transaction), &periods[i]))
		}
	}
	return rows
}

func newRow(originalID string, t *status.Transaction) row {
	r := row{
		Quantity: int(max(t.Quantity, 1)), ProductID: t.ProductID, TransactionID: verifyreceipt.ID(t.ID()),
		OriginalTransactionID: verifyreceipt.ID(originalID), WebOrderLineItemID: verifyreceipt.ID(t.WebOrderID),
		PurchaseDate: t.Start.Time(), OriginalPurchaseDate: cmp.Or(t.OriginalStart, t.Start).Time(), ExpiresDate: t.Expires.Time(),
		IsTrialPeriod: verifyreceipt.FlagOf(t.PeriodType == status.Trial), InAppOwnershipType: strings.ToUpper(string(t.Ownership)),
	}
	if t.Kind == status.AutoRenewable {
		r.IsInIntroOfferPeriod = verifyreceipt.FlagOf(t.PeriodType == status.Introductory)
	}
	if t.PeriodType == status.Promotional {
		r.PromotionalOfferID = t.OfferID
	}
	return r
}

// updated adds to a row what only Apple's server would know.
func (x *exchange) updated(r row, p *status.Period) row {
	t := &p.Transaction
	showCancellation(&r, p)
	// An extension moves the expiry. A difference under a second is ignored, because receipts drop milliseconds.
	if !r.ExpiresDate.IsZero() && t.Expires.Time().Sub(r.ExpiresDate) > time.Second {
		r.ExpiresDate = t.Expires.Time()
	}
	if p.UpgradedAt != 0 {
		r.IsUpgraded = verifyreceipt.True
	}
	if t.Kind == status.AutoRenewable {
		r.SubscriptionGroupIdentifier = verifyreceipt.ID(cmp.Or(t.Group, x.project.Products[t.ProductID].Group))
	}
	if t.PeriodType == status.OfferCode {
		r.OfferCodeRefName = t.OfferID
	}
	// The token may be a user id.
	if x.authenticated {
		r.AppAccountToken = t.AccountToken
	}
	return r
}

// showCancellation shows a refund that stands and hides one that was reversed. An upgrade keeps any
// cancellation date that the receipt gave it, and gets none from here.
func showCancellation(r *row, p *status.Period) {
	switch {
	case p.RevokedAt != 0 && r.CancellationDate.IsZero():
		r.CancellationDate = p.RevokedAt.Time()
		if code, known := cancellationReasons[p.Transaction.RevocationReason]; known {
			r.CancellationReason = &code
		}
	case p.RevokedAt == 0 && p.UpgradedAt == 0:
		r.CancellationDate, r.CancellationReason = time.Time{}, nil
	}
}

var (
	cancellationReasons = map[string]int{"other": 0, "app_issue": 1}
	expirationIntents   = map[string]int{"cancelled": 1, "billing_error": 2, "price_increase": 3, "product_unavailable": 4, "other": 5}
	priceConsents       = map[string]verifyreceipt.Flag{"pending": verifyreceipt.False, "accepted": verifyreceipt.True}
)

// lastCharged passes over a renewal that an upgrade made void, and a restored copy with no expiry.
func lastCharged(periods []status.Period) *status.Period {
	for i := len(periods) - 1; i > 0; i-- {
		if p := &periods[i]; !p.NoLength && !p.Void() {
			return p
		}
	}
	return &periods[0]
}

// onlyPeriod keeps one row of a period, which restores may have copied.
func onlyPeriod(rows []row, p *status.Period) []row {
	for _, id := range p.Transaction.IDs {
		if i := slices.IndexFunc(rows, func(r row) bool { return string(r.TransactionID) == id }); i >= 0 {
			return rows[i : i+1]
		}
	}
	return rows
}

// pending leaves out renewal info from before the last period was bought, because it describes an earlier period.
func (x *exchange) pending(p *status.Purchase, last *status.Period) verifyreceipt.PendingRenewal {
	t, renewal := &last.Transaction, p.Renewal
	bought := min(last.From, cmp.Or(t.FirstSaid, last.From))
	running := status.At(x.Now) < last.End() && last.RevokedAt == 0
	out := verifyreceipt.PendingRenewal{
		OriginalTransactionID: verifyreceipt.ID(p.OriginalID), ProductID: t.ProductID, AutoRenewProductID: t.ProductID,
		AutoRenewStatus: verifyreceipt.FlagOf(renewal.Intent.On(running)),
	}
	if renewal.Next.Said >= bought {
		out.AutoRenewProductID = renewal.Next.ProductID
	}
	if billing := renewal.Billing; billing.Said >= bought {
		out.ExpirationIntent = expirationIntents[billing.ExpirationIntent]
		if billing.Retrying || out.ExpirationIntent != 0 {
			out.IsInBillingRetryPeriod = verifyreceipt.FlagOf(billing.Retrying)
		}
		out.PriceConsentStatus = priceConsents[billing.PriceConsent]
		out.PriceIncreaseStatus = out.PriceConsentStatus
	}
	if renewal.Grace.Said >= bought {
		out.GracePeriodExpiresDate = renewal.Grace.End.Time()
	}
	return out
}
