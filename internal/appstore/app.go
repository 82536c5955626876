package appstore

import (
	"context"
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// VerifyApp checks an AppTransaction's JWS, and returns its facts. It stores nothing.
func (s *Store) VerifyApp(ctx context.Context, project *config.Project, text string, checks Checks) (purchase.Proof, error) {
	const sendThis = "In signed_app_transaction, send the jwsRepresentation of AppTransaction.shared."
	sent, err := ReadProof(text, input.JWS)
	if err != nil {
		return purchase.Proof{}, err
	}
	if sent.Kind != input.JWS {
		return purchase.Proof{}, malformed(input.JWS, "this is not an app transaction", sendThis)
	}
	jws := string(sent.Bytes)
	var decoded *storekit.Decoded
	if project.SkipVerification {
		decoded, err = storekit.DecodeUnverified(jws)
	} else {
		decoded, err = s.Verifiers(project).JWS.Verify(ctx, jws)
	}
	if err != nil {
		return purchase.Proof{}, refuseJWS(err, jws)
	}
	a := decoded.AppTransaction
	if a == nil {
		return purchase.Proof{}, malformed(input.JWS, fmt.Sprintf("it is of the kind %s, and not an app transaction", decoded.Kind), sendThis)
	}
	if err = a.CheckBundleID(project.BundleIDs...); err == nil && a.AppAppleID != 0 {
		err = checkAppleID(project, a.BundleID, a.EffectiveEnvironment(), int64(a.AppAppleID))
	}
	if err == nil && checks.DeviceIdentifier != "" {
		err = a.CheckDevice(checks.DeviceIdentifier)
	}
	if err != nil {
		return purchase.Proof{}, refuse(err, input.JWS)
	}
	proof, err := facts.FromAppTransaction(a, project.App(a.BundleID).PaidApp, s.env.Now())
	return proof, refuse(err, input.JWS)
}

// checkAppleID applies only to production, since the sandbox leaves the id out.
func checkAppleID(project *config.Project, bundleID string, environment storekit.Environment, id int64) error {
	want := project.App(bundleID).AppAppleID
	if want == 0 || environment != storekit.Production || id == want {
		return nil
	}
	return &trust.Error{Reason: trust.BundleMismatch, Detail: fmt.Sprintf("it is for the app with Apple ID %d, and app_apple_id is %d", id, want)}
}
