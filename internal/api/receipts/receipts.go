// Package receipts takes a purchase from an app: a StoreKit 2 transaction or a receipt.
package receipts

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/usertoken"
	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// timeout is inside the 30 seconds that an HTTP API allows.
const timeout = 27 * time.Second

// maxRecords leaves room in Lambda's 6 MB for the purchases of the largest receipt, beside the customer.
const maxRecords = 4000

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
	outcomes, err := h.ledger.Record(c.Context(), project, proof, ledger.Options{User: req.user, Device: req.device, Anonymous: req.anonymous})
	if err != nil {
		return err
	}
	if err := refusalOf(&proof, outcomes, req.expectedID); err != nil {
		return err
	}
	var holdings customer.Holdings
	if req.user != "" {
		if holdings, err = customer.Load(c.Context(), h.env.Table, project, req.user); err != nil {
			return err
		}
	}
	// What was posted may name older periods than the user's views have, or be somebody else's.
	now, views := h.env.Now(), make([]schema.View, len(outcomes))
	for i := range outcomes {
		views[i] = outcomes[i].View
	}
	standing := customer.Assess(project, req.user, holdings.With(views...), now)
	answer := render(&standing, sent.Kind, proof, outcomes)
	if answer.Warnings = req.warnings; req.user != "" {
		own := customer.Assess(project, req.user, holdings, now)
		answer.Customer = new(own.Answer().Limit(maxRecords, ""))
	}
	return api.JSON(c, http.StatusCreated, answer)
}

// refusalOf says why a stored proof gave the user nothing that they came for, if it did not.
// One purchase of another's in a receipt must not hold up the rest, so the answer only marks it, unless it is the one expected.
func refusalOf(proof *purchase.Proof, outcomes []ledger.Outcome, expectedID string) error {
	if expectedID != "" {
		i := slices.IndexFunc(proof.Purchases, func(p status.Purchase) bool { return p.Find(expectedID) != nil })
		if i < 0 {
			return &api.Error{
				Message: fmt.Sprintf("The proof is genuine and was stored, but it does not have the transaction %.64q.", expectedID), Code: api.CodeNotInReceipt,
				Suggestion: "Do not finish the transaction yet. Refresh the receipt, and post it again.",
			}
		}
		outcomes = outcomes[i : i+1]
	}
	if len(outcomes) > 0 && !slices.ContainsFunc(outcomes, func(o ledger.Outcome) bool { return o.Refusal == nil }) {
		return outcomes[0].Refusal
	}
	return nil
}
