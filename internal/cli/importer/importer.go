// Package importer brings in the purchases that another system knew: rows of a user id with a
// receipt, a JWS, a transaction id or a purchase token, from CSV or JSON Lines. It also compares
// RevenueCat's export with what is stored.
//
// A row takes a purchase from an owner only to correct an earlier import, and rows for one purchase are stored in the file's
// order. So the first row wins, and importing a file again changes nothing.
package importer

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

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
	// faultsInARow is when the table or a store counts as down.
	faultsInARow = 5
	// explainedRows is how many rows of each store may serve as samples.
	explainedRows = 200
)

// Options vary an import.
type Options struct {
	// AllowUnowned records the purchases of a row with no user id.
	AllowUnowned bool
	// Reassign moves what only an earlier import has claimed to the user whom this file names.
	Reassign bool
	// Failures gets the rows that fail, as a file that can be mended and imported.
	Failures io.Writer
	// OnRow, when set, hears of each row in the file's order.
	OnRow func(result Result, soFar Summary)
}

// Summary counts rows.
type Summary struct{ Imported, Unchanged, Skipped, Failed int }

// Rows is how many were dealt with.
func (s Summary) Rows() int { return s.Imported + s.Unchanged + s.Skipped + s.Failed }

func (s *Summary) add(result *Result) {
	switch {
	case result.Failure != nil:
		s.Failed++
	case result.Skipped != "":
		s.Skipped++
	case result.Changed:
		s.Imported++
	default:
		s.Unchanged++
	}
}

// Result is what became of one row.
type Result struct {
	Line int
	// Store is empty for a row that could not be read.
	Store string
	// User is who got it. OtherUser is a second id of the app's own that the row has for them.
	User, OtherUser string
	Changed         bool
	// Gives says what the user has from it. It is filled in only for the first rows of each store.
	Gives string
	// Skipped says why a sound row was left out, and what to do. It is the same for many rows.
	Skipped string
	Failure error
}

type run struct {
	Options
	ledger  *ledger.Ledger
	apple   *appstore.Store
	checker *reverify.Checker
	stores  ledger.Stores
	now     func() time.Time
	project *config.Project
	file    *File
	// correction names this run, if it may reassign.
	correction string

	bytes, fetches *semaphore.Weighted
	order          order
}

// job is a row under way. Its results are set before done is closed.
type job struct {
	row
	turn
	// explain asks for gives, which says what the user has from the row.
	explain, changed bool
	gives, skipped   string
	// asked is the store that was called, if one was.
	asked string
	err   error
}

// Run imports a file into a project. After an error, or when ctx ends, the rows that the summary
// counts are dealt with, a few later ones may be, and all are safe to repeat.
func Run(ctx context.Context, parts *wire.Parts, project *config.Project, file *File, options Options) (Summary, error) {
	if _, err := parts.Ledger.Find(ctx, project, "0"); err != nil {
		return Summary{}, fmt.Errorf("cannot read the store: %w", err)
	}
	r := &run{
		Options: options, ledger: parts.Ledger, apple: parts.AppStore, checker: parts.Checker, stores: parts.Stores, now: parts.Ledger.Now, project: project, file: file,
		bytes: semaphore.NewWeighted(maxBytesAtOnce), fetches: semaphore.NewWeighted(maxFetches), order: order{holders: map[string]chan struct{}{}},
	}
	if options.Reassign {
		r.correction = rand.Text()[:12]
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
	seen := map[string]int{}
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
		if r.supports(j.store) {
			seen[j.store]++
			j.explain = seen[j.store] <= explainedRows
		}
		working.Go(func() {
			defer r.order.finish(&j.turn)
			j.err = r.record(ctx, j)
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
	// Rows that need a store are counted apart, so that others between them do not hide its being down.
	faults := map[string]int{}
	for j := range jobs {
		<-j.done
		r.bytes.Release(int64(j.size))
		_, refused := errors.AsType[*refusal](j.err)
		switch {
		case j.err != nil && ctx.Err() != nil:
			return summary, ctx.Err()
		case j.err != nil && !refused:
			if faults[j.asked]++; faults[j.asked] == faultsInARow {
				return summary, fmt.Errorf("stopped at line %d, since %d rows in a row failed through no fault of their own: %w", j.line, faultsInARow, j.err)
			}
		case j.err == nil && j.skipped == "" || j.asked != "":
			faults[j.asked] = 0
		}
		if err := r.count(j, &summary); err != nil {
			return summary, err
		}
	}
	return summary, nil
}

func (r *run) count(j *job, summary *Summary) error {
	result := Result{
		Line: j.line, Store: j.store, User: j.user.text, OtherUser: j.otherUser,
		Changed: j.changed, Gives: j.gives, Skipped: j.skipped, Failure: j.err,
	}
	if summary.add(&result); j.err != nil {
		if err := r.file.writeFailure(r.Failures, &j.row, j.err.Error(), summary.Failed == 1); err != nil {
			return fmt.Errorf("cannot write the failed rows: %w", err)
		}
	}
	if r.OnRow != nil {
		r.OnRow(result, *summary)
	}
	return nil
}
