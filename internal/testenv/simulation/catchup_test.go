package simulation

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// way is how the scheduled job can reach Apple when every notification is lost.
type way string

const (
	byHistory       way = "notification history"
	byServerAPI     way = "Server API without history"
	byVerifyReceipt way = "verifyReceipt"
)

// longestGap is the most that the schedule leaves between two checks of a purchase.
const longestGap = 180 * day

func TestCatchUpByHistory(t *testing.T)       { testCatchUp(t, byHistory) }
func TestCatchUpByServerAPI(t *testing.T)     { testCatchUp(t, byServerAPI) }
func TestCatchUpByVerifyReceipt(t *testing.T) { testCatchUp(t, byVerifyReceipt) }

// testCatchUp loses every notification. Apps post only what is new to Counterfoil, and the scheduled job must do the rest.
func testCatchUp(t *testing.T, by way) {
	t.Helper()
	seen := eachSeed(t, fewerSeeds(t), func(t *testing.T, seed uint64) *world {
		w := newWorld(t, seed, rig.Bolt(t), func(s *settings) {
			s.Format, s.InOrder, s.CatchUp, s.Faults, s.Steps = simulator.V2, false, by, tabletest.Faults{}, min(s.Steps, 20)
			if by == byVerifyReceipt {
				s.project = func(p *config.Project) { p.AppStoreAPI = nil }
			}
		})
		w.catchUp()
		return w
	})
	if seen["check changed something"]+seen["notification replayed"] == 0 && !replaying() {
		t.Error("the scheduled job never had anything to find")
	}
}

// inProcess is a transport that calls a handler.
type inProcess struct{ http.Handler }

func (p inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder, served := httptest.NewRecorder(), r.Clone(r.Context())
	if served.Body == nil {
		served.Body = http.NoBody
	}
	p.ServeHTTP(recorder, served)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

func (w *world) catchUp() {
	w.Env.Client, w.AppStore.RateScale = &http.Client{Transport: inProcess{w.Apple.Handler()}}, 1e6
	if w.CatchUp == byServerAPI {
		w.Apple.Inject(simulator.Fault{Endpoint: simulator.NotificationHistory, Status: http.StatusForbidden})
	}
	for _, p := range w.people {
		// Only a receipt can be sent to verifyReceipt.
		p.receipts = p.receipts || w.CatchUp == byVerifyReceipt
	}
	checker := reverify.New(w.Env, w.Ledger, w.Stores)
	w.background = func() {
		summary, err := checker.Run(w.t.Context())
		w.must(err)
		w.logf("  the job ran: %+v", summary)
		w.tally["check changed something"] += summary.Changed
		w.tally["notification replayed"] += summary.Replayed
	}
	w.background()
	for step := 1; step <= w.Steps; step++ {
		w.act()
		w.observe()
		for _, p := range w.people {
			w.postUnowned(p)
		}
		switch {
		case w.CatchUp == byHistory:
			w.background()
			w.compareAnswers()
		case step%10 == 0 || step == w.Steps:
			w.passTime(w.Apple.Now().Add(longestGap + day))
			w.compareAnswers()
		}
	}
	w.compareEvents()
}

// passTime moves the clock. While notifications are being lost, the job runs on the way and on arrival.
func (w *world) passTime(until time.Time) {
	// The sandbox keeps thirty days of notifications.
	const pause = 25 * day
	if w.CatchUp == "" {
		w.Apple.AdvanceTo(until)
		return
	}
	for until = until.Truncate(time.Second); w.Apple.Now().Before(until); w.background() {
		w.Apple.Advance(min(pause, until.Sub(w.Apple.Now())))
	}
}
