package receipts

import (
	"cmp"
	"encoding/json"
	"errors"
	"net"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

type body struct {
	Transaction      proofField      `json:"signed_transaction_info"`
	Receipt          proofField      `json:"receipt_data"`
	AppleReceipt     proofField      `json:"receipt-data"`
	UserID           *string         `json:"user_id"`
	DeviceID         json.RawMessage `json:"device_id"`
	DeviceIdentifier string          `json:"device_identifier"`
	AppVersion       string          `json:"app_version"`
	// MisspeltUserID is caught because ignoring it would record a paid purchase with no owner.
	MisspeltUserID json.RawMessage `json:"userId"`
}

// proofField is text. It also takes an object, so that a decoded transaction is refused for what it is.
type proofField string

func (f *proofField) UnmarshalJSON(data []byte) error {
	if data[0] == '{' {
		*f = proofField(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(f))
}

type request struct {
	proof string
	// kind is what the field that held the proof is meant for.
	kind         input.Kind
	user, device string
	checks       appstore.Checks
}

func parse(raw []byte) (request, error) {
	var b body
	_, err := input.DecodeJSON(raw, &b)
	if bad, ok := errors.AsType[*input.Error](err); err != nil && (!ok || bad.Cause != input.Empty) {
		return request{}, err
	}
	req := request{
		proof: string(b.Transaction), kind: input.JWS, device: text(b.DeviceID),
		checks: appstore.Checks{DeviceIdentifier: strings.TrimSpace(b.DeviceIdentifier), AppVersion: b.AppVersion},
	}
	receipt := string(cmp.Or(b.Receipt, b.AppleReceipt))
	switch {
	case req.proof == "" && receipt == "":
		invalid := api.Invalid("Required", "signed_transaction_info")
		invalid.Suggestion = "Send a transaction's jwsRepresentation as signed_transaction_info, or a base64 receipt as receipt_data."
		return req, invalid
	case req.proof != "" && receipt != "", b.Receipt != "" && b.AppleReceipt != "" && b.Receipt != b.AppleReceipt:
		return req, api.Invalid("Send one proof: signed_transaction_info or receipt_data", "receipt_data")
	case b.UserID == nil && b.MisspeltUserID != nil:
		return req, api.Invalid("The field is spelt user_id", "userId")
	case req.checks.DeviceIdentifier != "" && !isDeviceIdentifier(req.checks.DeviceIdentifier):
		return req, api.Invalid("Expected a UUID or a MAC address. Any other text goes in device_id", "device_identifier")
	case receipt != "":
		req.proof, req.kind = receipt, input.Receipt
	}
	if b.UserID != nil {
		if err := schema.CheckUserID(*b.UserID); err != nil {
			return req, api.Invalid(err.Error(), "user_id")
		}
		req.user = *b.UserID
	}
	return req, nil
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
