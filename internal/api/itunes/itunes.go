// Package itunes answers as Apple's verifyReceipt does, so that its clients move by changing two URLs.
package itunes

import (
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

// timeout is inside the 30 seconds that an HTTP API allows.
const timeout = 27 * time.Second

var environments = map[string]verifyreceipt.Environment{"production": verifyreceipt.Production, "sandbox": verifyreceipt.Sandbox}

type handler struct {
	ledger  *ledger.Ledger
	apple   *appstore.Store
	checker *reverify.Checker
}

// Routes returns the verifyReceipt route. A program that may lack a zone database must import time/tzdata.
func Routes(l *ledger.Ledger, apple *appstore.Store, checker *reverify.Checker) []api.Route {
	h := handler{l, apple, checker}
	return []api.Route{{Method: "ANY", Path: "/v1/itunes/{publicKey}/{environment}/verifyReceipt", Timeout: timeout, Handle: h.serve}}
}

// exchange is one request, once it has been read.
type exchange struct {
	handler
	*api.Call
	request
	project     *config.Project
	environment verifyreceipt.Environment
	// authenticated says that the caller gave the project's shared secret.
	authenticated bool
}

// serve answers a wrong URL or an oversized body as any route does, and all else with HTTP 200 and a status of Apple's.
func (h handler) serve(c *api.Call) error {
	project, err := c.Project()
	if err != nil {
		return err
	}
	environment, known := environments[c.Param("environment")]
	if !known {
		return api.NotFound("No such environment.", "Put production or sandbox before /verifyReceipt.")
	}
	c.Note("environment", string(environment))
	if c.Request.Method != http.MethodPost {
		return refuse(c, &refusal{status: verifyreceipt.StatusBadRequest, reason: "The request must be a POST."})
	}
	body, err := c.Body()
	if err != nil {
		return err
	}
	x := &exchange{handler: h, Call: c, project: project, environment: environment}
	if x.request, err = parse(body); err != nil {
		return refuse(c, err)
	}
	c.Note("proof", string(x.proof.Kind))
	verify := x.appReceipt
	if x.proof.Kind == input.LegacyReceipt {
		verify = x.legacyReceipt
	}
	answer, admitted, err := verify()
	if err != nil {
		return refuse(c, err)
	}
	return send(c, answer, admitted)
}

func (x *exchange) appReceipt() (*verifyreceipt.Response, purchase.Trust, error) {
	r, err := x.apple.AppReceipt(x.Context(), x.project, x.proof.Bytes, appstore.Checks{})
	if err != nil {
		return nil, "", err
	}
	switch production := x.environment == verifyreceipt.Production; {
	case production && !r.Type.IsProduction():
		return nil, "", &refusal{status: verifyreceipt.StatusSandboxReceipt}
	case !production && r.Type.IsProduction():
		return nil, "", &refusal{status: verifyreceipt.StatusProductionReceipt}
	}
	proof, err := facts.FromReceipt(r, x.proof.Bytes, x.Now)
	if err != nil {
		return nil, "", err
	}
	subscribed := slices.ContainsFunc(proof.Purchases, renews)
	if err := x.checkPassword(r.BundleID, subscribed); err != nil {
		return nil, "", err
	}
	outcomes, err := x.ledger.Record(x.Context(), x.project, proof, ledger.Options{})
	if err != nil {
		return nil, "", err
	}
	purchases, err := x.recall(outcomes)
	if err != nil {
		return nil, "", err
	}
	answer := &verifyreceipt.Response{Environment: x.environment, Receipt: verifyreceipt.FromReceipt(r, x.Now)}
	x.enrich(answer, purchases)
	if subscribed {
		answer.LatestReceipt, err = x.latestReceipt(purchases, proof.Signed)
	}
	return answer, proof.Realm.Trust, err
}

// checkPassword follows Apple: a wrong password is always refused, and a missing one only with subscriptions.
func (x *exchange) checkPassword(bundleID string, required bool) error {
	secret, err := x.apple.SharedSecret(x.Context(), x.project, bundleID)
	if err != nil || x.project.App(bundleID).SharedSecret == "" {
		return err
	}
	x.authenticated = appstore.SameSecret(x.password, secret)
	if !x.authenticated && (required || x.password != "") {
		return &refusal{status: verifyreceipt.StatusWrongSecret}
	}
	return nil
}
