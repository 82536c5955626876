package appstore

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	// Apple refuses a window that starts before its history does. The hour allows for clocks and for paging.
	productionHistory, sandboxHistory = (180*24 - 1) * time.Hour, (30*24 - 1) * time.Hour
	// firstLookBack is where a new cursor starts. What is older would reach the app's backend as news.
	firstLookBack = 24 * time.Hour
	// maxRestarts bounds how often in one run a window is begun again.
	maxRestarts = 3
)

func historyKept(environment string) time.Duration {
	if environment == purchase.Sandbox {
		return sandboxHistory
	}
	return productionHistory
}

// feed is one reading of Apple's notification history. Each window overlaps the last, for records that Apple lists late.
type feed struct {
	name         string
	onlyFailures bool
	overlap      time.Duration
}

// Few notifications fail, so that feed comes first and has a long overlap. The feed of all notifications is read too,
// because Apple counts one as delivered even if a proxy or an old URL answered it.
var feeds = []feed{{"failed", true, time.Hour}, {"all", false, time.Minute}}

// catchUp is one call of [Store.CatchUp].
type catchUp struct {
	*Store
	ledger.CaughtUp
	project       *config.Project
	environment   string
	now, deadline time.Time
}

// CatchUp implements [ledger.Store]. It brings each of the project's cursors up to the present, as far as time allows.
func (s *Store) CatchUp(ctx context.Context, project *config.Project, environment string, now, deadline time.Time) ledger.CaughtUp {
	if !project.HasAppStoreAPI() || s.env.Offline {
		return ledger.CaughtUp{}
	}
	l := &catchUp{Store: s, project: project, environment: environment, now: now, deadline: deadline}
	for _, bundleID := range project.BundleIDs {
		switch err := l.replayApp(ctx, bundleID); {
		case err == nil:
		case errors.Is(err, errOutOfTime), process.OutOfTime(ctx), notSent(err):
			l.Unfinished = true
		case unreadable(err, environment):
			if errors.Is(err, serverapi.ErrUnauthorized) {
				s.env.Log.InfoContext(ctx, "production does not serve this app's notification history", "project", project.ID, "bundle_id", bundleID)
			}
		default:
			l.Failed, l.Unfinished = l.Failed+1, true
			l.warn(ctx, "replaying notifications failed", bundleID, err)
		}
	}
	return l.CaughtUp
}

func (l *catchUp) warn(ctx context.Context, message, bundleID string, cause error) {
	l.env.Log.WarnContext(ctx, message, "project", l.project.ID, "environment", l.environment, "bundle_id", bundleID, "error", cause.Error())
}

var errOutOfTime = errors.New("replay has had its share of the run")

func (l *catchUp) replayApp(ctx context.Context, bundleID string) error {
	// Every cursor is stored before the first call, so that an outage on the first day is caught up on.
	replayers := make([]*replayer, len(feeds))
	for i, f := range feeds {
		replayers[i] = l.replayer(bundleID, f)
		if err := replayers[i].load(ctx); err != nil {
			return err
		}
	}
	client, err := l.ClientFor(ctx, l.project, l.environment, bundleID)
	for i := 0; err == nil && i < len(replayers); i++ {
		err = replayers[i].run(ctx, client, status.At(l.now)+1) // a window leaves out its end, and the present belongs in it
	}
	if err != nil && !unreadable(err, l.environment) {
		return err
	}
	return cmp.Or(l.replayRequested(ctx, bundleID), err)
}

func (l *catchUp) replayer(bundleID string, f feed) *replayer {
	return &replayer{catchUp: l, bundleID: bundleID, feed: f, key: schema.ReplayKey(l.project.ID, l.environment, bundleID, f.name)}
}

// unreadable reports a history that the app does not have, which is no failure.
func unreadable(err error, environment string) bool {
	// Production answers 401 until the app's first release. A wrong key fails in the sandbox too.
	return errors.Is(err, purchase.ErrNotConfigured) || codeOf(err) == serverapi.CodeNoNotificationURL ||
		errors.Is(err, serverapi.ErrUnauthorized) && environment == purchase.Production
}

// replayer moves one cursor. It stores the cursor after each page, and only once the page is stored.
type replayer struct {
	*catchUp
	feed
	bundleID string
	key      storage.Key
	version  int64
	cursor   schema.ReplayCursor
}

