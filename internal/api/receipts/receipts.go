// Package receipts takes a purchase from an app: a StoreKit 2 transaction, a receipt or a Google Play purchase token.
package receipts

import (
	"net/http"

	"github.com/counterfoil-iap/counterfoil/internal/api"
)

// Routes returns POST /v1/receipts.
func Routes(in *Intake) []api.Route {
	return api.CrossOrigin(api.Route{Method: http.MethodPost, Path: "/v1/receipts/{publicKey}", Timeout: timeout, Handle: in.post})
}

func (in *Intake) post(c *api.Call) error {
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
	recorded, err := in.Take(c, project, req.Post)
	if err != nil {
		return err
	}
	if err := recorded.Refusal(req.expectedID); err != nil {
		return err
	}
	standing := recorded.Standing(recorded.Outcomes)
	answer := render(&standing, recorded.Kind, recorded.Proof, recorded.Outcomes)
	req.warnings = append(req.warnings, recorded.Warnings...)
	answer.Customer, answer.Warnings = recorded.Customer(), req.warnings
	return api.JSON(c, http.StatusCreated, answer)
}
