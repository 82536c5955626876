package receipts

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"reflect"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

type body struct {
	Transaction      *proofField     `json:"signed_transaction_info"`
	Receipt          *proofField     `json:"receipt_data"`
	AppleReceipt     *proofField     `json:"receipt-data"`
	AppTransaction   *proofField     `json:"signed_app_transaction"`
	PurchaseToken    *proofField     `json:"purchase_token"`
	ProductID        json.RawMessage `json:"product_id"`
	PackageName      json.RawMessage `json:"package_name"`
	UserID           *string         `json:"user_id"`
	DeviceID         json.RawMessage `json:"device_id"`
	DeviceIdentifier string          `json:"device_identifier"`
	AppVersion       string          `json:"app_version"`
	Anonymous        bool            `json:"anonymous"`
	ExpectedID       json.RawMessage `json:"expect_transaction_id"`
	// MisspeltUserID is caught because ignoring it would record a paid purchase with no owner.
	MisspeltUserID json.RawMessage `json:"userId"`
}

// proofField is text. It also takes an object, such as the purchase that a library gave the app.
type proofField string

func (f *proofField) UnmarshalJSON(data []byte) error {
	if data[0] == '{' {
		*f = proofField(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(f))
}

type request struct {
	Post
	// expectedID is the transaction that was just paid for, if the app names it.
	expectedID string
	warnings   []string
}

func parse(raw []byte) (request, error) {
	var b body
	clean, err := input.DecodeJSON(raw, &b)
	if bad, ok := errors.AsType[*input.Error](err); err != nil && (!ok || bad.Cause != input.Empty) {
		return request{}, err
	}
	req := request{expectedID: strings.TrimSpace(text(b.ExpectedID)), Post: Post{
		ProductID: text(b.ProductID), PackageName: text(b.PackageName), Device: text(b.DeviceID), Anonymous: b.Anonymous,
		Checks: appstore.Checks{DeviceIdentifier: strings.TrimSpace(b.DeviceIdentifier), AppVersion: b.AppVersion},
	}}
	if b.AppTransaction != nil {
		req.AppTransaction = string(*b.AppTransaction)
	}
	req.Proof, req.Kind, err = b.proof()
	switch {
	case err != nil:
		return req, err
	case b.UserID == nil && b.MisspeltUserID != nil:
		return req, api.Invalid("The field is spelt user_id", "userId")
	case req.Checks.DeviceIdentifier != "" && !isDeviceIdentifier(req.Checks.DeviceIdentifier):
		return req, api.Invalid("Expected a UUID or a MAC address. Any other text goes in device_id", "device_identifier")
	}
	if b.UserID != nil {
		if err := schema.CheckUserID(*b.UserID); err != nil {
			return req, api.Invalid(err.Error(), "user_id")
		}
		req.User = *b.UserID
	}
	req.warnings = warningsAbout(clean, req.User)
	return req, nil
}

// proof returns the one proof in the body, and the kind that its field is meant for.
func (b *body) proof() (proof string, kind input.Kind, err error) {
	missing := api.Invalid("Required", "signed_transaction_info")
	missing.Suggestion = "Send a transaction's jwsRepresentation as signed_transaction_info, a base64 receipt as receipt_data, or a Google Play token as purchase_token."
	for _, field := range []struct {
		name  string
		value *proofField
		kind  input.Kind
	}{
		{"signed_transaction_info", b.Transaction, input.JWS}, {"receipt_data", b.Receipt, input.Receipt},
		{"receipt-data", b.AppleReceipt, input.Receipt}, {"purchase_token", b.PurchaseToken, input.Play},
	} {
		switch {
		case field.value == nil:
		case *field.value == "":
			missing = api.Invalid("The field is empty", field.name)
			missing.Suggestion = input.SendInsteadOfEmpty
		case proof == "":
			proof, kind = string(*field.value), field.kind
		case proof != string(*field.value) || kind != field.kind:
			return "", "", api.Invalid("Send one proof: signed_transaction_info, receipt_data or purchase_token", field.name)
		}
	}
	switch {
	case proof != "":
		return proof, kind, nil
	case b.AppTransaction == nil || b.Transaction != nil || b.Receipt != nil || b.AppleReceipt != nil || b.PurchaseToken != nil:
		// An empty field beside an app transaction is a purchase that failed to be sent, which must not pass for stored.
		return "", "", missing
	case *b.AppTransaction == "":
		return "", "", api.Invalid("The field is empty", "signed_app_transaction")
	}
	return "", input.JWS, nil
}

// ignored is a JSON value that is not kept.
type ignored struct{}

func (ignored) UnmarshalJSON([]byte) error { return nil }

// maxWarnings keeps an answer small, whatever was sent.
const maxWarnings = 10

// warningsAbout names the fields that were not understood. One of them is often the user id, under another name.
func warningsAbout(object []byte, user string) []string {
	var fields map[string]ignored
	_ = json.Unmarshal(object, &fields) // it has been decoded once
	warnings := []string{}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if !isField(name) && len(warnings) < maxWarnings {
			warnings = append(warnings, fmt.Sprintf("The field %.64q is not understood, and was ignored.", name))
		}
	}
	if user == "" {
		warnings = append(warnings, "There is no user_id, so this post gave the purchase to nobody.")
	}
	return warnings
}

func isField(name string) bool {
	for field := range reflect.TypeFor[body]().Fields() {
		// encoding/json takes a key in any case.
		if strings.EqualFold(name, field.Tag.Get("json")) {
			return true
		}
	}
	return false
}

// text reads any JSON value as text, since device_id never causes a refusal.
func text(value json.RawMessage) string {
	var s string
	if json.Unmarshal(value, &s) != nil {
		return string(value)
	}
	return s
}

func isDeviceIdentifier(id string) bool {
	if mac, err := net.ParseMAC(id); err == nil {
		return len(mac) == 6
	}
	digits := strings.ReplaceAll(id, "-", "")
	return (len(digits) == 32 || len(digits) == 12) && strings.Trim(digits, "0123456789abcdefABCDEF") == ""
}
