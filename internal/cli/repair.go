package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/cli/importer"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

type repairFlags struct {
	deploymentFlags
	project string
	options ledger.RepairOptions
}

func newRepair(env *Env) *cobra.Command {
	f := repairFlags{deploymentFlags: deploymentFlags{bulk: true}}
	cmd := &cobra.Command{
		Use:   "repair",
		Short: "Find and mend stored items that disagree with each other",
		Long: `Repair reads every stored item, and mends what a backup, an interrupted merge or deletion, or a
damaged item has left wrong. It is safe under traffic, and safe to repeat.

Give it the config that is deployed: the catalogue decides what each customer has.`,
		Example: `  counterfoil repair --dry-run
  counterfoil repair --table TABLE
  counterfoil repair --table TABLE --announce`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd.Context(), env) },
	}
	f.register(cmd)
	cmd.Flags().StringVar(&f.project, "project", "", "repair only the project with this `ID`")
	cmd.Flags().BoolVar(&f.options.DryRun, "dry-run", false, "say what would be mended, and write nothing")
	cmd.Flags().BoolVar(&f.options.Announce, "announce", false, "send a webhook for each customer of whom your backend may never have heard")
	return cmd
}

func (f *repairFlags) run(ctx context.Context, env *Env) (err error) {
	deployment, err := f.load(env, env.Stderr)
	if err != nil {
		return err
	}
	projects := deployment.Config.Projects
	if f.project != "" {
		project, err := pickProject(deployment.Config, f.project)
		if err != nil {
			return err
		}
		projects = []*config.Project{project}
	}
	if f.options.Announce && !slices.ContainsFunc(projects, (*config.Project).SendsEvents) {
		return usagef("--announce needs a project with a webhook or an event_bus")
	}
	table, done, err := f.openExisting(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, done()) }()
	if deployment.Table = table; f.options.DryRun {
		deployment.Table = importer.DryRun(table)
		fmt.Fprintln(env.Stdout, "Dry run: nothing is written. A real one would give:")
	}
	return repair(ctx, env, deployment, table, projects, f.options)
}

// repair runs a repair and prints its report.
func repair(ctx context.Context, env *Env, deployment *process.Env, all storage.Scanner, projects []*config.Project, options ledger.RepairOptions) error {
	bar, l := newProgress(env.Stderr), wire.New(deployment).Ledger
	l.CatalogueGap = nil
	options.Progress = func(stage string, items int) { bar.showf("Repairing %s: %d items read", stage, items) }
	found, err := l.Repair(ctx, all, projects, options)
	bar.clear()
	if err == nil && len(found.Mended) == 0 {
		fmt.Fprintf(env.Stdout, "Checked %s: nothing to repair.\n", counted(found.Items, "item"))
		return nil
	}
	fmt.Fprintf(env.Stdout, "Checked %s.\n", counted(found.Items, "item"))
	for _, what := range slices.Sorted(maps.Keys(found.Mended)) {
		fmt.Fprintf(env.Stdout, "%8d  %s\n", found.Mended[what], what)
	}
	if err != nil {
		return fmt.Errorf("the repair is not complete; run counterfoil repair again once this is mended:\n%w", err)
	}
	return nil
}
