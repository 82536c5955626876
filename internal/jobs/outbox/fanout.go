package outbox

import (
	"errors"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// fanOut moves an event from the outbox queue to the feed and, in the same commit, makes a delivery for each endpoint.
func (d *dispatcher) fanOut(item storage.Item, turn uint64) error {
	ev, damage := schema.Decode[purchase.Event](item)
	// A damaged event has no type, so it passes every filter, and each endpoint's delivery then fails.
	ev.ID = strings.TrimPrefix(item.Sort, schema.EventPrefix)
	var endpoints []string
	id := schema.ProjectOf(item.Key)
	if project := d.env.Config.ByID(id); project != nil {
		endpoints = endpointsFor(project, &ev)
		if damage != nil {
			damage = d.ledger().Retell(d.ctx, project, schema.CustomerOf(item.Key).User)
		}
		if err := errors.Join(damage, d.noteTold(project, ev.UserID, turn), d.noteTold(project, ev.PreviousUserID, turn)); err != nil {
			return err
		}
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
		p := newRound(storage.Item{Key: key}, ev, now)
		tasks[i].key = key
		if d.takesSoon(routeOf(key)) {
			p.schedule(now.Add(d.claimTime()))
			tasks[i].held = p
		}
		writes[i] = p.put()
	}
	sent := item
	schema.ListInFeed(&sent, ev.Environment)
	if err := d.commitBeside(d.ctx, item, append(writes, replace(&sent))); err != nil {
		return err
	}
	for _, t := range tasks {
		d.add(t)
	}
	return nil
}
