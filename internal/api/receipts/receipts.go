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
	// Nothing reads req after Take, so that the 4 MB of a large receipt's text can be freed.
	expectedID, warnings := req.expectedID, req.warnings
	recorded, err := in.Take(c, project, req.Post)
	if err != nil {
		return err
	}
	if err := recorded.Refusal(expectedID); err != nil {
		return err
	}
	standing := recorded.Standing(recorded.Outcomes)
	answer := render(&standing, recorded.Kind, recorded.Proof, recorded.Outcomes)
	warnings = append(warnings, recorded.Warnings...)
	answer.Customer, answer.Warnings = recorded.Customer(), warnings
	return api.JSON(c, http.StatusCreated, answer)
}
