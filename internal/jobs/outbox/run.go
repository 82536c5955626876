package outbox

import (
	"context"
	"sync"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

const (
	scanPage = 1000
	// rescanPause is how soon a run that a slow endpoint keeps busy looks for other work.
	rescanPause = 5 * time.Second
	pollPause   = time.Second
	// tidyPause is the time between scans when nothing is configured to be sent, and only old items need clearing.
	tidyPause = time.Minute
)

// Run sends what is due, and returns when that is done or ctx's deadline is near. It returns an error only if the
// table fails, and the unfinished work then stays due.
func (o *Outbox) Run(ctx context.Context) error {
	if o.env.Offline {
		return nil
	}
	d := o.newDispatcher(ctx)
	for {
		d.scan(schema.OutboxQueue, schema.Shards)
		d.scan(schema.SendQueue, schema.SendShards)
		d.scanWatches()
		select {
		case <-d.idle():
			if err := d.takeError(); err != nil || !d.takeMore() || d.stopping() {
				return err
			}
		case <-time.After(rescanPause):
		}
	}
}

// Handle makes the first attempts for items that the table's stream has just reported. The stream's
// next records wait for it to return, so endpoints that have lately been slow are left to [Outbox.Run].
func (o *Outbox) Handle(ctx context.Context, keys []storage.Key) error {
	if o.env.Offline {
		return nil
	}
	d := o.newDispatcher(ctx)
	d.sparesSlow = true
	for _, key := range keys {
		d.add(task{key: key})
	}
	<-d.idle()
	return d.takeError()
}

// Serve stands in for both the stream and the schedule until ctx ends. It looks for work about
// once a second, without waiting for the attempts under way, and logs errors.
func (o *Outbox) Serve(ctx context.Context) {
	if o.env.Offline {
		return
	}
	d := o.newDispatcher(ctx)
	poll := func(scan func() int) {
		for ctx.Err() == nil {
			// A backlog is read again at each scan, so a long one is scanned less often.
			pause := min(pollPause*time.Duration(1+scan()/scanPage), tidyPause)
			if err := d.takeError(); err != nil && ctx.Err() == nil {
				o.env.Log.Error("the outbox could not use the store", "error", err.Error())
			}
			if !sendsAnything(o.env.Config) {
				pause = tidyPause
			}
			select {
			case <-ctx.Done():
			case <-time.After(pause):
			}
		}
	}
	var polls sync.WaitGroup
	polls.Go(func() { poll(func() int { return d.scan(schema.OutboxQueue, schema.Shards) }) })
	polls.Go(func() { poll(func() int { return d.scan(schema.SendQueue, schema.SendShards) }) })
	polls.Go(func() { poll(d.scanWatches) })
	polls.Wait()
	<-d.idle()
}

func sendsAnything(c *config.Config) bool {
	for _, p := range c.Projects {
		if p.SendsEvents() || p.ForwardNotifications != "" || p.Consumption != nil || p.GooglePlay != nil {
			return true
		}
	}
	return false
}

// scan hands every due entry to its route's queue, and returns how many there were. It reads to the
// end even past a full queue, because another endpoint's work may lie behind one's backlog.
func (d *dispatcher) scan(queue func(shard int) string, shards int) (found int) {
	for shard := range shards {
		r := storage.DueRange{Queue: queue(shard), Until: d.env.Now(), Limit: scanPage}
		for !d.stopping() {
			entries, err := d.env.Table.Due(d.ctx, r)
			d.report(err)
			for _, entry := range entries {
				d.add(task{key: entry.Key})
			}
			if found += len(entries); len(entries) < scanPage {
				break
			}
			r.After = &entries[len(entries)-1]
		}
	}
	return found
}
