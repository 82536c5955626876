package outbox

import (
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

const (
	// watchRoute gives reviews workers of their own, so that they delay no event.
	watchRoute = "@watch"
	sweepPage  = 500
)

func (o *Outbox) ledger() *ledger.Ledger {
	return &ledger.Ledger{Table: o.env.Table, Stores: o.stores, Now: o.env.Now}
}

// noteTold updates a user's watch for an event that was found at a turn. An update that began later has seen that
// event's change, so a receipt with thousands of purchases takes only a few.
func (d *dispatcher) noteTold(project *config.Project, user string, found uint64) error {
	c := schema.Customer{Project: project.ID, User: user}
	d.state.Lock()
	d.turns++
	began, done := d.turns, d.told[c] > found
	d.state.Unlock()
	if done {
		return nil
	}
	queued, err := d.ledger().Told(d.ctx, project, user, d.load)
	if err != nil {
		return err
	}
	d.state.Lock()
	defer d.state.Unlock()
	if len(d.told) >= routeRoom {
		clear(d.told)
	}
	d.told[c], d.more = max(d.told[c], began), d.more || queued
	return nil
}

// review looks at the watch of the customer whose partition has a key.
func (d *dispatcher) review(key storage.Key) error {
	c := schema.CustomerOf(key)
	project := d.env.Config.ByID(c.Project)
	if project == nil {
		return nil
	}
	queued, err := d.ledger().Review(d.ctx, project, c.User, d.load)
	if queued {
		d.noteMore()
	}
	return err
}

// scanWatches hands on the watches that are due, and returns how many there were.
func (d *dispatcher) scanWatches() (found int) {
	for _, project := range d.env.Config.Projects {
		if project.SendsEvents() {
			found += d.scan(func(shard int) string { return schema.WatchQueue(project.ID, shard) }, schema.WatchShards)
			d.report(d.sweep(project))
		}
	}
	return found
}

// sweep reviews some more of a project's watches, unless all have been reviewed under its present settings.
// Any change starts it again, so that no setting which bears on entitlements can be overlooked.
func (d *dispatcher) sweep(project *config.Project) error {
	settings := config.Digest(string(schema.Encode(project)))
	if swept, _ := d.swept.Load(project.ID); swept == settings || d.stopping() {
		return nil
	}
	items, err := d.env.Table.Get(d.ctx, schema.WatchSweepKey(project.ID))
	if err != nil {
		return err
	}
	item := items[0]
	sweep, _ := schema.Decode[schema.WatchSweep](item) // a damaged one starts again
	if sweep.Settings != settings {
		sweep = schema.WatchSweep{Settings: settings}
	}
	if sweep.Shard >= schema.WatchShards {
		d.swept.Store(project.ID, settings)
		return nil
	}
	for sweep.Shard < schema.WatchShards {
		if sweep.After, err = d.sweepPage(project, sweep); err != nil {
			return err
		}
		if sweep.After != nil {
			d.noteMore()
			break
		}
		sweep.Shard++
	}
	item.Key = schema.WatchSweepKey(project.ID)
	schema.Fill(&item, sweep)
	return d.env.Table.Commit(d.ctx, replace(&item))
}

// sweepPage reviews one page of a shard, and returns where the next begins, or nil at the shard's end.
func (d *dispatcher) sweepPage(project *config.Project, sweep schema.WatchSweep) (*storage.Due, error) {
	entries, err := d.env.Table.Due(d.ctx, storage.DueRange{
		Queue: schema.WatchQueue(project.ID, sweep.Shard), Until: endOfTime, After: sweep.After, Limit: sweepPage,
	})
	if err != nil {
		return nil, err
	}
	var reviews errgroup.Group
	reviews.SetLimit(routeWorkers)
	for i, entry := range entries {
		if d.stopping() && i > 0 {
			return &entries[i-1], reviews.Wait()
		}
		reviews.Go(func() error {
			// A customer that only a later release can read must not hold up the rest.
			if err := d.review(entry.Key); !errors.Is(err, storage.ErrNewerFormat) {
				return err
			}
			return nil
		})
	}
	if len(entries) < sweepPage {
		return nil, reviews.Wait()
	}
	return &entries[sweepPage-1], reviews.Wait()
}
