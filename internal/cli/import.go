package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/cli/importer"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// failuresShown is how many failed rows are printed. The file has them all.
const failuresShown = 10

type importFlags struct {
	deploymentFlags
	project, failures, userColumn                           string
	dryRun, allowUnowned, reassign, overwrite, keepExisting bool
}

func newImport(env *Env) *cobra.Command {
	f := importFlags{deploymentFlags: deploymentFlags{bulk: true}}
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Bring in purchases from CSV or JSON Lines, or restore an export",
		Long: `Import reads CSV or JSON Lines, gzipped or not, with - for standard input. Each row has a user_id and
one of receipt_data, signed_transaction_info, original_transaction_id and purchase_token. RevenueCat's
transaction export is read as it is delivered.

It sends no webhooks, and is safe to stop and to repeat. It takes a purchase from its owner only with
--reassign. Rows that fail are written with their reasons to a file that you can fix and import.

A file that export wrote as JSON Lines is recognised, and restored item by item.`,
		Example: `  counterfoil import --dry-run customers.csv
  counterfoil import customers.csv --table TABLE
  counterfoil import transactions.csv.gz --reassign --table TABLE
  counterfoil import backup.jsonl.gz --data restored.db`,
		Args: oneArg(true, "one FILE, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd.Context(), env, args[0]) },
	}
	f.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.project, "project", "", "import into the project with this `ID`, or restore only its items")
	flags.BoolVar(&f.dryRun, "dry-run", false, "check everything, show a few results, and store nothing")
	flags.StringVar(&f.failures, "failures", "", "write failed rows to this `FILE` (default: NAME.failed.csv or .jsonl, in the current folder)")
	flags.StringVar(&f.userColumn, "user-column", "", "take user ids from the column or key with this `NAME`")
	flags.BoolVar(&f.allowUnowned, "allow-unowned", false, "record the purchases of rows that have no user id")
	flags.BoolVar(&f.reassign, "reassign", false, "move what only an earlier import has claimed to the users in this file")
	flags.BoolVar(&f.overwrite, "overwrite", false, "in a restore, replace stored items that differ from the export")
	flags.BoolVar(&f.keepExisting, "keep-existing", false, "in a restore, leave stored items that differ, and add the rest")
	cmd.MarkFlagsMutuallyExclusive("overwrite", "keep-existing")
	return cmd
}

func (f *importFlags) run(ctx context.Context, env *Env, path string) error {
	deployment, err := f.load(env, env.Stderr)
	if err != nil {
		return err
	}
	file, err := env.open(ctx, path)
	if err != nil {
		return err
	}
	defer file.Close()
	source := &meter{Reader: file}
	if regular := regularFile(file); regular != nil {
		source.size = regular.Size()
	}
	text, gzipped, err := importer.Unpack(source)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	content := bufio.NewReader(text)
	start, err := content.Peek(backup.SniffBytes)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return fmt.Errorf("%s: %w", path, err)
	case backup.IsExport(start) && f.reassign:
		return usagef("--reassign is for importing purchases, and %s is an export to restore", path)
	case backup.IsExport(start) && gzipped:
		return f.restore(ctx, env, deployment, content, content)
	case backup.IsExport(start):
		return f.restore(ctx, env, deployment, file, content)
	case f.overwrite || f.keepExisting:
		return usagef("--overwrite and --keep-existing are for restoring an export, and %s is not one", path)
	}
	return f.importRows(ctx, env, deployment, path, content, source)
}

// openTarget opens the store, or for a dry run a view of it that takes no write and creates no file.
func (f *importFlags) openTarget(ctx context.Context) (storage.Table, func() error, error) {
	if !f.dryRun {
		return f.openStore(ctx)
	}
	s, done, err := f.openExisting(ctx)
	if errors.Is(err, errNoData) {
		return importer.DryRun(nil), func() error { return nil }, nil
	}
	return importer.DryRun(s), done, err
}

func failuresPath(path, extension string) string {
	name := strings.TrimSuffix(filepath.Base(path), ".gz")
	name = strings.TrimSuffix(name, filepath.Ext(name))
	if path == "-" {
		name = "import"
	}
	return name + ".failed" + extension
}

