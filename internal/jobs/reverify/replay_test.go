package reverify_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func undelivered(c *simulator.Config) {
	c.Deliver = func(*simulator.Notification) error { return errors.New("down") }
}

// swallowed has Apple believe that every notification arrived.
func swallowed(c *simulator.Config) { c.Deliver = nil }

// buyUnposted makes purchases that only their notifications tell of.
func (f fixture) buyUnposted(count int) []simulator.Transaction {
	sold := make([]simulator.Transaction, count)
	for i := range sold {
		sold[i] = testenv.Must(f.Apple.Account(fmt.Sprint("customer", i)).Buy(rig.Coins))
		f.Apple.Advance(time.Minute)
	}
	return sold
}

func (f fixture) stored(sold []simulator.Transaction) (count int) {
	for _, t := range sold {
		if f.head(t) != nil {
			count++
		}
	}
	return count
}

func TestReplayFindsALostPurchaseAndRefund(t *testing.T) {
	for name, lose := range map[string]func(*simulator.Config){"undelivered": undelivered, "swallowed": swallowed} {
		t.Run(name, func(t *testing.T) {
			const user = "7e3fb20b-4cdb-47cc-936d-99d65f608138"
			f := setUp(t, rig.Options{Simulator: lose})
			account, coins := f.Apple.Account(user), f.Buy(user, rig.Coins)
			f.run()
			f.Apple.Advance(time.Hour)
			f.ok(account.Refund(coins.ID, simulator.OtherReason))
			testenv.Must(account.Buy(rig.Lifetime, simulator.AppAccountToken(user)))
			for range 2 {
				f.run()
				f.wantAccess(user, "themes")
				equal(t, "refunds", f.events(user, purchase.Refunded), 1)
			}
			equal(t, "checks of the consumable", f.Apple.Calls(simulator.TransactionInfo), 1)
			f.Apple.Advance(2 * time.Hour)
			f.run()
			equal(t, "once the overlap has passed", f.run(), reverify.Summary{})
		})
	}
}

func TestAFirstRunLeavesOldHistoryAlone(t *testing.T) {
	f := setUp(t, rig.Options{Simulator: undelivered})
	old := f.buyUnposted(1)
	f.Apple.Advance(20 * day)
	recent := f.buyUnposted(1)
	// The cursor starts even though Apple does not answer.
	f.Apple.Inject(simulator.Fault{Code: 5000000})
	equal(t, "during the outage", f.run(), reverify.Summary{Failed: 2, Unfinished: true})
	f.Apple.ClearFaults()
	f.Apple.Advance(3 * day)
	f.run()
	equal(t, "old", f.stored(old), 0)
	equal(t, "recent", f.stored(recent), 1)
}

func TestReplayKeepsWithinApplesHistory(t *testing.T) {
	for environment, kept := range map[simulator.Environment]time.Duration{simulator.Production: 180 * day, simulator.Sandbox: 30 * day} {
		t.Run(string(environment), func(t *testing.T) {
			f := setUp(t, rig.Options{Simulator: func(c *simulator.Config) { swallowed(c); c.Environment = environment }})
			f.run()
			f.Apple.Advance(10 * day)
			sold := f.buyUnposted(1)
			f.Apple.Advance(kept - day)
			equal(t, "failed", f.run().Failed, 0)
			equal(t, "stored", f.stored(sold), 1)
		})
	}
}

func TestReplayResumesAtThePageThatCouldNotBeStored(t *testing.T) {
	for name, c := range map[string]struct {
		pause    time.Duration
		replayed int
	}{"with its token": {0, 30}, "after the token has expired": {2 * day, 50}} {
		t.Run(name, func(t *testing.T) {
			s := &failing{Table: rig.Bolt(t)}
			f := setUp(t, rig.Options{Simulator: swallowed, Table: s})
			f.run()
			sold := f.buyUnposted(50)
			f.Apple.Advance(time.Hour)
			s.refuse = func(w storage.Write) bool { return strings.HasSuffix(w.Item.Partition, "#"+sold[25].ID) }
			equal(t, "failed", f.run().Failed, 1)
			equal(t, "stored", f.stored(sold), 25)

			s.refuse = nil
			f.Apple.Advance(c.pause)
			summary := f.run()
			equal(t, "replayed", summary.Replayed, c.replayed)
			equal(t, "failed", summary.Failed, 0)
			equal(t, "stored", f.stored(sold), 50)
		})
	}
}

func TestABadRecordIsCountedAndSkipped(t *testing.T) {
	f := setUp(t, rig.Options{Simulator: swallowed})
	// With one environment and the first feed empty, only this answer can hold the notification.
	f.Project.AppleURLs.ServerAPISandbox = ""
	sold := f.buyUnposted(1)
	genuine := testenv.Must(f.Apple.Notifications()[0].Body())
	f.Apple.Inject(simulator.Fault{Calls: 1, Body: `{"notificationHistory":[]}`})
	f.Apple.Inject(simulator.Fault{Calls: 1, Body: fmt.Sprintf(`{"notificationHistory":[{"signedPayload":"a.b.c"},%s]}`, genuine)})
	equal(t, "summary", f.run(), reverify.Summary{Replayed: 1, Refused: 1, Checked: 1})
	equal(t, "stored", f.stored(sold), 1)
}

func TestOnlyTheSandboxs401IsAFailure(t *testing.T) {
	f := setUp(t, rig.Options{})
	f.Apple.Inject(simulator.Fault{Status: http.StatusUnauthorized})
	equal(t, "failed", f.run().Failed, 1)
}

func TestReplayDoesNotUndoASandboxReset(t *testing.T) {
	const token = "7e3fb20b-4cdb-47cc-936d-99d65f608138"
	for _, user := range []string{strings.ToUpper(token), "linked"} {
		f := setUp(t, rig.Options{Simulator: func(c *simulator.Config) { c.Environment, c.Deliver = simulator.Sandbox, nil }})
		if user == "linked" {
			f.ok(f.Ledger.LinkToken(t.Context(), f.Project, user, token))
		}
		f.Buy(user, rig.Lifetime, simulator.AppAccountToken(token))
		f.Apple.Advance(time.Second)
		f.ok(f.Ledger.ResetSandbox(t.Context(), f.Project, user))
		f.Apple.Advance(time.Second)
		testenv.Must(f.Apple.Account("new").Buy(rig.Pass, simulator.AppAccountToken(token)))
		f.run()
		f.wantAccess(user, "season")
	}
}
