package outbox

import (
	"context"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// outgoing is a stored delivery or job: something that is attempted until it arrives. Its key says which.
type outgoing struct {
	item     storage.Item
	delivery schema.Delivery
	job      schema.Job
}

// open takes a damaged item for one that has had no attempt. Its key says where a delivery goes.
func open(item storage.Item) *outgoing {
	p := &outgoing{item: item}
	if isDelivery(item.Key) {
		p.delivery, _ = schema.Decode[schema.Delivery](item)
	} else {
		p.job, _ = schema.Decode[schema.Job](item)
	}
	return p
}

// recall gives a damaged job its notice again, which is stored beside it.
func (o *Outbox) recall(ctx context.Context, p *outgoing) error {
	if isDelivery(p.item.Key) || p.job.ID != "" {
		return nil
	}
	items, err := o.env.Table.Get(ctx, storage.Key{Partition: p.item.Partition, Sort: schema.NoticeSort})
	if err == nil {
		p.job.Notice, err = schema.Decode[purchase.Notice](items[0])
	}
	return err
}

func routeOf(key storage.Key) route {
	r := route{project: schema.ProjectOf(key)}
	switch {
	case isDelivery(key):
		_, r.endpoint = schema.DeliveryOf(key)
	case schema.IsWatch(key):
		r.endpoint = watchRoute
	case strings.HasPrefix(key.Sort, schema.JobPrefix):
		r.endpoint = "@" + strings.TrimPrefix(key.Sort, schema.JobPrefix)
	}
	return r
}

func (p *outgoing) progress() *schema.Progress {
	if isDelivery(p.item.Key) {
		return &p.delivery.Progress
	}
	return &p.job.Progress
}

// schedule makes the item pending.
func (p *outgoing) schedule(at time.Time) {
	p.item.Queue, p.item.DueAt = schema.SendQueue(schema.ShardOf(p.item.Key)%schema.SendShards), at
}

// put returns the write that stores the item over the version that it was read at.
func (p *outgoing) put() storage.Write {
	if isDelivery(p.item.Key) {
		schema.Fill(&p.item, p.delivery)
	} else {
		schema.Fill(&p.item, p.job)
	}
	return replace(&p.item)
}

// replace returns the write of an item's next version. A new item starts at a random version, so that a write meant
// for a deleted item cannot match one that was created again under its key.
func replace(item *storage.Item) storage.Write {
	read := item.Version
	if item.Version++; read == 0 {
		item.Version += rand.Int64N(1 << 30)
	}
	return storage.Write{Op: storage.Put, Item: *item, Expect: read}
}
