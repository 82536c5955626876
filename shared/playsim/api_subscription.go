package playsim

import (
	"fmt"
	"net/http"
	"time"
)

// The answers leave out whatever is false or zero, as Google's do.

// flag is an object that says something by being there.
type flag = *struct{}

func flagIf(set bool) flag {
	if set {
		return &struct{}{}
	}
	return nil
}

type money struct {
	Currency string `json:"currencyCode"`
	Units    int64  `json:"units,string,omitzero"`
	Nanos    int64  `json:"nanos,omitzero"`
}

func dollars(thousandths int64) money {
	return money{currency, thousandths / 1000, thousandths % 1000 * 1_000_000}
}

type externalIDs struct {
	Account string `json:"obfuscatedExternalAccountId,omitzero"`
	Profile string `json:"obfuscatedExternalProfileId,omitzero"`
}

type declinedContext struct {
	Declined struct {
		OrderID string `json:"pendingOrderId"`
	} `json:"renewalDeclined"`
}

type subscriptionAnswer struct {
	Kind            string             `json:"kind"`
	Region          string             `json:"regionCode"`
	State           string             `json:"subscriptionState"`
	Acknowledgement string             `json:"acknowledgementState"`
	ETag            string             `json:"etag"`
	Items           []subscriptionLine `json:"lineItems"`
	Start           time.Time          `json:"startTime,omitzero"`
	Linked          string             `json:"linkedPurchaseToken,omitzero"`
	Test            flag               `json:"testPurchase,omitzero"`
	IDs             externalIDs        `json:"externalAccountIdentifiers,omitzero"`
	Grace           declinedContext    `json:"inGracePeriodStateContext,omitzero"`
	Hold            declinedContext    `json:"onHoldStateContext,omitzero"`
	Paused          struct {
		Resume time.Time `json:"autoResumeTime"`
	} `json:"pausedStateContext,omitzero"`
	Canceled struct {
		User struct {
			Time time.Time `json:"cancelTime"`
		} `json:"userInitiatedCancellation,omitzero"`
		System      flag `json:"systemInitiatedCancellation,omitzero"`
		Developer   flag `json:"developerInitiatedCancellation,omitzero"`
		Replacement flag `json:"replacementCancellation,omitzero"`
	} `json:"canceledStateContext,omitzero"`
	OutOfApp struct {
		Token string      `json:"expiredPurchaseToken"`
		IDs   externalIDs `json:"expiredExternalAccountIdentifiers,omitzero"`
	} `json:"outOfAppPurchaseContext,omitzero"`
}

type planIDs struct {
	BasePlanID string `json:"basePlanId"`
	OfferID    string `json:"offerId,omitzero"`
}

func (it *item) planIDs() planIDs { return planIDs{it.basePlanID, it.offer.ID} }

type subscriptionLine struct {
	ProductID string    `json:"productId"`
	Expiry    time.Time `json:"expiryTime,omitzero"`
	OrderID   string    `json:"latestSuccessfulOrderId,omitzero"`
	Offer     struct {
		planIDs
		Tags []string `json:"offerTags,omitempty"`
	} `json:"offerDetails"`
	Phase struct {
		Base      flag `json:"basePrice,omitzero"`
		Trial     flag `json:"freeTrial,omitzero"`
		Intro     flag `json:"introductoryPrice,omitzero"`
		Proration struct {
			Of string `json:"originalOfferPhaseType"`
		} `json:"prorationPeriod,omitzero"`
	} `json:"offerPhase,omitzero"`
	Renewing struct {
		Enabled      bool  `json:"autoRenewEnabled,omitzero"`
		Price        money `json:"recurringPrice"`
		Installments struct {
			Initial   int  `json:"initialCommittedPaymentsCount"`
			Remaining int  `json:"remainingCommittedPaymentsCount,omitzero"`
			Quitting  flag `json:"pendingCancellation,omitzero"`
		} `json:"installmentDetails,omitzero"`
	} `json:"autoRenewingPlan,omitzero"`
	Prepaid   *prepaidPlan `json:"prepaidPlan,omitzero"`
	Successor struct {
		ProductID string `json:"productId"`
	} `json:"deferredItemReplacement,omitzero"`
	Removal  flag `json:"deferredItemRemoval,omitzero"`
	Replaced struct {
		planIDs
		ProductID string          `json:"productId"`
		Mode      ReplacementMode `json:"replacementMode"`
	} `json:"itemReplacement,omitzero"`
}

