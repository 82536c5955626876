// Package admin is the API for an app's backend and its support staff, behind the secret key.
// This file is its whole route table. The bodies are in bodies.go, and in package support's answers.go.
package admin

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/config"
)

// Prefix starts the path of every route.
const Prefix = "/v1/admin"

// timeout leaves time to answer before API Gateway gives up, at 30 seconds.
const timeout = 25 * time.Second

// endpoint is one route. Role is the least that a key needs. Query names the parameters that it takes, beside user_id.
type endpoint struct {
	role                config.Role
	method, path, query string
	handle              func(*call) error
}

// endpoints is the route table.
//
// API Gateway decodes %2F, so the user id "a/grants/pro" arrives looking like a longer path. No two routes
// that change data may therefore share a method where one's ending is the ending of the other. That is why
// a customer is deleted by POST: DELETE customers/a%2Fgrants%2Fpro would withdraw a grant of the user "a".
func endpoints() []endpoint {
	const (
		get, put, post, del  = http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete
		read, support, admin = config.RoleRead, config.RoleSupport, config.RoleAdmin
		paged, realm         = "cursor limit", "environment trust"
	)
	return []endpoint{
		{read, get, "/project", "", getProject},                                   // -> Project
		{read, get, "/stores", "", listStores},                                    // -> support.Stores
		{read, get, "/activity", paged + " type store environment", listActivity}, // -> support.TimelinePage
		{read, get, "/lookup", "q", lookUp},                                       // -> support.Matches
		{read, post, "/inspect", "device_identifier", inspectProof},               // the proof, as pasted -> Inspection

		{read, get, "/overview", "from to store product_id", getOverview}, // -> report.Overview
		{support, post, "/overview/refresh", "", refreshOverview},         // -> report.Overview

		{read, get, "/customers/{userId}", "at", getCustomer},                    // -> support.Report
		{read, get, "/customers/{userId}/transactions", paged, listTransactions}, // -> support.TransactionPage
		{read, get, "/customers/{userId}/timeline", paged, listTimeline},         // -> support.TimelinePage
		{read, get, "/customers/{userId}/balances", "", getBalances},             // -> support.Balances
		{read, get, "/customers/{userId}/deliveries", paged, listDeliveries},     // -> outbox.Page

		{support, put, "/customers/{userId}/grants/{entitlement}", "", grant},    // grantBody -> support.Report
		{support, del, "/customers/{userId}/grants/{entitlement}", "", withdraw}, // grantBody -> support.Report
		{support, post, "/customers/{userId}/spend", "", spend},                  // Idempotency-Key, spendBody -> Spent
		{support, post, "/customers/{userId}/credits", "", adjust},               // Idempotency-Key, spendBody -> Adjusted
		{admin, post, "/customers/{userId}/merge", "", merge},                    // mergeBody -> support.Report
		{admin, post, "/customers/{userId}/tokens", "", linkToken},               // tokenBody -> support.Report
		{admin, post, "/customers/{userId}/consent", "", setConsent},             // consentBody -> support.Report
		{admin, post, "/customers/{userId}/reset-sandbox", "", resetSandbox},     // -> support.Report
		{admin, post, "/customers/{userId}/delete", "", deleteCustomer},          // deleteBody -> Deleted
		{support, post, "/customers/{userId}/replay", "", replayEvent},           // replayBody -> outbox.Page

		{read, get, "/purchases/{transactionId}", realm, getPurchase},                                // -> support.Purchase
		{support, post, "/purchases/{transactionId}/transfer", realm, transfer},                      // transferBody -> support.Purchase
		{support, post, "/purchases/{transactionId}/reverify", realm, reverifyNow},                   // -> Reverified
		{support, post, "/purchases/{transactionId}/extend", realm, extend},                          // Idempotency-Key, extendBody -> Changed
		{admin, post, "/purchases/{transactionId}/app-account-token", realm, setAccountToken},        // tokenBody -> Changed
		{admin, post, "/purchases/{transactionId}/partner/modify-payment", realm, modifyPayment},     // modifyBody -> Changed
		{admin, post, "/purchases/{transactionId}/partner/extend-renewal", realm, extendRenewalDate}, // renewalBody -> Changed
		{admin, post, "/purchases/{transactionId}/partner/payment-details", realm, paymentDetails},   // partnerIDs -> Payment

		{support, post, "/purchases/{transactionId}/defer", realm, deferRenewal}, // Idempotency-Key, deferBody -> Changed
		{admin, post, "/purchases/{transactionId}/cancel", realm, cancelRenewal}, // cancelBody -> Changed
		{admin, post, "/purchases/{transactionId}/revoke", realm, revoke},        // revokeBody -> Changed

		{admin, post, "/extensions", "environment bundle_id", forApple(extendAll)},                             // Idempotency-Key, massExtendBody -> MassExtension
		{read, get, "/extensions/{requestId}", "product_id environment bundle_id", forApple(getMassExtension)}, // -> MassExtension

		{admin, post, "/test-notifications", "environment bundle_id", forApple(requestTest)},   // -> TestRequested
		{read, get, "/test-notifications/{token}", "environment bundle_id", forApple(getTest)}, // -> TestResult

		{admin, post, "/offers/promotional", "", forApple(signPromotional)},               // promotionalBody -> OfferSignature
		{admin, post, "/offers/promotional-jws", "", forApple(signPromotionalJWS)},        // promotionalJWSBody -> OfferJWS
		{admin, post, "/offers/introductory-eligibility", "", forApple(signIntroductory)}, // introductoryBody -> OfferJWS

		{read, get, "/deliveries/failed", paged, listFailed},                              // -> outbox.Page
		{support, post, "/deliveries/failed/replay", "", replayFailed},                    // -> outbox.Replayed
		{support, post, "/notifications/{notificationId}/replay", "", replayNotification}, // -> outbox.Page

		{support, post, "/notification-history", "", forApple(replayHistory)}, // historyBody -> appstore.Replay
		{read, get, "/notification-history", "", forApple(getHistoryReplay)},  // -> appstore.Replay
	}
}

