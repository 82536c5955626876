package playapi

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"
)

// OrderState is Google's state of an order. Google may add others.
type OrderState string

// The states of an order.
const (
	OrderPending           OrderState = "PENDING"
	OrderProcessed         OrderState = "PROCESSED"
	OrderCanceled          OrderState = "CANCELED"
	OrderPendingRefund     OrderState = "PENDING_REFUND"
	OrderPartiallyRefunded OrderState = "PARTIALLY_REFUNDED"
	OrderRefunded          OrderState = "REFUNDED"
)

// Order is one charge, in the buyer's currency.
type Order struct {
	ID, Token string
	State     OrderState
	// Processed is zero until the order is paid.
	Created, Processed time.Time
	Country            string
	// Total is what was paid, with tax. Revenue is what the developer keeps after fees, tax and part refunds.
	Total, Tax, Revenue Money
	Items               []OrderItem
	// Refunds are those that have been carried out: the part refunds, and then the full one.
	Refunds []Refund
}

// OrderItem is one product of an order.
type OrderItem struct {
	ProductID, BasePlanID, OfferID string
	Quantity                       int
	ListPrice, Total, Tax          Money
	// PeriodStart and PeriodEnd are the period as it was when charged. They are for accounts, not for access.
	PeriodStart, PeriodEnd time.Time
}

// Refund is money given back on an order.
type Refund struct {
	Time                time.Time
	Total, Tax          Money
	Partial, Chargeback bool
}

// Order fetches an order.
func (c *Client) Order(ctx context.Context, packageName, orderID string) (*Order, error) {
	return fetch[wireOrder](ctx, c, call{
		name: "order", bucket: orderCalls, method: http.MethodGet, path: "orders/{id}", app: packageName, id: orderID,
	})
}

// Orders fetches any number of orders, in batches. One id that Google does not know fails them all.
func (c *Client) Orders(ctx context.Context, packageName string, orderIDs []string) ([]*Order, error) {
	// Google takes 1,000 ids, but they go in the URL, and this many keep it under 8 KiB.
	const batch = 200
	call := call{name: "orders", bucket: orderCalls, method: http.MethodGet, path: "orders:batchGet", app: packageName}
	if slices.Contains(orderIDs, "") {
		return nil, call.invalid("an order id is empty")
	}
	var all []*Order
	for ids := range slices.Chunk(slices.Compact(slices.Sorted(slices.Values(orderIDs))), batch) {
		call.query = url.Values{"orderIds": ids}
		orders, err := fetch[wireOrders](ctx, c, call)
		if err != nil {
			return nil, err
		}
		all = append(all, orders...)
	}
	return all, nil
}

// RefundOrder refunds an order in full. Without revoke the customer keeps access, and no void is listed.
// With it, a subscription ends only if this is its latest order.
func (c *Client) RefundOrder(ctx context.Context, packageName, orderID string, revoke bool) error {
	call := call{
		name: "refund order", bucket: orderCalls, method: http.MethodPost, path: "orders/{id}:refund", app: packageName, id: orderID, once: true,
	}
	if revoke {
		call.query = url.Values{"revoke": {"true"}}
	}
	return c.send(ctx, call)
}

type wireOrders struct{ Orders []wireOrder }

func (w wireOrders) result() ([]*Order, error) {
	if len(w.Orders) == 0 {
		return nil, errors.New("it has no orders")
	}
	orders := make([]*Order, len(w.Orders))
	for i, wire := range w.Orders {
		var err error
		if orders[i], err = wire.result(); err != nil {
			return nil, err
		}
	}
	return orders, nil
}

type wireAmounts struct{ Total, Tax money }

type wireOrder struct {
	wireAmounts
	OrderID, PurchaseToken          string
	State                           OrderState
	CreateTime                      time.Time
	BuyerAddress                    struct{ BuyerCountry string }
	DeveloperRevenueInBuyerCurrency money
	LineItems                       []struct {
		wireAmounts
		ProductID              string
		ListingPrice           money
		OneTimePurchaseDetails struct {
			OfferID  string
			Quantity int
		}
		SubscriptionDetails struct {
			BasePlanID, OfferID                          string
			ServicePeriodStartTime, ServicePeriodEndTime time.Time
		}
	}
	OrderHistory struct {
		ProcessedEvent      struct{ EventTime time.Time }
		PartialRefundEvents []struct {
			State         string
			ProcessTime   time.Time
			RefundDetails wireAmounts
		}
		RefundEvent *struct {
			EventTime     time.Time
			RefundReason  string
			RefundDetails wireAmounts
		}
	}
}

func (w wireOrder) result() (*Order, error) {
	if w.OrderID == "" {
		return nil, errors.New("it has no orderId")
	}
	o := &Order{
		ID: w.OrderID, Token: w.PurchaseToken, State: w.State, Created: w.CreateTime, Processed: w.OrderHistory.ProcessedEvent.EventTime,
		Country: w.BuyerAddress.BuyerCountry, Total: Money(w.Total), Tax: Money(w.Tax), Revenue: Money(w.DeveloperRevenueInBuyerCurrency),
	}
	for _, line := range w.LineItems {
		plan, once := line.SubscriptionDetails, line.OneTimePurchaseDetails
		o.Items = append(o.Items, OrderItem{
			ProductID: line.ProductID, BasePlanID: plan.BasePlanID, OfferID: cmp.Or(plan.OfferID, once.OfferID), Quantity: max(once.Quantity, 1),
			ListPrice: Money(line.ListingPrice), Total: Money(line.Total), Tax: Money(line.Tax),
			PeriodStart: plan.ServicePeriodStartTime, PeriodEnd: plan.ServicePeriodEndTime,
		})
	}
	for _, e := range w.OrderHistory.PartialRefundEvents {
		if e.State == "PROCESSED_SUCCESSFULLY" {
			o.Refunds = append(o.Refunds, Refund{Time: e.ProcessTime, Total: Money(e.RefundDetails.Total), Tax: Money(e.RefundDetails.Tax), Partial: true})
		}
	}
	if e := w.OrderHistory.RefundEvent; e != nil {
		o.Refunds = append(o.Refunds, Refund{
			Time: e.EventTime, Total: Money(e.RefundDetails.Total), Tax: Money(e.RefundDetails.Tax), Chargeback: e.RefundReason == "CHARGEBACK",
		})
	}
	return o, nil
}
