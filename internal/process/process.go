// Package process holds what a process gives every part of Counterfoil: settings, the table, a clock and a log.
package process

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// Env is a deployment's settings and its ways to the world.
type Env struct {
	Config  *config.Config
	Table   storage.Table
	Secrets *secret.Resolver
	Now     func() time.Time
	Log     *slog.Logger
	// Metrics may be nil.
	Metrics *metrics.Recorder
	// Client makes outbound calls. When nil, each caller uses its own default.
	Client *http.Client
	// Offline forbids calls to Apple and to webhooks.
	Offline bool
}

// VerifyVariable turns off the checking of clients' proofs, for development, when it is false.
const VerifyVariable = "APPSTORE_VERIFY_RECEIPTS"

// SetVerification applies the value of [VerifyVariable], and warns if that turns verification off.
func (e *Env) SetVerification(value string) (on bool, err error) {
	if value = strings.TrimSpace(value); value == "" {
		return true, nil
	}
	if on, err = strconv.ParseBool(value); err != nil {
		return true, fmt.Errorf("%s is %q, and must be true or false", VerifyVariable, value)
	}
	if !on {
		e.Log.Warn(VerifyVariable + "=false: signatures on clients' proofs are not checked, so anyone can forge a purchase")
	}
	for _, project := range e.Config.Projects {
		project.SkipVerification = !on
	}
	return on, nil
}

// OutOfTime reports that a context has ended. It does not wait for the context's timer, since a socket's
// deadline can fire ahead of it.
func OutOfTime(ctx context.Context) bool {
	deadline, has := ctx.Deadline()
	return ctx.Err() != nil || has && !time.Now().Before(deadline)
}