// Routes returns the table, followed by routes of method ANY that take every other request under [Prefix].
// So a caller without a key cannot even learn which paths exist.
func Routes(a *Parts) []api.Route {
	var routes []api.Route
	add := func(method, path string, handle func(*call) error) {
		routes = append(routes, api.Route{Method: method, Path: Prefix + path, Timeout: timeout, Handle: a.authenticated(handle)})
	}
	methods := map[string][]string{}
	for _, e := range endpoints() {
		add(e.method, e.path, e.serve)
		methods[e.path] = append(methods[e.path], e.method)
	}
	for _, path := range slices.Sorted(maps.Keys(methods)) {
		add("ANY", path, wrongMethod(strings.Join(methods[path], ", ")))
	}
	add("ANY", "/customers/{userId}/grants/", func(*call) error { return checkName("", "entitlement") })
	for _, path := range []string{"", "/", "/{rest+}"} {
		add("ANY", path, noSuchRoute)
	}
	return routes
}

// authenticated is the one place where the key is checked. It is also the only source of a call's project.
func (a *Parts) authenticated(handle func(*call) error) func(*api.Call) error {
	return func(c *api.Call) error {
		project, key := a.Env.Config.BySecretKey(c.Bearer())
		if project == nil {
			return &api.Error{
				Message: "Invalid secret key.", Code: api.CodeInvalidSecretKey,
				Suggestion: "Send Authorization: Bearer sk_..., with a key whose SHA-256 is in the project's secret_keys or secret_key_sha256.",
			}
		}
		c.Note("project", project.ID)
		if key.Name != "" {
			c.ActAs(key.Name)
		}
		return handle(&call{Call: c, Parts: a, project: project, key: key})
	}
}

func wrongMethod(allowed string) func(*call) error {
	return func(c *call) error {
		c.Header().Set("Allow", allowed)
		return &api.Error{
			Message: "This route does not take that method.", Code: api.CodeMethodNotAllowed,
			Suggestion: "Use " + allowed + ", or see docs/admin-api.md for the route that you want.",
		}
	}
}

func noSuchRoute(*call) error {
	return api.NotFound("No such route.", "Check the path against docs/admin-api.md. For a user id with a slash, put - in the path and the id in ?user_id=.")
}
