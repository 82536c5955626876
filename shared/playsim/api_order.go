package playsim

import (
	"net/http"
	"slices"
	"time"
)

// googleFee is Google's share of a price, in percent.
const googleFee = 15

type amounts struct {
	Total money `json:"total"`
	Tax   money `json:"tax"`
}

type orderEvent struct {
	Time    time.Time `json:"eventTime"`
	Details amounts   `json:"refundDetails,omitzero"`
	Reason  string    `json:"refundReason,omitzero"`
}

type partialRefund struct {
	Created   time.Time `json:"createTime"`
	Processed time.Time `json:"processTime"`
	State     string    `json:"state"`
	Details   amounts   `json:"refundDetails"`
}

type orderAnswer struct {
	amounts
	ID        string      `json:"orderId"`
	Token     string      `json:"purchaseToken"`
	State     string      `json:"state"`
	Created   time.Time   `json:"createTime"`
	LastEvent time.Time   `json:"lastEventTime"`
	Revenue   money       `json:"developerRevenueInBuyerCurrency"`
	Lines     []orderLine `json:"lineItems"`
	Details   struct{}    `json:"orderDetails"`
	Buyer     struct {
		Country string `json:"buyerCountry"`
	} `json:"buyerAddress"`
	History struct {
		Processed orderEvent      `json:"processedEvent,omitzero"`
		Canceled  orderEvent      `json:"cancellationEvent,omitzero"`
		Refund    orderEvent      `json:"refundEvent,omitzero"`
		Partial   []partialRefund `json:"partialRefundEvents,omitzero"`
	} `json:"orderHistory"`
}

type orderLine struct {
	amounts
	ProductID string `json:"productId"`
	ListPrice money  `json:"listingPrice"`
	OneTime   struct {
		OptionID string `json:"purchaseOptionId"`
		Quantity int    `json:"quantity"`
	} `json:"oneTimePurchaseDetails,omitzero"`
	Subscription struct {
		planIDs
		Phase map[string]struct{} `json:"offerPhaseDetails"`
		Start time.Time           `json:"servicePeriodStartTime"`
		End   time.Time           `json:"servicePeriodEndTime"`
	} `json:"subscriptionDetails,omitzero"`
}

var orderPhases = map[phase]string{
	basePhase: "baseDetails", trialPhase: "freeTrialDetails", introPhase: "introductoryPriceDetails", prorationPhase: "prorationPeriodDetails",
}

func taxed(price, tax int64) amounts { return amounts{dollars(price + tax), dollars(tax)} }

func (s *Store) orderAnswer(o *order) *orderAnswer {
	kept := o.price()
	a := &orderAnswer{
		amounts: taxed(kept, s.tax(kept)), ID: o.id, Token: o.purchase.token, State: "PENDING",
		Created: o.created, LastEvent: later(o.created, later(o.paid, o.dropped)), Revenue: dollars(0),
	}
	a.Buyer.Country, a.History.Processed.Time, a.History.Canceled.Time = region, o.paid, o.dropped
	if !o.dropped.IsZero() {
		a.State = "CANCELED"
	} else if !o.paid.IsZero() {
		a.State, a.Revenue = "PROCESSED", dollars(o.kept()*(100-googleFee)/100)
	}
	for i, r := range o.refunds {
		// The tax is taken as a difference, so that rounding never makes the refunds miss the total.
		details := taxed(r.amount, s.tax(kept)-s.tax(kept-r.amount))
		kept, a.LastEvent = kept-r.amount, r.at
		if !o.refunded || i < len(o.refunds)-1 {
			a.State, a.History.Partial = "PARTIALLY_REFUNDED", append(a.History.Partial, partialRefund{r.at, r.at, "PROCESSED_SUCCESSFULLY", details})
			continue
		}
		if a.State, a.History.Refund = "REFUNDED", (orderEvent{r.at, details, "OTHER"}); r.chargeback {
			a.History.Refund.Reason = "CHARGEBACK"
		}
	}
	for _, charged := range o.lines {
		it := charged.item
		l := orderLine{amounts: taxed(charged.price, s.tax(charged.price)), ProductID: it.productID, ListPrice: dollars(it.Price)}
		if d := &l.Subscription; it.Kind == Subscription {
			d.planIDs, d.Start, d.End = it.planIDs(), charged.starts, charged.expires
			d.Phase = map[string]struct{}{orderPhases[charged.phase]: {}}
		} else {
			l.OneTime.OptionID, l.OneTime.Quantity = purchaseOption, it.quantity
		}
		a.Lines = append(a.Lines, l)
	}
	return a
}

func (s *Store) getOrder(r *http.Request) (*orderAnswer, error) {
	o := s.orders[r.PathValue("order")]
	if o == nil {
		return nil, errNotFound
	}
	return s.orderAnswer(o), nil
}

func (s *Store) batchGetOrders(r *http.Request) (map[string][]*orderAnswer, error) {
	ids := r.URL.Query()["orderIds"]
	if len(ids) == 0 || len(ids) > 1000 || len(slices.Compact(slices.Sorted(slices.Values(ids)))) < len(ids) {
		return nil, errInvalid.because("orderIds are from 1 to 1000 distinct ids")
	}
	answers := make([]*orderAnswer, len(ids))
	for i, id := range ids {
		if s.orders[id] == nil {
			return nil, errNotFound
		}
		answers[i] = s.orderAnswer(s.orders[id])
	}
	return map[string][]*orderAnswer{"orders": answers}, nil
}

func (s *Store) postRefund(r *http.Request) (none noContent, err error) {
	o := s.orders[r.PathValue("order")]
	if o == nil {
		return none, errNotFound
	}
	return none, s.refundOrder(o, developerRefund, r.URL.Query().Get("revoke") == "true")
}
