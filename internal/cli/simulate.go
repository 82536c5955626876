package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/cli/scenario"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

type simulateFlags struct {
	config, project          string
	list, print, json, serve bool
	listen, notify, keys     string
}

func newSimulate(env *Env) *cobra.Command {
	var f simulateFlags
	cmd := &cobra.Command{
		Use:   "simulate [NAME | FILE]",
		Short: "Play a purchase scenario against a local App Store and Google Play",
		Long: `Simulate plays a shipped scenario, or your own YAML file, through the real handlers on a
throwaway store, and prints what the customer could access when. It calls nothing outside the
process. The status is 1 if an expectation fails. A shipped scenario buys one of your own
products, if there is a counterfoil.yaml in this folder or you give --config.

With --serve it plays the stores on loopback for a running server, driven over HTTP.`,
		Example: `  counterfoil simulate --list
  counterfoil simulate upgrade-and-refund
  counterfoil simulate --print grace-period > mine.yaml
  counterfoil simulate mine.yaml --config counterfoil.yaml
  counterfoil simulate --serve --config counterfoil.yaml --notify http://127.0.0.1:8080/v1/notifications/PUBLIC_KEY`,
		Args:              oneArg(false, "one scenario: a NAME from --list, or a FILE"),
		ValidArgsFunction: completeScenario,
		RunE: func(cmd *cobra.Command, args []string) error {
			if !f.serve && slices.ContainsFunc([]string{"listen", "notify", "keys"}, cmd.Flags().Changed) {
				return usagef("--listen, --notify and --keys need --serve")
			}
			return f.run(cmd.Context(), env, strings.Join(args, ""))
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.config, "config", "", "take the catalogue and policies from this `FILE`")
	flags.StringVar(&f.project, "project", "", "use the project with this `ID`, if the config has several")
	flags.BoolVar(&f.list, "list", false, "list the shipped scenarios")
	flags.BoolVar(&f.print, "print", false, "print a shipped scenario's YAML, to start your own from")
	flags.BoolVar(&f.json, "json", false, "print the timeline as JSON")
	flags.BoolVar(&f.serve, "serve", false, "serve the stores' endpoints and a control API until interrupted")
	flags.StringVar(&f.listen, "listen", "127.0.0.1:8090", "serve on this loopback `ADDR`")
	flags.StringVar(&f.notify, "notify", "", "send notifications to this `URL`")
	flags.StringVar(&f.keys, "keys", "", "keep the root and credentials in this `FOLDER`, so that they outlast the run")
	cmd.MarkFlagsMutuallyExclusive("list", "print", "json", "serve")
	return cmd
}

// completeScenario offers the shipped names. When none fits, the shell offers files.
func completeScenario(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	return slices.DeleteFunc(scenario.Names(), func(name string) bool { return !strings.HasPrefix(name, typed) }), cobra.ShellCompDirectiveDefault
}

func (f *simulateFlags) run(ctx context.Context, env *Env, name string) error {
	if f.config == "" && (f.serve && name == "" || f.project != "") && hasConfig() {
		f.config = config.FileName
	}
	switch {
	case f.list && name != "":
		return usagef("--list takes no scenario")
	case f.list:
		return listScenarios(env)
	case name == "" && !f.serve:
		return usagef("name a scenario or a file; --list shows the shipped ones")
	case name == "" && f.config == "":
		return usagef("--serve needs products to sell: name a scenario, or give --config")
	case f.print:
		text, err := scenario.Source(name)
		if err == nil {
			_, err = env.Stdout.Write(text)
		}
		return err
	}
	s, notes, err := f.load(name)
	if err != nil {
		return err
	}
	if f.serve {
		notes = append(notes, s.SellAll()...)
	}
	for _, note := range notes {
		fmt.Fprintln(env.Stderr, textenc.Printable(note))
	}
	if f.serve {
		return f.serveStore(ctx, env, s)
	}
	return f.play(ctx, env, s)
}

func listScenarios(env *Env) error {
	table := tabwriter.NewWriter(env.Stdout, 0, 0, 2, ' ', 0)
	for _, name := range scenario.Names() {
		s, err := scenario.Shipped(name, nil)
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "%s\t%s\n", name, s.Description())
	}
	return table.Flush()
}

