// Package customer is the read path: what a customer holds, and what that comes to at an instant.
package customer

import (
	"context"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// Holdings is what is stored for a customer, before any rule is applied.
type Holdings struct {
	Views    []schema.View
	Grants   []schema.Grant
	Balances []schema.Balance
}

// Load reads a customer's holdings in one request.
func Load(ctx context.Context, s storage.Table, c schema.Customer) (Holdings, error) {
	h, _, err := LoadFewerThan(ctx, s, c, 0)
	return h, err
}

// LoadFewerThan is [Load], but reports false and returns nothing where there are limit items or more. 0 is no limit.
func LoadFewerThan(ctx context.Context, s storage.Table, c schema.Customer, limit int) (Holdings, bool, error) {
	items, err := s.Query(ctx, storage.Range{Partition: c.Partition(), Prefix: schema.ReadPrefix, Limit: limit})
	if err != nil || limit > 0 && len(items) == limit {
		return Holdings{}, false, err
	}
	h, err := decode(items)
	return h, true, err
}

func decode(items []storage.Item) (h Holdings, err error) {
	for _, item := range items {
		switch {
		case strings.HasPrefix(item.Sort, schema.ViewPrefix), strings.HasPrefix(item.Sort, schema.SamplePrefix):
			h.Views, err = appendDecoded(h.Views, item)
		case strings.HasPrefix(item.Sort, schema.GrantPrefix):
			h.Grants, err = appendDecoded(h.Grants, item)
		case strings.HasPrefix(item.Sort, schema.BalancePrefix):
			h.Balances, err = appendDecoded(h.Balances, item)
		}
		if err != nil {
			return h, err
		}
	}
	return h, nil
}

func appendDecoded[T schema.View | schema.Grant | schema.Balance](list []T, item storage.Item) ([]T, error) {
	value, err := schema.Decode[T](item)
	return append(list, value), err
}

// With returns the holdings with views added, each in place of any older view of the same purchase.
func (h Holdings) With(views ...schema.View) Holdings {
	replaced := make(map[schema.PurchaseID]bool, len(views))
	for i := range views {
		replaced[views[i].ID("")] = true
	}
	kept := slices.DeleteFunc(slices.Clone(h.Views), func(v schema.View) bool { return replaced[v.ID("")] })
	kept = append(kept, views...)
	h.Views = kept
	return h
}
