package itunes

import (
	"encoding/json"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

type request struct {
	proof      input.Raw
	password   string
	excludeOld bool
}

// parse reads JSON whatever the Content-Type says, as Apple does: many clients leave curl's default, a form.
func parse(body []byte) (request, error) {
	var fields struct {
		Receipt    json.RawMessage `json:"receipt-data"`
		Password   json.RawMessage `json:"password"`
		ExcludeOld json.RawMessage `json:"exclude-old-transactions"`
	}
	if _, err := input.DecodeJSON(body, &fields); err != nil {
		return request{}, &refusal{status: verifyreceipt.StatusBadRequest, reason: err.Error()}
	}
	var text string
	if json.Unmarshal(fields.Receipt, &text) != nil || text == "" {
		return request{}, &refusal{status: verifyreceipt.StatusMalformed, reason: "receipt-data must be a string that holds the receipt in base64."}
	}
	proof, err := input.Value(text)
	if err != nil {
		return request{}, &refusal{status: verifyreceipt.StatusMalformed, reason: err.Error()}
	}
	if proof.Kind != input.Receipt && proof.Kind != input.LegacyReceipt {
		return request{}, &refusal{status: verifyreceipt.StatusMalformed, reason: "receipt-data holds no receipt. A StoreKit 2 transaction goes to /v1/receipts."}
	}
	exclude := strings.ToLower(scalar(fields.ExcludeOld))
	return request{proof: proof, password: scalar(fields.Password), excludeOld: exclude == "true" || exclude == "1"}, nil
}

// scalar returns a value as text, since clients write a flag as true, "true" or 1. Null is empty.
func scalar(value json.RawMessage) string {
	var text string
	if json.Unmarshal(value, &text) != nil {
		return string(value)
	}
	return strings.TrimSpace(text)
}
