package outbox_test

import (
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func (f *fixture) wantErased(user string) {
	f.t.Helper()
	items, err := f.Env.Table.Query(f.ctx, storage.Range{Partition: schema.Customer{Project: f.Project.ID, User: user}.Partition()})
	if err != nil || len(items) > 0 {
		f.t.Errorf("%d items are left of %s (%v)", len(items), user, err)
	}
}

func (f *fixture) wantSent(from int, eventType purchase.EventType, user string) {
	f.t.Helper()
	sent := f.main.messages(f.t)[from:]
	if !slices.ContainsFunc(sent, func(m outbox.Message) bool { return m.Type == eventType && m.Data.Customer.UserID == user }) {
		f.t.Errorf("no %s event of %s among %d sent", eventType, user, len(sent))
	}
}

// overtaken returns a ledger that the outbox overtakes just before its first commit.
func (f *fixture) overtaken() *ledger.Ledger {
	run := sync.OnceValue(func() error { return f.box.Run(f.ctx) })
	return &ledger.Ledger{Now: f.Env.Now, Table: hooked{f.Env.Table, func([]storage.Write) error { return run() }}}
}

func TestDeletedCustomerStaysDeleted(t *testing.T) {
	for name, race := range map[string]func(f *fixture, erase func() error){
		"during an attempt": func(f *fixture, erase func() error) {
			f.main.handle(func(http.ResponseWriter, *http.Request) { _ = erase() })
			f.run()
		},
		"during fan-out": func(f *fixture, erase func() error) {
			f.Env.Table = hooked{f.Env.Table, func([]storage.Write) error { return erase() }}
			f.run()
			f.main.want(f.t, 0)
		},
		"fan-out during the deletion": func(f *fixture, _ func() error) {
			testenv.Check(f.t, f.overtaken().DeleteCustomer(f.ctx, f.Project, "ann"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBothStores(t, func(_ *testing.T, f *fixture) {
				f.grant("ann", "pro")
				race(f, func() error { return f.Ledger.DeleteCustomer(f.ctx, f.Project, "ann") })
				f.wantErased("ann")
			})
		})
	}
}

func TestDeliveryFollowsAMerge(t *testing.T) {
	for name, prepare := range map[string]func(*fixture) *ledger.Ledger{
		"pending before":           func(f *fixture) *ledger.Ledger { f.run(); return f.Ledger },
		"fan-out during the merge": (*fixture).overtaken,
	} {
		t.Run(name, func(t *testing.T) {
			onBothStores(t, func(t *testing.T, f *fixture) {
				f.main.answer(http.StatusBadGateway)
				f.grant("anonymous", "pro")
				testenv.Check(t, prepare(f).MergeCustomers(f.ctx, f.Project, "anonymous", "ann"))
				f.main.answer(http.StatusOK)
				f.runAfter(time.Minute)
				f.wantSent(1, purchase.Granted, "ann")
				f.wantNothingQueued()
			})
		})
	}
}

func TestMergeKeepsAnUnsentTransferBetweenTheSameUsers(t *testing.T) {
	for _, pair := range [][2]string{{"ann", "bob"}, {"bob", "ann"}} {
		f := newFixture(t, rig.Options{})
		testenv.Check(t, f.Ledger.Transfer(f.ctx, f.Project, f.PurchaseID(f.Buy("ann", rig.Monthly)), "bob", ""))
		testenv.Check(t, f.Ledger.MergeCustomers(f.ctx, f.Project, pair[0], pair[1]))
		f.run()
		f.wantSent(0, purchase.Transferred, pair[1])
	}
}

func TestSandboxResetTakesItsDeliveries(t *testing.T) {
	f := newFixture(t, rig.Options{Simulator: func(c *simulator.Config) { c.Environment = simulator.Sandbox }})
	f.main.answer(http.StatusBadGateway)
	f.Buy("ann", rig.Monthly)
	f.grant("ann", "beta")
	f.run()
	testenv.Check(t, f.Ledger.ResetSandbox(f.ctx, f.Project, "ann"))
	if d := f.only("ann", outbox.Pending); d.EventType != "granted" {
		t.Errorf("kept %+v", d)
	}
}

func TestDeliveryWithoutItsEventIsDroppedQuietly(t *testing.T) {
	f := newFixture(t, rig.Options{})
	f.main.answer(http.StatusBadGateway)
	f.grant("ann", "pro")
	f.run()
	key := schema.Customer{Project: f.Project.ID, User: "ann"}.Event(f.Events("ann")[0].ID)
	testenv.Check(t, f.Env.Table.Commit(f.ctx, storage.Write{Op: storage.Delete, Item: storage.Item{Key: key}, Expect: storage.AnyVersion}))
	f.runAfter(time.Hour)
	f.only("ann", outbox.Pending)
	f.runAfter(72 * time.Hour)
	f.main.want(t, 1)
	if len(f.deliveries("ann")) > 0 || strings.Contains(f.Log(), failedMetric) {
		t.Errorf("%+v; log:\n%s", f.deliveries("ann"), f.Log())
	}
}
