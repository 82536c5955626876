package outbox

import (
	"context"
	"errors"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
)

// maxListed bounds each list of a [Customer], to keep a body under the 100 KB that web frameworks often allow.
const maxListed = 40

// manyHoldings is the size from which customers are evaluated one at a time. One with 10,000
// purchases takes 30 MB, and has an event waiting for each.
const manyHoldings = 100

// Message is the body of a webhook, and the detail of an EventBridge event.
type Message struct {
	Type      purchase.EventType `json:"type"`
	Timestamp isotime.Time       `json:"timestamp"`
	Data      Data               `json:"data"`
}

// Data is the event, with how its users stand at the time of the attempt. A user who was deleted is left out.
type Data struct {
	purchase.Event
	Customer         *Customer `json:"customer,omitempty"`
	PreviousCustomer *Customer `json:"previous_customer,omitempty"`
}

// Customer is the answer to the entitlement query. Its status and entitlements are always whole.
type Customer struct{ customer.Answer }

func (o *Outbox) compose(ctx context.Context, project *config.Project, ev *purchase.Event) (m *Message, err error) {
	m = &Message{Type: ev.Type, Timestamp: ev.OccurredAt, Data: Data{Event: *ev}}
	if m.Data.Customer, err = o.standing(ctx, project, ev.UserID, ev); err != nil {
		return nil, err
	}
	m.Data.PreviousCustomer, err = o.standing(ctx, project, ev.PreviousUserID, ev)
	return m, err
}

func (o *Outbox) standing(ctx context.Context, project *config.Project, user string, ev *purchase.Event) (*Customer, error) {
	if user == "" {
		return nil, nil
	}
	holdings, release, err := o.load(ctx, project, user)
	defer release()
	if err != nil {
		return nil, err
	}
	if holdings.LostAccess {
		return nil, errLostAccess
	}
	standing := customer.Assess(project, user, holdings, o.env.Now())
	c := &Customer{Answer: standing.Answer().Limit(maxListed, ev.OriginalTransactionID)}
	c.Truncated = c.Truncated || holdings.LostBalance || max(len(c.Grants), len(c.Balances)) > maxListed
	c.Grants, c.Balances = c.Grants[:min(len(c.Grants), maxListed)], c.Balances[:min(len(c.Balances), maxListed)]
	return c, nil
}

// errLostAccess holds a message back, since the backend would take what is left out for something that has ended.
var errLostAccess = errors.New(damagedProblem)

// load reads a customer's holdings. Call release once they are no longer needed.
func (o *Outbox) load(ctx context.Context, project *config.Project, user string) (h customer.Holdings, release func(), err error) {
	h, whole, err := customer.LoadFewerThan(ctx, o.env.Table, project, user, manyHoldings)
	if err != nil || whole {
		return h, func() {}, err
	}
	select {
	case o.largeCustomer <- struct{}{}:
		h, err = customer.Load(ctx, o.env.Table, project, user)
		return h, func() { <-o.largeCustomer }, err
	case <-ctx.Done():
		return h, func() {}, ctx.Err()
	}
}
