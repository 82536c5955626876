package appstore

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// requested is the feed of a replay that an operator asked for. It has a cursor of its own, so today's notifications do not wait for it.
var requested = feed{name: "requested"}

// Replay is how far the last requested replay has got.
type Replay struct {
	// Done is false while there is history left to read.
	Done      bool            `json:"done"`
	Histories []ReplayHistory `json:"histories"`
}

// ReplayHistory is the part of a [Replay] for one app and environment.
type ReplayHistory struct {
	Environment string       `json:"environment"`
	BundleID    string       `json:"bundle_id"`
	From        isotime.Time `json:"from"`
	Until       isotime.Time `json:"until"`
	Done        bool         `json:"done"`
	// Replayed counts the notifications read, known or not, and Refused those that the project's settings refuse.
	Replayed int `json:"replayed"`
	Refused  int `json:"refused"`
	// Problem is why the last attempt failed, or why there is no history to read.
	Problem string `json:"problem,omitempty"`
}

// RequestReplay asks for Apple's notification history to be read again from an instant, or from as far back as Apple
// keeps it. It takes over what is left of an earlier request. [Store.ContinueReplay] and the scheduled job do the work.
func (s *Store) RequestReplay(ctx context.Context, project *config.Project, from time.Time) error {
	now := s.env.Now()
	switch {
	case s.env.Offline:
		return purchase.ErrOffline
	case !project.HasAppStoreAPI():
		return fmt.Errorf("%w: notification history needs the project's app_store_api key", purchase.ErrNotConfigured)
	case from.After(now):
		return &purchase.Refusal{Kind: purchase.InvalidField, Reason: "Expected a time that has passed", Path: []string{"from"}}
	}
	for _, environment := range environments {
		for _, bundleID := range project.BundleIDs {
			start := max(status.At(from), status.At(now.Add(-historyKept(environment))))
			p := (&catchUp{Store: s, project: project, environment: environment}).replayer(bundleID, requested)
			if err := p.request(ctx, start, status.At(now)+1); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *replayer) request(ctx context.Context, start, until status.Instant) (err error) {
	// A run that is reading the earlier request may store a page in between.
	for range 5 {
		if err = p.read(ctx); err != nil && p.version == 0 {
			return err
		}
		if p.pending() {
			start = min(start, p.cursor.Done)
		}
		p.cursor = schema.ReplayCursor{Done: start, Request: schema.ReplayRequest{From: start, Until: until}}
		if err = p.save(ctx); !errors.Is(err, storage.ErrConflict) {
			break
		}
	}
	return err
}

func (p *replayer) pending() bool { return p.cursor.Done < p.cursor.Request.Until }

// ContinueReplay works on the requested replay for about as long as it is given, and says how it stands.
// A call to Apple that fails is a history's Problem, and is tried again later.
func (s *Store) ContinueReplay(ctx context.Context, project *config.Project, work time.Duration) (Replay, error) {
	progress, deadline := Replay{Done: true, Histories: []ReplayHistory{}}, time.Now().Add(work)
	for _, environment := range environments {
		l := &catchUp{Store: s, project: project, environment: environment, now: s.env.Now(), deadline: deadline}
		for _, bundleID := range project.BundleIDs {
			if time.Now().Before(deadline) {
				call, cancel := context.WithDeadline(ctx, deadline)
				if err := l.replayRequested(call, bundleID); err != nil && !errors.Is(err, errOutOfTime) && !process.OutOfTime(call) {
					l.warn(ctx, "replaying notifications failed", bundleID, err)
				}
				cancel()
			}
			p := l.replayer(bundleID, requested)
			if err := p.read(ctx); err != nil {
				return progress, err
			}
			if r := p.cursor.Request; r.Until != 0 {
				progress.Done = progress.Done && !p.pending()
				progress.Histories = append(progress.Histories, ReplayHistory{
					environment, bundleID, isotime.Time(r.From), isotime.Time(r.Until - 1), !p.pending(), r.Replayed, r.Refused, r.Problem,
				})
			}
		}
	}
	return progress, nil
}

// replayRequested moves one app's requested replay on, if it has one.
func (l *catchUp) replayRequested(ctx context.Context, bundleID string) error {
	p := l.replayer(bundleID, requested)
	if err := p.read(ctx); err != nil || !p.pending() {
		return err
	}
	until := p.cursor.Request.Until
	client, err := l.ClientFor(ctx, l.project, l.environment, bundleID)
	if err == nil {
		err = p.run(ctx, client, until)
	}
	switch {
	case errors.Is(err, storage.ErrConflict):
		// Another process is reading it, or has replaced the request.
		return errOutOfTime
	case errors.Is(err, errOutOfTime), process.OutOfTime(ctx), notSent(err), err == nil && !p.pending():
		return err
	case err != nil:
		p.cursor.Request.Problem = fmt.Sprintf("%.300s", err)
	}
	// Without an error, what was left has passed out of Apple's history.
	if err == nil || unreadable(err, l.environment) && !errors.Is(err, purchase.ErrOffline) {
		p.cursor, err = schema.ReplayCursor{Done: until, Request: p.cursor.Request}, nil
	}
	return errors.Join(err, p.save(ctx))
}
