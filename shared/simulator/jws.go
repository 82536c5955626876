package simulator

import (
	"encoding/json"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// StoreKit 2 has no type for a free subscription. Like a non-consumable, it never ends.
var jwsProductTypes = map[Kind]storekit.ProductType{
	AutoRenewable:    storekit.AutoRenewable,
	NonRenewing:      storekit.NonRenewing,
	NonConsumable:    storekit.NonConsumable,
	Consumable:       storekit.Consumable,
	FreeSubscription: storekit.NonConsumable,
}

func (s *Store) signTransaction(t *transaction, at time.Time) (string, error) {
	p := t.purchase
	payload := storekit.Transaction{
		TransactionID:               storekit.ID(t.id),
		OriginalTransactionID:       storekit.ID(p.id),
		WebOrderLineItemID:          storekit.ID(t.lineItem()),
		AppTransactionID:            storekit.ID(p.account.appTransactionID),
		BundleID:                    s.config.BundleID,
		ProductID:                   t.product.ID,
		SubscriptionGroupIdentifier: storekit.ID(t.product.subscriptionGroup()),
		Type:                        jwsProductTypes[t.product.Kind],
		Environment:                 storekit.Environment(s.config.Environment),
		PurchaseDate:                storekit.DateOf(t.purchased()),
		OriginalPurchaseDate:        storekit.DateOf(p.began),
		ExpiresDate:                 storekit.DateOf(t.expires),
		SignedDate:                  storekit.DateOf(at),
		Quantity:                    t.quantity,
		AppAccountToken:             t.token,
		InAppOwnershipType:          storekit.OwnershipType(p.ownership()),
		TransactionReason:           storekit.ReasonPurchase,
		IsUpgraded:                  !t.upgraded.IsZero(),
		Storefront:                  storefront,
		StorefrontID:                storefrontID,
		Currency:                    currency,
		Price:                       &t.price,
		OfferType:                   storekit.OfferType(t.offer.Type),
		OfferIdentifier:             t.offer.ID,
		OfferDiscountType:           storekit.DiscountType(t.offer.discountType()),
		OfferPeriod:                 string(t.offer.Period),
	}
	addSeatInfo(&payload, t.item)
	addCommitmentInfo(&payload, t.item)
	if p.previous != "" {
		payload.PreviousOriginalTransactionID, payload.AdvancedCommerceInfo = storekit.ID(p.previous), json.RawMessage(`{"requestReferenceId":"`+p.webOrderID+`"}`)
	}
	if t.renewal {
		payload.TransactionReason = storekit.ReasonRenewal
	}
	if r := t.revocation; t.revoked() {
		payload.RevocationDate, payload.RevocationType = storekit.DateOf(r.at), storekit.RevocationType(r.kind)
		payload.RevocationReason = new(int(r.reason))
		if !p.shared {
			payload.RevocationPercentage = &r.share
		}
	}
	return s.config.Signer.Transaction(payload)
}

func (s *Store) signRenewalInfo(r *renewalState, at time.Time) (string, error) {
	payload := storekit.RenewalInfo{
		OriginalTransactionID:       storekit.ID(r.purchase.id),
		AppTransactionID:            storekit.ID(r.purchase.account.appTransactionID),
		AppAccountToken:             r.token,
		ProductID:                   r.product.ID,
		AutoRenewProductID:          r.renewTo.ID,
		Environment:                 storekit.Environment(s.config.Environment),
		SignedDate:                  storekit.DateOf(at),
		RenewalDate:                 storekit.DateOf(r.expires),
		GracePeriodExpiresDate:      storekit.DateOf(r.graceEnd),
		RecentSubscriptionStartDate: storekit.DateOf(later(r.runStart, r.purchase.began)),
		AutoRenewStatus:             new(bit(r.autoRenew)),
		ExpirationIntent:            storekit.ExpirationIntent(r.intent),
		OfferType:                   storekit.OfferType(r.offer.Type),
		OfferIdentifier:             r.offer.ID,
		OfferDiscountType:           storekit.DiscountType(r.offer.discountType()),
		OfferPeriod:                 string(r.offer.Period),
	}
	addCommitmentRenewal(&payload, r)
	if r.seats > 0 && r.autoRenew {
		tiers, _ := r.renewTo.tiersFor(r.price, 0, r.seats)
		payload.RenewalQuantity, payload.MultiSeatInfo = r.seats, &storekit.RenewalMultiSeat{RenewalPriceTiers: tiers}
	}
	if r.intent != 0 {
		payload.IsInBillingRetryPeriod = new(r.retrying())
	}
	if r.rise != noRise {
		payload.PriceIncreaseStatus = new(bit(r.rise == riseAccepted))
	}
	if r.autoRenew {
		payload.Currency, payload.RenewalPrice = currency, &r.price
		if r.offerLeft > 0 {
			payload.RenewalPrice = &r.offer.Price
		}
	}
	return s.config.Signer.RenewalInfo(payload)
}

func (s *Store) signAppTransaction(a *Account, at time.Time) (string, error) {
	heading := s.receiptHeading(a)
	return s.config.Signer.AppTransaction(storekit.AppTransaction{
		ReceiptType:                storekit.Environment(s.config.Environment),
		BundleID:                   heading.BundleID,
		AppAppleID:                 storekit.NumericID(heading.AdamID),
		AppTransactionID:           storekit.ID(a.appTransactionID),
		ApplicationVersion:         heading.Version,
		OriginalApplicationVersion: heading.OriginalVersion,
		VersionExternalIdentifier:  storekit.NumericID(heading.VersionExternalID),
		OriginalPlatform:           "iOS",
		ReceiptCreationDate:        storekit.DateOf(at),
		OriginalPurchaseDate:       storekit.DateOf(a.installed),
	})
}

// subscriptionInfo is a signed transaction, with the renewal info and status that only an auto-renewable has.
type subscriptionInfo struct {
	Status      int    `json:"status"`
	Transaction string `json:"signedTransactionInfo"`
	RenewalInfo string `json:"signedRenewalInfo"`
}

func (s *Store) signSubscription(e *event, at time.Time) (info subscriptionInfo, err error) {
	if info.Transaction, err = s.signTransaction(e.transaction, at); err != nil || e.renewal == nil {
		return info, err
	}
	info.Status = e.renewal.state.number()
	info.RenewalInfo, err = s.signRenewalInfo(e.renewal, at)
	return info, err
}

func (n *Notification) signedPayload() (string, error) {
	s, e := n.store, n.event
	payload := storekit.Notification{
		NotificationType: e.kind, Subtype: e.subtype, NotificationUUID: n.UUID, Version: "2.0", SignedDate: storekit.DateOf(e.at),
	}
	bundle, app, environment := s.config.BundleID, storekit.NumericID(s.config.AppAppleID), storekit.Environment(s.config.Environment)
	var err error
	switch m := e.summary; {
	case m != nil:
		payload.Summary = &storekit.Summary{
			BundleID: bundle, AppAppleID: app, Environment: environment, ProductID: m.product.ID, RequestIdentifier: m.requestID,
			StorefrontCountryCodes: m.storefronts, SucceededCount: int64(m.succeeded), FailedCount: int64(m.failed),
		}
	case e.kind == "EXTERNAL_PURCHASE_TOKEN":
		token := &storekit.ExternalPurchaseToken{BundleID: bundle, AppAppleID: app, ExternalPurchaseID: n.UUID, TokenCreationDate: payload.SignedDate}
		if environment == storekit.Sandbox {
			token.ExternalPurchaseID = "SANDBOX_" + n.UUID
		}
		payload.ExternalPurchaseToken = token
	case e.kind == "RESCIND_CONSENT":
		payload.AppData = &storekit.AppData{BundleID: bundle, AppAppleID: app, Environment: environment}
		payload.AppData.SignedAppTransactionInfo, err = s.signAppTransaction(e.account, e.at)
	case e.kind == "UNCLAIM_SEATS":
		payload.UnclaimInfo = &storekit.UnclaimInfo{
			BundleID: bundle, AppAppleID: app, Environment: environment,
			OriginalTransactionID: storekit.ID(e.transaction.purchase.id), UnclaimSeatIDs: []storekit.ID{storekit.ID(n.UUID)},
		}
	default:
		payload.Data, err = s.notificationData(e)
	}
	if err != nil {
		return "", err
	}
	return s.config.Signer.Notification(payload)
}

func (s *Store) notificationData(e *event) (*storekit.Data, error) {
	app := s.identity()
	data := &storekit.Data{BundleID: app.BundleID, AppAppleID: storekit.NumericID(app.AppAppleID), Environment: storekit.Environment(app.Environment)}
	if e.transaction == nil {
		return data, nil
	}
	info, err := s.signSubscription(e, e.at)
	data.BundleVersion, data.ConsumptionRequestReason = appVersion, e.consumptionReason
	data.SignedTransactionInfo, data.SignedRenewalInfo, data.Status = info.Transaction, info.RenewalInfo, storekit.Status(info.Status)
	return data, err
}
