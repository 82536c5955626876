package dynamo_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
)

type outcome string

const (
	succeeds  outcome = "succeeds"
	conflicts outcome = "conflicts"
	fails     outcome = "fails"
)

func outcomeOf(err error) outcome {
	switch {
	case err == nil:
		return succeeds
	case errors.Is(err, storage.ErrConflict):
		return conflicts
	default:
		return fails
	}
}

func TestCommitUnderFaults(t *testing.T) {
	// An attempt gets a share of the deadline. With ample, a slow machine cannot time one out and so change the outcome.
	const ample, moderate, brief = time.Minute, 8 * time.Second, 300 * time.Millisecond
	for _, c := range []struct {
		name          string
		fault         dynamotest.Fault
		times, writes int
		deadline      time.Duration
		want          outcome
		stored        bool
	}{
		{"throttled put", dynamotest.Throttle, 3, 1, ample, succeeds, true},
		{"throttled transaction", dynamotest.Throttle, 3, 2, ample, succeeds, true},
		{"transaction cancelled by throttling", dynamotest.CancelThrottled, 3, 2, ample, succeeds, true},
		{"server errors", dynamotest.ServerError, 2, 2, ample, succeeds, true},
		{"one stall", dynamotest.Stall, 1, 1, moderate, succeeds, true},
		{"put meets a transaction", dynamotest.CancelConflict, 1, 1, ample, conflicts, false},
		{"transactions meet", dynamotest.CancelConflict, 1, 2, ample, conflicts, false},
		{"throttled to the end", dynamotest.Throttle, dynamotest.Always, 1, brief, fails, false},
		{"cancelled by throttling to the end", dynamotest.CancelThrottled, dynamotest.Always, 2, brief, fails, false},
		{"stalled to the end", dynamotest.Stall, dynamotest.Always, 2, brief, fails, false},
		// The repeat meets our own write. A conflict would tell the caller that nothing was written.
		{"put's reply lost", dynamotest.LoseReply, 1, 1, ample, fails, true},
		{"transaction's reply lost", dynamotest.LoseReply, 2, 2, ample, succeeds, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			table := dynamotest.New(t)
			p := table.Proxy(t)
			p.Inject(c.fault, c.times)
			var writes []storage.Write
			for _, item := range numbered(c.writes) {
				writes = append(writes, storage.Write{Item: item})
			}
			ctx, cancel := context.WithTimeout(t.Context(), c.deadline)
			defer cancel()

			if err := p.Store.Commit(ctx, writes...); outcomeOf(err) != c.want {
				t.Errorf("got %v, want a commit that %s", err, c.want)
			}
			if calls := p.Take(); len(calls) < c.times || c.times > 0 && calls[c.times-1].Fault != c.fault {
				t.Errorf("the fault did not strike %d times: %+v", c.times, calls)
			}
			found, err := table.Store.Get(t.Context(), tabletest.Keys(numbered(c.writes)...)...)
			testenv.Check(t, err)
			for _, item := range found {
				if (item.Version != 0) != c.stored {
					t.Errorf("item %s has version %d, and stored should be %t", item.Sort, item.Version, c.stored)
				}
			}
		})
	}
}

func TestReadsUnderFaults(t *testing.T) {
	table, items := dynamotest.New(t), numbered(12)
	testenv.Check(t, table.Store.Commit(t.Context(), tabletest.Puts(items...)...))
	keys := tabletest.Keys(items...)
	p := table.Proxy(t)

	query := func(limit int) ([]storage.Item, error) {
		return p.Store.Query(t.Context(), storage.Range{Partition: "p", Limit: limit})
	}
	for _, c := range []struct {
		name        string
		fault       dynamotest.Fault
		read        func() ([]storage.Item, error)
		want, calls int
	}{
		{"get", dynamotest.UnprocessedKeys, func() ([]storage.Item, error) { return p.Store.Get(t.Context(), keys...) }, 12, 4},
		{"query", dynamotest.ShortPage, func() ([]storage.Item, error) { return query(0) }, 12, 12},
		{"query with a limit", dynamotest.ShortPage, func() ([]storage.Item, error) { return query(5) }, 5, 5},
		{"scan", dynamotest.ShortPage, func() (found []storage.Item, err error) {
			err = p.Store.Scan(t.Context(), func(item storage.Item) error { found = append(found, item); return nil })
			return found, err
		}, 12, 12},
		{"due", dynamotest.ShortPage, func() (found []storage.Item, err error) {
			entries, err := p.Store.Due(t.Context(), storage.DueRange{Queue: "q", Until: time.UnixMilli(99), Limit: 7})
			for _, entry := range entries {
				found = append(found, tabletest.Item(entry.Partition, entry.Sort))
			}
			return found, err
		}, 7, 7},
	} {
		p.Heal()
		p.Inject(dynamotest.Throttle, 1)
		p.Inject(dynamotest.ServerError, 1)
		p.Inject(c.fault, dynamotest.Always)
		found, err := c.read()
		testenv.Check(t, err)
		if !slices.EqualFunc(found, items[:c.want], func(a, b storage.Item) bool { return a.Key == b.Key && a.Version == b.Version }) {
			t.Errorf("%s: got %v, want the first %d items", c.name, found, c.want)
		}
		calls := p.Take()
		if len(calls) < 2+c.calls {
			t.Errorf("%s: only %d calls, so the faults did not strike", c.name, len(calls))
		}
		if slices.ContainsFunc(calls, func(call dynamotest.Call) bool { return !call.Consistent && call.Index == "" }) {
			t.Errorf("%s: a read of the table was not consistent: %+v", c.name, calls)
		}
	}
}

func TestLastingErrorIsNotRetried(t *testing.T) {
	table := *dynamotest.New(t)
	table.Name += "-missing"
	p := table.Proxy(t)
	_, err := p.Store.Query(t.Context(), storage.Range{Partition: "p"})
	if calls := p.Take(); outcomeOf(err) != fails || len(calls) != 1 {
		t.Errorf("got %v after %d calls, want a failure after one", err, len(calls))
	}
}
