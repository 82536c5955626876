package server_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func undelivered(c *simulator.Config) { c.Deliver = nil }

func coins(r *rig.Rig) (sum int64) {
	for _, balance := range r.Get("ann").Balances {
		sum += balance.Amount
	}
	return sum
}

func lastNotification(t *testing.T, r *rig.Rig) func() rig.Reply {
	sent := r.Apple.Notifications()
	body, err := sent[len(sent)-1].Body()
	testenv.Check(t, err)
	return func() rig.Reply { return r.Do(http.MethodPost, "/v1/notifications/"+rig.PublicKey, body) }
}

// Each fault strikes a few calls of a purchase and of its refund, and then every call of another refund.
func TestDynamoDBFaultsLoseNothingAndCreditNothingTwice(t *testing.T) {
	for _, fault := range []dynamotest.Fault{
		dynamotest.Throttle, dynamotest.ServerError, dynamotest.Stall, dynamotest.CancelConflict,
		dynamotest.CancelThrottled, dynamotest.ShortPage, dynamotest.UnprocessedKeys, dynamotest.LoseReply,
	} {
		t.Run(string(fault), func(t *testing.T) {
			t.Parallel()
			proxy := dynamotest.New(t).Proxy(t)
			r := rig.New(t, rig.Options{Table: proxy.Store, Simulator: undelivered})
			ann, struck := r.Apple.Account("ann"), 0
			// send makes a request under the fault, and again without it, as its sender would.
			send := func(times int, request func() rig.Reply, want int64) {
				t.Helper()
				proxy.Inject(fault, times)
				reply := request()
				proxy.Heal()
				switch {
				case reply.Status < 300 && coins(r) != want:
					t.Fatalf("answered %s, with %d coins stored, not %d", reply, coins(r), want)
				case reply.Status >= 300 && (reply.Code() != "UNAVAILABLE" || reply.Header.Get("Retry-After") == ""):
					t.Fatalf("answered %s", reply)
				}
				if reply = request(); reply.Status >= 300 || coins(r) != want {
					t.Fatalf("the repeat was answered %s, with %d coins stored, not %d", reply, coins(r), want)
				}
				for _, call := range proxy.Take() {
					if call.Fault == fault {
						struck++
					}
				}
			}
			var bought []simulator.Transaction
			for _, product := range []string{rig.Coins, rig.Coins, rig.Coins, rig.Pass, rig.Lifetime} {
				sold, err := ann.Buy(product)
				testenv.Check(t, err)
				bought = append(bought, sold)
			}
			receipt := r.Receipt("ann")
			send(1, func() rig.Reply { return r.Post("ann", receipt) }, 300)
			testenv.Check(t, ann.Refund(bought[0].ID, simulator.OtherReason))
			send(2, lastNotification(t, r), 200)
			testenv.Check(t, ann.Refund(bought[1].ID, simulator.OtherReason))
			send(dynamotest.Always, lastNotification(t, r), 100)

			proxy.Inject(fault, 1)
			if got := r.Get("ann").Entitlements; fmt.Sprint(got) != "[season themes]" || len(r.Events("ann")) != 7 || struck == 0 {
				t.Fatalf("after %d faults: %v, and %d events", struck, got, len(r.Events("ann")))
			}
		})
	}
}

// deadlineSpy is a store that is down, and notes how long it was given.
type deadlineSpy struct {
	storage.Table
	allowed time.Duration
}

func (s *deadlineSpy) Get(ctx context.Context, _ ...storage.Key) ([]storage.Item, error) {
	deadline, _ := ctx.Deadline()
	s.allowed = time.Until(deadline)
	return nil, errors.New("down")
}

func TestANotificationGivesUpBeforeAppleDoes(t *testing.T) {
	spy := &deadlineSpy{}
	r := rig.New(t, rig.Options{Table: spy, Simulator: undelivered})
	_, err := r.Apple.Account("ann").Buy(rig.Monthly)
	testenv.Check(t, err)
	if reply := lastNotification(t, r)(); reply.Status != http.StatusServiceUnavailable || spy.allowed <= 0 || spy.allowed > 4500*time.Millisecond {
		t.Fatalf("answered %s, having given the store %v", reply, spy.allowed)
	}
}
