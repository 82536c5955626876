package playsim

import (
	"fmt"
	"net/http"
)

// apiError is a refusal, in the form that the API gives it.
type apiError struct {
	status          int
	reason, message string
}

var (
	errInvalid      = apiError{http.StatusBadRequest, "invalid", "Invalid Value"}
	errState        = apiError{http.StatusBadRequest, "invalidPurchaseState", "The purchase is not in a valid state to perform the desired operation."}
	errNotOwned     = apiError{http.StatusBadRequest, "productNotOwnedByUser", "The product purchase is not owned by the user."}
	errMismatch     = apiError{http.StatusBadRequest, "purchaseTokenMismatch", "The purchase token does not match the product."}
	errCredentials  = apiError{http.StatusUnauthorized, "authError", "Invalid Credentials"}
	errPermission   = apiError{http.StatusUnauthorized, "permissionDenied", "The current user has insufficient permissions to perform the requested operation."}
	errDisabled     = apiError{http.StatusForbidden, "accessNotConfigured", "The API has not been enabled for this project."}
	errNotFound     = apiError{http.StatusNotFound, "notFound", "Not found."}
	errNoApp        = apiError{http.StatusNotFound, "applicationNotFound", "No application was found for the given package name."}
	errConcurrent   = apiError{http.StatusConflict, "concurrentUpdate", "The purchase was being updated at the same time."}
	errTooOld       = apiError{http.StatusGone, "subscriptionNoLongerAvailable", "The subscription has been expired for too long."}
	errNoLongerGood = apiError{http.StatusGone, "purchaseTokenNoLongerValid", "The purchase token is no longer valid."}
	errQuota        = apiError{http.StatusTooManyRequests, "rateLimitExceeded", "Quota exceeded."}
	errBackend      = apiError{http.StatusInternalServerError, "backendError", "Internal error encountered."}
)

func (e apiError) Error() string { return e.message }

func (e apiError) because(format string, args ...any) apiError {
	e.message = fmt.Sprintf(format, args...)
	return e
}

func (p *purchase) refuse(action string) error {
	return errState.because("the purchase of %q is %s, and cannot %s", p.items[0].ID, p.state, action)
}

func (e apiError) reply() reply {
	type detail struct {
		Message string `json:"message"`
		Domain  string `json:"domain"`
		Reason  string `json:"reason"`
	}
	type body struct {
		Code    int      `json:"code"`
		Message string   `json:"message"`
		Errors  []detail `json:"errors"`
	}
	return jsonReply(e.status, map[string]body{"error": {e.status, e.message, []detail{{e.message, "androidpublisher", e.reason}}}})
}
