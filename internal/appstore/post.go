package appstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

// Checks are what a client may ask to have compared with its proof. Empty asks nothing.
type Checks struct{ DeviceIdentifier, AppVersion string }

// Verify checks a transaction or a receipt of either style, and returns its facts. It stores nothing.
func (s *Store) Verify(ctx context.Context, project *config.Project, proof input.Raw, checks Checks) (purchase.Proof, error) {
	switch proof.Kind {
	case input.JWS:
		verified, err := s.transaction(ctx, project, string(proof.Bytes), checks)
		return verified, refuseJWS(err, string(proof.Bytes))
	case input.Receipt:
		r, err := s.AppReceipt(ctx, project, proof.Bytes, checks)
		if err != nil {
			return purchase.Proof{}, refuse(err, input.Receipt)
		}
		verified, err := facts.FromReceipt(r, proof.Bytes, s.env.Now())
		if err == nil {
			err = facts.AddPaidApp(&verified, r, project.App(r.BundleID).PaidApp, s.env.Now())
		}
		return verified, refuse(err, input.Receipt)
	case input.LegacyReceipt:
		verified, err := s.legacyReceipt(ctx, project, proof, checks)
		return verified, refuse(err, input.Receipt)
	}
	return purchase.Proof{}, malformed(input.JWS, "this is a notification, not a transaction or a receipt.",
		"Notifications go to /v1/notifications. Here, send a transaction's jwsRepresentation.")
}

func (s *Store) transaction(ctx context.Context, project *config.Project, jws string, checks Checks) (purchase.Proof, error) {
	var t *storekit.Transaction
	var err error
	if project.SkipVerification {
		t, err = storekit.DecodeUnverifiedTransaction(jws)
	} else {
		t, err = s.Verifiers(project).JWS.Transaction(ctx, jws)
	}
	if err == nil {
		err = t.CheckBundleID(project.BundleIDs...)
	}
	if err == nil && checks.DeviceIdentifier != "" {
		err = t.CheckDevice(checks.DeviceIdentifier)
	}
	if err != nil {
		return purchase.Proof{}, err
	}
	if project.SkipVerification {
		// A developer's hand-made payload need not have dates.
		t.PurchaseDate = cmp.Or(t.PurchaseDate, t.OriginalPurchaseDate, t.SignedDate, storekit.DateOf(s.env.Now()))
	}
	return facts.FromJWS(status.Client, []*storekit.Transaction{t}, nil, s.env.Now())
}

// AppReceipt verifies a PKCS #7 receipt as the project's. Its errors are [*trust.Error].
func (s *Store) AppReceipt(ctx context.Context, project *config.Project, der []byte, checks Checks) (r *receipt.Receipt, err error) {
	if project.SkipVerification {
		r, err = receipt.DecodeUnverified(der)
	} else {
		r, err = s.Verifiers(project).Receipts.Verify(ctx, der)
	}
	if err == nil {
		err = r.CheckBundleID(project.BundleIDs...)
	}
	if err == nil && checks.AppVersion != "" {
		err = r.CheckVersion(checks.AppVersion)
	}
	if err == nil && checks.DeviceIdentifier != "" {
		err = r.CheckDevice(checks.DeviceIdentifier)
	}
	return r, err
}

// legacyReceipt has Apple vouch for an iOS 6 style receipt, which cannot be checked offline.
func (s *Store) legacyReceipt(ctx context.Context, project *config.Project, proof input.Raw, checks Checks) (purchase.Proof, error) {
	proof, err := BareLegacy(proof)
	if err != nil {
		return purchase.Proof{}, err
	}
	claimed, err := verifyreceipt.DecodeLegacyUnverified(proof.Text())
	if err != nil {
		return purchase.Proof{}, &trust.Error{Reason: trust.Malformed, Detail: err.Error()}
	}
	// What the receipt claims is checked first, to spare Apple a call, and again once Apple has spoken.
	if err := checkLegacy(project, &claimed.Transaction, checks); err != nil {
		return purchase.Proof{}, err
	}
	asked := s.env.Now()
	if project.SkipVerification {
		answer := &verifyreceipt.Response{Environment: claimed.Environment, FlatReceipt: &claimed.Transaction}
		return facts.FromAnswer(answer, purchase.TrustUnverified, proof.Bytes, asked)
	}
	admitted := StandInTrust(project, project.AppleURLs.VerifyReceipt)
	client, err := s.VerifyReceipt(project, admitted)
	if err != nil {
		return purchase.Proof{}, err
	}
	password, err := s.SharedSecret(ctx, project, claimed.Transaction.BundleID)
	if err != nil {
		return purchase.Proof{}, err
	}
	answer, err := client.Verify(ctx, verifyreceipt.Request{ReceiptData: proof.Text(), Password: password})
	if refused, ok := errors.AsType[*verifyreceipt.StatusError](err); ok && blamesReceipt(refused.Status) {
		return purchase.Proof{}, &trust.Error{Reason: trust.BadSignature, Detail: fmt.Sprintf("Apple answered %s", refused.Status)}
	}
	if err != nil {
		return purchase.Proof{}, err
	}
	if answer.FlatReceipt == nil {
		return purchase.Proof{}, errors.New("verifyReceipt answered an iOS 6 style receipt in another style")
	}
	if err := checkLegacy(project, answer.FlatReceipt, checks); err != nil {
		return purchase.Proof{}, err
	}
	return facts.FromAnswer(answer, admitted, proof.Bytes, asked)
}

func blamesReceipt(s verifyreceipt.Status) bool {
	return s == verifyreceipt.StatusMalformed || s == verifyreceipt.StatusNotAuthentic || s == verifyreceipt.StatusAccountNotFound
}

func checkLegacy(project *config.Project, t *verifyreceipt.Transaction, checks Checks) error {
	switch {
	case !project.HasBundleID(t.BundleID):
		return otherApp(t.BundleID)
	case checks.AppVersion != "" && checks.AppVersion != t.BundleVersion:
		return &trust.Error{Reason: trust.VersionMismatch, Detail: "the receipt is for another version of the app"}
	case checks.DeviceIdentifier != "" && !schema.SameUser(checks.DeviceIdentifier, t.UniqueVendorIdentifier):
		return &trust.Error{Reason: trust.DeviceMismatch, Detail: "the receipt was not issued to this device"}
	}
	return nil
}

func otherApp(bundleID string) error {
	return &trust.Error{Reason: trust.BundleMismatch, Detail: fmt.Sprintf("it is for the app %.155q, which is not one of the project's", bundleID)}
}
