package reverify

import (
	"context"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

const duePage = 200

// queue merges the shards of a project's due index, the longest overdue first.
type queue struct {
	table  storage.Table
	keep   func(storage.Key) bool
	shards []shard
}

type shard struct {
	next storage.DueRange
	page []storage.Due
	last bool
}

func newQueue(s storage.Table, project string, until time.Time, keep func(storage.Key) bool) *queue {
	q := &queue{table: s, keep: keep, shards: make([]shard, schema.Shards)}
	for i := range q.shards {
		q.shards[i].next = storage.DueRange{Queue: schema.VerifyQueue(project, i), Until: until, Limit: duePage}
	}
	return q
}

// pop reports false when nothing more is due.
func (q *queue) pop(ctx context.Context) (storage.Due, bool, error) {
	var oldest *shard
	for i := range q.shards {
		s := &q.shards[i]
		if err := q.fill(ctx, s); err != nil {
			return storage.Due{}, false, err
		}
		if len(s.page) > 0 && (oldest == nil || s.page[0].At.Before(oldest.page[0].At)) {
			oldest = s
		}
	}
	if oldest == nil {
		return storage.Due{}, false, nil
	}
	due := oldest.page[0]
	oldest.page = oldest.page[1:]
	return due, true, nil
}

func (q *queue) fill(ctx context.Context, s *shard) error {
	for len(s.page) == 0 && !s.last {
		page, err := q.table.Due(ctx, s.next)
		if err != nil {
			return err
		}
		if s.last = len(page) < duePage; !s.last {
			s.next.After = new(page[len(page)-1])
		}
		s.page = slices.DeleteFunc(page, func(due storage.Due) bool { return !q.keep(due.Key) })
	}
	return nil
}
