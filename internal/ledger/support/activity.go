package support

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

const (
	// maxSearched is about how many events one request looks through for a filter's matches.
	maxSearched = 1000
	// searchStep is how many are read at a time once the first have not filled the page.
	searchStep = 100
)

// Filter narrows the feed. An empty field admits everything.
type Filter struct {
	Type               purchase.EventType
	Store, Environment string
}

func (f Filter) admits(ev *purchase.Event) bool {
	return cmp.Or(f.Type, ev.Type) == ev.Type && cmp.Or(f.Store, ev.Store) == ev.Store && cmp.Or(f.Environment, ev.Environment) == ev.Environment
}

// queues lists the parts of the due index that can hold a match. An event is in the outbox until it is sent.
func (f Filter) queues(project *config.Project) (queues []string) {
	if f.Environment != purchase.Production {
		queues = append(queues, schema.TestFeedQueue(project.ID))
	}
	for shard := 0; shard < schema.FeedShards && cmp.Or(f.Environment, purchase.Production) == purchase.Production; shard++ {
		queues = append(queues, schema.FeedQueue(project.ID, shard))
	}
	for shard := 0; shard < schema.Shards && project.SendsEvents(); shard++ {
		queues = append(queues, schema.OutboxQueue(shard))
	}
	return queues
}

// Activity lists the events of all of a project's customers, and of purchases that have never had one, the most
// recently recorded first. With a filter, a page may be short or empty and still have a cursor.
func (d *Desk) Activity(ctx context.Context, project *config.Project, filter Filter, cursor string, limit int) (TimelinePage, error) {
	page, limit := TimelinePage{Events: []purchase.Event{}}, PageSize(limit)
	if cursor != "" && purchase.EventIDTime(cursor) == 0 {
		return page, ErrBadCursor
	}
	f := &feed{
		table: d.table, project: project.ID, queues: filter.queues(project), size: limit + 1,
		before: cmp.Or(cursor, purchase.EventIDsAfter(time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC))),
	}
	for step := limit + 1; ; step = max(step, searchStep) {
		keys, err := f.next(ctx, step)
		if err != nil {
			return page, err
		}
		events, err := d.readFeed(ctx, keys)
		if err != nil {
			return page, err
		}
		page.Events = append(page.Events, slices.DeleteFunc(events, func(ev purchase.Event) bool { return !filter.admits(&ev) })...)
		switch {
		case len(page.Events) > limit:
			page.Events, page.NextCursor = page.Events[:limit], page.Events[limit-1].ID
		case f.ended():
		case f.searched >= maxSearched:
			page.NextCursor = f.before
		default:
			continue
		}
		return page, nil
	}
}

// readFeed reads events. The index lags, so some may have been deleted since.
func (d *Desk) readFeed(ctx context.Context, keys []storage.Key) ([]purchase.Event, error) {
	all := slices.Clone(keys)
	for _, key := range keys {
		if head, unowned := schema.HeadOfUnowned(key); unowned {
			all = append(all, head)
		}
	}
	items, err := d.table.Get(ctx, all...)
	if err != nil {
		return nil, err
	}
	var events []purchase.Event
	heads := items[len(keys):]
	for i, key := range keys {
		if _, unowned := schema.HeadOfUnowned(key); unowned {
			head, _ := schema.Decode[*schema.Head](heads[0])
			// The first owner's own event takes the place of these.
			if heads = heads[1:]; head == nil || head.Announced.Since != 0 {
				continue
			}
		}
		// A merge moves an event under its id, and the reads are not one snapshot.
		ev, _ := schema.Decode[purchase.Event](items[i])
		if ev.ID == "" || len(events) > 0 && events[len(events)-1].ID == ev.ID {
			continue
		}
		if ev.OriginalTransactionID != "" {
			ev.Store = cmp.Or(ev.Store, purchase.AppStore)
		}
		events = append(events, ev)
	}
	return events, nil
}

// feed walks back through several queues as one, in the order of the events' ids.
type feed struct {
	table   storage.Table
	project string
	// queues are those that may have more, and size is how many entries to ask each for.
	queues []string
	size   int
	// ready are the next keys. All that is still to come has an id below before.
	ready  []storage.Key
	before string
	// unread is the id below which the queues have yet to be read.
	unread   string
	searched int
}

func (f *feed) ended() bool { return len(f.ready)+len(f.queues) == 0 }

// next returns up to n keys. It may return none before the end.
func (f *feed) next(ctx context.Context, n int) ([]storage.Key, error) {
	if len(f.ready) == 0 {
		f.size = max(f.size, n)
		if err := f.fill(ctx); err != nil {
			return nil, err
		}
	}
	keys, rest := first(f.ready, n)
	f.ready, f.searched, f.before = f.ready[len(keys):], f.searched+max(len(keys), searchStep), f.unread
	if rest > 0 {
		f.before = strings.TrimPrefix(keys[len(keys)-1].Sort, schema.EventPrefix)
	}
	return keys, nil
}

// fill reads each queue's next entries, and keeps those that no unread entry can come before.
func (f *feed) fill(ctx context.Context) error {
	pages, err := f.read(ctx)
	if err != nil {
		return err
	}
	// The index does not order the entries of one millisecond, so the last millisecond of a full page is read again.
	f.unread = ""
	for _, page := range pages {
		if len(page) == f.size {
			f.unread = max(f.unread, purchase.EventIDsAfter(page[len(page)-1].At))
		}
	}
	if f.unread >= f.before {
		f.size *= 4
		return f.fill(ctx)
	}
	var more []string
	for i, page := range pages {
		if len(page) > 0 && purchase.EventIDsAfter(page[len(page)-1].At) <= f.unread {
			more = append(more, f.queues[i])
		}
		for _, entry := range page {
			id, isEvent := strings.CutPrefix(entry.Sort, schema.EventPrefix)
			if isEvent && f.unread <= id && id < f.before && schema.ProjectOf(entry.Key) == f.project {
				f.ready = append(f.ready, entry.Key)
			}
		}
	}
	f.queues = more
	slices.SortFunc(f.ready, func(a, b storage.Key) int { return strings.Compare(b.Sort, a.Sort) })
	return nil
}

func (f *feed) read(ctx context.Context) ([][]storage.Due, error) {
	pages := make([][]storage.Due, len(f.queues))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelReads)
	for i, queue := range f.queues {
		group.Go(func() (err error) {
			pages[i], err = f.table.Due(ctx, storage.DueRange{Queue: queue, Until: purchase.EventIDTime(f.before).Time(), Descending: true, Limit: f.size})
			return err
		})
	}
	return pages, group.Wait()
}
