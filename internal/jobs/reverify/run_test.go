package reverify_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func TestRunsFollowASubscriptionWithNoNotifications(t *testing.T) {
	for way, project := range ways {
		t.Run(string(way), func(t *testing.T) {
			rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
				f := setUp(t, rig.Options{Project: project, Table: s})
				bought, account := f.buy(rig.Monthly), f.Apple.Account("ann")
				step := func(to time.Time, want status.State) {
					t.Helper()
					f.Apple.AdvanceTo(to)
					equal(t, "checks", f.run().Checked, 1)
					equal(t, "state", f.Get("ann").Subscriptions[0].State, want)
				}
				step(f.Apple.Now(), status.StateActive)
				equal(t, "a run with nothing due", f.run(), reverify.Summary{})
				step(bought.Expires.Add(-time.Minute), status.StateActive)
				equal(t, "renewals found before the lapse", f.events("ann", purchase.Renewed), 1)
				account.FailBilling()
				step(latest(account).Expires.Add(time.Minute), status.StateGracePeriod)
				step(f.Apple.Now().Add(17*day), status.StateBillingRetry)
				account.MendBilling()
				step(f.Apple.Now().Add(12*time.Hour), status.StateActive)
			})
		})
	}
}

// sell stores purchases as unchecked, without the cost of signing a proof for each.
func (f fixture) sell(count int, product func(i int) string) []simulator.Transaction {
	sold, proof := make([]simulator.Transaction, count), purchase.Proof{Realm: f.Realm, Source: status.Client}
	for i := range sold {
		t := testenv.Must(f.Apple.Account(fmt.Sprint("customer", i)).Buy(product(i)))
		fact := status.Transaction{
			IDs: []string{t.ID}, WebOrderID: t.WebOrderLineItemID, ProductID: t.ProductID,
			Start: status.At(t.Purchased), Expires: status.At(t.Expires), Said: status.At(t.Purchased), Source: status.Client,
		}
		sold[i], proof.Purchases = t, append(proof.Purchases, status.Merge(status.Purchase{
			Store: purchase.AppStore, Environment: f.Realm.Environment, OriginalID: t.ID, BundleID: rig.BundleID, Transactions: []status.Transaction{fact},
		}))
	}
	testenv.Must(f.Ledger.Record(f.T.Context(), f.Project, proof, ledger.Options{}))
	return sold
}

func coins(int) string { return rig.Coins }

func (f fixture) unchecked(sold []simulator.Transaction) (count int) {
	for _, t := range sold {
		if f.head(t).Schedule.Checked == 0 {
			count++
		}
	}
	return count
}

// pace is Apple at a distance. It finds the most calls that one endpoint got within a second.
type pace struct {
	apple  http.Handler
	mu     sync.Mutex
	recent map[string][]time.Time
	peak   int
}

func (p *pace) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	endpoint := r.URL.Path[:strings.LastIndex(r.URL.Path, "/")]
	p.mu.Lock()
	times := p.recent[endpoint]
	for len(times) > 0 && time.Since(times[0]) > time.Second {
		times = times[1:]
	}
	p.recent[endpoint], p.peak = append(times, time.Now()), max(p.peak, len(times)+1)
	p.mu.Unlock()
	// Short enough for the workers to break the limit, were they not paced.
	time.Sleep(10 * time.Millisecond)
	p.apple.ServeHTTP(w, r)
}

