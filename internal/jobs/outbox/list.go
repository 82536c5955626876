package outbox

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
)

// ErrBadCursor is that of every list.
var ErrBadCursor = support.ErrBadCursor

// State is how a delivery stands.
type State string

// The states.
const (
	Pending   State = "pending"
	Delivered State = "delivered"
	Failed    State = "failed"
)

// Delivery is an event on its way to one endpoint or, with [ForwardEndpoint], one of Apple's notifications.
type Delivery struct {
	EventID   string `json:"event_id,omitempty"`
	EventType string `json:"event_type,omitempty"`
	UserID    string `json:"user_id,omitempty"`

	NotificationID   string `json:"notification_id,omitempty"`
	NotificationType string `json:"notification_type,omitempty"`

	EndpointID    string       `json:"endpoint_id"`
	State         State        `json:"state"`
	Attempts      int          `json:"attempts"`
	LastAttemptAt isotime.Time `json:"last_attempt_at"`
	// LastStatus is the HTTP status of the last attempt, if it got one.
	LastStatus    int          `json:"last_status,omitempty"`
	LastError     string       `json:"last_error,omitempty"`
	NextAttemptAt isotime.Time `json:"next_attempt_at"`
}

// Page is part of a list.
type Page struct {
	Deliveries []Delivery `json:"deliveries"`
	// NextCursor is empty on the last page.
	NextCursor string `json:"next_cursor,omitempty"`
}

// Deliveries lists a customer's deliveries, the newest event first.
func (o *Outbox) Deliveries(ctx context.Context, project *config.Project, user, cursor string, limit int) (Page, error) {
	c := schema.Customer{Project: project.ID, User: user}
	after, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil || cursor != "" && (!isDelivery(c.Key(string(after))) || !c.Key(string(after)).Storable()) {
		return Page{}, ErrBadCursor
	}
	limit = support.PageSize(limit)
	items, err := o.env.Table.Query(ctx, storage.Range{
		Partition: c.Partition(), Prefix: schema.DeliveryPrefix, After: string(after), Descending: true, Limit: limit + 1,
	})
	if err != nil {
		return Page{}, err
	}
	var page Page
	if len(items) > limit {
		items = items[:limit]
		page.NextCursor = base64.RawURLEncoding.EncodeToString([]byte(items[limit-1].Sort))
	}
	page.Deliveries = describeAll(items)
	return page, nil
}

var endOfTime = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// Failed lists what a project has given up on, the oldest failure first. The index lags, so a page may be short.
func (o *Outbox) Failed(ctx context.Context, project *config.Project, cursor string, limit int) (Page, error) {
	limit = support.PageSize(limit)
	r := storage.DueRange{Queue: schema.FailedQueue(project.ID), Until: endOfTime, Limit: limit + 1}
	if cursor != "" {
		data, err := base64.RawURLEncoding.DecodeString(cursor)
		r.After = &storage.Due{}
		if err != nil || json.Unmarshal(data, r.After) != nil || !r.After.Storable() || schema.ProjectOf(r.After.Key) != project.ID {
			return Page{}, ErrBadCursor
		}
	}
	entries, err := o.env.Table.Due(ctx, r)
	if err != nil {
		return Page{}, err
	}
	var page Page
	if len(entries) > limit {
		entries = entries[:limit]
		page.NextCursor = base64.RawURLEncoding.EncodeToString(schema.Encode(entries[limit-1]))
	}
	items, err := o.stillFailed(ctx, entries)
	page.Deliveries = describeAll(items)
	return page, err
}

func isDelivery(key storage.Key) bool { return strings.HasPrefix(key.Sort, schema.DeliveryPrefix) }

func stateOf(item storage.Item) State {
	switch item.Queue {
	case "":
		return Delivered
	case schema.FailedQueue(schema.ProjectOf(item.Key)):
		return Failed
	}
	return Pending
}

func describeAll(items []storage.Item) []Delivery {
	all := make([]Delivery, len(items))
	for i, item := range items {
		all[i] = open(item).describe()
	}
	return all
}

func (p *outgoing) describe() Delivery {
	progress := p.progress()
	d := Delivery{
		EndpointID: routeOf(p.item.Key).endpoint, State: stateOf(p.item), Attempts: progress.Attempts,
		LastAttemptAt: isotime.Time(progress.LastAttempt), LastStatus: progress.LastStatus, LastError: progress.LastError,
	}
	if isDelivery(p.item.Key) {
		d.EventID, _ = schema.DeliveryOf(p.item.Key)
		d.EventType, d.UserID = p.delivery.EventType, schema.CustomerOf(p.item.Key).User
	} else {
		d.NotificationID, d.NotificationType = p.job.ID, p.job.Type
	}
	if d.State == Pending {
		d.NextAttemptAt = isotime.Of(p.item.DueAt)
	}
	return d
}
