package reverify

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

const (
	// longestRun bounds a run, and so its lease, whatever the caller's deadline.
	longestRun = 4 * time.Minute
	// longestMargin bounds the time from startUntil to cutOff, and from cutOff to the deadline.
	longestMargin = 5 * time.Second
)

// Summary is what a run did.
type Summary struct {
	// Checked counts checks by any way. Changed and NotFound are among them, as in [Result].
	Checked  int `json:"checked"`
	Changed  int `json:"changed"`
	NotFound int `json:"not_found"`
	// Replayed counts notifications read from a store's history, known or not, and Refused those that did not verify.
	Replayed int `json:"replayed"`
	Refused  int `json:"refused"`
	// Failed counts checks and replays that will be tried again.
	Failed int `json:"failed"`
	// Busy counts projects that were left to another run.
	Busy int `json:"busy"`
	// Unfinished says that work was left for the next run, and LagSeconds how long the oldest purchase left has been due.
	Unfinished bool  `json:"unfinished"`
	LagSeconds int64 `json:"lag_seconds"`
}

// run is one call of [Checker.Run].
type run struct {
	*Checker
	// now is what counts as due, by the service's clock.
	now time.Time
	// These go by the machine's clock. Replay stops at replayUntil, no check starts after startUntil, calls are cancelled
	// at cutOff, and the run has returned by deadline.
	replayUntil, startUntil, cutOff, deadline time.Time

	mu      sync.Mutex
	summary Summary
	errs    []error
}

// Run replays missed notifications and checks what is due, for every project at once. It returns before ctx's
// deadline, within four minutes, and leaves the rest to the next run. A check or replay that fails is logged and
// counted. Failures of the table are returned, and do not stop the other purchases.
func (c *Checker) Run(ctx context.Context) (Summary, error) {
	started := time.Now()
	ctx, cancel := context.WithTimeout(ctx, longestRun)
	defer cancel()
	deadline, _ := ctx.Deadline()
	length := deadline.Sub(started)
	margin := min(length/8, longestMargin)
	r := &run{
		Checker: c, now: c.env.Now(), deadline: deadline,
		replayUntil: started.Add(length / 2), startUntil: deadline.Add(-2 * margin), cutOff: deadline.Add(-margin),
	}
	var projects sync.WaitGroup
	for _, project := range c.env.Config.Projects {
		projects.Go(func() { r.project(ctx, project) })
	}
	projects.Wait()
	r.report(ctx, time.Since(started))
	return r.summary, errors.Join(r.errs...)
}

func (r *run) project(ctx context.Context, project *config.Project) {
	release, err := r.acquire(ctx, project.ID, r.deadline)
	if errors.Is(err, errBusy) {
		r.count(func(s *Summary) { s.Busy++ })
		return
	}
	if err != nil {
		r.fault(project, err)
		return
	}
	work, cancel := context.WithDeadline(ctx, r.cutOff)
	defer cancel()
	if err := r.sweep(work, project); err != nil && !process.OutOfTime(work) {
		r.fault(project, fmt.Errorf("finding purchases that were never checked: %w", err))
	}
	// A store's environments have separate limits and separate outages, so neither waits for the other.
	var environments sync.WaitGroup
	for _, environment := range []string{purchase.Production, purchase.Sandbox} {
		environments.Go(func() {
			l := &environmentRun{run: r, project: project, environment: environment, apps: map[app]*health{}, turns: map[string]*sync.Mutex{}}
			l.catchUp(work)
			l.checkDue(work)
		})
	}
	environments.Wait()
	if err := release(); err != nil {
		r.fault(project, err)
	}
}

func (r *run) count(change func(*Summary)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.summary)
}

// fault records a failure of the table. Only the first few are kept, since the rest repeat them.
func (r *run) fault(project *config.Project, err error) {
	const kept = 10
	r.mu.Lock()
	defer r.mu.Unlock()
	r.summary.Unfinished = true
	if len(r.errs) < kept {
		r.errs = append(r.errs, fmt.Errorf("project %s: %w", project.ID, err))
	}
}

func (r *run) report(ctx context.Context, took time.Duration) {
	s, env := r.summary, r.env
	env.Metrics.Record(metrics.ReverifyLagSeconds, float64(s.LagSeconds))
	env.Metrics.Record(metrics.ReverifyFailures, float64(s.Failed))
	if s.Refused > 0 {
		env.Metrics.Record(metrics.VerificationFailures, float64(s.Refused))
	}
	level := slog.LevelInfo
	if s.Failed > 0 || len(r.errs) > 0 {
		level = slog.LevelWarn
	}
	env.Log.Log(ctx, level, "reverification",
		"checked", s.Checked, "changed", s.Changed, "not_found", s.NotFound, "replayed", s.Replayed, "refused", s.Refused,
		"failed", s.Failed, "busy", s.Busy, "unfinished", s.Unfinished, "lag_seconds", s.LagSeconds, "duration_ms", took.Milliseconds())
}
