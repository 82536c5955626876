package simulation

import (
	"encoding/json"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

// Guarantee 3: webhooks are enough.

const hooksPath = "/hooks/"

type delivery struct{ endpoint, id string }

// backend is the app's own server. It knows only what webhooks tell it.
type backend struct {
	mu     sync.Mutex
	random *rand.Rand
	unwell bool
	// entitlements is by user id, in lower case.
	entitlements map[string][]string
	// unread has the bodies that have not been searched for deleted customers.
	unread   [][]byte
	attempts map[delivery][]purchase.Event
	accepted map[delivery]bool
}

func newBackend(seed uint64) *backend {
	return &backend{
		random: rand.New(rand.NewPCG(seed, 1)), entitlements: map[string][]string{},
		attempts: map[delivery][]purchase.Event{}, accepted: map[delivery]bool{},
	}
}

// stall stands for no answer at all.
const stall = 0

func (b *backend) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var m outbox.Message
	body, err := io.ReadAll(r.Body)
	if err != nil || json.Unmarshal(body, &m) != nil {
		http.Error(w, "not a webhook", http.StatusBadRequest)
		return
	}
	answer := b.take(delivery{strings.TrimPrefix(r.URL.Path, hooksPath), r.Header.Get("webhook-id")}, &m, body)
	if answer == stall {
		<-r.Context().Done()
		return
	}
	w.WriteHeader(answer)
}

func (b *backend) take(d delivery, m *outbox.Message, body []byte) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.attempts[d], b.unread = append(b.attempts[d], m.Data.Event), append(b.unread, body)
	if b.unwell {
		if answer := pick(b.random, stall, http.StatusOK, http.StatusOK, http.StatusInternalServerError, http.StatusTooManyRequests, http.StatusNotFound); answer != http.StatusOK {
			return answer
		}
	}
	b.accepted[d] = true
	for _, c := range []*outbox.Customer{m.Data.Customer, m.Data.PreviousCustomer} {
		if c != nil {
			b.entitlements[strings.ToLower(c.UserID)] = c.Entitlements
		}
	}
	return http.StatusOK
}

// judgeBackend runs the scheduled jobs, and requires that the backend then agrees with the entitlement query.
func (w *world) judgeBackend() {
	// What time alone changes may take a few runs to be told.
	const runs = 4
	for run := 1; ; run++ {
		w.runJobs()
		w.look()
		i := slices.IndexFunc(w.users, func(u *user) bool {
			return !slices.Equal(w.backend.entitlements[strings.ToLower(u.id)], w.seen.answers[u].Entitlements)
		})
		if i < 0 {
			w.tally["compared the backend's copy"] += len(w.users)
			return
		}
		if u := w.users[i]; run == runs {
			w.broke(webhooksAreEnough, "the backend has %v for %s, and the answer is %+v", w.backend.entitlements[strings.ToLower(u.id)], u, w.seen.answers[u])
			return
		}
		w.wait(20 * time.Minute)
	}
}
