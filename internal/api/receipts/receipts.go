// Package receipts takes a purchase from an app: a StoreKit 2 transaction or a receipt.
package receipts

import (
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/usertoken"
	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// timeout is inside the 30 seconds that an HTTP API allows.
const timeout = 27 * time.Second

type handler struct {
	env    *process.Env
	ledger *ledger.Ledger
	apple  *appstore.Store
	guard  *usertoken.Verifier
}

// Routes returns POST /v1/receipts.
func Routes(env *process.Env, l *ledger.Ledger, apple *appstore.Store) []api.Route {
	h := handler{env, l, apple, usertoken.New(env)}
	return []api.Route{{Method: http.MethodPost, Path: "/v1/receipts/{publicKey}", Timeout: timeout, Handle: h.post}}
}

func (h handler) post(c *api.Call) error {
	project, err := c.Project()
	if err != nil {
		return err
	}
	body, err := c.Body()
	if err != nil {
		return err
	}
	req, err := parse(body)
	if err != nil {
		return err
	}
	if err := h.guard.Require(c, project, req.user); err != nil {
		return err
	}
	sent, err := appstore.ReadProof(req.proof, req.kind)
	if err != nil {
		return err
	}
	c.Note("proof", string(sent.Kind))
	proof, err := h.apple.Verify(c.Context(), project, sent, req.checks)
	if err != nil {
		return err
	}
	c.Note("environment", proof.Realm.Environment)
	if len(proof.Purchases) == 1 {
		c.Note("original_transaction_id", proof.Purchases[0].OriginalID)
	}
	outcomes, err := h.ledger.Record(c.Context(), project, proof, ledger.Options{User: req.user, Device: req.device})
	if err != nil {
		return err
	}
	// A receipt is accepted even if one of its purchases belongs to another user. The answer marks that purchase.
	if len(outcomes) > 0 && !slices.ContainsFunc(outcomes, func(o ledger.Outcome) bool { return o.Refusal == nil }) {
		return outcomes[0].Refusal
	}
	standing, err := h.assess(c, project, req.user, outcomes)
	if err != nil {
		return err
	}
	return api.JSON(c, http.StatusCreated, render(&standing, sent.Kind, proof, outcomes))
}

// assess evaluates what was posted. It reads the user's other purchases only for a pass, which starts when the one
// before it ends.
func (h handler) assess(c *api.Call, project *config.Project, user string, outcomes []ledger.Outcome) (customer.Standing, error) {
	var holdings customer.Holdings
	views, stacks := make([]schema.View, len(outcomes)), false
	for i := range outcomes {
		views[i] = outcomes[i].View
		stacks = stacks || slices.ContainsFunc(status.Periods(views[i].Purchase, project.Products), func(p status.Period) bool { return p.Stacks() })
	}
	if stacks && user != "" {
		var err error
		if holdings, err = customer.Load(c.Context(), h.env.Table, schema.Customer{Project: project.ID, User: user}); err != nil {
			return customer.Standing{}, err
		}
	}
	return customer.Assess(project, user, holdings.With(views...), h.env.Now()), nil
}