// load prefers a file to a shipped scenario of the same name. Its notes say what it made of the user's products.
func (f *simulateFlags) load(name string) (s *scenario.Scenario, notes []string, err error) {
	project, err := f.chosenProject(f.config)
	if err != nil {
		return nil, nil, err
	}
	if name == "" {
		s, err = scenario.Parse("the catalogue", []byte("steps: []"), project)
		return s, nil, err
	}
	if info, err := os.Stat(name); strings.ContainsAny(name, `./\`) || !errors.Is(err, fs.ErrNotExist) && (err != nil || !info.IsDir()) {
		s, err = scenario.Load(name, project)
		return s, nil, err
	}
	if s, err = scenario.Shipped(name, project); err != nil {
		return nil, nil, err
	}
	// A config that was not asked for gives only a product. Its policies could change what the scenario is about.
	if project == nil && hasConfig() {
		if project, err = f.chosenProject(config.FileName); err != nil {
			notes = append(notes, "Playing with built-in products. To use yours, add --config "+config.FileName+".")
		}
	}
	if project != nil {
		notes = append(notes, cmp.Or(s.Feature(project.Products), "None of your products fits this scenario, so it has built-in ones."))
	}
	return s, notes, nil
}

func hasConfig() bool {
	_, err := os.Stat(config.FileName)
	return err == nil
}

func (f *simulateFlags) chosenProject(path string) (project *config.Project, err error) {
	if path == "" {
		if f.project != "" {
			err = usagef("--project needs --config")
		}
		return nil, err
	}
	cfg, err := loadConfig(path)
	if err != nil {
		return nil, err
	}
	var ids []string
	for _, p := range cfg.Projects {
		if ids = append(ids, p.ID); p.ID == f.project || f.project == "" && len(cfg.Projects) == 1 {
			return p, nil
		}
	}
	return nil, usagef("choose a project with --project: %s has %s", path, strings.Join(ids, ", "))
}

func (f *simulateFlags) play(ctx context.Context, env *Env, s *scenario.Scenario) error {
	result, err := s.Run(ctx)
	if f.json {
		encoder := json.NewEncoder(env.Stdout)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		err = errors.Join(err, encoder.Encode(result))
	} else {
		err = errors.Join(err, result.WriteText(env.Stdout))
	}
	if err == nil && !result.Passed {
		return errReported
	}
	return err
}

func (f *simulateFlags) serveStore(ctx context.Context, env *Env, s *scenario.Scenario) (err error) {
	if host, _, _ := net.SplitHostPort(f.listen); host != "localhost" && !net.ParseIP(host).IsLoopback() {
		return usagef("--listen must be a loopback address and a port, like 127.0.0.1:8090: whoever reaches the simulator can sign purchases")
	}
	onSale := s.OnSale()
	if len(onSale) == 0 {
		return errors.New("nothing can be sold: list a product in the config, or name a scenario")
	}
	dir := f.keys
	if dir == "" {
		if dir, err = os.MkdirTemp("", "counterfoil-simulator-"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	}
	keys, err := scenario.OpenKeys(dir)
	if err != nil {
		return err
	}
	live, err := s.Live(keys, f.notify, env.Now, env.Stderr)
	if err != nil {
		return err
	}
	listener, err := listen(ctx, f.listen)
	if err != nil {
		return err
	}
	base := "http://" + listener.Addr().String()
	fmt.Fprintf(env.Stderr, "The simulator is at %s. Add these lines to the project in a development config, and start the server:\n\n", base)
	if err := live.WriteConfig(env.Stdout, base); err != nil {
		return errors.Join(err, listener.Close())
	}
	fmt.Fprintf(env.Stderr, `
Then drive it. Its clock starts in the past, because a server refuses proofs from its future.

  curl %[1]s/control/steps -d '{steps: [{buy: %[2]q, user: user_1}, {wait: 40 days}]}'
  curl -X POST %[1]s/control/scenario    # do the steps of the scenario that was named
  curl -X POST %[1]s/control/present     # bring the clock up to the present
  curl %[1]s/control                     # the clock, and the stores' own record

On sale: %[3]s
`, base, onSale[0], strings.Join(onSale, ", "))
	server := &http.Server{Handler: live.Handler(), ReadHeaderTimeout: 10 * time.Second}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })() // Serve returns the outcome
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
