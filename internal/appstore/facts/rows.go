package facts

import (
	"cmp"
	"encoding/base64"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

// FromAnswer converts an answer that Counterfoil fetched from verifyReceipt at an instant. The answer is
// unsigned, so the caller says what to trust it as. Receipt, when not nil, is kept with the purchases.
func FromAnswer(r *verifyreceipt.Response, admitted purchase.Trust, receipt []byte, asked time.Time) (purchase.Proof, error) {
	proof := purchase.Proof{Realm: realmOf(admitted, string(r.Env())), Source: status.Fetched}
	// Only the latest info is Apple's word of today. The rest repeats the receipt that was sent, and so
	// cannot lift a refund that came after it, as of a consumable that has since been finished.
	current := map[verifyreceipt.ID]bool{}
	for _, row := range slices.Concat(r.LatestReceiptInfo, r.LatestExpiredReceiptInfo) {
		current[row.TransactionID] = true
	}
	switch {
	case r.Receipt != nil:
		proof.Signed = status.At(r.Receipt.CreationDate)
	case r.FlatReceipt != nil:
		proof.Signed = min(status.At(r.FlatReceipt.PurchaseDate), status.At(asked))
	}
	c, rows := newCollector(proof.Realm, r.BundleID(), asked), r.Transactions()
	for i := range rows {
		source, said := status.Client, cmp.Or(proof.Signed, status.At(rows[i].PurchaseDate))
		if current[rows[i].TransactionID] {
			source, said = status.Fetched, status.At(asked)
		}
		c.add(string(rows[i].OriginalTransactionID), rowTransaction(&rows[i], source, said))
	}
	for _, pending := range r.Renewals() {
		c.addRenewal(string(pending.OriginalTransactionID), rowRenewal(pending, status.At(asked), len(r.PendingRenewalInfo) > 0))
	}
	var err error
	proof.Purchases, err = c.merged()
	proof.Receipt = withPartnerIDs(rawReceipt(proof.Purchases, receipt, proof.Signed), rows)
	return proof, err
}

// V1 is a version 1 notification whose password has been checked.
type V1 struct {
	*verifyreceipt.Notification
	// Body is what to keep and forward, without the password.
	Body     []byte
	Trust    purchase.Trust
	BundleID string
	// AppReceipt is the facts of its latest receipt, if that verifies. LegacyReceipt is one in iOS 6 style, which cannot be verified.
	AppReceipt    purchase.Proof
	LegacyReceipt []byte
}

// receipt returns what to keep of the body's receipt. Its name, date and list come from the receipt, and not from the unsigned rows.
func (n *V1) receipt(proof *purchase.Proof) *purchase.RawReceipt {
	if n.AppReceipt.Receipt != nil && n.AppReceipt.Realm == proof.Realm {
		raw := n.AppReceipt.Receipt
		raw.Name, raw.Lists = cmp.Or(raw.Name, digest(raw.Data)), map[string]bool{}
		for _, p := range n.AppReceipt.Purchases {
			raw.Lists[p.OriginalID] = true
		}
		return raw
	}
	claimed, err := verifyreceipt.DecodeLegacyUnverified(base64.StdEncoding.EncodeToString(n.LegacyReceipt))
	if err != nil {
		return rawReceipt(nil, nil, 0)
	}
	id := string(cmp.Or(claimed.Transaction.OriginalTransactionID, claimed.Transaction.TransactionID))
	// Anyone can write one, so it gets the earliest date, and replaces no other.
	raw := rawReceipt(nil, n.LegacyReceipt, 1)
	raw.Name, raw.Lists = clipped(id)+legacySuffix, map[string]bool{id: true}
	return raw
}

// FromV1 converts a version 1 notification.
func FromV1(n V1, arrived time.Time) (purchase.Proof, error) {
	rows, renewals := n.Transactions(), n.Renewals()
	said := n.date(rows, renewals, status.At(arrived))
	proof := purchase.Proof{Realm: realmOf(n.Trust, string(n.Env())), Source: status.NotificationV1, Signed: said}
	c := newCollector(proof.Realm, n.BundleID, arrived)
	for i := range rows {
		fact := rowTransaction(&rows[i], status.NotificationV1, said)
		fact.FirstSaid, fact.Unsigned = max(said, fact.Start), true
		if fact.Revoked != 0 {
			// A body dated far ahead by a forger must not put a revocation out of Apple's reach.
			fact.Stamps.Revoked = said
		}
		c.add(string(rows[i].OriginalTransactionID), fact)
	}
	whole := len(n.PendingRenewalInfo) > 0 || n.UnifiedReceipt != nil && len(n.UnifiedReceipt.PendingRenewalInfo) > 0
	for _, pending := range renewals {
		fact := rowRenewal(pending, said, whole)
		// Choosing another plan adds no date to the body, and can only have followed the purchase.
		if fact.Next.Said != 0 && fact.Next.ProductID != lastProduct(rows, pending.OriginalTransactionID) {
			fact.Next.Said++
		}
		c.addRenewal(string(pending.OriginalTransactionID), fact)
	}
	var err error
	proof.Purchases, err = c.merged()
	proof.Receipt = withPartnerIDs(n.receipt(&proof), rows)
	proof.Notification = &purchase.Notification{
		Notice: purchase.Notice{
			ID: digest(n.Body), Type: clipped(n.NotificationType), Realm: proof.Realm, BundleID: n.BundleID, Signed: said,
			OriginalID: clipped(string(n.OriginalTransactionID)),
		},
		Body:      n.Body,
		OnlyFacts: len(rows) > 0 && slices.Contains(v1FactsOnly, n.NotificationType),
	}
	return proof, err
}

func lastProduct(rows []verifyreceipt.Transaction, originalID verifyreceipt.ID) string {
	for i := len(rows) - 1; i >= 0; i-- {
		if rows[i].OriginalTransactionID == originalID {
			return rows[i].ProductID
		}
	}
	return ""
}

var v1FactsOnly = []string{
	"INITIAL_BUY", "RENEWAL", "DID_RENEW", "DID_RECOVER", "INTERACTIVE_RENEWAL", "DID_CHANGE_RENEWAL_PREF",
	"DID_CHANGE_RENEWAL_STATUS", "DID_FAIL_TO_RENEW", "PRICE_INCREASE_CONSENT", "CANCEL", "REFUND", "REVOKE",
}

func clipped(text string) string { return textenc.Clip(text, schema.MaxIDBytes) }

// date is rule 8. A V1 body has no signing time, so it is dated by its receipt, else by the latest event in
// it, and a repeat gets the same date. Arrival only rules out dates that no genuine body could hold.
func (n *V1) date(rows []verifyreceipt.Transaction, renewals []verifyreceipt.PendingRenewal, arrived status.Instant) status.Instant {
	const day = status.Instant(24 * time.Hour / time.Millisecond)
	said := n.AppReceipt.Signed
	// Apple charges, and fails to, up to a day before a period turns. A receipt's date is the better guide.
	var lead status.Instant
	if said != 0 {
		lead = day
	}
	event := func(t time.Time, early status.Instant) {
		if at := status.At(t); at <= arrived+day {
			said = max(said, at-early)
		}
	}
	retrying := map[verifyreceipt.ID]bool{}
	for _, pending := range renewals {
		retrying[pending.OriginalTransactionID] = pending.IsInBillingRetryPeriod == verifyreceipt.True
	}
	expired := map[verifyreceipt.ID]bool{}
	for _, row := range n.LatestExpiredReceiptInfo {
		expired[row.TransactionID] = true
	}
	event(n.AutoRenewStatusChangeDate, 0)
	for i := range rows {
		event(rows[i].CancellationDate, 0)
		event(rows[i].PurchaseDate, lead)
		ranOut := retrying[rows[i].OriginalTransactionID] || expired[rows[i].TransactionID]
		if ranOut && rows[i].CancellationDate.IsZero() && rows[i].IsUpgraded != verifyreceipt.True {
			event(rows[i].ExpiresDate, lead)
		}
	}
	return max(said, 1)
}

func rowTransaction(row *verifyreceipt.Transaction, source status.Source, said status.Instant) status.Transaction {
	fact := status.Transaction{
		IDs: []string{string(row.TransactionID)}, WebOrderID: string(row.WebOrderLineItemID),
		ProductID: row.ProductID, Quantity: int64(row.Quantity),
		Start: status.At(row.PurchaseDate), OriginalStart: status.At(row.OriginalPurchaseDate), Expires: status.At(row.ExpiresDate),
		Ownership: ownership(row.InAppOwnershipType), Group: string(row.SubscriptionGroupIdentifier),
		AccountToken: accountToken(row.AppAccountToken),
		Revoked:      status.At(row.CancellationDate), RevocationReason: revocationReason(row.CancellationReason),
		Said: said, Source: source,
	}
	fact.PeriodType, fact.OfferID = offerOf(row.IsTrialPeriod.Bool(), row.IsInIntroOfferPeriod.Bool(), row.PromotionalOfferID, row.OfferCodeRefName)
	if row.IsUpgraded == verifyreceipt.True {
		fact.UpgradeSaid = said
	}
	return fact
}

// rowRenewal converts renewal info. Whole says that it came as pending_renewal_info, where absence means
// something. The older top-level fields cannot carry a grace date, so their silence must not erase one.
func rowRenewal(p verifyreceipt.PendingRenewal, said status.Instant, whole bool) status.Renewal {
	var fact status.Renewal
	if p.AutoRenewStatus != verifyreceipt.Absent {
		fact.Intent = status.RenewalIntent{Said: said, AutoRenew: p.AutoRenewStatus == verifyreceipt.True}
	}
	if p.AutoRenewProductID != "" {
		fact.Next = status.NextProduct{Said: said, ProductID: p.AutoRenewProductID}
	}
	billing := status.Billing{
		Said: said, Retrying: p.IsInBillingRetryPeriod == verifyreceipt.True,
		ExpirationIntent: expirationIntent(p.ExpirationIntent),
		PriceConsent:     priceConsent(cmp.Or(p.PriceIncreaseStatus, p.PriceConsentStatus).Bool()),
	}
	if whole || billing != (status.Billing{Said: said}) || p.IsInBillingRetryPeriod != verifyreceipt.Absent {
		fact.Billing = billing
	}
	if whole || !p.GracePeriodExpiresDate.IsZero() {
		fact.Grace = status.Grace{Said: said, End: status.At(p.GracePeriodExpiresDate)}
	}
	return fact
}

func withPartnerIDs(raw *purchase.RawReceipt, rows []verifyreceipt.Transaction) *purchase.RawReceipt {
	for i := range rows {
		id := string(rows[i].OriginalTransactionID)
		had := raw.PartnerIDs[id]
		raw.PartnerIDs[id] = purchase.PartnerIDs{
			CustomerID: cmp.Or(clipped(string(rows[i].CustomerID)), had.CustomerID),
			WebOrderID: cmp.Or(clipped(string(rows[i].WebOrderID)), had.WebOrderID),
		}
	}
	return raw
}
