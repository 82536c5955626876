package simulator

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// Fault makes the handler misbehave. With only Stall set, calls are slow and then succeed.
type Fault struct {
	// Endpoint is the one affected. By default all are.
	Endpoint Endpoint
	// Calls is how many are affected. By default the fault lasts until ClearFaults.
	Calls int
	// Stall holds the answer back for that long in real time, or until the client leaves or faults are cleared.
	Stall time.Duration

	// Code is the Server API's errorCode, verifyReceipt's status or a partner call's error_code.
	Code int
	// Retryable sets verifyReceipt's is_retryable.
	Retryable bool
	// Status is the HTTP status. It defaults to the one that Apple sends with Code, and otherwise to 200.
	Status int
	// Body is sent as it is, in place of JSON.
	Body string
	// RetryAfter answers 429, with a Retry-After that far ahead of the wall clock, as UNIX milliseconds.
	RetryAfter time.Duration
	// TakesEffect carries the call out before failing, as when the answer is lost on its way back.
	TakesEffect bool
}

// gate is what stands between a request and the store: faults, rate limits and counts.
type gate struct {
	mu       sync.Mutex
	faults   []*Fault
	cleared  chan struct{}
	limiters map[limited]*rate.Limiter
	calls    map[Endpoint]int
	breaches int
}

type limited struct {
	endpoint    Endpoint
	environment Environment
}

// Inject adds a fault. Where several apply to a call, the earliest is used.
func (s *Store) Inject(f Fault) {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	s.gate.faults = append(s.gate.faults, &f)
}

// ClearFaults removes every fault and releases stalled calls.
func (s *Store) ClearFaults() {
	g := &s.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	close(g.cleared)
	g.faults, g.cleared = nil, make(chan struct{})
}

// Calls returns how many requests an endpoint has had, whatever became of them. The empty name counts them all.
func (s *Store) Calls(endpoint Endpoint) int {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	return s.gate.calls[endpoint]
}

// Breaches returns how many requests went beyond Apple's per-second limits, which the sandbox has a tenth of.
// A client may use one second's allowance in a burst.
func (s *Store) Breaches() int {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	return s.gate.breaches
}

func (s *Store) throughGate(c *call) reply {
	wait := s.gate.count(c, s.config.WallClock())
	f, cleared := s.gate.takeFault(c.route.endpoint)
	if wait > 0 && s.config.EnforceRateLimits {
		f.RetryAfter = max(f.RetryAfter, wait)
	}
	fails := f.Code != 0 || f.Status != 0 || f.Body != "" || f.RetryAfter > 0
	if f.TakesEffect {
		answer := s.answer(c)
		stall(c.Context(), f.Stall, cleared)
		if !fails {
			return answer
		}
	} else if stall(c.Context(), f.Stall, cleared); !fails && c.Context().Err() == nil {
		return s.answer(c)
	}
	return f.reply(c.route.service, s.config.WallClock())
}

// count records a call. For one beyond the limit it returns the wait until the next is allowed.
func (g *gate) count(c *call, now time.Time) time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.calls[c.route.endpoint]++
	g.calls[""]++
	limit := float64(c.route.perSecond)
	if limit == 0 {
		return 0
	}
	if c.environment == Sandbox {
		limit /= 10
	}
	key := limited{c.route.endpoint, c.environment}
	if g.limiters[key] == nil {
		g.limiters[key] = rate.NewLimiter(rate.Limit(limit), max(int(limit), 1))
	}
	if g.limiters[key].AllowN(now, 1) {
		return 0
	}
	g.breaches++
	return time.Duration(float64(time.Second) / limit)
}

// takeFault returns the fault for one call, which may be the zero Fault.
func (g *gate) takeFault(endpoint Endpoint) (Fault, <-chan struct{}) {
	g.mu.Lock()
	defer g.mu.Unlock()
	i := slices.IndexFunc(g.faults, func(f *Fault) bool { return f.Endpoint == "" || f.Endpoint == endpoint })
	if i < 0 {
		return Fault{}, nil
	}
	f := g.faults[i]
	if f.Calls--; f.Calls == 0 { // a fault with no count goes below zero, and stays
		g.faults = slices.Delete(g.faults, i, i+1)
	}
	return *f, g.cleared
}

func stall(ctx context.Context, d time.Duration, cleared <-chan struct{}) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	case <-cleared:
	}
}

func (f Fault) reply(to service, now time.Time) reply {
	answer := textReply(http.StatusOK, f.Body)
	switch {
	case f.RetryAfter > 0:
		answer = errRateLimit.reply()
		// Rounded up, so that a client which obeys it is not early.
		answer.header.Set("Retry-After", strconv.FormatInt(now.Add(f.RetryAfter+time.Millisecond-1).UnixMilli(), 10))
	case f.Code == 0 || f.Body != "":
	case to == receiptService:
		answer, _ = jsonReply(statusAnswer{Status: f.Code, Retryable: f.Retryable}) // A number and a flag always encode.
	case to == partnerService:
		answer = partnerError{f.Code, "Simulated failure."}.reply()
	default:
		answer = apiError{f.Code, "Simulated failure."}.reply()
	}
	answer.status = cmp.Or(f.Status, answer.status)
	return answer
}
