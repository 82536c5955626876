package storekit

// Apple keeps adding values to these lists. One that is not named here is kept as it came.

// Environment is where a purchase was made.
type Environment string

// The environments.
const (
	Production   Environment = "Production"
	Sandbox      Environment = "Sandbox"
	Xcode        Environment = "Xcode"
	LocalTesting Environment = "LocalTesting"
)

// ProductType is the kind of product that was bought.
type ProductType string

// The product types.
const (
	AutoRenewable ProductType = "Auto-Renewable Subscription"
	NonRenewing   ProductType = "Non-Renewing Subscription"
	Consumable    ProductType = "Consumable"
	NonConsumable ProductType = "Non-Consumable"
)

// OwnershipType is how the customer came by a purchase.
type OwnershipType string

// The ownership types.
const (
	Purchased    OwnershipType = "PURCHASED"
	FamilyShared OwnershipType = "FAMILY_SHARED"
	Assigned     OwnershipType = "ASSIGNED"
)

// TransactionReason says whether the customer or the App Store began a transaction.
type TransactionReason string

// The transaction reasons.
const (
	ReasonPurchase TransactionReason = "PURCHASE"
	ReasonRenewal  TransactionReason = "RENEWAL"
)

// OfferType is the kind of offer that applies. Zero means none.
type OfferType int

// The offer types.
const (
	OfferIntroductory OfferType = iota + 1
	OfferPromotional
	OfferCode
	OfferWinBack
	OfferRetention
)

// DiscountType is how an offer is paid for.
type DiscountType string

// The discount types.
const (
	FreeTrial  DiscountType = "FREE_TRIAL"
	PayAsYouGo DiscountType = "PAY_AS_YOU_GO"
	PayUpFront DiscountType = "PAY_UP_FRONT"
	OneTime    DiscountType = "ONE_TIME"
)

// RevocationType is how a transaction was taken back.
type RevocationType string

// The revocation types.
const (
	RefundFull       RevocationType = "REFUND_FULL"
	RefundProrated   RevocationType = "REFUND_PRORATED"
	FamilyRevoke     RevocationType = "FAMILY_REVOKE"
	AssignmentRevoke RevocationType = "ASSIGNMENT_REVOKE"
)

// BillingPlanType is how a subscription is billed.
type BillingPlanType string

// The billing plans. BilledMonthly is a commitment of twelve months.
const (
	BilledUpfront BillingPlanType = "BILLED_UPFRONT"
	BilledMonthly BillingPlanType = "MONTHLY"
)

// ExpirationIntent is why a subscription ended. Zero means that it has not.
type ExpirationIntent int

// The expiration intents.
const (
	IntentCancelled ExpirationIntent = iota + 1
	IntentBillingError
	IntentPriceIncrease
	IntentProductUnavailable
	IntentOther
)

// Status is Apple's view of an auto-renewable subscription. Zero means absent.
type Status int

// The statuses.
const (
	StatusActive Status = iota + 1
	StatusExpired
	StatusBillingRetry
	StatusGracePeriod
	StatusRevoked
)

// SeatAddition is the additionalTransactionReason of every transaction of a period to which seats were added.
const SeatAddition = "SEAT_ADDITION"
