package simulation

import (
	"net/http"
	"testing"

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
const longestGap = 366 * day

func TestCatchUpByHistory(t *testing.T)       { testCatchUp(t, byHistory) }
func TestCatchUpByServerAPI(t *testing.T)     { testCatchUp(t, byServerAPI) }
func TestCatchUpByVerifyReceipt(t *testing.T) { testCatchUp(t, byVerifyReceipt) }

// testCatchUp loses every notification. Apps post only what is new to Counterfoil, and the scheduled job must do the rest.
func testCatchUp(t *testing.T, by way) {
	t.Helper()
	seen := eachSeed(t, fewerSeeds(t), func(t *testing.T, seed uint64) *world {
		w := newWorld(t, seed, rig.Bolt(t), func(s *settings) {
			s.Format, s.InOrder, s.CatchUp, s.Faults, s.Steps = simulator.V2, false, by, tabletest.Faults{}, min(s.Steps, 20)
			s.App, s.Credentials, s.Endpoints = withAccounts, apiKey, nil
			if by == byVerifyReceipt {
				s.Credentials = sharedSecret
			}
		})
		w.catchUp()
		return w
	})
	if seen["check changed something"]+seen["notification replayed"] == 0 && !replaying() {
		t.Error("the scheduled job never had anything to find")
	}
}

func (w *world) catchUp() {
	w.mail.cut = func(*notice) {}
	if w.CatchUp == byServerAPI {
		w.Apple.Inject(simulator.Fault{Endpoint: simulator.NotificationHistory, Status: http.StatusForbidden})
	}
	for _, p := range w.people {
		// Only a receipt can be sent to verifyReceipt.
		p.receipts = p.receipts || w.CatchUp == byVerifyReceipt
	}
	compare := func() {
		cut := w.mail.cut
		w.mail.cut = nil
		w.mend(func() {})
		w.mail.cut = cut
	}
	w.runJobs()
	for step := 1; step <= w.Steps; step++ {
		w.act(w.storeActions())
		for _, p := range w.people {
			w.postUnheld(p)
		}
		switch {
		case w.CatchUp == byHistory:
			w.runJobs()
			compare()
		case step%10 == 0 || step == w.Steps:
			w.wait(longestGap + day)
			compare()
		}
	}
	w.apple.compareEvents()
}
