package outbox

import (
	"errors"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// fanOut takes an event out of the outbox queue and, in the same commit, makes a delivery for each endpoint.
func (d *dispatcher) fanOut(item storage.Item) error {
	ev, err := schema.Decode[purchase.Event](item)
	if err != nil {
		return d.setAside(item, err)
	}
	var endpoints []string
	id := schema.ProjectOf(item.Key)
	if project := d.env.Config.ByID(id); project != nil {
		endpoints = endpointsFor(project, &ev)
	} else {
		d.env.Log.Warn("an event is not sent, because its project is no longer in the config", "project", id, "event_id", ev.ID)
	}
	keys := deliveryKeys(item.Key, ev.ID, endpoints)
	if err := d.createDeliveries(item, &ev, keys); !errors.Is(err, storage.ErrConflict) {
		return err
	}

	// Either the event has changed, or a replay made some of its deliveries first.
	stored, err := d.env.Table.Get(d.ctx, append(keys, item.Key)...)
	if err != nil || stored[len(keys)].Version != item.Version {
		return err
	}
	var missing []storage.Key
	for i, key := range keys {
		if stored[i].Version == 0 {
			missing = append(missing, key)
		}
	}
	return d.createDeliveries(item, &ev, missing)
}

// createDeliveries marks a delivery as claimed if it is about to be attempted, which saves a separate write.
func (d *dispatcher) createDeliveries(item storage.Item, ev *purchase.Event, keys []storage.Key) error {
	now := d.env.Now()
	writes, tasks := make([]storage.Write, len(keys)), make([]task, len(keys))
	for i, key := range keys {
		p, err := newRound(storage.Item{Key: key}, ev, now)
		if err != nil {
			return err
		}
		tasks[i].key = key
		if d.takesSoon(routeOf(key)) {
			p.schedule(now.Add(d.claimTime()))
			tasks[i].held = p
		}
		writes[i] = p.put()
	}
	sent := item
	sent.Queue, sent.DueAt = "", time.Time{}
	if err := d.commitBeside(d.ctx, item, append(writes, replace(&sent))); err != nil {
		return err
	}
	for _, t := range tasks {
		d.add(t)
	}
	return nil
}
