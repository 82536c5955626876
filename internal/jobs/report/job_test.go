package report_test

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

// shortPages cuts pages to two items, so that they end inside purchases, and fails every fifth if asked to.
type shortPages struct {
	storage.Table
	pages atomic.Int64
	flaky bool
}

var errDown = errors.New("the table is down")

func (s *shortPages) ScanPage(ctx context.Context, segment storage.Segment) ([]storage.Item, storage.Key, error) {
	if s.pages.Add(1)%5 == 0 && s.flaky {
		return nil, storage.Key{}, errDown
	}
	items, next, err := s.Table.(storage.Pager).ScanPage(ctx, segment)
	if len(items) > 2 {
		return items[:2], items[1].Key, err
	}
	return items, next, err
}

func TestAPassCarriesOnAcrossRunsAndFailures(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, table storage.Table) {
		s := newShop(t, table)
		s.sellApril()
		before := computed(s.Rig, "")
		s.sell(period("50", "weekly", "03-01", "03-08", 2990, "USD"), period("51", "weekly", "03-08", "03-15", 2990, "USD"),
			period("52", "weekly", "03-15", "03-22", 2990, "USD"), period("53", "weekly", "03-22", "03-29", 2990, "USD"))
		want := testenv.Must(report.Now(t.Context(), s.Env, s.Project, report.Selection{}))
		same(t, "a late arrival corrects the past", want.Total.Revenue, before.Total.Revenue+4*2990)

		s.Env.Table = &shortPages{Table: table, flaky: true}
		got, runs := rig.Decode[report.Overview](s.Rig, s.Admin("POST", "/overview/refresh", ""), http.StatusAccepted), 0
		for ; got.Computing && runs < 100; runs++ {
			same(t, "the figures meanwhile", got.Report, before.Report)
			if err := report.RunBriefly(t.Context(), s.Env); !errors.Is(err, errDown) {
				testenv.Check(t, err)
			}
			got = overview(s.Rig, "")
		}
		if same(t, "the figures", got.Report, want); runs < 2 {
			t.Errorf("the pass took %d runs", runs)
		}
	})
}

func TestTheJobScansOnceADayForAllProjects(t *testing.T) {
	table := &shortPages{Table: rig.Bolt(t)}
	s := newShop(t, table)
	s.sell(period("1", "coins", "04-12", "", 990, "USD"))
	scans := func() int64 {
		testenv.Check(t, report.Run(t.Context(), s.Env))
		return table.pages.Swap(0) / 4
	}
	same(t, "before the first run", overview(s.Rig, "").ComputedAt, 0)
	same(t, "at first", scans(), 1)
	s.now = s.now.Add(day / 4)
	same(t, "later that day", scans(), 0)
	s.Admin("POST", "/overview/refresh", "")
	same(t, "on request", scans(), 1)
	same(t, "after it", scans(), 0)
	s.now = s.now.Add(day / 4)
	same(t, "the next day", scans(), 1)
	same(t, "computed at", overview(s.Rig, "").ComputedAt.Time(), s.now)
}

func TestDamageHoldsUpNothing(t *testing.T) {
	s := newShop(t, nil)
	s.sell(period("1", "coins", "04-12", "", 990, "USD"))
	s.sell(period("2", "coins", "04-12", "", 990, "USD"))
	computed(s.Rig, "")
	for _, key := range []storage.Key{
		schema.PurchaseID{Project: s.Project.ID, Realm: s.Realm, OriginalID: "2"}.Head(),
		schema.BlobPartKey(schema.FiguresPartition(s.Project.ID, "finished"), 0),
		{Partition: schema.FiguresPartition(s.Project.ID, "schedule"), Sort: "P"},
	} {
		item := storage.Item{Key: key, Version: 9, Data: []byte("{")}
		testenv.Check(t, s.Env.Table.Commit(t.Context(), storage.Write{Item: item, Expect: storage.AnyVersion}))
	}
	same(t, "damaged figures", overview(s.Rig, "").ComputedAt, 0)
	testenv.Check(t, report.Run(t.Context(), s.Env))
	got := overview(s.Rig, "")
	same(t, "revenue", got.Total.Revenue, 990)
	same(t, "warnings", got.Warnings, []string{"Purchases that are damaged are left out: 1. Run counterfoil repair."})
}