func TestTenThousandDuePurchasesOverSeveralRuns(t *testing.T) {
	const purchases, scale = 10_000, 40
	// The wrapper has no Scan, so none can be made.
	counting := tabletest.NewCounting(rig.Bolt(t))
	f := setUp(t, rig.Options{Table: counting})
	calls := &pace{apple: f.Apple.Handler(), recent: map[string][]time.Time{}}
	f.AppStore.RateScale = scale
	sold := f.sell(purchases, func(i int) string {
		if i%20 == 0 {
			return rig.Monthly
		}
		return rig.Coins
	})
	counting.Take()

	f.InFakeTime(t, calls, func(t *testing.T) {
		runs := 0
		for unfinished := true; unfinished && runs < 10; runs++ {
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
			summary, err := f.Run(ctx)
			cancel()
			f.ok(err)
			equal(t, "failed", summary.Failed, 0)
			unfinished = summary.Unfinished
		}
		counts := counting.Take()
		t.Logf("%d runs, at most %d calls a second, %+v", runs, calls.peak, counts)
		equal(t, "missed", f.unchecked(sold), 0)
		equal(t, "several runs", runs > 1, true)
		equal(t, "near the rate limit, and within it", calls.peak >= 40*scale && calls.peak <= 50*scale, true)
		// Only a check that was under way as a run ended is made twice.
		asked := f.Apple.Calls(simulator.TransactionInfo) + f.Apple.Calls(simulator.TransactionHistory)
		equal(t, "each asked about once", asked >= purchases && asked <= purchases+32*runs, true)
		equal(t, "range reads", counts.Queries, 0)
		equal(t, "left", f.run(), reverify.Summary{})
	})
}

func TestOverlappingRunsKeepToApplesLimit(t *testing.T) {
	f := setUp(t, rig.Options{})
	sold := f.sell(100, coins)
	f.InFakeTime(t, f.Apple.Handler(), func(t *testing.T) {
		summaries := make([]reverify.Summary, 3)
		var runs sync.WaitGroup
		for i := range summaries {
			// Each has rate limits of its own, as each Lambda process does.
			runs.Go(func() { summaries[i] = testenv.Must(wire.New(f.Env).Checker.Run(t.Context())) })
		}
		runs.Wait()
		equal(t, "busy", summaries[0].Busy+summaries[1].Busy+summaries[2].Busy, 2)
		equal(t, "missed", f.unchecked(sold), 0)
		equal(t, "calls", f.Apple.Calls(simulator.TransactionInfo), 100)
		equal(t, "breaches", f.Apple.Breaches(), 0)
		equal(t, "a run after the release", f.run(), reverify.Summary{})
	})
}

// failing is a store that fails the commits that refuse picks, and can serve an index that is out of date.
type failing struct {
	storage.Table
	refuse func(storage.Write) bool
	stale  map[string][]storage.Due
}

func (s *failing) Commit(ctx context.Context, writes ...storage.Write) error {
	for _, w := range writes {
		if s.refuse != nil && s.refuse(w) {
			return tabletest.ErrInjected
		}
	}
	return s.Table.Commit(ctx, writes...)
}

func (s *failing) Due(ctx context.Context, r storage.DueRange) ([]storage.Due, error) {
	if s.stale != nil {
		return append([]storage.Due(nil), s.stale[r.Queue]...), nil
	}
	return s.Table.Due(ctx, r)
}

func TestALeaseThatWasNotReleasedEnds(t *testing.T) {
	s := &failing{Table: rig.Bolt(t)}
	f := setUp(t, rig.Options{Table: s})
	f.InFakeTime(t, f.Apple.Handler(), func(t *testing.T) {
		die := func(ctx context.Context) {
			t.Helper()
			s.refuse = func(w storage.Write) bool { return w.Op == storage.Delete }
			if _, err := f.Run(ctx); !errors.Is(err, tabletest.ErrInjected) {
				t.Fatalf("got %v, want the failed release", err)
			}
			s.refuse = nil
		}
		busy := func() int { return testenv.Must(reverify.New(f.Env, f.Ledger, f.Stores).Run(t.Context())).Busy }

		die(t.Context())
		equal(t, "busy for another", busy(), 1)
		equal(t, "busy for its holder", f.run().Busy, 0)

		die(t.Context())
		f.Apple.Advance(5 * time.Minute)
		equal(t, "busy once simulated time has passed", busy(), 0)

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		die(ctx)
		<-ctx.Done()
		equal(t, "busy under a pinned clock once real time has passed", busy(), 0)
	})
}

