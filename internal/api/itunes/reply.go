package itunes

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

const (
	// maxAnswerBytes is Lambda's 6 MB, less room for the headers that share it.
	maxAnswerBytes = 6<<20 - 4<<10
	// statusTooLarge is in the range that Apple keeps for its own faults, so no client blames the receipt.
	statusTooLarge = verifyreceipt.StatusInternalLast
)

// refusal is an answer whose status is not valid.
type refusal struct {
	status    verifyreceipt.Status
	retryable *bool
	// reason is for the caller, and cause for the log.
	reason string
	cause  error
}

func (r *refusal) Error() string {
	if r.cause != nil {
		return r.cause.Error()
	}
	return r.status.String() + " " + r.reason
}

// refusalOf gives an error its status. An error that is not known to be the caller's counts as temporary, so that
// clients retry.
func refusalOf(err error) *refusal {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r
	}
	if _, ok := errors.AsType[*facts.IncompleteError](err); ok {
		return &refusal{status: verifyreceipt.StatusMalformed, reason: err.Error()}
	}
	if refused, ok := errors.AsType[*purchase.Refusal](err); ok {
		return &refusal{status: statusTooLarge, retryable: new(false), reason: refused.Reason}
	}
	failure, ok := errors.AsType[*trust.Error](err)
	switch {
	case !ok:
		return &refusal{status: verifyreceipt.StatusUnavailable, retryable: new(true), cause: err}
	case failure.Reason == trust.Malformed, failure.Reason == trust.TooLarge, failure.Reason == trust.WrongKind:
		return &refusal{status: verifyreceipt.StatusMalformed, reason: failure.Detail}
	}
	return &refusal{status: verifyreceipt.StatusNotAuthentic, reason: failure.Detail}
}

func refuse(c *api.Call, err error) error {
	r := refusalOf(err)
	c.Note("apple_status", strconv.Itoa(int(r.status)))
	c.Note("error", r.Error())
	// The router counts by HTTP status, which is 200 here.
	switch {
	case r.cause != nil:
		c.Count(metrics.ServerErrors)
	case r.status == verifyreceipt.StatusNotAuthentic:
		c.Count(metrics.VerificationFailures)
	}
	return api.JSON(c, http.StatusOK, struct {
		Status    verifyreceipt.Status `json:"status"`
		Retryable *bool                `json:"is_retryable,omitempty"`
		Exception string               `json:"exception,omitempty"`
	}{r.status, r.retryable, r.reason})
}

// send writes a valid answer, labelled if anything but Apple's signature admitted the receipt.
func send(c *api.Call, answer *verifyreceipt.Response, admitted purchase.Trust) error {
	body, err := answer.MarshalJSON()
	if err != nil {
		return refuse(c, err)
	}
	if admitted != purchase.TrustApple {
		body = fmt.Appendf(bytes.TrimSuffix(body, []byte("}")), `,"trust":%q`, admitted.Label())
		if admitted == purchase.TrustUnverified {
			body = append(body, `,"verified":false`...)
		}
		body = append(body, '}')
	}
	if size := quotedLength(body); size > maxAnswerBytes {
		reason := fmt.Sprintf("The receipt is valid and was recorded, but the answer would take %.1f MB and the limit is 6 MB. "+
			"Set exclude-old-transactions, or post the receipt to /v1/receipts.", float64(size)/(1<<20))
		return refuse(c, &refusal{status: statusTooLarge, retryable: new(false), reason: reason})
	}
	c.Note("apple_status", strconv.Itoa(int(answer.Status)))
	c.Write(http.StatusOK, "application/json", body)
	return nil
}

// quotedLength is what Lambda counts: the body as a JSON string, in which each quote and backslash takes two bytes.
func quotedLength(body []byte) int {
	return len(body) + bytes.Count(body, []byte(`"`)) + bytes.Count(body, []byte(`\`))
}
