package playapi

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
)

// Every error from a call matches one of these, with errors.Is. None of them means that a purchase has ended.
var (
	// ErrInvalid means that an argument other than the purchase token was refused before anything was sent.
	ErrInvalid = errors.New("invalid request")
	// ErrSetup means that the key is refused, the API is off, the service account lacks a permission,
	// or Google does not know the package name. It says nothing about the purchase.
	ErrSetup = errors.New("the service account or the app is not set up")
	// ErrBadToken means that the purchase token is malformed, or is for another app or the other kind of product.
	ErrBadToken = errors.New("invalid purchase token")
	// ErrNotFound means that Google does not know the token or order. A new token can take a moment to appear.
	ErrNotFound = errors.New("not found")
	// ErrGone means that Google will not answer for the token again, as from 60 days after a subscription's expiry.
	ErrGone = errors.New("the purchase token is no longer available")
	// ErrRefused means that Google will not do this to the purchase as it stands. Fetch the purchase to learn why:
	// it may be acknowledged already, or be pending or refunded.
	ErrRefused = errors.New("refused")
	// ErrConflict means that something else was changing the purchase. Fetch it, and try again if need be.
	ErrConflict = errors.New("concurrent update")
	// ErrRateLimited means that a quota is used up, or that the call's turn would have come too late. Try again later.
	ErrRateLimited = errors.New("rate limited")
	// ErrUnavailable is a network failure, a 5xx, an ended context or a reply that could not be read. Try again later.
	ErrUnavailable = errors.New("no usable answer")
)

// ErrOutcomeUnknown comes with [ErrUnavailable] when a deferral, revocation or refund may or may not have been made.
var ErrOutcomeUnknown = errors.New("the outcome is unknown")

// Error is a reply with a status other than 2xx.
type Error struct {
	StatusCode int
	Reason     string // such as permissionDenied; empty if the body was not Google's
	Message    string
	RetryAfter time.Duration // 0 if the reply named no wait

	kind error
	hint string
}

func (e *Error) Error() string {
	text := strings.TrimSpace(fmt.Sprintf("HTTP status %d %.60s", e.StatusCode, e.Reason))
	if e.Message != "" {
		text += fmt.Sprintf(": %.300q", e.Message)
	}
	if e.hint != "" {
		text += ": " + e.hint
	}
	return text
}

// Unwrap returns the one of the package's error values that the reply amounts to.
func (e *Error) Unwrap() error { return e.kind }

var notAWord = regexp.MustCompile(`\W`)

func newError(reply *outbound.Reply, reason, message string, secrets ...string) *Error {
	e := &Error{
		StatusCode: reply.Status, Reason: notAWord.ReplaceAllString(redact(reason, secrets), ""),
		Message: redact(message, secrets), kind: ErrUnavailable,
	}
	if seconds, err := strconv.ParseUint(reply.Header.Get("Retry-After"), 10, 16); err == nil {
		e.RetryAfter = time.Duration(seconds) * time.Second
	}
	if reply.Status == http.StatusTooManyRequests {
		e.kind = ErrRateLimited
	}
	return e
}

// notThisToken are the reasons for which Google refuses to read a token that is malformed, or of the other kind.
var notThisToken = []string{"invalid", "invalidValue", "unsupportedIabType"}

// refusal sorts one of the API's error replies.
func (c call) refusal(reply *outbound.Reply, bearer string) *Error {
	var body struct {
		Error struct {
			Code            int
			Message, Status string
			Errors          []struct{ Reason string }
		}
	}
	_ = json.Unmarshal(reply.Body, &body) // A body that is not Google's leaves Code at 0.
	reason := body.Error.Status
	if len(body.Error.Errors) > 0 {
		reason = cmp.Or(body.Error.Errors[0].Reason, reason)
	}
	e := newError(reply, reason, body.Error.Message, c.token, bearer)
	switch status := reply.Status; {
	case status == http.StatusForbidden && (strings.HasSuffix(reason, "LimitExceeded") || reason == "quotaExceeded"):
		e.kind = ErrRateLimited
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		e.kind = ErrSetup
		e.hint = "enable the Google Play Android Developer API, and let the service account view financial data and " +
			"manage orders in Play Console; a change there can take two days to apply"
	case body.Error.Code != status:
		// A proxy's or a wrong host's 400, 404 or 410 says nothing about the purchase.
	case reason == "applicationNotFound":
		e.kind, e.hint = ErrSetup, "check the package name, and that a build has been uploaded to Play Console"
	case status == http.StatusNotFound:
		e.kind = ErrNotFound
	case status == http.StatusGone:
		e.kind = ErrGone
	case status == http.StatusConflict:
		e.kind = ErrConflict
	case status == http.StatusBadRequest && (strings.HasPrefix(reason, "purchaseToken") || c.readsToken() && slices.Contains(notThisToken, reason)):
		e.kind = ErrBadToken
	case status == http.StatusBadRequest || status == http.StatusPreconditionFailed:
		e.kind = ErrRefused
	}
	return e
}

// tokenLike matches what is too long to be a word or an id, such as a linked token that a message quotes.
var tokenLike = regexp.MustCompile(`[\w.%-]{64,}`)

func redact(text string, secrets []string) string {
	for _, secret := range secrets {
		if len(secret) >= 8 { // Anything shorter is no token, and may be part of a word.
			text = strings.NewReplacer(secret, "[token]", url.PathEscape(secret), "[token]").Replace(text)
		}
	}
	return tokenLike.ReplaceAllString(text, "[token]")
}

// redacted is an error whose text has been cleared of tokens, since a transport or a decoder may quote them.
type redacted struct {
	text  string
	cause error
}

func (r *redacted) Error() string { return r.text }
func (r *redacted) Unwrap() error { return r.cause }

// wrap names the call in an error. It keeps nil.
func (c call) wrap(err error) error {
	if err == nil {
		return nil
	}
	return &redacted{"playapi: " + c.name + ": " + redact(err.Error(), []string{c.token}), err}
}

func (c call) invalid(reason string) error { return c.wrap(fmt.Errorf("%w: %s", ErrInvalid, reason)) }
