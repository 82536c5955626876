package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os/exec"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/cli/demo"
	"github.com/counterfoil-iap/counterfoil/internal/cli/scenario"
)

const demoNextSteps = `
Next:
  counterfoil demo --serve      leave a server up, with the console and simulated customers (make run)
  counterfoil simulate --list   see the other scenarios
  counterfoil inspect FILE      verify and read a real receipt or JWS
  counterfoil init              write the config for your own app

In a clone, "go install ./cmd/counterfoil" installs that command.
`

type demoFlags struct {
	serve, noBrowser, verbose bool
	listen                    string
}

func newDemo(env *Env) *cobra.Command {
	var f demoFlags
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "See it work, with no account, config or network",
		Long: `Demo takes a purchase from each simulated store, a renewal and a refund through the real
handlers, and checks each answer. With --serve it leaves a server up instead, with the support
console and customers who have months of history. It keeps nothing, and calls only this machine.`,
		Example: `  counterfoil demo
  counterfoil demo --serve
  counterfoil demo --serve --listen 127.0.0.1:9000 --no-browser`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case f.serve:
				return serveDemo(cmd.Context(), env, f)
			case f.listen != "":
				return usagef("--listen needs --serve")
			}
			return runDemo(cmd.Context(), env, f)
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.serve, "serve", false, "leave a server up, with the console and simulated customers")
	flags.StringVar(&f.listen, "listen", "", "listen on this `ADDR` (default "+defaultListen+", or a free port if that is taken)")
	flags.BoolVar(&f.noBrowser, "no-browser", false, "do not open the console in a browser")
	flags.BoolVar(&f.verbose, "verbose", false, "write the server's log on standard error")
	return cmd
}

func (f demoFlags) options(env *Env) demo.Options {
	handler := slog.DiscardHandler
	if f.verbose {
		handler = slog.NewJSONHandler(env.Stderr, nil)
	}
	return demo.Options{Now: env.Now, Log: slog.New(handler), Crowd: demo.Crowd}
}

func runDemo(ctx context.Context, env *Env, f demoFlags) error {
	if err := demo.Tour(ctx, env.Stdout, f.options(env)); err != nil {
		return err
	}
	fmt.Fprintf(env.Stdout, "\n5. A longer story, as `counterfoil simulate %s` plays it\n\n", scenario.Showcase)
	if err := scenario.Play(ctx, env.Stdout, scenario.Showcase); err != nil {
		return err
	}
	fmt.Fprint(env.Stdout, demoNextSteps)
	return nil
}

func serveDemo(ctx context.Context, env *Env, f demoFlags) (err error) {
	listener, err := listenForDemo(ctx, env, f.listen)
	if err != nil {
		return err
	}
	defer listener.Close()
	fmt.Fprintln(env.Stdout, "Simulating eight months of App Store customers...")
	server, err := demo.Open(ctx, f.options(env))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()

	base := reachableURL(listener)
	server.WriteGuide(env.Stdout, base)
	if !f.noBrowser && isTerminal(env.Stdout) {
		openBrowser(env, base+demo.ConsolePath)
	}
	return server.Serve(ctx, listener)
}

// listenForDemo moves to a free port only when the user has not chosen one.
func listenForDemo(ctx context.Context, env *Env, chosen string) (net.Listener, error) {
	listener, err := listen(ctx, cmp.Or(chosen, defaultListen))
	if chosen == "" && errors.Is(err, errPortTaken) {
		fmt.Fprintf(env.Stdout, "%s is taken, so the demo uses a free port.\n", defaultListen)
		return listen(ctx, "127.0.0.1:0")
	}
	return listener, err
}

// openBrowser does nothing without a desktop, where xdg-open would start a text browser on this terminal.
// A failure needs no report, since the URL has been printed.
func openBrowser(env *Env, url string) {
	opener := "xdg-open"
	switch {
	case env.Getenv("SSH_CONNECTION") != "":
		return
	case runtime.GOOS == "darwin":
		opener = "open"
	case env.Getenv("DISPLAY") == "" && env.Getenv("WAYLAND_DISPLAY") == "":
		return
	}
	go func() { _ = exec.Command(opener, url).Run() }()
}
