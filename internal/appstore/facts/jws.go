package facts

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// FromJWS converts transactions of one app, environment and signer, with any renewal info that came beside them.
func FromJWS(source status.Source, transactions []*storekit.Transaction, renewals []*storekit.RenewalInfo, arrived time.Time) (purchase.Proof, error) {
	proof := purchase.Proof{Source: source}
	if len(transactions) == 0 {
		return proof, nil
	}
	first := transactions[0]
	proof.Realm = realmOf(TrustOf(first.Signer), string(first.EffectiveEnvironment()))
	c := newCollector(proof.Realm, first.BundleID, arrived)
	for _, t := range transactions {
		if realmOf(TrustOf(t.Signer), string(t.EffectiveEnvironment())) != proof.Realm {
			return proof, &IncompleteError{"the transactions differ in environment or signer"}
		}
		fact := jwsTransaction(t, source, 0)
		proof.Signed = max(proof.Signed, fact.Said)
		c.add(string(t.OriginalTransactionID), fact)
		addLinks(&proof, t)
	}
	for _, r := range renewals {
		c.addRenewal(string(r.OriginalTransactionID), jwsRenewal(r, proof.Signed))
	}
	var err error
	proof.Purchases, err = c.merged()
	return proof, err
}

// factsOnly lists the notification types that need nothing beyond merging their transaction and renewal info. Any
// other type is merged in the same way, and the notification is kept as well.
var factsOnly = []string{
	"SUBSCRIBED", "DID_RENEW", "DID_CHANGE_RENEWAL_PREF", "DID_CHANGE_RENEWAL_STATUS", "OFFER_REDEEMED",
	"DID_FAIL_TO_RENEW", "GRACE_PERIOD_EXPIRED", "EXPIRED", "PRICE_INCREASE", "ONE_TIME_CHARGE",
	"REFUND", "REFUND_REVERSED", "REVOKE", "RENEWAL_EXTENDED",
}

// FromNotification converts a verified V2 notification. Body is what to keep and forward.
func FromNotification(n *storekit.Notification, body []byte, arrived time.Time) (purchase.Proof, error) {
	signed := status.Instant(n.EffectiveSignedDate())
	realm := realmOf(TrustOf(n.Signer), string(n.Environment()))
	note := &purchase.Notification{
		Notice: purchase.Notice{
			ID: n.NotificationUUID, Type: n.NotificationType, Subtype: n.Subtype, Realm: realm, BundleID: n.BundleID(), Signed: signed,
		},
		Body: body,
	}
	if note.ID == "" || len(note.ID) > schema.MaxIDBytes {
		note.ID = digest(n.Payload)
	}
	proof := purchase.Proof{Realm: realm, Source: status.NotificationV2, Signed: signed, Notification: note}
	if a := n.AppTransaction; a != nil && n.NotificationType == "RESCIND_CONSENT" {
		proof.Account, note.AccountEvent = accountID(a.AppTransactionID), purchase.ConsentRescinded
	}
	c := newCollector(realm, n.BundleID(), arrived)
	if t := n.Transaction; t != nil {
		note.OriginalID, note.TransactionID = string(t.OriginalTransactionID), string(t.TransactionID)
		note.OnlyFacts = slices.Contains(factsOnly, n.NotificationType)
		c.add(note.OriginalID, jwsTransaction(t, status.NotificationV2, signed))
		addLinks(&proof, t)
	}
	if r := n.RenewalInfo; r != nil {
		c.addRenewal(string(r.OriginalTransactionID), jwsRenewal(r, signed))
		if token := accountToken(r.AppAccountToken); token != "" {
			note.Tokens = []string{token}
		}
	}
	var err error
	proof.Purchases, err = c.merged()
	return proof, err
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:16])
}

var jwsKinds = map[storekit.ProductType]status.Kind{
	storekit.AutoRenewable: status.AutoRenewable,
	storekit.NonRenewing:   status.NonRenewing,
	storekit.Consumable:    status.Consumable,
	storekit.NonConsumable: status.NonConsumable,
}

