// Package outbox sends what the ledger has queued: events to webhooks and EventBridge, a store's
// notifications to a second URL, and the stores' own follow-ups.
//
// An event waits in the outbox queue until it is fanned out into one delivery for each endpoint.
// A delivery waits in the send queue until it is delivered or has failed. Every write is under a
// version condition, so any number of processes may work at once, and what is deleted stays deleted.
package outbox

import (
	"context"
	"sync"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
)

// Endpoint ids that are not webhooks. A webhook's id cannot contain '@'.
const (
	busEndpoint     = "@event_bus"
	ForwardEndpoint = "@forward"
)

// Bus publishes to EventBridge.
type Bus interface {
	// Publish puts one event on the bus of a name or ARN. The error's text is stored and shown.
	Publish(ctx context.Context, bus, detailType string, at time.Time, detail []byte) error
}

// Outbox is safe for concurrent use. Set its fields before the first call.
type Outbox struct {
	// Timeout bounds one attempt, in real time.
	Timeout time.Duration
	// SlowAfter is how long an attempt may take before [Outbox.Handle] leaves its endpoint to [Outbox.Run].
	SlowAfter time.Duration
	// Bus is needed only to send to a project's event_bus.
	Bus Bus

	env    *process.Env
	stores ledger.Stores
	// largeCustomer lets only one large customer be evaluated at a time, to bound memory.
	largeCustomer chan struct{}

	mu        sync.Mutex
	slowUntil map[route]time.Time
	// swept has, by project, the settings under which every watch is known to have been reviewed.
	swept sync.Map
}

// route is where something goes. With no endpoint it stands for a project's events that await fan-out.
type route struct{ project, endpoint string }

// New makes no call and reads no secret.
func New(env *process.Env, stores ledger.Stores) *Outbox {
	return &Outbox{
		Timeout: 10 * time.Second, SlowAfter: 2 * time.Second,
		env: env, stores: stores, largeCustomer: make(chan struct{}, 1), slowUntil: map[route]time.Time{},
	}
}
