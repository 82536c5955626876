// Package customer is the read path: what a customer holds, and what that comes to at an instant.
package customer

import (
	"context"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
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
