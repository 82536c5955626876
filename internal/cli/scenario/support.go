package scenario

import (
	"context"
	"errors"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
)

// This file is what the app's support staff do.

var errNoSecretKey = errors.New("this step needs the server's secret key, so make the admin call yourself")

func (g *stage) merge(st *step) error {
	if g.ledger == nil {
		return errNoSecretKey
	}
	g.meet(st.User)
	g.tell(Action, "support merges %s into %s", st.Merge, st.User)
	return g.ledger.MergeCustomers(g.ctx, g.project, st.Merge, st.User)
}

func (g *stage) delete(st *step) error {
	if g.ledger == nil {
		return errNoSecretKey
	}
	g.tell(Action, "support deletes %s", st.Delete)
	return g.ledger.DeleteCustomer(g.ctx, g.project, st.Delete)
}

func (g *stage) grant(st *step) error {
	if g.ledger == nil {
		return errNoSecretKey
	}
	var until time.Time
	end := "for good"
	if !st.For.IsZero() {
		until = st.For.After(g.apple.Now())
		end = "until " + brief(isotime.Of(until))
	}
	g.meet(st.User)
	g.tell(Action, "support grants %s to %s %s", st.Grant, st.User, end)
	return g.ledger.Grant(g.ctx, g.project, st.User, st.Grant, until, "")
}

// listener takes a server's events, since a grant's end is one only where somebody listens.
type listener struct{}

func (listener) Publish(context.Context, string, string, time.Time, []byte) error { return nil }
