package outbox

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Why a replay is refused. Test with errors.Is; the text is fit to show.
var (
	ErrNotFound   = errors.New("no such event or notification")
	ErrNoEndpoint = errors.New("no endpoint to send it to")
)

// Replay queues an event of a customer's timeline again, under the same id and with a full round of
// retries: for one endpoint or, when that is empty, for all. Filters apply. It sends nothing itself.
func (o *Outbox) Replay(ctx context.Context, project *config.Project, user, eventID, endpoint string) (queued []Delivery, err error) {
	err = retryConflicts(func() error {
		item, ev, err := o.findEvent(ctx, schema.Customer{Project: project.ID, User: user}, eventID)
		if err != nil {
			return err
		}
		endpoints := endpointsFor(project, ev)
		switch {
		case len(endpoints) == 0:
			return fmt.Errorf("%w: the project has none whose filters let this event through", ErrNoEndpoint)
		case slices.Contains(endpoints, endpoint):
			endpoints = []string{endpoint}
		case endpoint != "":
			return fmt.Errorf("%w: %.80q is not among those that take this event, which are %q", ErrNoEndpoint, endpoint, endpoints)
		}
		stored, err := o.env.Table.Get(ctx, deliveryKeys(item.Key, ev.ID, endpoints)...)
		if err != nil {
			return err
		}
		queued = nil
		var writes []storage.Write
		for _, old := range stored {
			p := newRound(old, ev, o.env.Now())
			writes, queued = append(writes, p.put()), append(queued, p.describe())
		}
		return o.commitBeside(ctx, item, writes)
	})
	if err != nil {
		return nil, err
	}
	return queued, nil
}

// ReplayNotification queues one of Apple's notifications for forward_notifications again.
func (o *Outbox) ReplayNotification(ctx context.Context, project *config.Project, id string) (queued Delivery, err error) {
	if project.ForwardNotifications == "" {
		return queued, fmt.Errorf("%w: the project has no forward_notifications", ErrNoEndpoint)
	}
	key := schema.NoticeKey(project.ID, id)
	err = retryConflicts(func() error {
		items, err := o.env.Table.Get(ctx, key, storage.Key{Partition: key.Partition, Sort: schema.ForwardJobSort})
		if err != nil {
			return err
		}
		notice, job := items[0], items[1]
		if notice.Version == 0 {
			return ErrNotFound
		}
		p := open(job)
		if p.job.Notice, err = schema.Decode[purchase.Notice](notice); err != nil {
			return err
		}
		now := o.env.Now()
		p.job.Since, p.item.ExpiresAt = status.At(now), notice.ExpiresAt
		p.schedule(now)
		queued = p.describe()
		return o.env.Table.Commit(ctx, p.put())
	})
	return queued, err
}

// findEvent returns the original event, whose partition holds the deliveries. The other user in a transfer or a merge
// has only a copy.
func (o *Outbox) findEvent(ctx context.Context, c schema.Customer, id string) (storage.Item, *purchase.Event, error) {
	item, ev, err := o.readEvent(ctx, c.Event(id))
	if err != nil || ev.UserID == "" || schema.SameUser(ev.UserID, c.User) {
		return item, ev, err
	}
	c.User = ev.UserID
	return o.readEvent(ctx, c.Event(id))
}

func (o *Outbox) readEvent(ctx context.Context, key storage.Key) (storage.Item, *purchase.Event, error) {
	items, err := o.env.Table.Get(ctx, key)
	if err != nil {
		return storage.Item{}, nil, err
	}
	if items[0].Version == 0 {
		return storage.Item{}, nil, ErrNotFound
	}
	ev, err := schema.Decode[purchase.Event](items[0])
	return items[0], &ev, err
}

// endpointsFor applies the filters. An event of no environment, such as a grant, passes any list of environments.
func endpointsFor(project *config.Project, ev *purchase.Event) []string {
	admits := func(list []string, value string) bool {
		return len(list) == 0 || value == "" || slices.Contains(list, value)
	}
	var endpoints []string
	for _, hook := range project.Webhooks {
		if admits(hook.Events, string(ev.Type)) && admits(hook.Environments, ev.Environment) {
			endpoints = append(endpoints, hook.ID)
		}
	}
	if project.EventBus != "" {
		endpoints = append(endpoints, busEndpoint)
	}
	return endpoints
}

func deliveryKeys(eventKey storage.Key, eventID string, endpoints []string) []storage.Key {
	keys := make([]storage.Key, len(endpoints))
	for i, endpoint := range endpoints {
		keys[i] = schema.CustomerOf(eventKey).Delivery(eventID, endpoint)
	}
	return keys
}

// newRound makes a delivery due now, whether or not it is stored yet.
func newRound(item storage.Item, ev *purchase.Event, now time.Time) *outgoing {
	p := open(item)
	p.delivery.EventType, p.delivery.Environment, p.delivery.Since = string(ev.Type), ev.Environment, status.At(now)
	p.item.ExpiresAt = time.Time{}
	p.schedule(now)
	return p
}

// commitBeside applies writes only while an event is stored as it was read, so that nothing appears in the
// partition of a customer who has been deleted or merged away. A write to the event itself must come last.
func (o *Outbox) commitBeside(ctx context.Context, ev storage.Item, writes []storage.Write) error {
	for part := range slices.Chunk(writes, storage.MaxWrites-1) {
		if part[len(part)-1].Item.Key != ev.Key {
			part = append(part, storage.Write{Op: storage.Check, Item: storage.Item{Key: ev.Key}, Expect: ev.Version})
		}
		if err := o.env.Table.Commit(ctx, part...); err != nil {
			return err
		}
	}
	return nil
}

func retryConflicts(try func() error) (err error) {
	for range 5 {
		if err = try(); !errors.Is(err, storage.ErrConflict) {
			break
		}
	}
	return err
}
