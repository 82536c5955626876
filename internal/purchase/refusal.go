package purchase

import (
	"cmp"
	"fmt"
)

// Refusal is input, or a change, that the rules do not allow. Sending it again will not help.
type Refusal struct {
	Kind RefusalKind
	// Reason is a clause that names the cause, and Suggestion says what to do where the kind does not.
	Reason, Suggestion string
	// Path leads to the JSON field at fault, if any.
	Path []string
}

// RefusalKind classifies a [Refusal].
type RefusalKind int

// The kinds of refusal.
const (
	InvalidField RefusalKind = iota + 1
	InputTooLarge
	MalformedJWS
	MalformedReceipt
	ForgedJWS
	ForgedReceipt
	OtherApp
	V1NotEnabled
	WrongSharedSecret
	PastLimit
	OwnedByAnother
	InsufficientBalance
	KeyReused
	BadPurchaseToken
)

var sentences = map[RefusalKind]string{
	MalformedJWS:        "Invalid JWS format: %s",
	MalformedReceipt:    "Invalid receipt format: %s",
	ForgedJWS:           "JWS signature verification failed: %s",
	ForgedReceipt:       "Receipt verification failed: %s",
	OtherApp:            "Bundle id mismatch: %s",
	BadPurchaseToken:    "Invalid purchase token: %s.",
	PastLimit:           "Past a limit: %s.",
	OwnedByAnother:      "The purchase belongs to another user: %s.",
	InsufficientBalance: "Nothing was spent: %s.",
	KeyReused:           "Nothing was spent: %s.",
}

// Refuse returns a refusal with no suggestion of its own.
func Refuse(kind RefusalKind, reason string) *Refusal { return &Refusal{Kind: kind, Reason: reason} }

func (r *Refusal) Error() string { return fmt.Sprintf(cmp.Or(sentences[r.Kind], "%s"), r.Reason) }
