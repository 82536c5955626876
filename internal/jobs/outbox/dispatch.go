package outbox

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

const (
	// routeWorkers is how many attempts one process makes at once on one endpoint. The stream's
	// BatchSize in template.yaml is the same, so that a batch takes one round of attempts.
	routeWorkers = 10
	// routeRoom bounds the memory that a backlog takes. The rest stays in the due index.
	routeRoom = 5000
	// An endpoint that has been unavailable downAfter times in a row is left alone for downFor.
	downAfter = 5
	downFor   = 10 * time.Second
	// slowFor is how long the stream leaves an endpoint to the scheduled run after a slow attempt.
	slowFor = 2 * time.Minute
	// writeTime is kept back from a deadline, to store the last outcomes.
	writeTime = 3 * time.Second
)

// task is an item to look at. held is set for a delivery that this process created already claimed.
type task struct {
	key  storage.Key
	held *outgoing
	// turn is the dispatcher's count when the task was added.
	turn uint64
}

// routeQueue is the work for one route. Routes share no workers, so none can delay another.
type routeQueue struct {
	tasks   []task
	workers int

	failures    int
	lastFailure time.Time
	retryAt     time.Time
}

// dispatcher is one run. Its pacing goes by real time; whatever is stored goes by Env.Now.
type dispatcher struct {
	*Outbox
	ctx context.Context
	// No task starts after lastStart, and no attempt outlasts lastEnd. Both are zero without a deadline.
	lastStart, lastEnd time.Time
	sparesSlow         bool

	state   sync.Mutex
	queues  map[route]*routeQueue
	taken   map[storage.Key]bool
	waiters []chan struct{}
	// more says that another scan would find work: a queue had no room for it, or this run made it.
	more bool
	err  error
	// turns counts tasks and updates of watches. told has the turn at which each customer's last update began.
	turns uint64
	told  map[schema.Customer]uint64
}

func (o *Outbox) newDispatcher(ctx context.Context) *dispatcher {
	d := &dispatcher{Outbox: o, ctx: ctx, queues: map[route]*routeQueue{}, taken: map[storage.Key]bool{}, told: map[schema.Customer]uint64{}}
	if deadline, ok := ctx.Deadline(); ok {
		left := time.Until(deadline)
		d.lastStart = deadline.Add(-min(o.Timeout+writeTime, left/2))
		d.lastEnd = deadline.Add(-min(writeTime, left/4))
	}
	return d
}

func (d *dispatcher) stopping() bool {
	return d.ctx.Err() != nil || !d.lastStart.IsZero() && time.Now().After(d.lastStart)
}

// add queues a task, unless its item is already queued or being worked on.
func (d *dispatcher) add(t task) {
	r := routeOf(t.key)
	if t.held == nil && d.spares(r) {
		return
	}
	d.state.Lock()
	defer d.state.Unlock()
	l := d.queues[r]
	if l == nil {
		l = &routeQueue{}
		d.queues[r] = l
	}
	switch {
	case d.taken[t.key]:
		return
	case len(l.tasks) >= routeRoom && t.held == nil:
		d.more = true
		return
	}
	d.turns++
	t.turn = d.turns
	d.taken[t.key], l.tasks = true, append(l.tasks, t)
	if l.workers < routeWorkers {
		l.workers++
		go d.work(l)
	}
}

// takesSoon reports whether a delivery that is added now would be attempted well within its claim.
func (d *dispatcher) takesSoon(r route) bool {
	if d.spares(r) {
		return false
	}
	d.state.Lock()
	defer d.state.Unlock()
	l := d.queues[r]
	return l == nil || len(l.tasks) < 10*routeWorkers
}

func (d *dispatcher) work(l *routeQueue) {
	for t, ok := d.next(l); ok; t, ok = d.next(l) {
		if !d.stopping() {
			d.report(d.do(t, l))
		}
		d.finish(t)
	}
}

func (d *dispatcher) next(l *routeQueue) (t task, ok bool) {
	d.state.Lock()
	defer d.state.Unlock()
	if len(l.tasks) == 0 {
		l.tasks = nil
		l.workers--
		return t, false
	}
	t, l.tasks = l.tasks[0], l.tasks[1:]
	return t, true
}

func (d *dispatcher) finish(t task) {
	d.state.Lock()
	defer d.state.Unlock()
	if delete(d.taken, t.key); len(d.taken) == 0 {
		for _, waiter := range d.waiters {
			close(waiter)
		}
		d.waiters = nil
	}
}

// idle returns a channel that is closed once no task is left.
func (d *dispatcher) idle() <-chan struct{} {
	d.state.Lock()
	defer d.state.Unlock()
	waiter := make(chan struct{})
	if len(d.taken) == 0 {
		close(waiter)
	} else {
		d.waiters = append(d.waiters, waiter)
	}
	return waiter
}

// report keeps the first error. It ignores a conflict, which means that another worker took, moved or deleted the item.
func (d *dispatcher) report(err error) {
	d.state.Lock()
	defer d.state.Unlock()
	if d.err == nil && !errors.Is(err, storage.ErrConflict) {
		d.err = err
	}
}

func (d *dispatcher) takeError() (err error) {
	d.state.Lock()
	defer d.state.Unlock()
	err, d.err = d.err, nil
	return err
}

func (d *dispatcher) takeMore() (more bool) {
	d.state.Lock()
	defer d.state.Unlock()
	more, d.more = d.more, false
	return more
}

func (d *dispatcher) noteMore() {
	d.state.Lock()
	defer d.state.Unlock()
	d.more = true
}

// isDown reports whether attempts at a route's endpoint are paused, and the time in its last Retry-After.
func (d *dispatcher) isDown(l *routeQueue) (down bool, retryAt time.Time) {
	d.state.Lock()
	defer d.state.Unlock()
	return l.failures >= downAfter && time.Since(l.lastFailure) < downFor, l.retryAt
}

func (d *dispatcher) observe(l *routeQueue, result outcome) {
	d.state.Lock()
	defer d.state.Unlock()
	if !result.unavailable {
		l.failures = 0
		return
	}
	l.failures, l.lastFailure, l.retryAt = l.failures+1, time.Now(), result.retryAt
}

func (d *dispatcher) spares(r route) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.sparesSlow && time.Now().Before(d.slowUntil[r])
}

func (o *Outbox) notePace(r route, took time.Duration) {
	if took > o.SlowAfter {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.slowUntil[r] = time.Now().Add(slowFor)
	}
}