func (f *importFlags) importRows(ctx context.Context, env *Env, deployment *process.Env, path string, content io.Reader, source *meter) (err error) {
	project, err := pickProject(deployment.Config, f.project)
	if err != nil {
		return err
	}
	rows, err := importer.Open(content, f.userColumn)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	var done func() error
	if deployment.Table, done, err = f.openTarget(ctx); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, done()) }()
	failures, err := createWhole(cmp.Or(f.failures, failuresPath(path, rows.Extension)), path, f.data, f.config)
	if err != nil {
		return err
	}
	defer failures.discard()

	fmt.Fprintf(env.Stderr, "Reading %s.\n", rows.Description)
	for _, column := range rows.Columns {
		fmt.Fprintln(env.Stderr, " ", column)
	}
	if rows.HasHistory() && project.CreditsSince == 0 && sellsCredits(project) {
		fmt.Fprintln(env.Stderr, "warning: every consumable in the file is credited again; to prevent that, set credits_since in the config")
	}
	var tally importer.Tally
	in, gaps, bar := wire.New(deployment), catalogueGaps{problems: map[string]string{}}, newProgress(env.Stderr)
	in.Ledger.CatalogueGap = gaps.note
	summary, err := importer.Run(ctx, in, project, rows, importer.Options{
		AllowUnowned: f.allowUnowned, Reassign: f.reassign, Failures: failures,
		OnRow: func(row importer.Result, soFar importer.Summary) {
			if tally.Add(&row); row.Failure != nil && soFar.Failed <= failuresShown {
				bar.clear()
				fmt.Fprintf(env.Stderr, "line %d: %s\n", row.Line, textenc.Printable(row.Failure.Error()))
			}
			bar.showf("%s%d rows, %d failed", source.percent(), soFar.Rows(), soFar.Failed)
		},
	})
	bar.clear()
	gaps.print(env.Stderr)
	if f.dryRun {
		tally.WriteSamples(env.Stdout)
	}
	tally.WriteStores(env.Stdout)
	return f.conclude(env, summary, failures, err)
}

func sellsCredits(project *config.Project) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(project.Products)), func(p status.Product) bool { return len(p.Credits) > 0 })
}

func (f *importFlags) conclude(env *Env, s importer.Summary, failures *wholeFile, stopped error) error {
	verb := "imported"
	if f.dryRun {
		verb = "would be imported"
	}
	skipped := ""
	if s.Skipped > 0 {
		skipped = fmt.Sprintf(" %d left out,", s.Skipped)
	}
	fmt.Fprintf(env.Stdout, "%s: %d %s, %d already known,%s %d failed.\n", counted(s.Rows(), "row"), s.Imported, verb, s.Unchanged, skipped, s.Failed)
	if s.Failed > 0 {
		if err := failures.keep(); err != nil {
			return errors.Join(stopped, err)
		}
		fmt.Fprintf(env.Stdout, "The failed rows are in %s, with their reasons. Fix them there, and import that file.\n", failures.path)
	}
	if stopped != nil {
		fmt.Fprintln(env.Stdout, "The import did not reach the end of the file. It is safe to run it again from the start.")
		return stopped
	}
	if s.Failed > 0 {
		return errReported
	}
	return nil
}

// catalogueGaps names each product once, where the service would log it for every purchase.
type catalogueGaps struct {
	mu       sync.Mutex
	problems map[string]string
}

func (g *catalogueGaps) note(_ context.Context, _ *config.Project, productID, problem string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.problems[productID] = problem
}

func (g *catalogueGaps) print(w io.Writer) {
	for _, id := range slices.Sorted(maps.Keys(g.problems)) {
		fmt.Fprintf(w, "warning: %s unlocks nothing yet: %s\n", textenc.Printable(id), g.problems[id])
	}
}

// meter counts what has been read of a file, whose size is 0 where it is not known.
type meter struct {
	io.Reader
	size int64
	read atomic.Int64
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	m.read.Add(int64(n))
	return n, err
}

func (m *meter) percent() string {
	if m.size == 0 {
		return ""
	}
	return fmt.Sprintf("%d%% read, ", 100*m.read.Load()/m.size)
}

// regularFile is nil for a pipe or a device.
func regularFile(r io.Reader) os.FileInfo {
	if file, ok := r.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return info
		}
	}
	return nil
}
