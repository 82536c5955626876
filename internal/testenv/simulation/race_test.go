package simulation

import (
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"

	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

// request is a POST to one of the public routes.
type request struct {
	path string
	body []byte
}

// racer is a request that stops before each call to the table.
type racer struct {
	mu sync.Mutex
	// paused says false once the request is answered.
	paused chan bool
	resume chan struct{}
}

type racerKey struct{}

// together serves requests side by side. The seed chooses whose table call goes next, so a race replays exactly.
func (w *world) together(requests []request) []rig.Reply {
	replies := make([]rig.Reply, len(requests))
	var running []*racer
	for i, req := range requests {
		r := &racer{paused: make(chan bool), resume: make(chan struct{})}
		go func() {
			ctx, recorder := context.WithValue(w.t.Context(), racerKey{}, r), httptest.NewRecorder()
			w.Handler.ServeHTTP(recorder, httptest.NewRequestWithContext(ctx, http.MethodPost, req.path, bytes.NewReader(req.body)))
			replies[i] = rig.Reply{Status: recorder.Code, Body: recorder.Body.Bytes()}
			r.paused <- false
		}()
		if <-r.paused {
			running = append(running, r)
		}
	}
	for len(running) > 0 {
		i := w.random.IntN(len(running))
		running[i].resume <- struct{}{}
		if !<-running[i].paused {
			running = slices.Delete(running, i, i+1)
		}
	}
	return replies
}

// awaitTurn makes a racer's call wait for its turn.
func awaitTurn(ctx context.Context) (done func()) {
	r, ok := ctx.Value(racerKey{}).(*racer)
	if !ok {
		return func() {}
	}
	r.mu.Lock()
	r.paused <- true
	<-r.resume
	return r.mu.Unlock
}
