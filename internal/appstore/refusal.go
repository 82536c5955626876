package appstore

import (
	"cmp"
	"encoding/base64"
	"errors"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

var suggestions = map[trust.Reason]string{
	trust.WrongKind:       "Send a transaction's jwsRepresentation as signed_transaction_info, an AppTransaction's as signed_app_transaction, and a signedPayload to /v1/notifications.",
	trust.XcodeNotAllowed: "Test in Apple's sandbox, or set allow_xcode: true in a project that is only for development.",
	trust.FutureDate:      "Check this server's clock, and any --now that it was started with.",
	trust.BundleMismatch:  "Use the public key of that app's project, or correct bundle_ids and app_apple_id in counterfoil.yaml.",
	trust.VersionMismatch: "Refresh the receipt after an update, or leave app_version out.",
	trust.DeviceMismatch:  "Send identifierForVendor with a receipt, or AppStore.deviceVerificationID with a JWS, or leave device_identifier out.",
	trust.VolumeExpired:   "Refresh the receipt. If it is still expired, the organisation has withdrawn the licence.",
}

const asAppleGaveIt = "Send it exactly as Apple gave it. `counterfoil inspect` shows what is wrong with it."

// refuse turns a failure to verify a proof into a [*purchase.Refusal]. Other errors, and nil, pass through.
func refuse(err error, kind input.Kind) error {
	if incomplete, ok := errors.AsType[*facts.IncompleteError](err); ok {
		return malformed(kind, incomplete.Problem, "")
	}
	failure, ok := errors.AsType[*trust.Error](err)
	if !ok {
		return err
	}
	refusal := &purchase.Refusal{Reason: failure.Detail, Suggestion: cmp.Or(suggestions[failure.Reason], asAppleGaveIt)}
	switch reason := failure.Reason; {
	case reason == trust.BundleMismatch:
		refusal.Kind = purchase.OtherApp
	case reason == trust.TooLarge:
		refusal.Kind, refusal.Reason = purchase.InputTooLarge, "Past a limit: "+failure.Detail
	case reason == trust.WrongKind, reason == trust.Malformed && kind != input.JWS:
		return malformed(kind, failure.Detail, refusal.Suggestion)
	case kind == input.JWS:
		refusal.Kind = purchase.ForgedJWS
	default:
		refusal.Kind = purchase.ForgedReceipt
	}
	return refusal
}

// refuseJWS tells a JWS whose parts are not base64url from one whose content fails.
func refuseJWS(err error, jws string) error {
	if parts := strings.Split(jws, "."); trust.ReasonOf(err) == trust.Malformed && len(parts) == 3 {
		for _, part := range parts[:2] {
			if _, bad := base64.RawURLEncoding.DecodeString(part); bad != nil {
				return malformed(input.JWS, "its header or payload is not base64url", "")
			}
		}
	}
	return refuse(err, input.JWS)
}

func malformed(kind input.Kind, cause, suggestion string) error {
	refusal := &purchase.Refusal{Kind: purchase.MalformedReceipt, Reason: cause, Suggestion: cmp.Or(suggestion, asAppleGaveIt)}
	if kind == input.JWS || kind == input.NotificationV2 {
		refusal.Kind = purchase.MalformedJWS
	}
	return refusal
}

// ReadProof reads the value of a field that should hold a proof of a kind, and may hold another.
func ReadProof(value string, expected input.Kind) (input.Raw, error) {
	raw, err := input.Value(value)
	return raw, refuseField(err, expected)
}

// ReadPurchase is [ReadProof] for what an app posts, which may also be a Google Play purchase.
func ReadPurchase(value string, expected input.Kind) (input.Raw, error) {
	raw, err := input.Purchase(value, expected)
	return raw, refuseField(err, expected)
}

func refuseField(err error, expected input.Kind) error {
	bad, ok := errors.AsType[*input.Error](err)
	switch {
	case !ok || bad.Cause == input.TooLarge:
		return err
	case expected == input.Play || bad.Looks == input.Play:
		return &purchase.Refusal{Kind: purchase.InvalidField, Reason: bad.Message, Suggestion: bad.Suggestion, Path: []string{"purchase_token"}}
	}
	return malformed(expected, bad.Message, bad.Suggestion)
}
