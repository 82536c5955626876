// Package wire builds the parts that write, and hands each what it needs. A function's main and
// `counterfoil serve` then give each route and job the parts that it uses.
package wire

import (
	"context"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/googleplay"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

// Parts are one process's. Keep one set: they hold the caches and the stores' rate limits.
type Parts struct {
	Env      *process.Env
	Ledger   *ledger.Ledger
	Stores   ledger.Stores
	AppStore *appstore.Store
	Play     *googleplay.Store
	Checker  *reverify.Checker
}

// New makes no call and reads no secret.
func New(env *process.Env) *Parts {
	gap := func(ctx context.Context, project *config.Project, productID, problem string) {
		env.Metrics.Count(metrics.ProductsMissing)
		env.Log.WarnContext(ctx, problem, "project", project.ID, "product_id", productID)
	}
	damaged := func(ctx context.Context, project *config.Project, damage error) {
		env.Log.WarnContext(ctx, "a purchase may be only partly rebuilt", "project", project.ID, "error", damage)
	}
	stores := ledger.Stores{}
	l := &ledger.Ledger{Table: env.Table, Stores: stores, Now: env.Now, CatalogueGap: gap, Damaged: damaged}
	apple := appstore.New(env, l)
	play := googleplay.New(env, l)
	stores[purchase.AppStore], stores[purchase.PlayStore] = apple, play
	return &Parts{Env: env, Ledger: l, Stores: stores, AppStore: apple, Play: play, Checker: reverify.New(env, l, stores)}
}
