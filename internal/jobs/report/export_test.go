package report

import (
	"context"

	"github.com/counterfoil-iap/counterfoil/internal/process"
)

// RunBriefly is a run whose time is up as it starts.
func RunBriefly(ctx context.Context, env *process.Env) error {
	return run(ctx, env, func() bool { return true })
}
