package playapi

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"
	"time"
)

// SubscriptionState is Google's subscriptionState without its prefix. Google may add others.
type SubscriptionState string

// The states. Only the first three give access, and only to an item whose expiry is ahead.
const (
	StateActive          SubscriptionState = "ACTIVE"
	StateInGracePeriod   SubscriptionState = "IN_GRACE_PERIOD"
	StateCanceled        SubscriptionState = "CANCELED"
	StateOnHold          SubscriptionState = "ON_HOLD"
	StatePaused          SubscriptionState = "PAUSED"
	StatePending         SubscriptionState = "PENDING"
	StatePendingCanceled SubscriptionState = "PENDING_PURCHASE_CANCELED"
	StateExpired         SubscriptionState = "EXPIRED" // lapsed, replaced or revoked
)

// Canceler is who or what stopped a subscription.
type Canceler string

// The cancelers. A developer's revocation has been seen to read as the user's.
const (
	CanceledByUser        Canceler = "user"
	CanceledBySystem      Canceler = "system"
	CanceledByDeveloper   Canceler = "developer"
	CanceledByReplacement Canceler = "replacement"
)

// Phase is the part of an offer that an item is in.
type Phase string

// The phases. Answers from before 2026 have none.
const (
	PhaseFreeTrial    Phase = "free_trial"
	PhaseIntroductory Phase = "introductory"
	PhaseBase         Phase = "base"
	PhaseProration    Phase = "proration"
)

// Subscription is the present state of a subscription's purchase token.
type Subscription struct {
	State SubscriptionState
	Items []Item
	// Start is the token's start, not the period's. It is zero while the first payment is pending.
	Start  time.Time
	Region string
	ETag   string
	// Test marks a licence tester's free purchase.
	Test         bool
	Acknowledged bool
	IDs          AccountIDs
	// LinkedToken is the token that this one replaces, once this one is paid for.
	LinkedToken string
	// ExpiredToken and ExpiredIDs name the lapsed subscription that was bought again outside the app.
	// Save them first: they vanish on acknowledgement.
	ExpiredToken string
	ExpiredIDs   AccountIDs

	CanceledBy Canceler
	// CancelTime is when the user turned renewal off. It is not the end of access.
	CancelTime time.Time
	// AutoResume is the end of a pause.
	AutoResume time.Time
	// PendingOrderID is the unpaid order, in grace and on hold.
	PendingOrderID string
}

// Item is one product of a subscription. Add-ons and deferred plan changes make several.
type Item struct {
	ProductID, BasePlanID string
	// OfferID stays after the offer has run out. Phase says what applies.
	OfferID   string
	OfferTags []string
	Phase     Phase
	// ProratedPhase is the phase that a proration period stands for.
	ProratedPhase Phase
	// Expiry and OrderID, the latest paid order, are empty for an item that is not yet owned.
	Expiry  time.Time
	OrderID string
	// Promotion says that a promo code was used at signup. PromotionCode is the code, if it was a custom one.
	Promotion     bool
	PromotionCode string

	AutoRenew bool
	// RecurringPrice is before discounts. The order has what was charged.
	RecurringPrice Money
	PriceChange    *PriceChange
	Installments   *Installments

	Prepaid bool
	// TopUpAfter is when a prepaid plan may be extended.
	TopUpAfter time.Time

	// DeferredProductID replaces this item at its expiry. DeferredRemoval says that it ends then.
	DeferredProductID string
	DeferredRemoval   bool
	// Replaced is the item that this one took over from. Google gives it for 60 days.
	Replaced *ReplacedItem
}

// PriceChange is the latest change to an item's price. Mode and State have Google's names.
type PriceChange struct {
	NewPrice    Money
	Mode, State string
	ChargeTime  time.Time
}

// Installments counts the payments that a customer has committed to.
type Installments struct {
	Initial, Subsequent, Remaining int
	// PendingCancellation says that the subscription ends when the commitment does.
	PendingCancellation bool
}

// ReplacedItem is the plan before a change. Mode has Google's name, such as DEFERRED.
type ReplacedItem struct {
	ProductID, BasePlanID, OfferID, Mode string
}

// Subscription fetches a subscription by its purchase token.
func (c *Client) Subscription(ctx context.Context, packageName, token string) (*Subscription, error) {
	return fetch[wireSubscription](ctx, c, call{
		name: "subscription", bucket: subscriptionReads, method: http.MethodGet,
		path: "purchases/subscriptionsv2/tokens/{token}", app: packageName, token: token,
	})
}

type wireSubscription struct {
	SubscriptionState, AcknowledgementState string
	RegionCode, Etag, LinkedPurchaseToken   string
	StartTime                               time.Time
	LineItems                               []wireItem
	TestPurchase                            flag
	ExternalAccountIdentifiers              wireAccountIDs
	OutOfAppPurchaseContext                 struct {
		ExpiredPurchaseToken              string
		ExpiredExternalAccountIdentifiers wireAccountIDs
	}
	CanceledStateContext struct {
		UserInitiatedCancellation                                                            *struct{ CancelTime time.Time }
		SystemInitiatedCancellation, DeveloperInitiatedCancellation, ReplacementCancellation flag
	}
	PausedStateContext                            struct{ AutoResumeTime time.Time }
	InGracePeriodStateContext, OnHoldStateContext struct {
		RenewalDeclined struct{ PendingOrderID string }
	}
}

