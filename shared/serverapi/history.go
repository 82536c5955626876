package serverapi

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"strconv"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// HistoryQuery filters a customer's transactions. The zero value asks for all of them.
type HistoryQuery struct {
	Start, End           time.Time // by purchase date; End is exclusive
	ProductIDs           []string
	ProductTypes         []storekit.ProductType
	SubscriptionGroupIDs []storekit.ID
	Ownership            storekit.OwnershipType
	Revoked              *bool
	Descending           bool // the most recently changed first
}

// productTypeFilters holds the query's names for product types, which are not the payload's.
var productTypeFilters = map[storekit.ProductType]string{
	storekit.AutoRenewable: "AUTO_RENEWABLE",
	storekit.NonRenewing:   "NON_RENEWABLE",
	storekit.Consumable:    "CONSUMABLE",
	storekit.NonConsumable: "NON_CONSUMABLE",
}

func (q HistoryQuery) values() (url.Values, error) {
	query := url.Values{}
	for key, date := range map[string]time.Time{"startDate": q.Start, "endDate": q.End} {
		if !date.IsZero() {
			query.Set(key, strconv.FormatInt(date.UnixMilli(), 10))
		}
	}
	addAll(query, "productId", q.ProductIDs...)
	addAll(query, "subscriptionGroupIdentifier", q.SubscriptionGroupIDs...)
	addAll(query, "inAppOwnershipType", q.Ownership)
	for _, productType := range q.ProductTypes {
		filter, known := productTypeFilters[productType]
		if !known {
			return nil, getHistory.invalid(fmt.Sprintf("unknown product type %q", productType))
		}
		query.Add("productType", filter)
	}
	if q.Revoked != nil {
		query.Set("revoked", strconv.FormatBool(*q.Revoked))
	}
	if q.Descending {
		query.Set("sort", "DESCENDING")
	}
	return query, nil
}

// TransactionPage is one page of transactions.
type TransactionPage struct {
	Transactions []*storekit.Transaction
	// Revision asks for the next page. Kept from the last page, it later gives only what has changed.
	Revision string
	HasMore  bool
}

// History returns a customer's transactions from every page. anyID is any of their transaction ids,
// or their app transaction id. A transaction that changes while the pages are read comes twice.
func (c *Client) History(ctx context.Context, anyID string, q HistoryQuery) ([]*storekit.Transaction, error) {
	query, err := q.values()
	if err != nil {
		return nil, err
	}
	return c.allTransactions(ctx, getHistory.with(anyID), query)
}

// HistoryPage returns one page of [Client.History]. revision is "" for the first; send the same query with each.
func (c *Client) HistoryPage(ctx context.Context, anyID string, q HistoryQuery, revision string) (*TransactionPage, error) {
	query, err := q.values()
	if err != nil {
		return nil, err
	}
	return c.transactionPage(ctx, getHistory.with(anyID), query, revision)
}

// Refunds returns a customer's refunded transactions from every page, the oldest refund first.
func (c *Client) Refunds(ctx context.Context, anyID string) ([]*storekit.Transaction, error) {
	return c.allTransactions(ctx, getRefunds.with(anyID), url.Values{})
}

func (c *Client) transactionPage(ctx context.Context, call call, query url.Values, revision string) (*TransactionPage, error) {
	addAll(query, "revision", revision)
	call.query = query
	answer, err := fetch[struct {
		SignedTransactions []string `json:"signedTransactions"`
		Revision           string   `json:"revision"`
		HasMore            bool     `json:"hasMore"`
	}](ctx, c, call)
	if err != nil {
		return nil, err
	}
	if err := call.checkNext(answer.HasMore, revision, answer.Revision); err != nil {
		return nil, err
	}
	transactions, err := c.verifyTransactions(ctx, answer.SignedTransactions)
	if err != nil {
		return nil, call.unverified(err)
	}
	return &TransactionPage{Transactions: transactions, Revision: answer.Revision, HasMore: answer.HasMore}, nil
}

// allTransactions returns those of every page, or none and the error.
func (c *Client) allTransactions(ctx context.Context, call call, query url.Values) (all []*storekit.Transaction, _ error) {
	transactions := follow(call.endpoint, c.config.MaxPages, func(revision string) ([]*storekit.Transaction, string, error) {
		page, err := c.transactionPage(ctx, call, maps.Clone(query), revision)
		if err != nil {
			return nil, "", err
		}
		if !page.HasMore {
			return page.Transactions, "", nil
		}
		return page.Transactions, page.Revision, nil
	})
	for t, err := range transactions {
		if err != nil {
			return nil, err
		}
		all = append(all, t)
	}
	return all, nil
}
