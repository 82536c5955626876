package appstore

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

// NotifyV2 verifies and stores a signedPayload.
func (s *Store) NotifyV2(ctx context.Context, project *config.Project, jws string) (*purchase.Notice, error) {
	n, err := s.Verifiers(project).JWS.Notification(ctx, jws)
	if err != nil {
		return nil, refuseJWS(err, jws)
	}
	return s.notifyVerified(ctx, project, n, jws, ledger.Options{Pushed: true})
}

// notifyVerified stores a notification whose signatures the project's verifier has checked, if it is the project's.
func (s *Store) notifyVerified(ctx context.Context, project *config.Project, n *storekit.Notification, jws string, opts ledger.Options) (*purchase.Notice, error) {
	if err := n.CheckBundleID(project.BundleIDs...); err != nil {
		return nil, refuse(err, input.JWS)
	}
	if err := checkAppleID(project, n.BundleID(), n.Environment(), int64(n.AppAppleID())); err != nil {
		return nil, refuse(err, input.JWS)
	}
	proof, err := facts.FromNotification(n, []byte(`{"signedPayload":"`+jws+`"}`), s.env.Now())
	if err != nil {
		return nil, refuse(err, input.JWS)
	}
	if n.NotificationType == "CONSUMPTION_REQUEST" && n.Transaction != nil && project.Consumption != nil {
		proof.Notification.FollowUp = consumptionFollowUp
	}
	return s.notify(ctx, project, proof, opts)
}

// NotifyV1 checks and stores a version 1 body, which must be UTF-8 JSON.
func (s *Store) NotifyV1(ctx context.Context, project *config.Project, body []byte) (*purchase.Notice, error) {
	if !project.V1Notifications {
		return nil, &purchase.Refusal{
			Kind: purchase.V1NotEnabled, Reason: "Version 1 notifications are not enabled for this project.",
			Suggestion: "Choose Version 2 in App Store Connect, or set v1_notifications and shared_secret in counterfoil.yaml.",
		}
	}
	var n verifyreceipt.Notification
	if err := json.Unmarshal(body, &n); err != nil {
		return nil, purchase.Refuse(purchase.InvalidField, "Not a version 1 notification: "+err.Error())
	}
	named := facts.V1{Notification: &n, BundleID: n.BundleID()}
	if named.BundleID == "" && len(project.Apps) > 0 {
		// Only the receipt says whose secret applies.
		s.readV1Receipt(ctx, project, &named)
	}
	password, err := s.SharedSecret(ctx, project, named.BundleID)
	if err != nil {
		return nil, err
	}
	if !SameSecret(n.Password, password) {
		return nil, &purchase.Refusal{
			Kind: purchase.WrongSharedSecret, Reason: "The notification's password is not the project's shared secret.",
			Suggestion: "Compare shared_secret with the app's shared secret in App Store Connect.",
		}
	}
	v1 := facts.V1{Notification: &n, BundleID: n.BundleID(), Body: bytes.ReplaceAll(body, []byte(password), []byte(purchase.SecretPlaceholder))}
	s.readV1Receipt(ctx, project, &v1)
	if !project.HasBundleID(v1.BundleID) {
		return nil, refuse(otherApp(v1.BundleID), input.Receipt)
	}
	proof, err := facts.FromV1(v1, s.env.Now())
	if err != nil {
		return nil, purchase.Refuse(purchase.InvalidField, "Not a version 1 notification: "+err.Error())
	}
	if err := s.checkOwnPurchases(ctx, project, &proof, password); err != nil {
		return nil, err
	}
	return s.notify(ctx, project, proof, ledger.Options{Pushed: true})
}

// checkOwnPurchases keeps one app's secret from vouching for what is stored as another's. A V1 body names its app itself.
func (s *Store) checkOwnPurchases(ctx context.Context, project *config.Project, proof *purchase.Proof, password string) error {
	if len(project.Apps) == 0 {
		return nil
	}
	for i := range proof.Purchases {
		heads, err := s.ledger.Heads(ctx, schema.PurchaseID{Project: project.ID, Realm: proof.Realm, OriginalID: proof.Purchases[i].OriginalID})
		if err != nil && !schema.IsDamaged(err) {
			return err
		}
		if err != nil || heads[0] == nil || !project.HasBundleID(heads[0].Summary.BundleID) {
			continue
		}
		secret, err := s.SharedSecret(ctx, project, heads[0].Summary.BundleID)
		if err != nil {
			return err
		}
		if !SameSecret(password, secret) {
			return &purchase.Refusal{
				Kind: purchase.WrongSharedSecret, Reason: "The notification is about a purchase in another of the project's apps, which has a different shared secret.",
				Suggestion: "Compare the notification's bid with the purchase's app.",
			}
		}
	}
	return nil
}

// SameSecret compares a password with a secret in constant time. Nothing matches an empty secret.
func SameSecret(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && secret != ""
}

// readV1Receipt uses a V1 body's receipt if it is a valid one. Without a valid receipt, a project with a test root
// assumes that the notification comes from its simulator.
func (s *Store) readV1Receipt(ctx context.Context, project *config.Project, n *facts.V1) {
	if len(project.TestRoots) > 0 {
		n.Trust = purchase.TestRoot(project.TestRoots[0])
	}
	text := cmp.Or(n.LatestReceipt, n.LatestExpiredReceipt)
	if n.UnifiedReceipt != nil {
		text = cmp.Or(n.UnifiedReceipt.LatestReceipt, text)
	}
	proof, err := input.Value(text)
	if err != nil {
		return
	}
	if proof.Kind == input.LegacyReceipt {
		if bare, err := BareLegacy(proof); err == nil {
			n.LegacyReceipt = bare.Bytes
		}
	}
	if proof.Kind != input.Receipt {
		return
	}
	r, err := s.Verifiers(project).Receipts.Verify(ctx, proof.Bytes)
	if err == nil && r.BundleID == cmp.Or(n.BundleID, r.BundleID) {
		n.BundleID, n.Trust = r.BundleID, facts.TrustOf(r.Signer)
		if listed, err := facts.FromReceipt(r, proof.Bytes, s.env.Now()); err == nil {
			n.AppReceipt = listed
		}
	}
}

func (s *Store) notify(ctx context.Context, project *config.Project, proof purchase.Proof, opts ledger.Options) (*purchase.Notice, error) {
	notice := &proof.Notification.Notice
	opts.IgnoreTokens = project.SkipVerification
	if _, err := s.ledger.Record(ctx, project, proof, opts); err != nil {
		return notice, err
	}
	if !project.SkipVerification || len(proof.Purchases) == 0 {
		return notice, nil
	}
	// While verification is off, clients' purchases are stored in the unverified realm, which needs a copy of each
	// notification to see renewals. Only the copy lets a token name the owner, who would otherwise have the purchase
	// twice.
	proof.Realm.Trust, proof.Notification = purchase.TrustUnverified, nil
	_, err := s.ledger.Record(ctx, project, proof, ledger.Options{})
	return notice, err
}
