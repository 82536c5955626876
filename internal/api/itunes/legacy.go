package itunes

import (
	"context"
	"errors"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

// relayTimeout leaves time to store Apple's answer.
const relayTimeout = 20 * time.Second

var errOtherApp = &refusal{status: verifyreceipt.StatusNotAuthentic, reason: "The receipt is for an app that is not one of the project's."}

// legacyReceipt passes on Apple's answer to an iOS 6 style receipt, which nobody else can check.
func (x *exchange) legacyReceipt() (*verifyreceipt.Response, purchase.Trust, error) {
	var err error
	if x.proof, err = appstore.BareLegacy(x.proof); err != nil {
		return nil, "", err
	}
	claimed, err := verifyreceipt.DecodeLegacyUnverified(x.proof.Text())
	if err != nil {
		return nil, "", &refusal{status: verifyreceipt.StatusMalformed, reason: err.Error()}
	}
	if !x.project.HasBundleID(claimed.Transaction.BundleID) {
		return nil, "", errOtherApp
	}
	// Apple gets the caller's password, and decides whether this receipt needs one.
	if err := x.checkPassword(claimed.Transaction.BundleID, false); err != nil {
		return nil, "", err
	}
	admitted := appstore.StandInTrust(x.project, x.project.AppleURLs.VerifyReceipt)
	answer, err := x.relay(admitted)
	if err != nil {
		return nil, "", err
	}
	if !x.project.HasBundleID(answer.BundleID()) {
		return nil, "", errOtherApp
	}
	proof, err := facts.FromAnswer(answer, admitted, x.proof.Bytes, x.Now)
	if err == nil {
		_, err = x.ledger.Record(x.Context(), x.project, proof, ledger.Options{})
	}
	return answer, admitted, err
}

func (x *exchange) relay(admitted purchase.Trust) (*verifyreceipt.Response, error) {
	client, err := x.apple.VerifyReceipt(x.project, admitted)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(x.Context(), relayTimeout)
	defer cancel()
	answer, err := client.VerifyIn(ctx, x.environment, verifyreceipt.Request{ReceiptData: x.proof.Text(), Password: x.password})
	refused, ok := errors.AsType[*verifyreceipt.StatusError](err)
	if !ok {
		return answer, err
	}
	relayed := &refusal{status: refused.Status}
	if refused.Status.Internal() {
		relayed.retryable = &refused.Retryable
	}
	return nil, relayed
}
