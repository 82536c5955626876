package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/cli/server"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

func newServe(env *Env) *cobra.Command {
	var f deploymentFlags
	var addr string
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run every route and scheduled job in one process",
		Long: `Serve runs the same handlers as the Lambda functions, with re-verification and webhook
delivery as loops, and the support console at /console. It logs one JSON line for each request on
standard error. It speaks plain HTTP, so put a proxy with TLS in front of it before you listen
beyond loopback.`,
		Example: `  counterfoil serve
  counterfoil serve --config counterfoil.yaml --listen 127.0.0.1:9000 --data purchases.db
  AWS_ENDPOINT_URL=http://127.0.0.1:8000 counterfoil serve --table counterfoil
  counterfoil serve --offline --now 2022-03-04T09:45:00Z`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return runServe(cmd.Context(), env, &f, addr) },
	}
	f.register(cmd)
	cmd.Flags().StringVar(&addr, "listen", defaultListen, "listen on this `ADDR`")
	return cmd
}

func runServe(ctx context.Context, env *Env, f *deploymentFlags, addr string) (err error) {
	deployment, err := f.load(env, env.Stderr)
	if err != nil {
		return err
	}
	// The port comes before the store, so that a start that fails leaves no data file.
	listener, err := listen(ctx, addr)
	if err != nil {
		return err
	}
	defer listener.Close()
	var done func() error
	if deployment.Table, done, err = f.openStore(ctx); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, done()) }()
	base := reachableURL(listener)
	deployment.Log.Info("listening", "url", "http://"+listener.Addr().String(), "console", base+"/console", "projects", len(deployment.Config.Projects))
	return server.Serve(ctx, listener, wire.New(deployment))
}
