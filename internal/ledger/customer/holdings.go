// Package customer is the read path: what a customer holds, and what that comes to at an instant.
package customer

import (
	"context"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Holdings is what is stored for a customer, before any rule is applied.
type Holdings struct {
	Views []schema.View
	// Used are the parts of passes that the customer used before they went to somebody else.
	Used     []schema.View
	Grants   []schema.Grant
	Balances []schema.Balance
	// LostAccess says that a damaged item is left out which may give access, and LostBalance that a damaged balance is.
	LostAccess, LostBalance bool
}

// Load reads a customer's holdings in one request.
func Load(ctx context.Context, s storage.Table, project *config.Project, user string) (Holdings, error) {
	h, _, err := LoadFewerThan(ctx, s, project, user, 0)
	return h, err
}

// LoadFewerThan is [Load], but reports false and returns nothing where there are limit items or more. 0 is no limit.
func LoadFewerThan(ctx context.Context, s storage.Table, project *config.Project, user string, limit int) (Holdings, bool, error) {
	c := schema.Customer{Project: project.ID, User: user}
	items, err := s.Query(ctx, storage.Range{Partition: c.Partition(), Prefix: schema.ReadPrefix, Limit: limit})
	if err != nil || limit > 0 && len(items) == limit {
		return Holdings{}, false, err
	}
	if items, err = withEveryPass(ctx, s, project, items); err != nil {
		return Holdings{}, false, err
	}
	h, err := decode(ctx, s, project, items)
	return h, true, err
}

// withEveryPass replaces the sample of a consumable that the catalogue has since given a length. One sample cannot
// stand for passes, so they cost one more request, until a check or a repair moves their views to the read path.
func withEveryPass(ctx context.Context, s storage.Table, project *config.Project, items []storage.Item) ([]storage.Item, error) {
	for i := len(items) - 1; i >= 0; i-- {
		id, views, isSample := schema.SampleOf(items[i].Key)
		if product := project.Products.Of(id); !isSample || len(product.Entitlements) == 0 || product.Duration.IsZero() {
			continue
		}
		all, err := s.Query(ctx, views)
		if err != nil {
			return nil, err
		}
		items = slices.Replace(items, i, i+1, all...)
	}
	return items, nil
}

// byRealm sizes each list before it fills it, since a growing list of 10,000 purchases is held twice.
func (h Holdings) byRealm() map[purchase.Realm][]status.Purchase {
	lists, sizes := [][]schema.View{h.Views, h.Used}, map[purchase.Realm]int{}
	for _, views := range lists {
		for i := range views {
			sizes[views[i].Realm]++
		}
	}
	purchases := map[purchase.Realm][]status.Purchase{}
	for realm, size := range sizes {
		purchases[realm] = make([]status.Purchase, 0, size)
	}
	for _, views := range lists {
		for _, view := range views {
			purchases[view.Realm] = append(purchases[view.Realm], view.Purchase)
		}
	}
	return purchases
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
