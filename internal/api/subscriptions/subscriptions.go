// Package subscriptions answers the entitlement query.
package subscriptions

import (
	"net/http"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/usertoken"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/process"
)

// maxRecords keeps an answer inside the 6 MB that Lambda allows.
const maxRecords = 6000

// Routes returns GET /v1/subscriptions.
func Routes(env *process.Env) []api.Route {
	guard := usertoken.New(env)
	return api.CrossOrigin(api.Route{
		Method: http.MethodGet, Path: "/v1/subscriptions/{publicKey}/{userId+}", Timeout: 4 * time.Second,
		Handle: func(c *api.Call) error { return get(c, env, guard) },
	})
}

func get(c *api.Call, env *process.Env, guard *usertoken.Verifier) error {
	project, err := c.Project()
	if err != nil {
		return err
	}
	user, err := c.UserID()
	if err != nil {
		return err
	}
	if err := guard.Require(c, project, user); err != nil {
		return err
	}
	holdings, err := customer.Load(c.Context(), env.Table, project, user)
	if err != nil {
		return err
	}
	// The clock is read after the table, or a purchase that committed meanwhile would lie in the future.
	standing := customer.Assess(project, user, holdings, env.Now())
	return api.JSON(c, http.StatusOK, standing.Answer().Limit(maxRecords, ""))
}
