package bench_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const periodsEach, monthlyPrice = 6, 4990

// plantSubscribers stores subscriptions that began over three years, as the ledger would, in a fraction of its time.
func (w *world) plantSubscribers(from, to int) {
	var writes []storage.Write
	put := func(item storage.Item) {
		item.Version = 1
		writes = append(writes, storage.Write{Item: item})
	}
	for n := from; n < to; n++ {
		facts := status.Purchase{Environment: w.Realm.Environment, OriginalID: fmt.Sprintf("%014d00", n), BundleID: rig.BundleID}
		began := time.Now().AddDate(0, -periodsEach, -n%1000)
		for i := range periodsEach {
			id, start := fmt.Sprintf("%014d%02d", n, i), status.At(began.AddDate(0, i, 0))
			facts.Transactions = append(facts.Transactions, status.Transaction{
				IDs: []string{id}, WebOrderID: id, ProductID: fmt.Sprint("plan", n%10), Kind: status.AutoRenewable, Ownership: status.Purchased,
				Start: start, Expires: status.At(began.AddDate(0, i+1, 0)), Said: start, Source: status.NotificationV2,
				Price: status.Money{Milliunits: monthlyPrice, Currency: "USD"},
			})
		}
		summary, older := status.Merge(facts).Trim(time.Now())
		head := schema.Head{Realm: w.Realm, Summary: summary, HasHistory: true}
		id := head.ID(w.Project.ID)
		put(schema.Item(id.Head(), head))
		for i := range older {
			put(schema.Item(id.Period(&older[i]), older[i]))
		}
		if len(writes) > storage.MaxWrites-periodsEach || n == to-1 {
			testenv.Check(w.T, w.Env.Table.Commit(w.T.Context(), writes...))
			writes = nil
		}
	}
}

func (w *world) expectRevenueOf(subscribers int) {
	figures := testenv.Must(report.Read(w.T.Context(), w.Env.Table, w.Project, report.Selection{}))
	if figures.Total.Revenue != int64(subscribers)*periodsEach*monthlyPrice {
		w.T.Fatalf("%d subscribers gave %+v", subscribers, figures.Total)
	}
}

// BenchmarkReport measures how the figures' job grows with the subscribers, and the function's memory.
func BenchmarkReport(b *testing.B) {
	w, counts := newWorld(b, rig.Bolt(b)), []int{0, samples(10_000), samples(100_000)}
	var times []span
	var allocated []size
	for i, count := range counts[1:] {
		w.plantSubscribers(counts[i], count)
		var before, after runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&before)
		start := processorTime(b)
		testenv.Check(b, report.Compute(b.Context(), w.Env))
		times = slices.Insert(times, 0, processorTime(b)-start)
		runtime.ReadMemStats(&after)
		allocated = slices.Insert(allocated, 0, size(after.TotalAlloc-before.TotalAlloc))
		w.expectRevenueOf(count)
	}
	compare(fmt.Sprintf("The figures of %d subscribers, against %d, in processor time", counts[2], counts[1]), times[:1], times[1:], 11)
	compare("The same, in bytes allocated", allocated[:1], allocated[1:], 11)

	// This many fill a page in each segment, after which the memory no longer grows.
	s, count := newSite(b), samples(3000)
	s.plantSubscribers(0, count)
	s.peak("report", fmt.Sprintf("%d subscribers over three years", count), 10*time.Minute, func(f *function) { f.insist([]byte("{}")) })
	s.expectRevenueOf(count)
}