func (w wireSubscription) result() (*Subscription, error) {
	s := &Subscription{
		State: SubscriptionState(strings.TrimPrefix(w.SubscriptionState, "SUBSCRIPTION_STATE_")),
		Start: w.StartTime, Region: w.RegionCode, ETag: w.Etag, Test: w.TestPurchase != nil,
		Acknowledged: w.AcknowledgementState == acknowledged, IDs: AccountIDs(w.ExternalAccountIdentifiers),
		LinkedToken:  w.LinkedPurchaseToken,
		ExpiredToken: w.OutOfAppPurchaseContext.ExpiredPurchaseToken,
		ExpiredIDs:   AccountIDs(w.OutOfAppPurchaseContext.ExpiredExternalAccountIdentifiers),
		AutoResume:   w.PausedStateContext.AutoResumeTime,
		PendingOrderID: cmp.Or(w.InGracePeriodStateContext.RenewalDeclined.PendingOrderID,
			w.OnHoldStateContext.RenewalDeclined.PendingOrderID),
	}
	if s.State == "PENDING_PURCHASE_EXPIRED" { // Its name in one of Google's guides.
		s.State = StatePendingCanceled
	}
	// Absence means "no", so an empty answer would otherwise read as a subscription that has ended.
	if s.State == "" || len(w.LineItems) == 0 && (s.State == StateActive || s.State == StateInGracePeriod || s.State == StateCanceled) {
		return nil, errors.New("it has no subscriptionState or no lineItems")
	}
	switch canceled := w.CanceledStateContext; {
	case canceled.ReplacementCancellation != nil:
		s.CanceledBy = CanceledByReplacement
	case canceled.UserInitiatedCancellation != nil:
		s.CanceledBy, s.CancelTime = CanceledByUser, canceled.UserInitiatedCancellation.CancelTime
	case canceled.SystemInitiatedCancellation != nil:
		s.CanceledBy = CanceledBySystem
	case canceled.DeveloperInitiatedCancellation != nil:
		s.CanceledBy = CanceledByDeveloper
	}
	for _, item := range w.LineItems {
		s.Items = append(s.Items, item.item())
	}
	return s, nil
}

type wireItem struct {
	ProductID, LatestSuccessfulOrderID string
	ExpiryTime                         time.Time
	OfferDetails                       struct {
		BasePlanID, OfferID string
		OfferTags           []string
	}
	OfferPhase struct {
		FreeTrial, IntroductoryPrice, BasePrice flag
		ProrationPeriod                         *struct{ OriginalOfferPhaseType string }
	}
	AutoRenewingPlan struct {
		AutoRenewEnabled   bool
		RecurringPrice     money
		PriceChangeDetails *struct {
			NewPrice                          money
			PriceChangeMode, PriceChangeState string
			ExpectedNewPriceChargeTime        time.Time
		}
		InstallmentDetails *struct {
			InitialCommittedPaymentsCount, SubsequentCommittedPaymentsCount, RemainingCommittedPaymentsCount int
			PendingCancellation                                                                              flag
		}
	}
	PrepaidPlan             *struct{ AllowExtendAfterTime time.Time }
	DeferredItemReplacement struct{ ProductID string }
	DeferredItemRemoval     flag
	ItemReplacement         *struct{ ProductID, BasePlanID, OfferID, ReplacementMode string }
	SignupPromotion         *struct {
		VanityCode struct{ PromotionCode string }
	}
}

var proratedPhases = map[string]Phase{"FREE_TRIAL": PhaseFreeTrial, "INTRODUCTORY": PhaseIntroductory, "BASE": PhaseBase}

func (w wireItem) item() Item {
	plan := w.AutoRenewingPlan
	item := Item{
		ProductID: w.ProductID, BasePlanID: w.OfferDetails.BasePlanID, OfferID: w.OfferDetails.OfferID,
		OfferTags: w.OfferDetails.OfferTags, Expiry: w.ExpiryTime, OrderID: w.LatestSuccessfulOrderID,
		AutoRenew: plan.AutoRenewEnabled, RecurringPrice: Money(plan.RecurringPrice),
		DeferredProductID: w.DeferredItemReplacement.ProductID, DeferredRemoval: w.DeferredItemRemoval != nil,
	}
	switch phase := w.OfferPhase; {
	case phase.FreeTrial != nil:
		item.Phase = PhaseFreeTrial
	case phase.IntroductoryPrice != nil:
		item.Phase = PhaseIntroductory
	case phase.BasePrice != nil:
		item.Phase = PhaseBase
	case phase.ProrationPeriod != nil:
		item.Phase, item.ProratedPhase = PhaseProration, proratedPhases[phase.ProrationPeriod.OriginalOfferPhaseType]
	}
	if p := plan.PriceChangeDetails; p != nil {
		item.PriceChange = &PriceChange{Money(p.NewPrice), p.PriceChangeMode, p.PriceChangeState, p.ExpectedNewPriceChargeTime}
	}
	if i := plan.InstallmentDetails; i != nil {
		item.Installments = &Installments{
			i.InitialCommittedPaymentsCount, i.SubsequentCommittedPaymentsCount, i.RemainingCommittedPaymentsCount, i.PendingCancellation != nil,
		}
	}
	if p := w.PrepaidPlan; p != nil {
		item.Prepaid, item.TopUpAfter = true, p.AllowExtendAfterTime
	}
	if r := w.ItemReplacement; r != nil {
		item.Replaced = &ReplacedItem{r.ProductID, r.BasePlanID, r.OfferID, r.ReplacementMode}
	}
	if p := w.SignupPromotion; p != nil {
		item.Promotion, item.PromotionCode = true, p.VanityCode.PromotionCode
	}
	return item
}
