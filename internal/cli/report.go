package cli

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

type reportFlags struct {
	deploymentFlags
	project, from, to string
	selection         report.Selection
	json              bool
}

func newReport(env *Env) *cobra.Command {
	f := reportFlags{deploymentFlags: deploymentFlags{bulk: true}}
	cmd := &cobra.Command{
		Use:   "report",
		Short: "Compute subscribers, MRR, revenue, churn and retention",
		Long: `Report reads every stored purchase and prints the figures that the console shows. It writes nothing.
Days are UTC. It counts production, without family shares and grants.`,
		Example: `  counterfoil report --table TABLE
  counterfoil report --json --from 2027-03-01 --to 2027-03-31`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd.Context(), env) },
	}
	f.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.project, "project", "", "report on the project with this `ID`")
	flags.StringVar(&f.from, "from", "", "start on this `DATE` (default: that of the first sale)")
	flags.StringVar(&f.to, "to", "", "end on this `DATE` (default: today)")
	flags.StringVar(&f.selection.Store, "store", "", "count only this `STORE`: app_store or play_store")
	offer(cmd, "store", purchase.AppStore, purchase.PlayStore)
	flags.StringVar(&f.selection.ProductID, "product", "", "count only the product with this `ID`")
	flags.BoolVar(&f.json, "json", false, "print JSON, with every day, and amounts in thousandths")
	return cmd
}

func (f *reportFlags) check() (err error) {
	sel := &f.selection
	if sel.From, err = report.ParseDay(f.from); err != nil {
		return usagef("--from must be %v, not %q", err, f.from)
	}
	switch sel.To, err = report.ParseDay(f.to); {
	case err != nil:
		return usagef("--to must be %v, not %q", err, f.to)
	case sel.To != 0 && sel.To < sel.From:
		return usagef("--to %s is before --from %s", sel.To, sel.From)
	case sel.Store != "" && sel.Store != purchase.AppStore && sel.Store != purchase.PlayStore:
		return usagef("--store must be app_store or play_store, not %q", sel.Store)
	}
	return nil
}

func (f *reportFlags) run(ctx context.Context, env *Env) error {
	if err := f.check(); err != nil {
		return err
	}
	deployment, err := f.load(env, env.Stderr)
	if err != nil {
		return err
	}
	project, err := pickProject(deployment.Config, f.project)
	if err != nil {
		return err
	}
	table, done, err := f.openExisting(ctx)
	if err != nil {
		return err
	}
	deployment.Table = table
	figures, err := report.Now(ctx, deployment, project, f.selection)
	if err := errors.Join(err, done()); err != nil {
		return err
	}
	if f.json {
		return json.NewEncoder(env.Stdout).Encode(figures)
	}
	return writeFigures(env.Stdout, &figures)
}
