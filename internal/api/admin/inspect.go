package admin

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/inspect"
)

const (
	// maxInspectionBytes leaves room for the escaping that Lambda's envelope adds.
	maxInspectionBytes = 3 << 20
	maxInspectedRows   = 200
)

func inspectProof(c *call) error {
	text, err := c.Body()
	if err != nil {
		return err
	}
	report, err := inspect.Text(c.Context(), text, inspect.Options{
		Policy: c.AppStore.Verifiers(c.project).Policy, DeviceIdentifier: c.query.Get("device_identifier"),
	})
	if bad, ok := errors.AsType[*input.Error](err); ok && (bad.Cause == input.Empty || bad.Cause == input.TooLarge) {
		return err
	}
	if err != nil {
		report = inspect.Refusal(err)
	}
	result := Inspection{Report: report}
	if id := report.App.BundleID; id != "" {
		result.BundleIDMatches = new(c.project.HasBundleID(id))
	}
	if encoded, err := json.Marshal(result); err == nil && len(encoded) > maxInspectionBytes {
		result.shorten()
	}
	return answer(c, result, nil)
}

func (i *Inspection) shorten() {
	i.Truncated = true
	i.Payload, i.Transaction, i.RenewalInfo, i.AppTransaction = nil, nil, nil, nil
	i.Purchases = i.Purchases[max(0, len(i.Purchases)-maxInspectedRows):]
	kept := min(len(i.Fields), maxInspectedRows)
	i.Fields, i.FieldsOmitted = i.Fields[:kept], i.FieldsOmitted+len(i.Fields)-kept
	for j := range i.Fields {
		i.Fields[j].Value = fmt.Sprintf("%.500s", i.Fields[j].Value)
	}
}
