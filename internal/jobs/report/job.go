package report

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
)

// timeToStore is kept back from a deadline: for a last page, a fetch of rates, and storing.
const timeToStore = 20 * time.Second

// Run computes and stores the figures of each project that has none for today, has asked for new ones, or has changed
// its settings. If the context has a deadline, it stores how far it got, and the next run carries on.
func Run(ctx context.Context, env *process.Env) error {
	deadline, limited := ctx.Deadline()
	return run(ctx, env, func() bool { return limited && time.Until(deadline) < timeToStore })
}

// Compute computes and stores every project's figures now, whether or not they are due.
func Compute(ctx context.Context, env *process.Env) error {
	for _, project := range env.Config.Projects {
		if err := Request(ctx, env.Table, project); err != nil {
			return err
		}
	}
	return run(ctx, env, never)
}

// Request has the next [Run] compute a project's figures.
func Request(ctx context.Context, table storage.Table, project *config.Project) error {
	err := table.Commit(ctx, put(schema.Item(scheduleKey(project.ID, requestSort), struct{}{}), storage.AnyVersion))
	if errors.Is(err, storage.ErrConflict) {
		return nil // it met another request
	}
	return err
}

// Read returns a project's figures as last computed.
func Read(ctx context.Context, table storage.Table, project *config.Project, sel Selection) (Overview, error) {
	s, err := readSchedule(ctx, table, project.ID)
	if err != nil {
		return Overview{}, err
	}
	last, err := readBlob[result](ctx, table, schema.FiguresPartition(project.ID, finishedBlob))
	out := Overview{Report: emptyReport(currencyOf(project)), Computing: s.Unfinished || s.asked()}
	if last != nil {
		out.Report, out.ComputedAt = last.cut(sel), isotime.Time(last.At)
	}
	if s.TooLarge {
		out.Warnings = append(out.Warnings, "The latest figures have too many products and days to store. Use counterfoil report.")
	}
	return out, err
}

func run(ctx context.Context, env *process.Env, enough func() bool) (failures error) {
	together := map[cursors][]*pass{}
	for _, project := range env.Config.Projects {
		p, due, err := duePass(ctx, env, project)
		if failures = errors.Join(failures, err); due {
			together[p.Cursors] = append(together[p.Cursors], p)
		}
	}
	for _, passes := range together {
		failures = errors.Join(failures, advance(ctx, env.Table, passes, enough))
		for _, p := range passes {
			if err := p.store(ctx, env.Table); err != nil {
				failures = errors.Join(failures, fmt.Errorf("storing the figures of %s: %w", p.project.ID, err))
			}
		}
	}
	return failures
}

// duePass returns the pass to carry on with, or to begin.
func duePass(ctx context.Context, env *process.Env, project *config.Project) (p *pass, due bool, err error) {
	p = newPass(ctx, env, project, true)
	s := &p.schedule
	if *s, err = readSchedule(ctx, env.Table, project.ID); err != nil {
		return nil, false, err
	}
	settings := settingsOf(project)
	if s.Settings == settings && s.Unfinished {
		stored, err := readBlob[partial](ctx, env.Table, schema.FiguresPartition(project.ID, partialBlob))
		if err != nil {
			return nil, false, err
		}
		if stored != nil && stored.At == s.Began && stored.Tally != nil {
			p.partial = *stored
			return p, true, nil
		}
	}
	due = s.Settings != settings || s.Unfinished || s.asked() || dayOf(s.Began) != dayOf(p.At)
	s.progress = progress{Began: p.At, Request: s.request, Settings: settings}
	return p, due, nil
}

// settingsOf is a digest of the config that the figures depend on.
func settingsOf(project *config.Project) string {
	return fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, project.Reporting, project.Realms(), project.Products)))
}

// store commits the pass as one write. Of two runs that overlap, the work of the second to finish is dropped.
func (p *pass) store(ctx context.Context, table storage.Table) error {
	commit := func(writes []storage.Write) error {
		return table.Commit(ctx, append(writes, put(schema.Item(scheduleKey(p.project.ID, progressSort), p.schedule.progress), p.schedule.version))...)
	}
	p.schedule.Unfinished = !p.Cursors.done()
	writes, err := p.blobWrites(ctx, table)
	if err == nil {
		err = commit(writes)
	}
	if errors.Is(err, storage.ErrTooLarge) {
		// Ending the pass keeps each run from scanning the table again, only to fail the same way.
		p.schedule.Unfinished, p.schedule.TooLarge = false, true
		return errors.Join(err, commit(nil))
	}
	if errors.Is(err, storage.ErrConflict) {
		return nil
	}
	return err
}

func (p *pass) blobWrites(ctx context.Context, table storage.Table) ([]storage.Write, error) {
	underWay := schema.FiguresPartition(p.project.ID, partialBlob)
	if p.schedule.Unfinished {
		return replaceBlob(ctx, table, underWay, &p.partial)
	}
	removals, err := replaceBlob[partial](ctx, table, underWay, nil)
	if err != nil {
		return nil, err
	}
	writes, err := replaceBlob(ctx, table, schema.FiguresPartition(p.project.ID, finishedBlob), &p.result)
	return append(writes, removals...), err
}
