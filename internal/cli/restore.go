package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// restore is the half of import that reads an export. Content is the file from its start.
func (f *importFlags) restore(ctx context.Context, env *Env, deployment *process.Env, file, content io.Reader) (err error) {
	cfg := deployment.Config
	if f.project != "" {
		if _, err := pickProject(cfg, f.project); err != nil {
			return err
		}
	}
	seekable, _ := file.(*os.File)
	if regularFile(file) == nil {
		if seekable, err = spool(content); err != nil {
			return err
		}
		defer seekable.Close()
	}
	target, done, err := f.openTarget(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, done()) }()

	bar := newProgress(env.Stderr)
	options := backup.Options{Project: f.project, DryRun: f.dryRun, Progress: func(stage string, items int) { bar.showf("%d items %s", items, stage) }}
	fate := "left as stored"
	if f.overwrite {
		options.Differing, fate = backup.Overwrite, "overwritten"
	} else if f.keepExisting {
		options.Differing = backup.Keep
	}
	s, err := backup.Restore(ctx, seekable, target, options)
	bar.clear()
	if errors.Is(err, backup.ErrDiffers) {
		return fmt.Errorf("%w\nNothing was written. Restore into an empty store, or choose with --keep-existing or --overwrite", err)
	}
	if err != nil {
		return err
	}
	if f.dryRun {
		fmt.Fprintln(env.Stdout, "Dry run: nothing was written. A real one would give:")
	}
	fmt.Fprintf(env.Stdout, "%s: %d restored, %d already there, %d different and %s.\n",
		counted(s.Added+s.Same+s.Differing+s.Deleted, "item"), s.Added, s.Same, s.Differing, fate)
	if s.Deleted > 0 {
		fmt.Fprintf(env.Stdout, "Left out, because their customers have been deleted: %s.\n", counted(s.Deleted, "item"))
	}
	if s.Unsent > 0 {
		fmt.Fprintf(env.Stdout, "Still waiting to be sent when the export was made, and now due again: %s.\n", counted(s.Unsent, "item"))
	}
	var projects []*config.Project
	for _, id := range slices.Sorted(maps.Keys(s.Projects)) {
		if project := cfg.ByID(id); project != nil {
			projects = append(projects, project)
		} else {
			fmt.Fprintf(env.Stderr, "warning: the config has no project with the id %q, so nothing serves its items\n", id)
		}
	}
	// A dry run's table cannot be scanned, and has none of the export's items to repair.
	if all, ok := target.(storage.Scanner); ok && !f.dryRun && len(projects) > 0 {
		deployment.Table = target
		return repair(ctx, env, deployment, all, projects, ledger.RepairOptions{})
	}
	return nil
}

// spool copies a stream to a file with no name, since a restore reads its input more than once.
func spool(stream io.Reader) (*os.File, error) {
	file, err := os.CreateTemp("", "counterfoil-restore-")
	if err != nil {
		return nil, err
	}
	if err = os.Remove(file.Name()); err == nil {
		_, err = io.Copy(file, stream)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