func jwsTransaction(t *storekit.Transaction, source status.Source, outer status.Instant) status.Transaction {
	fact := status.Transaction{
		IDs: []string{string(t.TransactionID)}, WebOrderID: string(t.WebOrderLineItemID),
		ProductID: t.ProductID, Kind: jwsKinds[t.Type], Quantity: int64(t.Quantity),
		Start: status.Instant(t.PurchaseDate), OriginalStart: status.Instant(t.OriginalPurchaseDate), Expires: status.Instant(t.ExpiresDate),
		PeriodType: jwsPeriodType(t), OfferID: t.OfferIdentifier, Ownership: ownership(string(t.InAppOwnershipType)),
		Group: string(t.SubscriptionGroupIdentifier), AccountToken: accountToken(t.AppAccountToken),
		ByCustomer: t.TransactionReason == storekit.ReasonPurchase, Commitment: t.BillingPlanType == storekit.BilledMonthly,
		Revoked: status.Instant(t.RevocationDate), RevocationReason: revocationReason(t.RevocationReason),
		Storefront: t.Storefront, AdvancedCommerce: isPresent(t.AdvancedCommerceInfo),
		RevocationType: strings.ToLower(string(t.RevocationType)),
		Said:           cmp.Or(status.Instant(t.SignedDate), outer, status.Instant(t.PurchaseDate)), Source: source,
	}
	if t.Price != nil && t.Currency != "" {
		fact.Price = status.Money{Milliunits: *t.Price, Currency: t.Currency}
	}
	if t.CommitmentInfo != nil {
		fact.Commitment, fact.CommitmentEnd = true, status.Instant(t.CommitmentInfo.CommitmentExpiresDate)
	}
	switch {
	case t.RevocationPercentage != nil:
		// Zero would mean unstated, and so the whole.
		fact.RevocationPercentage = cmp.Or(int64(*t.RevocationPercentage), 1)
	case t.RevocationType == storekit.RefundFull:
		fact.RevocationPercentage = status.WholeShare
	}
	addSeats(&fact, t)
	if t.IsUpgraded {
		fact.UpgradeSaid = fact.Said
	}
	return fact
}

func isPresent(value json.RawMessage) bool { return len(value) > 0 && string(value) != "null" }

func jwsPeriodType(t *storekit.Transaction) status.PeriodType {
	switch t.OfferType {
	case storekit.OfferIntroductory:
		if t.OfferDiscountType == storekit.FreeTrial || t.Price != nil && *t.Price == 0 {
			return status.Trial
		}
		return status.Introductory
	case storekit.OfferPromotional:
		return status.Promotional
	case storekit.OfferCode:
		return status.OfferCode
	case storekit.OfferWinBack:
		return status.WinBack
	case storekit.OfferRetention:
		return status.Retention
	}
	return ""
}

func jwsRenewal(r *storekit.RenewalInfo, outer status.Instant) status.Renewal {
	said := cmp.Or(status.Instant(r.SignedDate), outer)
	fact := status.Renewal{
		Billing: status.Billing{Said: said, Retrying: isTrue(r.IsInBillingRetryPeriod), ExpirationIntent: expirationIntent(int(r.ExpirationIntent))},
		Grace:   status.Grace{Said: said, End: status.Instant(r.GracePeriodExpiresDate)},
	}
	if r.PriceIncreaseStatus != nil {
		fact.Billing.PriceConsent = priceConsent(new(*r.PriceIncreaseStatus == 1))
	}
	if r.AutoRenewStatus != nil {
		fact.Intent = status.RenewalIntent{Said: said, AutoRenew: *r.AutoRenewStatus == 1}
	}
	if c := r.CommitmentInfo; c != nil && c.CommitmentAutoRenewStatus != nil {
		fact.Commitment = status.CommitmentIntent{Said: said, Cancelled: *c.CommitmentAutoRenewStatus == 0}
	}
	if r.AutoRenewProductID != "" {
		fact.Next = status.NextProduct{Said: said, ProductID: r.AutoRenewProductID}
	}
	return fact
}
