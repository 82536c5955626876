package scenario

import "errors"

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
