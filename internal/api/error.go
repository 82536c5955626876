package api

import (
	"fmt"
	"net/http"
)

// Code is the stable name of an error.
type Code string

// The codes.
const (
	CodeValidation          Code = "VALIDATION_ERROR"
	CodeInvalidJWS          Code = "INVALID_JWS_FORMAT"
	CodeJWSVerification     Code = "JWS_VERIFICATION_FAILED"
	CodeInvalidReceipt      Code = "INVALID_RECEIPT_FORMAT"
	CodeReceiptVerification Code = "RECEIPT_VERIFICATION_FAILED"
	CodeInvalidToken        Code = "INVALID_PURCHASE_TOKEN"
	CodeInvalidPushToken    Code = "AUTH_INVALID_PUSH_TOKEN"
	CodeBundleMismatch      Code = "BUNDLE_ID_MISMATCH"
	CodeInvalidPublicKey    Code = "AUTH_INVALID_PUBLIC_KEY"
	CodeInvalidSecretKey    Code = "AUTH_INVALID_SECRET_KEY"
	CodeInvalidUserToken    Code = "AUTH_INVALID_USER_TOKEN"
	CodeInvalidSharedSecret Code = "AUTH_INVALID_SHARED_SECRET"
	CodeRoleForbids         Code = "AUTH_INSUFFICIENT_ROLE"
	CodeV1NotEnabled        Code = "V1_NOTIFICATIONS_NOT_ENABLED"
	CodeNotFound            Code = "NOT_FOUND"
	CodeMethodNotAllowed    Code = "METHOD_NOT_ALLOWED"
	CodeOwnedByAnother      Code = "PURCHASE_OWNED_BY_ANOTHER_USER"
	CodeNotInReceipt        Code = "TRANSACTION_NOT_IN_RECEIPT"
	CodeInsufficientBalance Code = "INSUFFICIENT_BALANCE"
	CodeKeyReused           Code = "IDEMPOTENCY_KEY_REUSED"
	CodeNotConfigured       Code = "NOT_CONFIGURED"
	CodeAppleRefused        Code = "APPLE_REFUSED"
	CodeGoogleRefused       Code = "GOOGLE_REFUSED"
	CodeWrongStore          Code = "WRONG_STORE"
	CodeOutcomeUnknown      Code = "OUTCOME_UNKNOWN"
	CodeTooLarge            Code = "PAYLOAD_TOO_LARGE"
	CodeInternal            Code = "INTERNAL_ERROR"
	CodeUnavailable         Code = "UNAVAILABLE"
)

func (c Code) status() int {
	switch c {
	case CodeInvalidPublicKey, CodeInvalidSecretKey, CodeInvalidUserToken, CodeInvalidPushToken, CodeInvalidSharedSecret, CodeV1NotEnabled:
		return http.StatusUnauthorized
	case CodeRoleForbids:
		return http.StatusForbidden
	case CodeNotFound:
		return http.StatusNotFound
	case CodeMethodNotAllowed:
		return http.StatusMethodNotAllowed
	case CodeOwnedByAnother, CodeNotInReceipt, CodeInsufficientBalance, CodeKeyReused, CodeNotConfigured, CodeWrongStore:
		return http.StatusConflict
	case CodeTooLarge:
		return http.StatusRequestEntityTooLarge
	case CodeAppleRefused, CodeGoogleRefused:
		return http.StatusUnprocessableEntity
	case CodeInternal:
		return http.StatusInternalServerError
	case CodeOutcomeUnknown:
		return http.StatusBadGateway
	case CodeUnavailable:
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}

// Error is the body of every answer that is not a success. Its code decides the HTTP status.
type Error struct {
	Message    string   `json:"error"`
	Code       Code     `json:"code"`
	Suggestion string   `json:"suggestion"`
	Details    []Detail `json:"details,omitempty"`
}

// Detail is one field that failed validation. An empty path is the body as a whole.
type Detail struct {
	Path    []string `json:"path"`
	Message string   `json:"message"`
}

func (e *Error) Error() string {
	if len(e.Details) > 0 {
		return fmt.Sprintf("%s: %v: %s", e.Message, e.Details[0].Path, e.Details[0].Message)
	}
	return e.Message
}

// Invalid is a validation error for the field at a path.
func Invalid(message string, path ...string) *Error {
	return &Error{
		Message: "Validation error", Code: CodeValidation, Suggestion: "Correct what details lists, and send the request again.",
		Details: []Detail{{Path: append([]string{}, path...), Message: message}},
	}
}

// NotFound says that something named in a request does not exist.
func NotFound(message, suggestion string) *Error {
	return &Error{Message: message, Code: CodeNotFound, Suggestion: suggestion}
}

// unavailable answers every error that a handler did not classify. The cause goes to the log alone.
var unavailable = &Error{
	Message: "The database or a store could not be reached, so the request may not have been carried out.", Code: CodeUnavailable,
	Suggestion: "Send the same request again shortly. The log has the cause, under this answer's X-Request-Id.",
}

var internal = &Error{
	Message: "Counterfoil failed while handling the request.", Code: CodeInternal,
	Suggestion: "Report this as a bug, with the log line for this answer's X-Request-Id.",
}
