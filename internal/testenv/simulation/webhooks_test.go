package simulation

import (
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"net/http"
	"reflect"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

var endpoints = []string{"first", "second"}

// TestWebhooks sends each seed's events to two endpoints that fail and stall, from a store that fails too.
func TestWebhooks(t *testing.T) {
	seen := eachSeed(t, fewerSeeds(t), func(t *testing.T, seed uint64) *world {
		w := newWorld(t, seed, rig.Bolt(t), func(s *settings) {
			s.Steps = min(s.Steps, 20)
			s.project = func(p *config.Project) {
				for _, id := range endpoints {
					p.Webhooks = append(p.Webhooks, config.Webhook{ID: id, URL: "http://127.0.0.1/" + id, Secrets: []config.SecretRef{"env:WEBHOOK_SECRET"}})
				}
			}
		})
		b := &backend{random: rand.New(rand.NewPCG(seed, 1)), attempts: map[delivery][]purchase.Event{}, accepted: map[delivery]bool{}}
		w.Env.Client = &http.Client{Transport: inProcess{b}}
		w.background = func() {
			if w.chance(0.25) {
				w.outage(b)
			}
		}
		w.live()
		w.outage(b)
		w.compareDeliveries(b)
		return w
	})
	if seen["webhook retried"] == 0 && !replaying() {
		t.Error("no webhook ever had to be sent again")
	}
}

// outage works the outbox while the endpoints misbehave, and then after they have recovered.
func (w *world) outage(b *backend) {
	b.setUnwell(true)
	for range 2 {
		o := outbox.New(w.Env, w.Stores)
		// On a busy machine this can cut off a store call too, which is one more failure to survive.
		o.Timeout = 5 * time.Millisecond
		if err := o.Run(w.t.Context()); err != nil && w.flaky.Injected() == 0 && !errors.Is(err, context.DeadlineExceeded) {
			w.failf("the outbox failed on a sound store: %v", err)
		}
		// Retries are at most six hours apart.
		w.advanceTo(w.Apple.Now().Add(7 * time.Hour))
	}
	b.setUnwell(false)
	w.reliably(func() { w.must(outbox.New(w.Env, w.Stores).Run(w.t.Context())) })
}

type delivery struct{ path, id string }

// backend is the app's own server.
type backend struct {
	mu       sync.Mutex
	random   *rand.Rand
	unwell   bool
	attempts map[delivery][]purchase.Event
	accepted map[delivery]bool
}

func (b *backend) setUnwell(unwell bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.unwell = unwell
}

func (b *backend) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	const stall = 0
	var m outbox.Message
	if err := json.NewDecoder(r.Body).Decode(&m); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	b.mu.Lock()
	d, answer := delivery{r.URL.Path, r.Header.Get("webhook-id")}, http.StatusOK
	if b.unwell {
		answer = pick(b.random, stall, http.StatusOK, http.StatusOK, http.StatusInternalServerError, http.StatusTooManyRequests, http.StatusNotFound)
	}
	b.attempts[d], b.accepted[d] = append(b.attempts[d], m.Data.Event), b.accepted[d] || answer == http.StatusOK
	b.mu.Unlock()
	if answer == stall {
		<-r.Context().Done()
		return
	}
	w.WriteHeader(answer)
}

// compareDeliveries requires that each endpoint accepted every event, and saw nothing else under any id.
func (w *world) compareDeliveries(b *backend) {
	var events map[string]purchase.Event
	w.reliably(func() { events = w.timelines() })
	for id, ev := range events {
		for _, endpoint := range endpoints {
			if d := (delivery{"/" + endpoint, id}); !b.accepted[d] {
				w.failf("after %d attempts, %s has not accepted %+v", len(b.attempts[d]), endpoint, ev)
			}
		}
	}
	for d, attempts := range b.attempts {
		for _, sent := range attempts {
			if !reflect.DeepEqual(sent, events[d.id]) {
				w.failf("under the id %s, %s got %+v, and the timeline has %+v", d.id, d.path, sent, events[d.id])
			}
		}
		w.tally["webhook delivered"]++
		w.tally["webhook retried"] += len(attempts) - 1
	}
}
