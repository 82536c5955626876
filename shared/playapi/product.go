package playapi

import (
	"context"
	"errors"
	"net/http"
	"time"
)

// ProductState is Google's purchaseState. Google may add others.
type ProductState string

// The states of a one-time purchase. Only the first gives anything.
const (
	ProductPurchased ProductState = "PURCHASED"
	ProductPending   ProductState = "PENDING"
	ProductCancelled ProductState = "CANCELLED" // never paid, or refunded and revoked
)

// ProductPurchase is the present state of a one-time purchase. It does not say whether a product is consumable.
type ProductPurchase struct {
	State ProductState
	Items []ProductItem
	// Completed is zero until the purchase is paid for.
	Completed time.Time
	// OrderID may be empty, as with a pending purchase or a promo code.
	OrderID string
	Region  string
	// Test marks a licence tester's free purchase.
	Test         bool
	Acknowledged bool
	IDs          AccountIDs
}

// ProductItem is one product of a one-time purchase.
type ProductItem struct {
	ProductID, PurchaseOptionID, OfferID string
	OfferTags                            []string
	// Quantity is at least 1. RefundableQuantity is how many of those have not been refunded.
	Quantity, RefundableQuantity int
	Consumed                     bool
	// Rental has its length in the app's catalogue, not in the answer.
	Rental bool
	// PreorderRelease is zero except for a pre-order.
	PreorderRelease time.Time
}

// ProductPurchase fetches a one-time purchase by its purchase token.
func (c *Client) ProductPurchase(ctx context.Context, packageName, token string) (*ProductPurchase, error) {
	return fetch[wireProductPurchase](ctx, c, call{
		name: "product purchase", bucket: oneTimePurchases, method: http.MethodGet,
		path: "purchases/productsv2/tokens/{token}", app: packageName, token: token,
	})
}

// AcknowledgeProduct keeps Google from refunding a one-time purchase after three days.
//
// Google answers [ErrRefused] both when it is acknowledged already and when it is pending or refunded,
// so fetch the purchase to tell them apart.
func (c *Client) AcknowledgeProduct(ctx context.Context, packageName, productID, token string) error {
	call := productAction("acknowledge", packageName, productID, token)
	call.body = struct{}{}
	return c.send(ctx, call)
}

// ConsumeProduct acknowledges a purchase and lets the customer buy the product again. It fails as AcknowledgeProduct does.
func (c *Client) ConsumeProduct(ctx context.Context, packageName, productID, token string) error {
	return c.send(ctx, productAction("consume", packageName, productID, token))
}

func productAction(verb, packageName, productID, token string) call {
	return call{
		name: verb + " product", bucket: oneTimePurchases, method: http.MethodPost,
		path: "purchases/products/{id}/tokens/{token}:" + verb, app: packageName, id: productID, token: token,
	}
}

type wireProductPurchase struct {
	wireAccountIDs
	OrderID, RegionCode, AcknowledgementState string
	PurchaseCompletionTime                    time.Time
	PurchaseStateContext                      struct{ PurchaseState ProductState }
	TestPurchaseContext                       flag
	ProductLineItem                           []struct {
		ProductID           string
		ProductOfferDetails struct {
			PurchaseOptionID, OfferID, ConsumptionState string
			OfferTags                                   []string
			Quantity, RefundableQuantity                int
			RentOfferDetails                            flag
			PreorderOfferDetails                        struct{ PreorderReleaseTime time.Time }
		}
	}
}

func (w wireProductPurchase) result() (*ProductPurchase, error) {
	p := &ProductPurchase{
		State: w.PurchaseStateContext.PurchaseState, Completed: w.PurchaseCompletionTime, OrderID: w.OrderID, Region: w.RegionCode,
		Test: w.TestPurchaseContext != nil, Acknowledged: w.AcknowledgementState == acknowledged, IDs: AccountIDs(w.wireAccountIDs),
	}
	if p.State == "" || p.State == ProductPurchased && len(w.ProductLineItem) == 0 {
		return nil, errors.New("it has no purchaseState or no productLineItem")
	}
	for _, line := range w.ProductLineItem {
		d := line.ProductOfferDetails
		p.Items = append(p.Items, ProductItem{
			ProductID: line.ProductID, PurchaseOptionID: d.PurchaseOptionID, OfferID: d.OfferID, OfferTags: d.OfferTags,
			Quantity: max(d.Quantity, 1), RefundableQuantity: d.RefundableQuantity,
			Consumed: d.ConsumptionState == "CONSUMPTION_STATE_CONSUMED",
			Rental:   d.RentOfferDetails != nil, PreorderRelease: d.PreorderOfferDetails.PreorderReleaseTime,
		})
	}
	return p, nil
}
