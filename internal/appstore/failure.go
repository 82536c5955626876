package appstore

import (
	"errors"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

// This file sorts the errors of a check by what to do next.

// errMismatch is an answer about another app or environment than was asked, or under another root.
var errMismatch = errors.New("the answer is not for the purchase's app, environment and signer")

// malformedTries is how many checks in a row must get 21002 before it is believed. Apple also uses it for passing faults.
const malformedTries = 8

// final reports an answer that asking again would not change.
func final(err error, head *schema.Head) bool {
	refusal, ok := errors.AsType[*verifyreceipt.StatusError](err)
	if !ok {
		return unknownToApple(err)
	}
	switch refusal.Status {
	case verifyreceipt.StatusNotAuthentic, verifyreceipt.StatusAccountNotFound,
		verifyreceipt.StatusSandboxReceipt, verifyreceipt.StatusProductionReceipt:
		return true
	case verifyreceipt.StatusMalformed:
		return head.Schedule.Failures >= malformedTries
	default:
		return false
	}
}

func unknownToApple(err error) bool {
	code := codeOf(err)
	return errors.Is(err, serverapi.ErrNotFound) && !unknownApp(err) || errors.Is(err, serverapi.ErrInvalid) ||
		code == serverapi.CodeInvalidTransactionID || code == serverapi.CodeInvalidOriginalID
}

// unknownApp reports that Apple has no app with the bundle id, which says nothing of the purchase.
func unknownApp(err error) bool {
	const appNotFound, appNotFoundRetryable = 4040003, 4040004
	code := codeOf(err)
	return code == appNotFound || code == appNotFoundRetryable
}

func codeOf(err error) serverapi.Code {
	if refusal, ok := errors.AsType[*serverapi.Error](err); ok {
		return refusal.Code
	}
	return 0
}

// particular reports a failure that concerns one purchase, and so is no sign of an outage.
func particular(err error) bool {
	if refusal, ok := errors.AsType[*verifyreceipt.StatusError](err); ok {
		return refusal.Status == verifyreceipt.StatusMalformed || refusal.Status.Internal() && !refusal.Retryable
	}
	code := codeOf(err)
	return code == serverapi.CodeAccountNotFoundRetryable || code == serverapi.CodeOriginalIDNotFoundRetryable ||
		errors.Is(err, errMismatch) || errors.Is(err, serverapi.ErrEndlessPaging)
}

// notSent reports a call that was never made, because the client's own rate limit left no time for it.
func notSent(err error) bool {
	_, waited := errors.AsType[*serverapi.WaitError](err)
	_, answered := errors.AsType[*serverapi.Error](err)
	return waited && !answered && !errors.Is(err, serverapi.ErrUnavailable)
}

// failureOf says what an error of Apple's means for the next call.
func failureOf(err error) *purchase.Failure {
	f := &purchase.Failure{Err: err}
	if reply, ok := errors.AsType[*serverapi.Error](err); ok {
		f.Status, f.RetryAt = reply.StatusCode, reply.RetryAfter
	}
	if wait, ok := errors.AsType[*serverapi.WaitError](err); ok {
		f.RetryAt = wait.Until
	}
	switch {
	case errors.Is(err, purchase.ErrUnknownToStore):
		f.Kind = purchase.Final
	case notSent(err):
		f.Kind = purchase.NotSent
	case errors.Is(err, serverapi.ErrRateLimited):
		f.Kind = purchase.RateLimited
	case particular(err):
		f.Kind = purchase.OnlyThis
	}
	return f
}
