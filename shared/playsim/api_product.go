package playsim

import (
	"net/http"
	"time"
)

type productAnswer struct {
	externalIDs
	Kind            string        `json:"kind"`
	Region          string        `json:"regionCode"`
	Acknowledgement string        `json:"acknowledgementState"`
	Items           []productLine `json:"productLineItem"`
	OrderID         string        `json:"orderId,omitzero"`
	Completed       time.Time     `json:"purchaseCompletionTime,omitzero"`
	Context         struct {
		State string `json:"purchaseState"`
	} `json:"purchaseStateContext"`
	Test struct {
		Payment string `json:"fopType"`
	} `json:"testPurchaseContext,omitzero"`
}

type productLine struct {
	ProductID string `json:"productId"`
	Details   struct {
		OptionID    string `json:"purchaseOptionId"`
		Quantity    int    `json:"quantity"`
		Refundable  int    `json:"refundableQuantity,omitzero"`
		Consumption string `json:"consumptionState"`
	} `json:"productOfferDetails"`
}

const purchaseOption = "buy"

var productStates = map[State]string{Active: "PURCHASED", Pending: "PENDING", Abandoned: "CANCELLED", Revoked: "CANCELLED"}

func (s *Store) getProduct(r *http.Request) (*productAnswer, error) {
	p, err := s.find(r, false)
	if err != nil {
		return nil, err
	}
	a := &productAnswer{
		externalIDs: externalIDs{p.accountID, p.profileID}, Kind: "androidpublisher#productPurchaseV2", Region: region,
		Acknowledgement: p.acknowledgement(), OrderID: p.items[0].orderID(), Completed: p.started,
	}
	if a.Context.State = productStates[p.state]; p.test {
		a.Test.Payment = "TEST"
	}
	for _, it := range p.items {
		l := productLine{ProductID: it.productID}
		d := &l.Details
		d.OptionID, d.Quantity, d.Refundable = purchaseOption, it.quantity, it.quantity-it.refunded
		if d.Consumption = "CONSUMPTION_STATE_YET_TO_BE_CONSUMED"; it.consumed {
			d.Consumption = "CONSUMPTION_STATE_CONSUMED"
		}
		a.Items = append(a.Items, l)
	}
	return a, nil
}

func (s *Store) postAcknowledgeProduct(r *http.Request) (none noContent, err error) {
	if err := readBody(r, &struct{ DeveloperPayload string }{}); err != nil {
		return none, err
	}
	p, err := s.find(r, false)
	if err != nil {
		return none, err
	}
	return none, s.acknowledge(p)
}

func (s *Store) postConsume(r *http.Request) (none noContent, err error) {
	p, err := s.find(r, false)
	if err != nil {
		return none, err
	}
	it := p.item(r.PathValue("product"))
	if it == nil {
		return none, errMismatch
	}
	return none, s.consume(p, []*item{it})
}
