package support

import (
	"context"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// Stores says how far each store is set up.
type Stores struct {
	Stores []StoreSetup `json:"stores"`
}

// StoreSetup is one place at a store where a notification URL is entered. The App Store has one for each environment.
type StoreSetup struct {
	Store       string `json:"store"`
	Environment string `json:"environment,omitempty"`
	// Apps are the bundle ids or package names. With none, the project does not use the store.
	Apps []string `json:"apps"`
	// NotificationsArrived says that at least one has been accepted. One read from Apple's history does not count.
	NotificationsArrived bool `json:"notifications_arrived"`
}

// Stores says whether each store's notifications have ever arrived.
func (d *Desk) Stores(ctx context.Context, project *config.Project) (Stores, error) {
	bundles, packages := append([]string{}, project.BundleIDs...), []string{}
	if project.GooglePlay != nil {
		packages = project.GooglePlay.PackageNames
	}
	setups := []StoreSetup{
		{Store: purchase.AppStore, Environment: purchase.Production, Apps: bundles},
		{Store: purchase.AppStore, Environment: purchase.Sandbox, Apps: bundles},
		{Store: purchase.PlayStore, Apps: packages},
	}
	keys := make([]storage.Key, len(setups))
	for i, s := range setups {
		keys[i] = schema.ArrivalKey(project.ID, s.Store, s.Environment)
	}
	items, err := d.table.Get(ctx, keys...)
	for i, item := range items {
		setups[i].NotificationsArrived = item.Version != 0
	}
	return Stores{setups}, err
}
