package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
)

type exportFlags struct {
	deploymentFlags
	project, format string
}

func newExport(env *Env) *cobra.Command {
	f := exportFlags{deploymentFlags: deploymentFlags{bulk: true}}
	cmd := &cobra.Command{
		Use:   "export [FILE]",
		Short: "Write a backup as JSON Lines, or the purchases or transactions as CSV",
		Long: `Export writes to FILE, or to standard output. As JSON Lines it holds every stored item, and import
restores it into either store. As CSV it has one row for each purchase and owner as it stands now.
The format transactions is CSV with a row for each sale, for a warehouse. Both are safe to open in a spreadsheet.

An export of a table that is in use is not one snapshot.`,
		Example: `  counterfoil export backup.jsonl
  counterfoil export --table TABLE | gzip > backup.jsonl.gz
  counterfoil export --format csv --project myapp purchases.csv
  counterfoil export --format transactions transactions.csv`,
		Args: oneArg(false, "one FILE, or none for standard output"),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd.Context(), env, append(args, "-")[0]) },
	}
	f.register(cmd)
	cmd.Flags().StringVar(&f.format, "format", "", "the `FORMAT`: jsonl, csv or transactions (default: csv for a FILE that ends in .csv, else jsonl)")
	offer(cmd, "format", "jsonl", "csv", "transactions")
	cmd.Flags().StringVar(&f.project, "project", "", "export only the project with this `ID`")
	return cmd
}

func (f *exportFlags) run(ctx context.Context, env *Env, path string) (err error) {
	asCSV := f.format == "csv" || f.format == "transactions" || f.format == "" && strings.EqualFold(filepath.Ext(path), ".csv")
	if !asCSV && f.format != "" && f.format != "jsonl" {
		return usagef("--format must be jsonl, csv or transactions, not %q", f.format)
	}
	deployment, err := f.load(env, env.Stderr)
	if err != nil {
		return err
	}
	var project *config.Project
	if asCSV || f.project != "" {
		if project, err = pickProject(deployment.Config, f.project); err != nil {
			return err
		}
	}
	source, done, err := f.openExisting(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, done()) }()

	var count int
	noun := "item"
	err = f.writeTo(env, path, func(w io.Writer) (err error) {
		switch {
		case f.format == "transactions":
			noun, deployment.Table = "transaction", source
			count, err = report.ExportTransactions(ctx, w, deployment, project)
		case asCSV:
			noun = "row"
			count, err = backup.ExportCSV(ctx, w, source, project, deployment.Now())
		default:
			count, err = backup.Export(ctx, w, source, f.project, deployment.Now())
		}
		return err
	})
	if err == nil {
		fmt.Fprintf(env.Stderr, "Exported %s.\n", counted(count, noun))
	}
	return err
}

func (f *exportFlags) writeTo(env *Env, path string, write func(io.Writer) error) error {
	if path == "-" {
		return write(env.Stdout)
	}
	file, err := createWhole(path, f.data, f.config)
	if err != nil {
		return err
	}
	defer file.discard()
	if err := write(file); err != nil {
		return err
	}
	return file.keep()
}
