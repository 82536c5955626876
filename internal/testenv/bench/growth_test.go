package bench_test

import (
	"fmt"
	"net/http"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

const (
	// For ten times the purchases, linear work takes 10 times as much and quadratic work 100. The rest allows for sorting and B-trees.
	linear = 15
	// flat allows for noise between two costs that should be equal.
	flat = 1.2

	routeTimeout = span(27 * time.Second)
)

// BenchmarkReceiptGrowth posts receipts to an empty embedded store, and then the larger to DynamoDB Local.
func BenchmarkReceiptGrowth(b *testing.B) {
	for _, k := range []kind{renewals, oneTime, consumables} {
		bodies := [2][]byte{receiptBody(k.purchases(500)), receiptBody(k.purchases(5000))}
		b.Run(k.name+"/bbolt", func(b *testing.B) {
			var times [2][]span
			var allocated [2][]size
			for range samples(3) {
				for i, body := range bodies {
					w := newWorld(b, nil)
					took, bytes := cost(func() { w.post(receiptsPath, body) })
					times[i], allocated[i] = append(times[i], took), append(allocated[i], bytes)
				}
			}
			compare(fmt.Sprintf("Post a receipt of 5000 %s, against 500", k.name), times[1], times[0], linear)
			compare("The same, in bytes allocated", allocated[1], allocated[0], linear)
		})
		b.Run(k.name+"/dynamodb", func(b *testing.B) {
			w := newWorld(b, dynamotest.New(b).Store)
			took, _ := cost(func() { w.post(receiptsPath, bodies[1]) })
			under(fmt.Sprintf("Store 5000 %s on DynamoDB Local", k.name), took, routeTimeout)
		})
	}
}

func cost(work func()) (span, size) {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	start := time.Now()
	work()
	took := since(start)
	runtime.ReadMemStats(&after)
	return took, size(after.TotalAlloc - before.TotalAlloc)
}

// BenchmarkQueryGrowth times the entitlement query on the embedded store.
func BenchmarkQueryGrowth(b *testing.B) {
	holding := func(k kind, count int) *world {
		w := newWorld(b, nil)
		w.post(receiptsPath, receiptBody(k.purchases(count)))
		return w
	}
	among := func(customers int) *world {
		w := holding(renewals, 10)
		w.populate(customers - 1)
		return w
	}
	compareQueries("Query with 1000 renewals, against 10", holding(renewals, 1000), holding(renewals, 10))
	few, many := samples(10_000), samples(100_000)
	compareQueries(fmt.Sprintf("Query with %d consumables, against 10", few), holding(consumables, few), holding(consumables, 10))
	compareQueries(fmt.Sprintf("Query among %d customers, against %d", many, few), among(many), among(few))
}

func compareQueries(measure string, large, small *world) {
	var times [2][]span
	for range samples(2000) {
		for i, w := range []*world{large, small} {
			start := time.Now()
			reply := w.Do(http.MethodGet, subscriptionsPath+"ann", nil)
			times[i] = append(times[i], since(start))
			if reply.Status != http.StatusOK {
				w.T.Fatal(reply)
			}
		}
	}
	compare(measure, times[0], times[1], flat)
}

// populate gives other customers a subscription and an Apple Account each, through the ledger but with no signatures to make and check.
func (w *world) populate(count int) {
	ctx := w.T.Context()
	bought := testenv.Must(w.Apple.Account("model").Buy(rig.Yearly))
	model := testenv.Must(w.AppStore.Verifiers(w.Project).JWS.Transaction(ctx, w.JWS("model", bought.ID)))
	var group errgroup.Group
	group.SetLimit(256)
	for i := range count {
		group.Go(func() error {
			t, id := *model, storekit.ID(fmt.Sprint(6e15+int64(i)))
			t.TransactionID, t.OriginalTransactionID, t.WebOrderLineItemID, t.AppTransactionID = id, id, id, id
			proof, err := facts.FromJWS(status.Client, []*storekit.Transaction{&t}, nil, time.Now())
			if err == nil {
				_, err = w.Ledger.Record(ctx, w.Project, proof, ledger.Options{User: fmt.Sprint("user", i), Import: true})
			}
			return err
		})
	}
	testenv.Check(w.T, group.Wait())
}
