package cli

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/cli/importer"
	"github.com/counterfoil-iap/counterfoil/internal/text/sheet"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

type compareFlags struct {
	deploymentFlags
	project, userColumn string
	csv                 bool
}

func newCompare(env *Env) *cobra.Command {
	f := compareFlags{deploymentFlags: deploymentFlags{bulk: true}}
	cmd := &cobra.Command{
		Use:   "compare FILE",
		Short: "List the customers whose entitlements differ from RevenueCat's export",
		Long: `Compare reads a full transaction export from RevenueCat, gzipped or not, and works out which
entitlements it gives each customer now. It lists each customer for whom Counterfoil answers
otherwise, with the reason. It writes nothing and calls no store.

The status is 1 if a customer differs or a row cannot be read.`,
		Example: `  counterfoil compare transactions.csv.gz --table TABLE
  counterfoil compare transactions.csv.gz --csv > differences.csv`,
		Args: oneArg(true, "one FILE, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd.Context(), env, args[0]) },
	}
	f.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.project, "project", "", "compare with the project with this `ID`")
	flags.StringVar(&f.userColumn, "user-column", "", "take user ids from the column or key with this `NAME`")
	flags.BoolVar(&f.csv, "csv", false, "list the customers as CSV")
	return cmd
}

func (f *compareFlags) run(ctx context.Context, env *Env, path string) (err error) {
	deployment, err := f.load(env, env.Stderr)
	if err != nil {
		return err
	}
	project, err := pickProject(deployment.Config, f.project)
	if err != nil {
		return err
	}
	file, err := env.open(ctx, path)
	if err != nil {
		return err
	}
	defer file.Close()
	content, _, err := importer.Unpack(file)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	rows, err := importer.Open(content, f.userColumn)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	var done func() error
	if deployment.Table, done, err = f.openExisting(ctx); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, done()) }()

	unread := 0
	total, err := importer.Compare(ctx, wire.New(deployment).Ledger, project, rows, importer.CompareOptions{
		OnDifference: f.printer(env),
		OnUnread: func(line int, problem error) {
			if unread++; unread <= failuresShown {
				fmt.Fprintf(env.Stderr, "line %d: %s\n", line, textenc.Printable(problem.Error()))
			}
		},
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(env.Stderr, "%s: %d the same, %d renewed since the export, %d different.\n",
		counted(total.Same+total.Renewed+total.Different, "customer"), total.Same, total.Renewed, total.Different)
	if total.Unread > 0 {
		fmt.Fprintf(env.Stderr, "%s could not be read.\n", counted(total.Unread, "row"))
	}
	if total.Different+total.Unread > 0 {
		return errReported
	}
	return nil
}

func (f *compareFlags) printer(env *Env) func(importer.Difference) error {
	table, header := csv.NewWriter(env.Stdout), [][]string{{"user_id", "export", "counterfoil", "reason"}}
	return func(d importer.Difference) error {
		theirs, ours := strings.Join(d.Export, ", "), strings.Join(d.Ours, ", ")
		if f.csv {
			rows := slices.Concat(header, [][]string{{sheet.Guard(d.User), sheet.Guard(theirs), sheet.Guard(ours), sheet.Guard(d.Reason)}})
			header = nil
			return table.WriteAll(rows)
		}
		line := fmt.Sprintf("%s has %s in the export, and %s here: %s", d.User, cmp.Or(theirs, "nothing"), cmp.Or(ours, "nothing"), d.Reason)
		_, err := fmt.Fprintln(env.Stdout, textenc.Printable(line))
		return err
	}
}
