package support

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// ErrBadCursor means that a cursor did not come from the same list.
var ErrBadCursor = errors.New("the cursor is not one that this list gave")

// The sizes of a page. A limit of 0 means the default.
const (
	DefaultLimit = 50
	MaxLimit     = 200
)

// PageSize returns the size of page that a limit asks for.
func PageSize(limit int) int {
	if limit <= 0 {
		return DefaultLimit
	}
	return min(limit, MaxLimit)
}

// place is what a cursor holds. It has no partition, so it cannot lead to another customer's items.
type place struct {
	Sort string `json:"k"`
	// Start and ID are the last transaction given, in a list of transactions.
	Start status.Instant `json:"s,omitempty"`
	ID    string         `json:"i,omitempty"`
}

func (p place) cursor() string { return base64.RawURLEncoding.EncodeToString(schema.Encode(p)) }

func readCursor(c schema.Customer, cursor string, prefixes ...string) (p place, err error) {
	if cursor == "" {
		return p, nil
	}
	data, err := base64.RawURLEncoding.DecodeString(cursor)
	within := func(prefix string) bool { return strings.HasPrefix(p.Sort, prefix) }
	if err != nil || json.Unmarshal(data, &p) != nil || !slices.ContainsFunc(prefixes, within) || !c.Key(p.Sort).Storable() {
		return p, ErrBadCursor
	}
	return p, nil
}

// Timeline lists a customer's events, the most recently recorded first.
func (d *Desk) Timeline(ctx context.Context, project *config.Project, user, cursor string, limit int) (page TimelinePage, err error) {
	c, limit := schema.Customer{Project: project.ID, User: user}, PageSize(limit)
	from, err := readCursor(c, cursor, schema.EventPrefix)
	if err != nil {
		return page, err
	}
	items, err := d.table.Query(ctx, storage.Range{
		Partition: c.Partition(), Prefix: schema.EventPrefix, After: from.Sort, Descending: true, Limit: limit + 1,
	})
	if err != nil {
		return page, err
	}
	items, more := first(items, limit)
	if more > 0 {
		page.NextCursor = place{Sort: items[limit-1].Sort}.cursor()
	}
	page.Events = schema.Readable[purchase.Event](items)
	return page, nil
}

// Transactions lists a customer's periods and items purchase by purchase, the newest of each first.
// Consumables that unlock nothing come last, by product.
func (d *Desk) Transactions(ctx context.Context, project *config.Project, user, cursor string, limit int) (TransactionPage, error) {
	c, limit := schema.Customer{Project: project.ID, User: user}, PageSize(limit)
	page := TransactionPage{Transactions: []Transaction{}}
	from, err := readCursor(c, cursor, schema.ViewPrefix, schema.ConsumablePrefix)
	if err != nil {
		return page, err
	}
	items, err := d.viewsFrom(ctx, c, from.Sort, limit+1)
	if err != nil {
		return page, err
	}
	last := from
	for _, item := range items {
		transactions, err := d.transactionsOf(ctx, project, item)
		if err != nil {
			return page, err
		}
		for _, t := range transactions {
			here := place{Sort: item.Sort, Start: status.Instant(t.PurchaseDate), ID: t.TransactionID}
			if here.Sort == from.Sort && cmp.Or(cmp.Compare(here.Start, from.Start), cmp.Compare(here.ID, from.ID)) >= 0 {
				continue
			}
			if len(page.Transactions) == limit {
				page.NextCursor = last.cursor()
				return page, nil
			}
			page.Transactions, last = append(page.Transactions, t), here
		}
	}
	return page, nil
}

// viewsFrom returns the view under a sort key, if one is given, and up to n that follow it.
func (d *Desk) viewsFrom(ctx context.Context, c schema.Customer, sort string, n int) (items []storage.Item, err error) {
	prefixes := []string{schema.ViewPrefix, schema.ConsumablePrefix}
	if strings.HasPrefix(sort, schema.ConsumablePrefix) {
		prefixes = prefixes[1:]
	}
	if sort != "" {
		if items, err = d.table.Get(ctx, c.Key(sort)); err != nil {
			return nil, err
		}
	}
	for _, prefix := range prefixes {
		more, err := d.table.Query(ctx, storage.Range{Partition: c.Partition(), Prefix: prefix, After: sort, Descending: true, Limit: n})
		if err != nil {
			return nil, err
		}
		items, sort = append(items, more...), ""
		if n -= len(more); n == 0 {
			break
		}
	}
	return items, nil
}

func (d *Desk) transactionsOf(ctx context.Context, project *config.Project, item storage.Item) ([]Transaction, error) {
	view, found, err := customer.ReadView(ctx, d.table, item)
	if err != nil || !found {
		return nil, err
	}
	past := histories{}
	if err := d.readHistories(ctx, project, []schema.View{view}, past); err != nil {
		return nil, err
	}
	if history := past[view.ID(project.ID)]; history != nil {
		view.Purchase = history.Purchase
	}
	periods := status.Periods(view.Purchase, project.Products)
	transactions := make([]Transaction, len(periods))
	for i := range periods {
		transactions[i] = newTransaction(&view, &periods[i])
	}
	slices.SortFunc(transactions, func(a, b Transaction) int {
		return cmp.Or(cmp.Compare(b.PurchaseDate, a.PurchaseDate), cmp.Compare(b.TransactionID, a.TransactionID))
	})
	return transactions, nil
}

func newTransaction(view *schema.View, p *status.Period) Transaction {
	t := &p.Transaction
	row := Transaction{
		TransactionID: t.ID(), OriginalTransactionID: view.Purchase.OriginalID, WebOrderLineItemID: t.WebOrderID,
		ProductID: t.ProductID, ProductType: t.Kind, Environment: view.Realm.Environment, Trust: view.Realm.Trust.Label(),
		PurchaseDate: isotime.Time(t.Start), ExpiresDate: isotime.Time(t.Expires), Quantity: max(t.Quantity, 1),
		Store: view.Purchase.Store, RefundedQuantity: t.RefundedQuantity,
		PeriodType: t.PeriodType, OfferID: t.OfferID, OwnershipType: t.Ownership, UpgradedAt: isotime.Time(p.UpgradedAt),
	}
	if t.Price.Currency != "" {
		row.Price, row.Currency = new(t.Price.Milliunits), t.Price.Currency
	}
	if p.RevokedAt != 0 {
		row.RevocationDate, row.RevocationReason, row.RevocationType = isotime.Time(p.RevokedAt), t.RevocationReason, t.RevocationType
	}
	return row
}
