// Package input turns what people really send or paste into clean proofs and JSON.
//
// A receipt or JWS is damaged in many ways between an app, a log, a database and a terminal.
// A harmless difference gives the clean result, and anything else an [*Error] that names the cause.
// Nothing here verifies: a signature still decides whether what was recovered is genuine.
package input

import (
	"bytes"
	"encoding/base64"
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

// Limits on what is read.
const (
	MaxBody      = 4 << 20
	MaxJWS       = 256 << 10
	MaxJSONDepth = 32
)

// Kind is the format of a proof.
type Kind string

// The formats, and what [Proof.Bytes] holds for each.
const (
	JWS            Kind = "jws"             // the compact form, with any kind of payload
	Receipt        Kind = "receipt"         // the PKCS #7 envelope, not in base64
	LegacyReceipt  Kind = "legacy_receipt"  // the iOS 6 style property list, not in base64
	NotificationV2 Kind = "notification"    // the JWS from the body's signedPayload
	NotificationV1 Kind = "notification_v1" // the JSON body, in UTF-8
	Play           Kind = "purchase_token"  // nothing: see [Raw.Play]
)

// Raw is a proof in its clean form. Bytes may share memory with the input.
type Raw struct {
	Kind  Kind
	Bytes []byte
	// Play is set for that kind, which only [Purchase] returns.
	Play PlayPurchase
}

// Text returns the proof as Apple writes it: standard base64 for a receipt, and Bytes for the rest.
func (p Raw) Text() string {
	if p.Kind == Receipt || p.Kind == LegacyReceipt {
		return base64.StdEncoding.EncodeToString(p.Bytes)
	}
	return string(p.Bytes)
}

// Read finds Apple's proof in a file, a paste or a request body. The error is an [*Error].
func Read(text []byte) (Raw, error) {
	proof, err := readAny(text)
	if proof.Kind == Play {
		return Raw{}, fail(Unrecognised, Play, "The input is a Google Play purchase, and only Apple's proofs are read here.", "Post it to /v1/receipts.")
	}
	return proof, err
}

func readAny(text []byte) (Raw, error) {
	if len(text) > MaxBody {
		return Raw{}, tooLarge()
	}
	if proof, ok := readClean(text); ok {
		return proof, nil
	}
	return repair(text)
}

// readClean takes a JWS or a base64 receipt that is as Apple wrote it, as nearly every request's is.
func readClean(text []byte) (Raw, bool) {
	switch guess(text) {
	case JWS:
		clean := len(text) <= MaxJWS && bytes.Count(text, []byte(".")) == 2 && strayByte(text) < 0 && len(without(text, "+/= \r\n")) == len(text)
		return Raw{Kind: JWS, Bytes: text}, clean
	case Receipt:
		raw, err := base64.StdEncoding.AppendDecode(nil, text)
		return Raw{Kind: Receipt, Bytes: raw}, err == nil && isEnvelope(raw) && encodedLength(raw) == len(raw)
	}
	return Raw{}, false
}

// repair recovers a proof from any other form, or says why it cannot.
func repair(text []byte) (Raw, error) {
	if isEnvelope(text) {
		return readEnvelope(text)
	}
	text, err := textenc.Bytes(text)
	if err != nil {
		return Raw{}, fail(BadEncoding, "", "The input is neither a binary receipt nor text: "+err.Error()+".",
			"Send a receipt as base64, or read its file as bytes.")
	}
	return read(text, 0)
}

// Value reads the value of one field, such as receipt_data or a cell of an import file. The kind comes
// from the content, so a proof in the wrong field is still read. The error is an [*Error].
func Value(field string) (Raw, error) {
	return Read([]byte(field))
}

// Cause is why input was refused.
type Cause string

// The causes.
const (
	Empty        Cause = "empty"
	TooLarge     Cause = "too_large"
	BadEncoding  Cause = "bad_encoding"
	Truncated    Cause = "truncated"
	EncodedTwice Cause = "encoded_twice"
	Unsigned     Cause = "unsigned" // decoded JSON in place of the signed form
	Damaged      Cause = "damaged"
	Unrecognised Cause = "unrecognised"
	NotJSON      Cause = "not_json"
	WrongType    Cause = "wrong_type" // of the JSON field at Path
)

// Error says why input was refused, in whole sentences that never quote it.
type Error struct {
	Cause Cause
	// Looks is the format that the input seems meant to be, if any.
	Looks Kind
	// Path leads to the JSON field at fault, if any.
	Path                []string
	Message, Suggestion string
}

func (e *Error) Error() string { return e.Message + " " + e.Suggestion }

// Unwrap gives the error as a [*purchase.Refusal].
func (e *Error) Unwrap() error {
	refusal := &purchase.Refusal{Kind: purchase.InvalidField, Reason: e.Message, Suggestion: e.Suggestion, Path: e.Path}
	if e.Cause == TooLarge {
		refusal.Kind = purchase.InputTooLarge
	}
	return refusal
}

func fail(cause Cause, looks Kind, message, suggestion string) error {
	return &Error{Cause: cause, Looks: looks, Message: message, Suggestion: suggestion}
}

const (
	sendProof = "Send a transaction's jwsRepresentation, or the app receipt in base64."
	sendWhole = "Take it from its source: consoles, logs and database columns cut long values."
)

func tooLarge() error {
	return fail(TooLarge, "", fmt.Sprintf("The input is larger than the limit of %d MB.", MaxBody>>20), "Send one proof at a time.")
}

func unrecognised(message string) error { return fail(Unrecognised, "", message, sendProof) }
