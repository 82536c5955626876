package playsim

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"
)

// Fault makes the handler misbehave. With only Stall set, calls are slow and then succeed.
//
// A new token that Google does not know yet is Fault{Token: token, Status: 404, Calls: 1}.
// Losing a race with the device is Fault{Endpoint: AcknowledgeSubscription, Status: 409, TakesEffect: true, Calls: 1}.
type Fault struct {
	// Endpoint and Token narrow the calls affected. By default all are, the token endpoint and the certificates included.
	Endpoint Endpoint
	Token    string
	// Calls is how many are affected. By default the fault lasts until ClearFaults.
	Calls int
	// Stall holds the answer back for that long in real time, or until the client leaves or faults are cleared.
	Stall time.Duration

	// Status is the HTTP status. Reason defaults to Google's usual one for it, such as permissionDenied for 401.
	Status int
	Reason string
	// Body is sent as it is, in place of JSON, and with a 200 unless Status is set.
	Body string
	// RetryAfter is sent as that header, and with a 429 unless Status is set.
	RetryAfter time.Duration
	// TakesEffect carries the call out before stalling or failing, as when the answer is lost on its way back.
	TakesEffect bool
}

// gate is what stands between a request and the store.
type gate struct {
	mu       sync.Mutex
	faults   []Fault
	cleared  chan struct{}
	calls    map[Endpoint]int
	tokenEra int
}

// Inject adds a fault. Where several apply to a call, the earliest is used.
func (s *Store) Inject(f Fault) {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	s.gate.faults = append(s.gate.faults, f)
}

// ClearFaults removes every fault and releases stalled calls.
func (s *Store) ClearFaults() {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	close(s.gate.cleared)
	s.gate.faults, s.gate.cleared = nil, make(chan struct{})
}

// Calls returns how many requests an endpoint has had, whatever became of them. The empty name counts them all.
func (s *Store) Calls(endpoint Endpoint) int {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	return s.gate.calls[endpoint]
}

// admit counts a call and returns its fault, which may be the zero Fault.
func (g *gate) admit(endpoint Endpoint, token string) (Fault, <-chan struct{}) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.calls[endpoint]++
	g.calls[""]++
	for i, f := range g.faults {
		if cmp.Or(f.Endpoint, endpoint) != endpoint || cmp.Or(f.Token, token) != token {
			continue
		}
		if g.faults[i].Calls--; f.Calls == 1 {
			g.faults = slices.Delete(g.faults, i, i+1)
		}
		return f, g.cleared
	}
	return Fault{}, nil
}

func (g *gate) pass(r *http.Request, endpoint Endpoint, serve func() reply) reply {
	f, cleared := g.admit(endpoint, r.PathValue("token"))
	var answer reply
	if f.TakesEffect {
		answer = serve()
	}
	if f.Stall > 0 {
		select {
		case <-time.After(f.Stall):
		case <-cleared:
		case <-r.Context().Done():
			return errBackend.reply()
		}
	}
	switch {
	case f.Status != 0 || f.Reason != "" || f.Body != "" || f.RetryAfter > 0:
		return f.reply()
	case f.TakesEffect:
		return answer
	}
	return serve()
}

var usualErrors = []apiError{errInvalid, errPermission, errDisabled, errNotFound, errConcurrent, errNoLongerGood, errQuota}

func (f Fault) reply() reply {
	if f.RetryAfter > 0 {
		f.Status = cmp.Or(f.Status, http.StatusTooManyRequests)
	}
	e := errBackend
	if i := slices.IndexFunc(usualErrors, func(e apiError) bool { return e.status == f.Status }); i >= 0 {
		e = usualErrors[i]
	}
	answer := apiError{cmp.Or(f.Status, e.status), cmp.Or(f.Reason, e.reason), e.message}.reply()
	if f.Body != "" {
		answer = reply{cmp.Or(f.Status, http.StatusOK), http.Header{"Content-Type": {"text/plain"}}, []byte(f.Body)}
	}
	if f.RetryAfter > 0 {
		answer.header.Set("Retry-After", strconv.Itoa(int((f.RetryAfter+time.Second-1)/time.Second)))
	}
	return answer
}
