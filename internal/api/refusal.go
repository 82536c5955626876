package api

import (
	"cmp"
	"errors"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

// refusals is where the domain's refusals become HTTP: the code of each kind, and what to do about it
// unless the refusal says so itself.
var refusals = map[purchase.RefusalKind]struct {
	code       Code
	suggestion string
}{
	purchase.InputTooLarge:       {CodeTooLarge, "Send one proof at a time."},
	purchase.MalformedJWS:        {code: CodeInvalidJWS},
	purchase.MalformedReceipt:    {code: CodeInvalidReceipt},
	purchase.ForgedJWS:           {code: CodeJWSVerification},
	purchase.ForgedReceipt:       {code: CodeReceiptVerification},
	purchase.OtherApp:            {code: CodeBundleMismatch},
	purchase.V1NotEnabled:        {code: CodeV1NotEnabled},
	purchase.WrongSharedSecret:   {code: CodeInvalidSharedSecret},
	purchase.PastLimit:           {CodeTooLarge, "Send the transactions that matter one at a time."},
	purchase.OwnedByAnother:      {CodeOwnedByAnother, "Have the customer sign in as that user, or restore purchases to get new proof. Support can transfer it."},
	purchase.InsufficientBalance: {CodeInsufficientBalance, "Spend less, or offer more credits."},
	purchase.KeyReused:           {CodeKeyReused, "Use a new key for each spend."},
}

// answerTo returns the answer for a handler's error. One that is not known to be the caller's is a fault that may pass.
func answerTo(err error) *Error {
	if answer, ok := errors.AsType[*Error](err); ok {
		return answer
	}
	refusal, ok := errors.AsType[*purchase.Refusal](err)
	if !ok {
		return unavailable
	}
	answer := Invalid(refusal.Reason, refusal.Path...)
	if known, ok := refusals[refusal.Kind]; ok {
		answer = &Error{Message: refusal.Error(), Code: known.code, Suggestion: known.suggestion}
	}
	answer.Suggestion = cmp.Or(refusal.Suggestion, answer.Suggestion)
	return answer
}
