// Package importer brings in the purchases that another system knew: rows of a user id with a
// receipt, a JWS or a transaction id, from CSV or JSON Lines.
//
// A row never takes a purchase from an owner, and rows for one purchase are stored in the file's
// order. So the first row wins, and importing a file again changes nothing.
package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

const (
	// Rows under way are bounded by number and by size. Many at once share the embedded store's syncs.
	maxRowsAtOnce  = 64
	maxBytesAtOnce = 2 * maxRowBytes
	// maxFetches keeps the wait for a turn within Apple's rate limits shorter than a call's timeout.
	maxFetches = 8
	// faultsInARow is when the store or Apple counts as down.
	faultsInARow = 5
)

// Options vary an import.
type Options struct {
	// AllowUnowned records the purchases of a row with no user id.
	AllowUnowned bool
	// Failures gets the rows that fail, as a file that can be mended and imported.
	Failures io.Writer
	// OnRow, when set, hears of each row in the file's order. Failure is nil for a row that is stored.
	OnRow func(line int, failure error, soFar Summary)
}

// Summary counts rows.
type Summary struct{ Imported, Unchanged, Failed int }

// Rows is how many were dealt with.
func (s Summary) Rows() int { return s.Imported + s.Unchanged + s.Failed }

type run struct {
	Options
	ledger  *ledger.Ledger
	apple   *appstore.Store
	checker *reverify.Checker
	project *config.Project
	file    *File

	bytes, fetches *semaphore.Weighted
	order          order
}

// job is a row under way. Its results are set before done is closed.
type job struct {
	row
	turn
	changed, askedApple bool
	err                 error
}

// Run imports a file into a project. After an error, or when ctx ends, the rows that the summary
// counts are dealt with, a few later ones may be, and all are safe to repeat.
func Run(ctx context.Context, parts *wire.Parts, project *config.Project, file *File, options Options) (Summary, error) {
	if _, err := parts.Ledger.Find(ctx, project, "0"); err != nil {
		return Summary{}, fmt.Errorf("cannot read the store: %w", err)
	}
	r := &run{
		Options: options, ledger: parts.Ledger, apple: parts.AppStore, checker: parts.Checker, project: project, file: file,
		bytes: semaphore.NewWeighted(maxBytesAtOnce), fetches: semaphore.NewWeighted(maxFetches), order: order{holders: map[string]chan struct{}{}},
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	jobs := make(chan *job, maxRowsAtOnce)
	var working sync.WaitGroup
	var readErr error
	working.Go(func() {
		defer close(jobs)
		readErr = r.start(ctx, jobs, &working)
	})
	summary, err := r.collect(ctx, jobs)
	stop()
	working.Wait()
	return summary, cmp.Or(err, readErr)
}

func (r *run) start(ctx context.Context, jobs chan<- *job, working *sync.WaitGroup) error {
	for {
		next, err := r.file.read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := r.bytes.Acquire(ctx, int64(next.size)); err != nil {
			return err
		}
		j := &job{row: next, turn: r.order.take()}
		working.Go(func() {
			defer r.order.finish(&j.turn)
			j.err = r.store(ctx, j)
		})
		select {
		case jobs <- j:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (r *run) collect(ctx context.Context, jobs <-chan *job) (Summary, error) {
	var summary Summary
	// Rows that need Apple are counted apart, so that others between them do not hide its being down.
	faults := map[bool]int{}
	for j := range jobs {
		<-j.done
		r.bytes.Release(int64(j.size))
		_, refused := errors.AsType[*refusal](j.err)
		switch {
		case j.err != nil && ctx.Err() != nil:
			return summary, ctx.Err()
		case j.err != nil && !refused:
			if faults[j.askedApple]++; faults[j.askedApple] == faultsInARow {
				return summary, fmt.Errorf("stopped at line %d, since %d rows in a row failed through no fault of their own: %w", j.line, faultsInARow, j.err)
			}
		case j.err == nil || j.askedApple:
			faults[j.askedApple] = 0
		}
		if err := r.count(j, &summary); err != nil {
			return summary, err
		}
	}
	return summary, nil
}

func (r *run) count(j *job, summary *Summary) error {
	switch {
	case j.err != nil:
		summary.Failed++
		if err := r.file.writeFailure(r.Failures, &j.row, j.err.Error(), summary.Failed == 1); err != nil {
			return fmt.Errorf("cannot write the failed rows: %w", err)
		}
	case j.changed:
		summary.Imported++
	default:
		summary.Unchanged++
	}
	if r.OnRow != nil {
		r.OnRow(j.line, j.err, *summary)
	}
	return nil
}