func TestALaggingIndexCausesNoCall(t *testing.T) {
	s := &failing{Table: rig.Bolt(t)}
	f := setUp(t, rig.Options{Table: s})
	f.sell(10, coins)
	stale := map[string][]storage.Due{}
	for shard := range schema.Shards {
		queue := schema.VerifyQueue(f.Project.ID, shard)
		stale[queue] = append(testenv.Must(s.Due(t.Context(), storage.DueRange{Queue: queue, Until: f.Apple.Now()})),
			storage.Due{Key: f.PurchaseID(simulator.Transaction{OriginalTransactionID: "gone"}).Head(), At: f.Apple.Now()})
	}
	equal(t, "first run", f.run(), reverify.Summary{Checked: 10})
	s.stale = stale
	equal(t, "second run", f.run(), reverify.Summary{})
}

func TestAnOutageTakesNothingAwayAndEndsTheRunEarly(t *testing.T) {
	for name, fault := range map[string]simulator.Fault{
		"down":         {Status: http.StatusBadGateway, Body: "<html>"},
		"rate limited": {RetryAfter: 10 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, rig.Options{})
			sold := append(f.sell(200, coins), f.Buy("ann", rig.Monthly))
			f.Apple.Advance(time.Hour)
			fault.Endpoint = simulator.TransactionInfo
			f.Apple.Inject(fault)
			fault.Endpoint = simulator.TransactionHistory
			f.Apple.Inject(fault)
			summary := f.run()
			if summary.Failed == 0 || summary.Failed > 40 || !summary.Unfinished || summary.LagSeconds != 3600 {
				t.Errorf("summary: %+v", summary)
			}
			equal(t, "unchecked", f.unchecked(sold), len(sold))
			f.wantAccess("ann", "pro")
			for _, want := range []string{`"ReverifyLagSeconds":3600`, fmt.Sprintf(`"ReverifyFailures":%d`, summary.Failed), `"msg":"reverification"`} {
				equal(t, "the log has "+want, strings.Contains(f.Log(), want), true)
			}

			f.Apple.ClearFaults()
			f.Apple.Advance(day)
			equal(t, "after the outage", f.run(), reverify.Summary{Checked: len(sold)})
		})
	}
}

func TestAStalledCallIsCutOffAndStaysDue(t *testing.T) {
	f := setUp(t, rig.Options{})
	sold := f.sell(1, coins)
	apple, stalled := f.Apple.Handler(), 0
	stallOnce := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "/transactions/") {
			if stalled++; stalled == 1 {
				<-r.Context().Done()
			}
		}
		apple.ServeHTTP(w, r)
	})
	f.InFakeTime(t, stallOnce, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		equal(t, "summary", testenv.Must(f.Run(ctx)), reverify.Summary{Unfinished: true})
		equal(t, "failures", f.head(sold[0]).Schedule.Failures, 0)
		equal(t, "time was left", ctx.Err(), nil)
		equal(t, "next run", f.run(), reverify.Summary{Checked: 1})
		equal(t, "calls", stalled, 2)
	})
}

func TestOneBadPurchaseOrProjectBlocksNoOther(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: silent})
	r.AppStore.RateScale = 1e9
	f := fixture{r, reverify.New(r.Env, r.Ledger, r.Stores)}
	sold := f.sell(50, coins)
	damaged := testenv.Must(f.Env.Table.Get(t.Context(), f.PurchaseID(sold[0]).Head()))[0]
	damaged.Data = []byte("{")
	f.ok(f.Env.Table.Commit(t.Context(), tabletest.Puts(damaged)...))
	f.Project = f.Env.Config.Projects[1]
	f.Project.AppStoreAPI.PrivateKey = "env:MISSING"
	f.sell(50, coins)

	summary, err := f.Run(t.Context())
	if err == nil || !strings.Contains(err.Error(), sold[0].ID) {
		t.Errorf("got %v, want the damaged purchase named", err)
	}
	equal(t, "checked", summary.Checked, 49)
	equal(t, "the other project's failures were counted", summary.Failed >= 5, true)
	if _, err := f.Run(t.Context()); err != nil {
		t.Errorf("the next run fails too: %v", err)
	}
}
