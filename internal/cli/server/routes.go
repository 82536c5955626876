// Package server runs all of Counterfoil in one process: every function's routes, and its scheduled work as loops.
package server

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/api/console"
	"github.com/counterfoil-iap/counterfoil/internal/api/cordova"
	"github.com/counterfoil-iap/counterfoil/internal/api/itunes"
	"github.com/counterfoil-iap/counterfoil/internal/api/notifications"
	"github.com/counterfoil-iap/counterfoil/internal/api/receipts"
	"github.com/counterfoil-iap/counterfoil/internal/api/subscriptions"
	"github.com/counterfoil-iap/counterfoil/internal/config/awsenv/sdkconfig"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox/eventbus"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

// Handler serves every route, and /healthz.
func Handler(p *wire.Parts) http.Handler {
	return api.NewRouter(p.Env, Routes(p), []api.Route{{Method: http.MethodGet, Path: "/healthz", Handle: healthy}})
}

// Routes lists what the functions serve between them.
func Routes(p *wire.Parts) []api.Route {
	intake := receipts.NewIntake(p.Env, p.Ledger, p.AppStore, p.Play)
	return slices.Concat(
		subscriptions.Routes(p.Env),
		receipts.Routes(intake),
		cordova.Routes(intake),
		itunes.Routes(p.Ledger, p.AppStore, p.Checker),
		notifications.Routes(p.Env, p.AppStore, p.Play),
		admin.Routes(admin.PartsOf(p)),
		console.Routes(),
	)
}

func healthy(c *api.Call) error {
	return api.JSON(c, http.StatusOK, map[string]string{"status": "ok"})
}

// job is work that a schedule does when deployed. It runs at start-up, and then after each pause.
type job struct {
	name  string
	pause time.Duration
	run   func(context.Context) error
}

func jobs(p *wire.Parts) []job {
	var all []job
	all = append(all, job{"outbox", time.Hour, func(ctx context.Context) error {
		o := outbox.New(p.Env, p.Stores)
		o.Bus = eventbus.New(sdkconfig.Load)
		o.Serve(ctx) // keeps its own pace, so that a slow endpoint cannot hold back the next look
		return nil
	}})
	if file, ok := p.Env.Table.(*bolt.Table); ok {
		all = append(all, job{"purge", time.Hour, func(ctx context.Context) error {
			_, err := file.Purge(ctx, p.Env.Now())
			return err
		}})
	}
	if _, ok := p.Env.Table.(storage.Pager); ok {
		all = append(all, job{"report", 2 * time.Second, func(ctx context.Context) error { return report.Run(ctx, p.Env) }})
	}
	all = append(all, job{"reverify", time.Minute, func(ctx context.Context) error {
		_, err := p.Checker.Run(ctx)
		return err
	}})
	return all
}