type prepaidPlan struct {
	ExtendAfter time.Time `json:"allowExtendAfterTime,omitzero"`
}

var subscriptionStates = map[State]string{
	Active: "ACTIVE", SilentGrace: "ACTIVE", Grace: "IN_GRACE_PERIOD", Canceled: "CANCELED", OnHold: "ON_HOLD", Paused: "PAUSED",
	Pending: "PENDING", Abandoned: "PENDING_PURCHASE_CANCELED", Expired: "EXPIRED", Replaced: "EXPIRED", Revoked: "EXPIRED",
}

func (p *purchase) acknowledgement() string {
	if p.acknowledged {
		return "ACKNOWLEDGEMENT_STATE_ACKNOWLEDGED"
	}
	return "ACKNOWLEDGEMENT_STATE_PENDING"
}

func (p *purchase) etag() string { return fmt.Sprintf("%s-%d", p.orderNumber[len("GPA."):], p.version) }

func (s *Store) getSubscription(r *http.Request) (*subscriptionAnswer, error) {
	p, err := s.find(r, true)
	if err != nil {
		return nil, err
	}
	a := &subscriptionAnswer{
		Kind: "androidpublisher#subscriptionPurchaseV2", Region: region, State: "SUBSCRIPTION_STATE_" + subscriptionStates[p.state],
		Acknowledgement: p.acknowledgement(), ETag: p.etag(), Start: p.started, Test: flagIf(p.test), IDs: externalIDs{p.accountID, p.profileID},
	}
	if p.linked != nil {
		a.Linked = p.linked.token
	}
	if old := p.lapsed; old != nil {
		a.OutOfApp.Token, a.OutOfApp.IDs = old.token, externalIDs{old.accountID, old.profileID}
	}
	switch p.state {
	case Grace:
		a.Grace.Declined.OrderID = p.owed.id
	case OnHold:
		a.Hold.Declined.OrderID = p.owed.id
	case Paused:
		a.Paused.Resume = p.deadline
	}
	if p.canceledBy == byUser {
		a.Canceled.User.Time = p.canceledAt
	}
	a.Canceled.System = flagIf(p.canceledBy == bySystem)
	a.Canceled.Developer = flagIf(p.canceledBy == byDeveloper)
	a.Canceled.Replacement = flagIf(p.canceledBy == byReplacement)
	for _, it := range p.items {
		a.Items = append(a.Items, s.subscriptionLine(p, it))
	}
	return a, nil
}

func (s *Store) subscriptionLine(p *purchase, it *item) subscriptionLine {
	l := subscriptionLine{ProductID: it.productID, Expiry: it.expires, OrderID: it.orderID(), Removal: flagIf(it.removing)}
	l.Offer.planIDs, l.Offer.Tags = it.planIDs(), it.offer.Tags
	if !it.expires.IsZero() {
		l.Phase.Base, l.Phase.Trial, l.Phase.Intro = flagIf(it.phase == basePhase), flagIf(it.phase == trialPhase), flagIf(it.phase == introPhase)
	}
	if it.phase == prorationPhase {
		l.Phase.Proration.Of = "BASE"
	}
	if it.Prepaid {
		if l.Prepaid = new(prepaidPlan); !it.over {
			l.Prepaid.ExtendAfter = it.starts
		}
	} else {
		l.Renewing.Enabled, l.Renewing.Price = p.renews(it), dollars(it.Price)
		plan := &l.Renewing.Installments
		plan.Initial, plan.Remaining, plan.Quitting = it.Installments, it.committed, flagIf(it.quitting && !it.over)
	}
	if it.successor != nil {
		l.Successor.ProductID = it.successor.productID
	}
	if old := it.replaced; old != nil && s.now.Sub(p.started) <= 60*day {
		l.Replaced.planIDs, l.Replaced.ProductID, l.Replaced.Mode = old.planIDs(), old.productID, it.mode
	}
	return l
}
