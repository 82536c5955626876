package playapi

import (
	"context"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// Void is an order that was refunded, cancelled or charged back. A developer's refund without revocation is not one.
type Void struct {
	Token, OrderID    string
	Purchased, Voided time.Time
	// Quantity is set only when part of a quantity was refunded.
	Quantity int
	// Source is 0 for the user, 1 for the developer and 2 for Google.
	Source int
	// Reason is 0 other, 1 remorse, 2 not received, 3 defective, 4 accidental, 5 fraud, 6 friendly fraud,
	// 7 chargeback or 8 unacknowledged.
	Reason int
}

// VoidedPurchases yields the voids of subscriptions and one-time products, part refunds included, oldest first.
// An error is the last thing yielded.
//
// from and to bound when Google recorded a void, which may be after Void.Voided. Google refuses a from
// that is over 30 days ago. Leave from zero for those 30 days, and to zero for the present.
func (c *Client) VoidedPurchases(ctx context.Context, packageName string, from, to time.Time) iter.Seq2[Void, error] {
	return func(yield func(Void, error) bool) {
		call := call{
			name: "voided purchases", bucket: voidedLists, method: http.MethodGet, path: "purchases/voidedpurchases", app: packageName,
			query: url.Values{"type": {"1"}, "includeQuantityBasedPartialRefund": {"true"}},
		}
		for name, bound := range map[string]time.Time{"startTime": from, "endTime": to} {
			if !bound.IsZero() {
				call.query.Set(name, strconv.FormatInt(bound.UnixMilli(), 10))
			}
		}
		seen := map[string]bool{}
		for next := ""; !seen[next] && len(seen) < c.config.MaxPages; {
			seen[next] = true
			page, err := fetch[voidedPage](ctx, c, call)
			if err != nil {
				yield(Void{}, err)
				return
			}
			for _, v := range page.VoidedPurchases {
				if !yield(Void{
					Token: v.PurchaseToken, OrderID: v.OrderID, Purchased: v.PurchaseTimeMillis.time(), Voided: v.VoidedTimeMillis.time(),
					Quantity: int(v.VoidedQuantity), Source: int(v.VoidedSource), Reason: int(v.VoidedReason),
				}, nil) {
					return
				}
			}
			if next = page.TokenPagination.NextPageToken; next == "" {
				return
			}
			call.query.Set("token", next)
		}
		yield(Void{}, call.wrap(fmt.Errorf("%w: the pages do not end: stopped after %d", ErrUnavailable, len(seen))))
	}
}

type voidedPage struct {
	TokenPagination struct{ NextPageToken string }
	VoidedPurchases []struct {
		PurchaseToken, OrderID                     string
		PurchaseTimeMillis, VoidedTimeMillis       number
		VoidedQuantity, VoidedSource, VoidedReason number
	}
}

func (p voidedPage) result() (voidedPage, error) { return p, nil }