// load reads the cursor, and stores a first one where there is none.
func (p *replayer) load(ctx context.Context) error {
	if err := p.read(ctx); err != nil || p.version != 0 {
		return err
	}
	p.cursor.Done = status.At(p.now.Add(-firstLookBack))
	return p.save(ctx)
}

func (p *replayer) read(ctx context.Context) error {
	items, err := p.env.Table.Get(ctx, p.key)
	if err != nil {
		return err
	}
	p.version = items[0].Version
	p.cursor, err = schema.Decode[schema.ReplayCursor](items[0])
	return err
}

func (p *replayer) save(ctx context.Context) error {
	item := storage.Item{Key: p.key, Version: p.version + 1, Data: schema.Encode(p.cursor)}
	err := p.env.Table.Commit(ctx, storage.Write{Op: storage.Put, Item: item, Expect: p.version})
	p.version++
	return err
}

// run reads up to an end.
func (p *replayer) run(ctx context.Context, client *serverapi.Client, end status.Instant) error {
	restarts := 0
	for {
		if p.cursor.End == 0 && !p.open(end) {
			return nil
		}
		if time.Now().After(p.deadline) {
			return errOutOfTime
		}
		page, err := p.nextPage(ctx, client)
		if p.lostPlace(err) && restarts < maxRestarts {
			restarts++
			p.restart()
			continue
		}
		if err == nil {
			err = p.storePage(ctx, page)
		}
		if err != nil || p.cursor.End == 0 && p.cursor.Done >= end {
			return err
		}
	}
}

// open starts the window from the cursor to an end, and reports false if there is no time between them.
func (p *replayer) open(end status.Instant) bool {
	done := p.cursor.Done
	start := max(status.At(done.Time().Add(-p.overlap)), status.At(p.now.Add(-historyKept(p.environment))))
	if p.cursor = (schema.ReplayCursor{Done: done, Request: p.cursor.Request}); start < end {
		p.cursor.Start, p.cursor.End = start, end
	}
	return start < end
}

// lostPlace reports that Apple no longer takes a stored window: its token has expired, or its start has left the history.
func (p *replayer) lostPlace(err error) bool {
	refusal, ok := errors.AsType[*serverapi.Error](err)
	return ok && refusal.StatusCode == http.StatusBadRequest && (p.cursor.Token != "" || refusal.Code == serverapi.CodeStartDateTooOld)
}

// restart begins a window again from its start, since Apple promises no order. It halves the window, because one that
// takes longer to read than a paging token lasts would never finish.
func (p *replayer) restart() { p.open(p.cursor.Done + (p.cursor.End-p.cursor.Done+1)/2) }

func (p *replayer) nextPage(ctx context.Context, client *serverapi.Client) (*serverapi.NotificationPage, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	query := serverapi.NotificationQuery{Start: p.cursor.Start.Time(), End: p.cursor.End.Time(), OnlyFailures: p.onlyFailures}
	return client.NotificationHistoryPage(ctx, query, p.cursor.Token)
}

// storePage skips a record that can never be accepted, and stops at one that could not be stored.
func (p *replayer) storePage(ctx context.Context, page *serverapi.NotificationPage) error {
	replayed, refusals := p.Replayed, p.Refused
	for _, record := range page.Records {
		err := record.Err
		if err == nil {
			err = p.storeRecord(ctx, record)
		}
		_, refused := errors.AsType[*purchase.Refusal](err)
		switch {
		case err == nil:
			p.Replayed++
		case process.OutOfTime(ctx) || record.Err == nil && !refused:
			return err
		default:
			p.Refused++
			p.warn(ctx, "a notification in Apple's history was refused", p.bundleID, err)
		}
	}
	if r := &p.cursor.Request; r.Until != 0 {
		r.Replayed, r.Refused, r.Problem = r.Replayed+p.Replayed-replayed, r.Refused+p.Refused-refusals, ""
	}
	if p.cursor.Token = page.NextToken; page.NextToken == "" {
		p.cursor = schema.ReplayCursor{Done: max(p.cursor.Done, p.cursor.End), Request: p.cursor.Request}
	}
	return p.save(ctx)
}

func (p *replayer) storeRecord(ctx context.Context, record serverapi.NotificationRecord) error {
	reset, err := p.resetSince(ctx, record.Notification)
	if err == nil && !reset {
		_, err = p.notifyVerified(ctx, p.project, record.Notification, record.SignedPayload, ledger.Options{})
	}
	return err
}
