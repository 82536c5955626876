package input

import (
	"encoding/json"
	"errors"
)

// proofFields are the names under which a body carries a proof, in order of preference.
var proofFields = []string{
	"signedPayload", "signed_transaction_info", "receipt_data", "receipt-data",
	"signedTransactionInfo", "signedRenewalInfo", "signedAppTransactionInfo", "jwsRepresentation",
}

// readBody reads a notification's body, or a request's that wraps a proof.
func readBody(text []byte, layer int) (Raw, error) {
	var fields object
	body, err := DecodeJSON(text, &fields)
	if err != nil {
		return Raw{}, err
	}
	has := func(name string) bool {
		value := fields[name]
		return value != nil && string(value) != "null" && string(value) != `""`
	}
	for _, name := range proofFields {
		if has(name) {
			return readField(name, fields[name], layer)
		}
	}
	switch {
	case has("notification_type"):
		return Raw{Kind: NotificationV1, Bytes: body}, nil
	case isLibraryObject(fields):
		return readLibraryObject(fields, layer)
	case has("notificationType"):
		return Raw{}, fail(Unsigned, NotificationV2, "The input is a notification's decoded payload, which has no signature.", `Send the body that Apple sent, {"signedPayload": "..."}.`)
	case has("transactionId"), has("originalTransactionId"), has("appTransactionId"), has("receiptType"):
		return Raw{}, unsigned()
	case has("status") && (has("receipt") || has("latest_receipt")):
		return Raw{}, fail(Unsigned, Receipt, "The input is an answer from verifyReceipt, which has no signature.", "Send the receipt itself, such as the answer's latest_receipt.")
	}
	return Raw{}, fail(Unrecognised, "", "The input is JSON with none of signedPayload, signed_transaction_info, receipt_data, receipt-data and notification_type.",
		"Send a transaction's JWS as signed_transaction_info, a base64 receipt as receipt_data, or a Google Play token as purchase_token.")
}

func readField(name string, value json.RawMessage, layer int) (Raw, error) {
	proof, err := read(value, layer+objectLayers)
	if name == "signedPayload" && err == nil {
		if proof.Kind == JWS || proof.Kind == NotificationV2 {
			return Raw{Kind: NotificationV2, Bytes: proof.Bytes}, nil
		}
		proof, err = Raw{}, fail(Damaged, JWS, "signedPayload is not a JWS.", "Pass on Apple's body unchanged.")
	}
	if refusal, ok := errors.AsType[*Error](err); ok {
		refusal.Path = append([]string{name}, refusal.Path...)
	}
	return proof, err
}

func unsigned() error {
	return fail(Unsigned, JWS, "The input is StoreKit's jsonRepresentation, which has no signature.",
		"Send jwsRepresentation, from the VerificationResult that holds the transaction.")
}
