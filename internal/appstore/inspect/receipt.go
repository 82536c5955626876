package inspect

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

func appReceipt(ctx context.Context, der []byte, options Options) (_ *Report, err error) {
	decoded, refusal := receipt.NewVerifier(options.Policy).Verify(ctx, der)
	if refusal != nil {
		if decoded, err = receipt.DecodeUnverified(der); err != nil {
			return nil, err
		}
	}
	r, answer := newReport(Receipt), verifyreceipt.FromReceipt(decoded, options.Policy.Now())
	if r.Payload, err = json.Marshal(answer); err != nil {
		return nil, err
	}
	r.App = App{BundleID: decoded.BundleID, Version: decoded.ApplicationVersion, Environment: string(decoded.Type)}
	r.SignedDate = isotime.Of(decoded.CreationDate)
	r.setSigner(decoded.Signer)
	r.addRows(answer.InApp)
	r.concludeWithDevice(refusal, options.DeviceIdentifier, decoded.CheckDevice)
	return r, nil
}

func legacyReceipt(encoded string) (*Report, error) {
	legacy, err := verifyreceipt.DecodeLegacyUnverified(encoded)
	if err != nil {
		return nil, malformed(err)
	}
	// Only a whole answer is written in the iOS 6 style.
	answer, err := json.Marshal(verifyreceipt.Response{FlatReceipt: &legacy.Transaction})
	if err != nil {
		return nil, err
	}
	var parts struct{ Receipt json.RawMessage }
	if err := json.Unmarshal(answer, &parts); err != nil {
		return nil, err
	}
	r, t := newReport(LegacyReceipt), legacy.Transaction
	r.Payload = parts.Receipt
	r.App = App{BundleID: t.BundleID, Version: t.BundleVersion, Environment: string(legacy.Environment)}
	r.addRows([]verifyreceipt.Transaction{t})
	r.Reason, r.ReasonCode = "an iOS 6 style receipt has no signature that can be checked offline", string(input.Unsigned)
	r.Suggestion = "Only Apple's verifyReceipt service can vouch for it."
	return r, nil
}

func notificationV1(body []byte) (_ *Report, err error) {
	var (
		n      verifyreceipt.Notification
		fields map[string]json.RawMessage
	)
	if err := cmp.Or(json.Unmarshal(body, &n), json.Unmarshal(body, &fields)); err != nil {
		return nil, malformed(err)
	}
	for name := range fields {
		if strings.EqualFold(name, "password") {
			fields[name] = json.RawMessage(`"(hidden)"`)
		}
	}
	r := newReport(NotificationV1)
	if r.Payload, err = json.Marshal(fields); err != nil {
		return nil, err
	}
	r.App = App{BundleID: n.BundleID(), Version: n.BVRS, Environment: string(n.Env())}
	r.addRows(n.Transactions())
	r.Reason, r.ReasonCode = "a version 1 notification is not signed", string(input.Unsigned)
	r.Suggestion = "Only its password, the app's shared secret, shows where it came from."
	return r, nil
}

// addRows lists transactions oldest first. A receipt's own order is not by date.
func (r *Report) addRows(rows []verifyreceipt.Transaction) {
	for _, t := range rows {
		r.Purchases = append(r.Purchases, Purchase{
			ProductID: t.ProductID, TransactionID: string(t.TransactionID), OriginalTransactionID: string(t.OriginalTransactionID),
			Quantity: t.Quantity, PurchaseDate: isotime.Of(t.PurchaseDate), ExpiresDate: isotime.Of(t.ExpiresDate),
			CancellationDate: isotime.Of(t.CancellationDate),
		})
	}
	slices.SortStableFunc(r.Purchases, func(a, b Purchase) int { return a.PurchaseDate.Time().Compare(b.PurchaseDate.Time()) })
}
