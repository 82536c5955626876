package serverapi

import (
	"errors"
	"fmt"
	"net/http"
	"time"
)

// Test for these with errors.Is.
var (
	// ErrInvalid means that an argument was refused before anything was sent.
	ErrInvalid = errors.New("invalid request")
	// ErrUnauthorized is a 401: the key is wrong or revoked, or the app has never been released.
	ErrUnauthorized = errors.New("unauthorized")
	// ErrNotFound means that Apple does not know the transaction or order in this environment.
	ErrNotFound = errors.New("not found")
	// ErrRateLimited is a 429, or a call whose turn would come after its deadline or after
	// Config.MaxPause. Apple did not act on the call. See also [*WaitError].
	ErrRateLimited = errors.New("rate limited")
	// ErrUnavailable is a network failure, a 5xx, or a reply that could not be read.
	ErrUnavailable = errors.New("no usable answer")
	// ErrOutcomeUnknown means that an extension or a test notification may or may not have been made.
	ErrOutcomeUnknown = errors.New("the outcome is unknown")
	// ErrUnverified means that an answer held a JWS that is not genuine, or is not for this app and
	// environment. Where the verifier refused it, the error also wraps a *trust.Error.
	ErrUnverified = errors.New("the answer failed verification")
	// ErrEndlessPaging means that pages repeated, or went on past Config.MaxPages.
	ErrEndlessPaging = errors.New("the pages do not end")
)

// Code is an errorCode from Apple. There are many besides those named here.
type Code int

// The codes that callers most often act on.
const (
	CodeBadRequest                  Code = 4000000
	CodeInvalidAppID                Code = 4000002
	CodeInvalidRevision             Code = 4000005
	CodeInvalidTransactionID        Code = 4000006
	CodeInvalidOriginalID           Code = 4000008
	CodeStartDateTooOld             Code = 4000012
	CodePaginationTokenExpired      Code = 4000017
	CodeExtensionIneligible         Code = 4030004
	CodeExtensionLimitReached       Code = 4030005
	CodeExtensionFamilyShared       Code = 4030007
	CodeAccountNotFound             Code = 4040001
	CodeAccountNotFoundRetryable    Code = 4040002
	CodeAppNotFound                 Code = 4040003
	CodeAppNotFoundRetryable        Code = 4040004
	CodeOriginalIDNotFound          Code = 4040005
	CodeOriginalIDNotFoundRetryable Code = 4040006
	CodeNoNotificationURL           Code = 4040007
	CodeTestNotificationNotFound    Code = 4040008
	CodeExtensionRequestNotFound    Code = 4040009
	CodeTransactionNotFound         Code = 4040010
	CodeAppTransactionNotFound      Code = 4040019
	CodeRateLimitExceeded           Code = 4290000
	CodeInternal                    Code = 5000000
	CodeInternalRetryable           Code = 5000001
)

// Error is a reply with a status other than 2xx.
type Error struct {
	StatusCode int
	Code       Code // 0 if the body was missing or not JSON
	Message    string
	RetryAfter time.Time // for a 429: when the endpoint may be called again
}

func (e *Error) Error() string {
	switch {
	case e.Code != 0:
		return fmt.Sprintf("HTTP status %d, error %d: %.200q", e.StatusCode, e.Code, e.Message)
	case e.StatusCode == http.StatusUnauthorized:
		return "HTTP status 401: check the key, key id, issuer id and bundle id; production also answers so until the app's first release"
	}
	return fmt.Sprintf("HTTP status %d", e.StatusCode)
}

// Retryable reports whether the same call may succeed later.
func (e *Error) Retryable() bool {
	switch e.Code {
	case CodeAccountNotFoundRetryable, CodeAppNotFoundRetryable, CodeOriginalIDNotFoundRetryable,
		CodeInternalRetryable, CodeRateLimitExceeded:
		return true
	}
	// A reply with no code is from a gateway in front of the API.
	return e.StatusCode == http.StatusTooManyRequests || e.Code == 0 && e.StatusCode >= 500
}

// Is matches the package's error values.
func (e *Error) Is(target error) bool {
	switch target {
	case ErrUnauthorized:
		return e.StatusCode == http.StatusUnauthorized
	case ErrRateLimited:
		return e.StatusCode == http.StatusTooManyRequests
	case ErrUnavailable:
		return e.StatusCode/100 != 4
	case ErrNotFound:
		return e.Code == CodeTransactionNotFound || e.Code == CodeOriginalIDNotFound ||
			e.Code == CodeAccountNotFound || e.Code == CodeAppTransactionNotFound
	}
	return false
}

// WaitError means that a request was not sent because its turn would have come too late.
// It matches [ErrRateLimited].
type WaitError struct {
	// Until is the earliest time, on Config.Now's clock, at which it is worth trying again.
	Until time.Time
}

func (e *WaitError) Error() string {
	return "rate limited: no turn in time, and none before " + e.Until.UTC().Format(time.RFC3339)
}

// Unwrap returns ErrRateLimited.
func (e *WaitError) Unwrap() error { return ErrRateLimited }

// wrap names the endpoint in an error. It keeps nil.
func (e *endpoint) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("serverapi: %s: %w", e.name, err)
}

func (e *endpoint) invalid(reason string) error {
	return e.wrap(fmt.Errorf("%w: %s", ErrInvalid, reason))
}
