package outbox_test

import (
	"bytes"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func TestForwardsTheOriginalBody(t *testing.T) {
	for _, format := range []simulator.Format{simulator.V2, simulator.V1Unified} {
		t.Run(string(format), func(t *testing.T) {
			rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
				f := newFixture(t, rig.Options{Table: s, Simulator: func(c *simulator.Config) { c.Notifications, c.Deliver = format, nil }})
				f.Project.ForwardNotifications, f.Project.Webhooks = f.main.url, nil
				f.Buy("ann", rig.Monthly)
				body, err := f.Apple.Notifications()[0].Body()
				testenv.Check(t, err)
				for range 2 {
					if reply := f.Do(http.MethodPost, "/v1/notifications/"+rig.PublicKey, body); reply.Status != http.StatusOK {
						t.Fatal(reply)
					}
					f.run()
				}
				f.main.want(t, 1)
				if got := f.main.got()[0].Body; !bytes.Equal(got, bytes.TrimSpace(body)) {
					t.Errorf("forwarded %.200s\nwant %.200s", got, body)
				}
				f.wantNothingQueued()
			})
		})
	}
}

func TestFailedForwardIsListedAndReplayed(t *testing.T) {
	onBothStores(t, func(t *testing.T, f *fixture) {
		f.Project.ForwardNotifications, f.Project.Webhooks = f.main.url, nil
		f.main.answer(http.StatusBadGateway)
		testenv.Check(t, f.Apple.SendTest())
		f.run()
		f.runAfter(time.Minute)
		f.runAfter(72 * time.Hour)
		failed := f.failed()
		if len(failed) != 1 || failed[0].EndpointID != outbox.ForwardEndpoint || failed[0].NotificationType != "TEST" ||
			failed[0].Attempts != 3 || !strings.Contains(f.Log(), failedMetric) {
			t.Fatalf("failed = %+v", failed)
		}
		f.main.answer(http.StatusOK)
		_, err := f.box.ReplayNotification(f.ctx, f.Project, failed[0].NotificationID)
		testenv.Check(t, err)
		f.run()
		f.main.want(t, 4)
		if _, err := f.box.ReplayNotification(f.ctx, f.Project, "unknown"); !errors.Is(err, outbox.ErrNotFound) || len(f.failed()) > 0 {
			t.Errorf("unknown id: %v; failed = %+v", err, f.failed())
		}
	})
}

// askRefund has a consenting customer buy a product and ask for their money back.
func (f *fixture) askRefund(product, preference string) simulator.Transaction {
	f.Project.Consumption, f.Project.Webhooks = &config.Consumption{RefundPreference: preference, SampleContentProvided: true}, nil
	bought := f.Buy("ann", product)
	testenv.Check(f.t, f.Ledger.SetConsent(f.ctx, f.Project, "ann", true))
	testenv.Check(f.t, f.Apple.Account("ann").RequestRefund(bought.ID, ""))
	return bought
}

func TestConsumptionAnswer(t *testing.T) {
	const common = `{"customerConsented":true,"sampleContentProvided":true,"deliveryStatus":"DELIVERED"`
	for _, c := range []struct{ product, preference, want string }{
		{rig.Monthly, "grant_prorated", common + `,"refundPreference":"GRANT_PRORATED"}`},
		{rig.Coins, "grant_prorated", common + `,"consumptionPercentage":0}`},
		{rig.Coins, "decline", common + `,"refundPreference":"DECLINE","consumptionPercentage":0}`},
		{rig.Lifetime, "", common + `}`},
	} {
		t.Run(c.product+" "+c.preference, func(t *testing.T) {
			onBothStores(t, func(t *testing.T, f *fixture) {
				bought := f.askRefund(c.product, c.preference)
				f.run()
				got := f.Apple.Consumptions()
				if len(got) != 1 || got[0].Version != 2 || got[0].TransactionID != bought.ID || string(bytes.TrimSpace(got[0].Body)) != c.want {
					t.Fatalf("Apple got %+v; log:\n%s", got, f.Log())
				}
				if events := f.Events("ann"); events[len(events)-1].Type != purchase.AppleRequested {
					t.Errorf("timeline = %+v", events)
				}
				f.wantNothingQueued()
			})
		})
	}
}

func TestConsumptionIsDropped(t *testing.T) {
	for want, arrange := range map[string]func(*fixture){
		"consent is not on record": func(f *fixture) { testenv.Check(f.t, f.Ledger.SetConsent(f.ctx, f.Project, "ann", false)) },
		"has no owner":             func(f *fixture) { testenv.Check(f.t, f.Ledger.DeleteCustomer(f.ctx, f.Project, "ann")) },
		"no longer in the config":  func(f *fixture) { f.Project.Consumption = nil },
		"error 4000047":            func(f *fixture) { f.Apple.Inject(simulator.Fault{Code: 4000047}) },
	} {
		t.Run(want, func(t *testing.T) {
			f := newFixture(t, rig.Options{})
			f.askRefund(rig.Monthly, "")
			arrange(f)
			f.run()
			if len(f.Apple.Consumptions()) > 0 || !strings.Contains(f.Log(), want) {
				t.Errorf("Apple got %+v; log:\n%s", f.Apple.Consumptions(), f.Log())
			}
			f.wantNothingQueued()
		})
	}
}

func TestConsumptionIsRetriedOnlyWithinApplesLimit(t *testing.T) {
	for environment, limit := range map[simulator.Environment]time.Duration{simulator.Production: 12 * time.Hour, simulator.Sandbox: 5 * time.Minute} {
		for answers, wait := range []time.Duration{limit, limit - time.Second} {
			f := newFixture(t, rig.Options{Simulator: func(c *simulator.Config) { c.Environment = environment }})
			f.askRefund(rig.Monthly, "")
			f.Apple.Inject(simulator.Fault{Status: http.StatusUnauthorized})
			f.run()
			f.Apple.ClearFaults()
			f.runAfter(wait)
			if got := len(f.Apple.Consumptions()); got != answers {
				t.Errorf("%s, after %v: %d answers, want %d", environment, wait, got, answers)
			}
			f.wantNothingQueued()
		}
	}
}
