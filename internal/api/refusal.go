package api

import (
	"cmp"
	"errors"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

// refusals gives each kind of refusal its error code, and a suggestion for those that bring none.
var refusals = map[purchase.RefusalKind]struct {
	code       Code
	suggestion string
}{
	purchase.InputTooLarge:       {CodeTooLarge, "Send one proof at a time."},
	purchase.MalformedJWS:        {code: CodeInvalidJWS},
	purchase.MalformedReceipt:    {code: CodeInvalidReceipt},
	purchase.ForgedJWS:           {code: CodeJWSVerification},
	purchase.ForgedReceipt:       {code: CodeReceiptVerification},
	purchase.BadPurchaseToken:    {CodeInvalidToken, "Send the purchaseToken as Google Play gave it, for one of the project's package names."},
	purchase.OtherApp:            {code: CodeBundleMismatch},
	purchase.V1NotEnabled:        {code: CodeV1NotEnabled},
	purchase.WrongSharedSecret:   {code: CodeInvalidSharedSecret},
	purchase.PastLimit:           {CodeTooLarge, "Send the transactions that matter one at a time."},
	purchase.OwnedByAnother:      {CodeOwnedByAnother, "Have the customer sign in as that user, or restore purchases to get new proof. Support can transfer it."},
	purchase.InsufficientBalance: {CodeInsufficientBalance, "Spend less, or offer more credits."},
	purchase.KeyReused:           {CodeKeyReused, "Use a new key for each spend."},
}

// answerTo returns the answer for a handler's error. An error that is not known to be the caller's gets a 503.
func answerTo(err error) *Error {
	if answer, ok := errors.AsType[*Error](err); ok {
		return answer
	}
	if failure, ok := errors.AsType[*purchase.Failure](err); ok && failure.Public != "" {
		return &Error{Message: failure.Public, Code: CodeUnavailable, Suggestion: unavailable.Suggestion}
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
