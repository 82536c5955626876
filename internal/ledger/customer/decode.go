package customer

import (
	"context"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// decode reads a customer's items. A damaged one costs the customer nothing else.
func decode(ctx context.Context, s storage.Table, project *config.Project, items []storage.Item) (h Holdings, err error) {
	for i := 0; i < len(items); i++ {
		item := items[i]
		under := func(prefix string) bool { return strings.HasPrefix(item.Sort, prefix) }
		switch product, sampled, isSample := schema.SampleOf(item.Key); {
		case isSample:
			var lost bool
			if h.Views = appendDecoded(h.Views, item, &lost); lost && len(project.Products.Of(product).Entitlements) > 0 {
				all, err := s.Query(ctx, sampled)
				if err != nil {
					return h, err
				}
				items = append(items, all...)
			}
		case under(schema.ViewPrefix), under(schema.ConsumablePrefix):
			view, found, err := ReadView(ctx, s, item)
			if err != nil {
				return h, err
			}
			if h.LostAccess = h.LostAccess || !found; found {
				h.Views = append(h.Views, view)
			}
		case under(schema.UsedPrefix):
			h.Used = appendDecoded(h.Used, item, &h.LostAccess)
		case under(schema.GrantPrefix):
			h.Grants = appendDecoded(h.Grants, item, &h.LostAccess)
		case under(schema.BalancePrefix):
			h.Balances = appendDecoded(h.Balances, item, &h.LostBalance)
		}
	}
	return h, nil
}

func appendDecoded[T schema.View | schema.Grant | schema.Balance](list []T, item storage.Item, lost *bool) []T {
	value, damaged := schema.Decode[T](item)
	if damaged != nil {
		*lost = true
		return list
	}
	return append(list, value)
}

// ReadView decodes a view. In place of a damaged one it reads the purchase, and reports false if that does not help.
func ReadView(ctx context.Context, s storage.Table, item storage.Item) (view schema.View, found bool, err error) {
	if view, damaged := schema.Decode[schema.View](item); damaged == nil {
		return view, true, nil
	}
	items, err := s.Get(ctx, schema.HeadOf(item.Key))
	if err != nil {
		return view, false, err
	}
	user := schema.CustomerOf(item.Key).User
	head, _ := schema.Decode[schema.Head](items[0]) // a damaged one has no owners
	return head.ViewFor(user, head.Summary), head.Owner(user) >= 0, nil
}
