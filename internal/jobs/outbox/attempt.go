package outbox

import (
	"cmp"
	"context"
	"log/slog"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	retryWindow = 72 * time.Hour
	minDelay    = 10 * time.Second
	maxDelay    = 6 * time.Hour
	settleTime  = 20 * time.Second
	// recordLifetime is how long a delivery is kept once nothing is left to do about it.
	recordLifetime = 30 * 24 * time.Hour
)

type verdict int

const (
	// refused is an attempt that failed.
	refused verdict = iota
	accepted
	// unroutable means that the endpoint or its project is no longer in the config.
	unroutable
	// orphaned means that a delivery's event is not beside it.
	orphaned
	// obsolete means that a job must not, or can no longer, be done.
	obsolete
	// damaged means that what is to be sent cannot be read.
	damaged
)

const damagedProblem = "a stored item that it needs is damaged; run counterfoil repair"

// outcome is how an attempt went. Problem is stored and logged, so it holds no URL, secret or reply.
type outcome struct {
	verdict verdict
	status  int
	problem string
	// unavailable says that the endpoint is down, rather than refusing this one item.
	unavailable bool
	retryAt     time.Time
}

// claimTime is how long others leave an item alone. If its worker dies, it is then due again.
func (o *Outbox) claimTime() time.Duration { return o.Timeout + 50*time.Second }

func (d *dispatcher) do(t task, l *routeQueue) error {
	if t.held != nil {
		return d.attempt(t.held, l, true)
	}
	if schema.IsWatch(t.key) {
		return d.review(t.key)
	}
	items, err := d.env.Table.Get(d.ctx, t.key)
	if err != nil {
		return err
	}
	item := items[0]
	if stateOf(item) != Pending || schema.InFeed(item) {
		return nil
	}
	// A new event is due whatever its time says, since the clock that stamped it may be ahead of this one.
	if strings.HasPrefix(item.Sort, schema.EventPrefix) {
		return d.fanOut(item, t.turn)
	}
	if routeOf(item.Key).endpoint == "" || item.DueAt.After(d.env.Now()) {
		return nil
	}
	return d.attempt(open(item), l, false)
}

// attempt claims an item, sends it, and stores the outcome. After an error the claim runs out, and it is tried again.
func (d *dispatcher) attempt(p *outgoing, l *routeQueue, held bool) error {
	now, progress, r := d.env.Now(), p.progress(), routeOf(p.item.Key)
	progress.Since = cmp.Or(progress.Since, status.At(now))
	// An item past its last retry is still attempted, so that it never fails only because others did.
	if down, retryAt := d.isDown(l); down && now.Before(p.giveUpAt()) {
		p.schedule(d.nextAttempt(p, now, retryAt))
		return d.env.Table.Commit(d.ctx, p.put())
	}
	if !held || p.item.DueAt.Sub(now) < d.Timeout+writeTime {
		p.schedule(now.Add(d.claimTime()))
		if err := d.env.Table.Commit(d.ctx, p.put()); err != nil {
			return err
		}
	}

	began := time.Now()
	result, err := d.send(p, r)
	if schema.IsDamaged(err) {
		result = outcome{verdict: damaged, problem: damagedProblem}
	} else if err != nil {
		return err
	}
	d.notePace(r, time.Since(began))
	d.observe(l, result)
	if result.verdict == refused && d.ctx.Err() != nil {
		// Shutting down is not the endpoint's failure.
		return d.ctx.Err()
	}
	return d.settle(p, result, now)
}

func (d *dispatcher) send(p *outgoing, r route) (outcome, error) {
	end := time.Now().Add(d.Timeout)
	if !d.lastEnd.IsZero() && d.lastEnd.Before(end) {
		end = d.lastEnd
	}
	ctx, cancel := context.WithDeadline(d.ctx, end)
	defer cancel()

	if err := d.recall(ctx, p); err != nil {
		return outcome{}, err
	}
	project := d.env.Config.ByID(r.project)
	switch followUp, ok := d.followUpOf(p); {
	case ok:
		return outcomeOf(followUp.Run(ctx, project))
	case project == nil:
		return outcome{verdict: unroutable, problem: "the project is no longer in the config"}, nil
	case r.endpoint == ForwardEndpoint:
		return d.forward(ctx, project, p.item.Key)
	}
	return d.sendEvent(ctx, project, p.item.Key)
}

