package admin

import (
	"cmp"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

func listActivity(c *call) error {
	var types []string
	for _, t := range purchase.EventTypes() {
		types = append(types, string(t))
	}
	optional := func(name string, allowed ...string) error {
		if !c.query.Has(name) {
			return nil
		}
		return oneOf(name, c.query.Get(name), allowed...)
	}
	if err := cmp.Or(optional("type", types...), optional("store", purchase.AppStore, purchase.PlayStore), optional("environment", allEnvironments...)); err != nil {
		return err
	}
	filter := support.Filter{Type: purchase.EventType(c.query.Get("type")), Store: c.query.Get("store"), Environment: c.query.Get("environment")}
	return page(c, func(cursor string, limit int) (support.TimelinePage, error) {
		return c.Desk.Activity(c.Context(), c.project, filter, cursor, limit)
	})
}

func listStores(c *call) error {
	stores, err := c.Desk.Stores(c.Context(), c.project)
	return answer(c, stores, err)
}
