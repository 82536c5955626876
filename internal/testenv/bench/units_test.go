package bench_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
)

// BenchmarkUnits meters each operation of the cost model, for one subscriber and one webhook endpoint.
func BenchmarkUnits(b *testing.B) {
	proxy := dynamotest.New(b).Proxy(b)
	w, ctx := newWorld(b, proxy.Store), b.Context()
	s := w.subscribers(1)[0]
	measured := map[string]usage{}
	meter := func(operation string, do func()) {
		proxy.Take()
		do()
		calls := proxy.Take()
		measured[operation] = usage{reads: calls.ReadUnits(), writes: calls.WriteUnits()}
		row("DynamoDB: "+operation, fmt.Sprintf("requests %d, read units %g, write units %g", len(calls), calls.ReadUnits(), calls.WriteUnits()), "", "", "")
	}
	meter("first purchase", func() { w.post(receiptsPath, s.purchase) })
	meter("its notification", func() { w.post(notificationsPath, s.announcement) })
	sender := outbox.New(w.Env, w.Stores)
	// After one slow attempt, as on a busy machine, Handle would leave the delivery that is to be metered to Run.
	sender.SlowAfter = time.Hour
	testenv.Check(b, sender.Run(ctx))
	meter("renewal notification", func() { w.post(notificationsPath, s.renewal) })

	var waiting []storage.Key
	for shard := range schema.Shards {
		for _, entry := range testenv.Must(proxy.Store.Due(ctx, storage.DueRange{Queue: schema.OutboxQueue(shard), Until: time.Now(), Limit: 10})) {
			waiting = append(waiting, entry.Key)
		}
	}
	sent := w.webhooks.Load()
	meter("webhook delivery", func() { testenv.Check(b, sender.Handle(ctx, waiting)) })
	if sent = w.webhooks.Load() - sent; sent != 1 {
		b.Fatalf("the renewal made %d events and %d webhooks\n%s", len(waiting), sent, w.Log())
	}

	meter("entitlement query", func() { w.Get(s.user) })
	w.Claim(s.user, w.JWS(s.user, s.renewalID))
	w.Apple.Advance(10 * time.Minute)
	resigned := transactionBody(s.user, w.JWS(s.user, s.renewalID))
	meter("a known transaction, signed afresh", func() { w.post(receiptsPath, resigned) })
	meter("the same proof again", func() { w.post(receiptsPath, resigned) })

	checker := reverify.New(w.Env, w.Ledger, w.Stores)
	testenv.Must(checker.Run(ctx))
	meter("a run of reverify with nothing due", func() { testenv.Must(checker.Run(ctx)) })
	meter("a run of webhooks with nothing due", func() { testenv.Check(b, sender.Run(ctx)) })
	testenv.Check(b, report.Run(ctx, w.Env))
	meter("a run of report with nothing due", func() { testenv.Check(b, report.Run(ctx, w.Env)) })
	w.Apple.Advance(10 * time.Minute)
	head := testenv.Must(w.Ledger.Find(ctx, w.Project, s.firstID))[0]
	meter("check with Apple", func() { testenv.Must(checker.Check(ctx, w.Project, head)) })
	costs = costTable(b, measured)
}
