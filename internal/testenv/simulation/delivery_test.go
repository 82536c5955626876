package simulation

import (
	"cmp"
	"context"
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

// TestWebhooks sends each seed's events to two endpoints that fail and stall, from a table that fails too.
func TestWebhooks(t *testing.T) {
	seen := eachSeed(t, fewerSeeds(t), func(t *testing.T, seed uint64) *world {
		w := newWorld(t, seed, rig.Bolt(t), func(s *settings) {
			s.Steps, s.Unattended, s.Endpoints = min(s.Steps, 20), true, []string{"first", "second"}
		})
		w.background = func() {
			if w.chance(0.25) {
				w.outage()
			}
		}
		w.live()
		w.outage()
		w.compareDeliveries()
		return w
	})
	if seen["webhook retried"] == 0 && !replaying() {
		t.Error("no webhook ever had to be sent again")
	}
}

// outage works the outbox while the endpoints misbehave, and then after they have recovered.
func (w *world) outage() {
	b := w.backend
	b.setUnwell(true)
	for range 2 {
		o := outbox.New(w.Env, w.Stores)
		// On a busy machine this can cut off a table call too, which is one more failure to survive.
		o.Timeout = 5 * time.Millisecond
		if err := o.Run(w.t.Context()); err != nil && w.table.flaky.Injected() == 0 && !errors.Is(err, context.DeadlineExceeded) {
			w.failf("the outbox failed on a sound table: %v", err)
		}
		// Retries are at most six hours apart.
		w.advanceTo(w.Apple.Now().Add(7 * time.Hour))
	}
	b.setUnwell(false)
	w.reliably(func() { w.must(outbox.New(w.Env, w.Stores).Run(w.t.Context())) })
}

func (b *backend) setUnwell(unwell bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.unwell = unwell
}

// timelines returns every user's events by id. A transfer is in two timelines under one id.
func (w *world) timelines() map[string]purchase.Event {
	all := map[string]purchase.Event{}
	for _, u := range w.users {
		// A token that is no user id has a timeline until the buyer shows up.
		for _, id := range []string{u.id, cmp.Or(u.token, u.id)} {
			for _, ev := range w.Events(id) {
				all[ev.ID] = ev
			}
		}
	}
	return all
}

// compareDeliveries requires that each endpoint accepted every event, and saw nothing else under any id.
func (w *world) compareDeliveries() {
	b := w.backend
	var events map[string]purchase.Event
	w.reliably(func() { events = w.timelines() })
	for id, ev := range events {
		for _, endpoint := range w.Endpoints {
			if d := (delivery{endpoint, id}); !b.accepted[d] {
				w.failf("after %d attempts, %s has not accepted %+v", len(b.attempts[d]), endpoint, ev)
			}
		}
	}
	for d, attempts := range b.attempts {
		for _, sent := range attempts {
			if !reflect.DeepEqual(sent, events[d.id]) {
				w.failf("under the id %s, %s got %+v, and the timeline has %+v", d.id, d.endpoint, sent, events[d.id])
			}
		}
		w.tally["webhook delivered"]++
		w.tally["webhook retried"] += len(attempts) - 1
	}
}
