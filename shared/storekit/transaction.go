package storekit

import (
	"cmp"
	"encoding/json"
)

// Transaction is Apple's JWSTransactionDecodedPayload. Prices are in thousandths
// of the currency's unit. A pointer is nil where Apple left the field out and
// zero would mean something else.
type Transaction struct {
	Signed `json:"-"`

	TransactionID                 ID `json:"transactionId,omitempty"`
	OriginalTransactionID         ID `json:"originalTransactionId,omitempty"`
	PreviousOriginalTransactionID ID `json:"previousOriginalTransactionId,omitempty"`
	WebOrderLineItemID            ID `json:"webOrderLineItemId,omitempty"`
	AppTransactionID              ID `json:"appTransactionId,omitempty"`

	BundleID                    string      `json:"bundleId,omitempty"`
	ProductID                   string      `json:"productId,omitempty"`
	SubscriptionGroupIdentifier ID          `json:"subscriptionGroupIdentifier,omitempty"`
	Type                        ProductType `json:"type,omitempty"`
	// Environment is absent from the JWS of 2021. See EffectiveEnvironment.
	Environment Environment `json:"environment,omitempty"`

	PurchaseDate         Date `json:"purchaseDate,omitempty"`
	OriginalPurchaseDate Date `json:"originalPurchaseDate,omitempty"`
	ExpiresDate          Date `json:"expiresDate,omitempty"`
	SignedDate           Date `json:"signedDate,omitempty"`

	Quantity                    int               `json:"quantity,omitempty"`
	AppAccountToken             string            `json:"appAccountToken,omitempty"`
	InAppOwnershipType          OwnershipType     `json:"inAppOwnershipType,omitempty"`
	TransactionReason           TransactionReason `json:"transactionReason,omitempty"`
	AdditionalTransactionReason string            `json:"additionalTransactionReason,omitempty"`
	IsUpgraded                  bool              `json:"isUpgraded,omitempty"`

	Storefront   string `json:"storefront,omitempty"`
	StorefrontID ID     `json:"storefrontId,omitempty"`
	Currency     string `json:"currency,omitempty"`
	Price        *int64 `json:"price,omitempty"`

	OfferType         OfferType    `json:"offerType,omitempty"`
	OfferIdentifier   string       `json:"offerIdentifier,omitempty"`
	OfferDiscountType DiscountType `json:"offerDiscountType,omitempty"`
	// OfferPeriod is an ISO 8601 duration.
	OfferPeriod string `json:"offerPeriod,omitempty"`

	RevocationDate Date `json:"revocationDate,omitempty"`
	// RevocationReason is 1 for a problem with the app and 0 for anything else.
	RevocationReason *int           `json:"revocationReason,omitempty"`
	RevocationType   RevocationType `json:"revocationType,omitempty"`
	// RevocationPercentage is the share refunded, where 100000 is all of it.
	RevocationPercentage *int `json:"revocationPercentage,omitempty"`

	BillingPlanType      BillingPlanType `json:"billingPlanType,omitempty"`
	CommitmentInfo       *Commitment     `json:"commitmentInfo,omitempty"`
	MultiSeatInfo        *MultiSeat      `json:"multiSeatInfo,omitempty"`
	AdvancedCommerceInfo json.RawMessage `json:"advancedCommerceInfo,omitempty"`

	DeviceVerification      string `json:"deviceVerification,omitempty"`
	DeviceVerificationNonce string `json:"deviceVerificationNonce,omitempty"`
}

// Commitment places a transaction within a plan that is billed monthly.
type Commitment struct {
	BillingPeriodNumber   int    `json:"billingPeriodNumber,omitempty"`
	TotalBillingPeriods   int    `json:"totalBillingPeriods,omitempty"`
	CommitmentExpiresDate Date   `json:"commitmentExpiresDate,omitempty"`
	CommitmentPrice       *int64 `json:"commitmentPrice,omitempty"`
}

// MultiSeat describes a subscription that was bought for a group.
type MultiSeat struct {
	// InvitationManagement is APPLE or DEVELOPER.
	InvitationManagement string      `json:"invitationManagement,omitempty"`
	PriceTiers           []PriceTier `json:"priceTiers,omitempty"`
	RevokedSeatQuantity  int         `json:"revokedSeatQuantity,omitempty"`
}

// PriceTier is a number of seats at one price.
type PriceTier struct {
	TierPrice    int64 `json:"price"`
	TierQuantity int   `json:"quantity"`
}

// EffectiveEnvironment returns the environment, or Sandbox where none is named:
// a purchase is not taken as paid for without Apple's word.
func (t *Transaction) EffectiveEnvironment() Environment { return cmp.Or(t.Environment, Sandbox) }

// CheckBundleID checks that the transaction belongs to one of the given apps.
func (t *Transaction) CheckBundleID(allowed ...string) error {
	return checkBundleID(t.BundleID, allowed)
}

// CheckDevice checks that the JWS was issued to the device whose
// AppStore.deviceVerificationID is given.
func (t *Transaction) CheckDevice(identifier string) error {
	return checkDevice(identifier, t.DeviceVerificationNonce, t.DeviceVerification)
}