// settle stores the outcome of the attempt made at an instant.
func (d *dispatcher) settle(p *outgoing, result outcome, at time.Time) error {
	// An outcome is worth storing even while shutting down: it spares the endpoint a repeat.
	deadline, ok := d.ctx.Deadline()
	if !ok {
		deadline = time.Now().Add(settleTime)
	}
	ctx, cancel := context.WithDeadline(context.WithoutCancel(d.ctx), deadline)
	defer cancel()
	now, progress := d.env.Now(), p.progress()
	late := !now.Before(p.giveUpAt())
	if result.verdict == refused || result.verdict == accepted {
		progress.Attempts, progress.LastAttempt = progress.Attempts+1, status.At(at)
	}
	progress.LastStatus, progress.LastError = result.status, result.problem

	switch {
	case result.verdict == obsolete, result.verdict == orphaned && late, result.verdict == accepted && !isDelivery(p.item.Key):
		if result.verdict == obsolete {
			d.log(p, slog.LevelInfo, "a job is dropped")
		}
		return d.env.Table.Commit(ctx, storage.Write{Op: storage.Delete, Item: storage.Item{Key: p.item.Key}, Expect: p.item.Version})
	case result.verdict == accepted:
		p.item.Queue, p.item.DueAt, p.item.ExpiresAt = "", time.Time{}, now.Add(recordLifetime)
	case result.verdict == unroutable:
		p.item.ExpiresAt = now.Add(recordLifetime)
		return d.fail(ctx, p, false)
	case late, result.verdict == damaged:
		return d.fail(ctx, p, true)
	default:
		// A delivery without its event is retried too. A merge moves events first, and may have stopped before their deliveries.
		p.schedule(d.nextAttempt(p, now, result.retryAt))
		if result.verdict == refused {
			d.log(p, slog.LevelWarn, "an attempt failed")
		}
	}
	return d.env.Table.Commit(ctx, p.put())
}

func (d *dispatcher) fail(ctx context.Context, p *outgoing, alarm bool) error {
	p.item.Queue, p.item.DueAt = schema.FailedQueue(schema.ProjectOf(p.item.Key)), d.env.Now()
	if err := d.env.Table.Commit(ctx, p.put()); err != nil {
		return err
	}
	level := slog.LevelWarn
	if alarm {
		level = slog.LevelError
		d.env.Metrics.Count(metrics.WebhooksFailed)
	}
	d.log(p, level, "a delivery has failed, and waits to be replayed")
	return nil
}

func (d *dispatcher) log(p *outgoing, level slog.Level, message string) {
	about := p.describe()
	d.env.Log.Log(d.ctx, level, message, "project", schema.ProjectOf(p.item.Key), "endpoint", about.EndpointID,
		"id", cmp.Or(about.EventID, about.NotificationID), "attempts", about.Attempts, "reason", about.LastError)
}

func (p *outgoing) giveUpAt() time.Time { return p.progress().Since.Time().Add(retryWindow) }

// nextAttempt waits about as long again as the item has waited so far, so the delay doubles even when an attempt was
// skipped. The last attempt falls at the end of the retry window.
func (o *Outbox) nextAttempt(p *outgoing, now, retryAt time.Time) time.Time {
	longest := maxDelay
	if followUp, ok := o.followUpOf(p); ok {
		longest = followUp.Window / 10
	}
	delay := min(max(now.Sub(p.progress().Since.Time()), minDelay), longest)
	delay -= rand.N(delay / 5)
	if retryAt.After(now) {
		delay = max(delay, min(retryAt.Sub(now), longest))
	}
	return now.Add(min(delay, p.giveUpAt().Sub(now)))
}
