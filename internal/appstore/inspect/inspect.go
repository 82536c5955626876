// Package inspect verifies a proof of any format and describes it, for the command line and the console.
// It stores nothing. Writing a receipt's payload needs the time zone database: see package verifyreceipt.
package inspect

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// Options say how a proof is checked.
type Options struct {
	Policy trust.Policy
	// DeviceIdentifier, when set, is a UUID or MAC address that the proof must have been issued to.
	DeviceIdentifier string
}

// Text inspects whatever [input.Read] takes. What decodes gets a report, whether or not it verifies.
// What does not gets an [*input.Error] or a [*trust.Error]; [Refusal] makes a report of that.
func Text(ctx context.Context, text []byte, options Options) (*Report, error) {
	proof, err := input.Read(text)
	if err != nil {
		return nil, err
	}
	if options.Policy.Now == nil {
		options.Policy.Now = time.Now
	}
	var report *Report
	switch proof.Kind {
	case input.Receipt:
		report, err = appReceipt(ctx, proof.Bytes, options)
	case input.LegacyReceipt:
		report, err = legacyReceipt(proof.Text())
	case input.NotificationV1:
		report, err = notificationV1(proof.Bytes)
	default:
		report, err = jws(ctx, proof, options)
	}
	if err != nil {
		return nil, err
	}
	if err := report.explain(); err != nil {
		return nil, err
	}
	return report, nil
}

// Refusal is the report for input that did not decode.
func Refusal(err error) *Report {
	report := newReport(Unknown)
	report.conclude(err)
	return report
}

// conclude records the outcome of the checks.
func (r *Report) conclude(err error) {
	if r.Verified = err == nil; r.Verified {
		return
	}
	if refusal, ok := errors.AsType[*input.Error](err); ok {
		r.Reason, r.ReasonCode, r.Suggestion = refusal.Message, string(refusal.Cause), refusal.Suggestion
		return
	}
	r.Reason, r.ReasonCode = err.Error(), string(trust.ReasonOf(err))
}

// concludeWithDevice also checks the device, if one was given. The signature's failure comes first.
func (r *Report) concludeWithDevice(err error, identifier string, check func(string) error) {
	if identifier != "" {
		deviceErr := check(identifier)
		r.DeviceMatches = new(deviceErr == nil)
		err = cmp.Or(err, deviceErr)
	}
	r.conclude(err)
}

func malformed(err error) error { return &trust.Error{Reason: trust.Malformed, Detail: err.Error()} }
