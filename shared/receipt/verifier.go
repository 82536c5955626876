// Package receipt verifies and decodes PKCS #7 app receipts, with no call to Apple.
//
// Verification shows that Apple signed a receipt, not that it is for your app:
// call the result's CheckBundleID. Every error is a [*trust.Error].
package receipt

import (
	"context"

	"github.com/counterfoil-iap/counterfoil/shared/internal/chain"
	"github.com/counterfoil-iap/counterfoil/shared/internal/refuse"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// MaxSize is the length of the longest receipt that is read, in bytes of DER.
const MaxSize = 4 << 20

// Verifier verifies receipts under one policy. It is safe for concurrent use.
// Keep one: it remembers the chains that it has checked.
type Verifier struct {
	chains *chain.Checker
}

// NewVerifier returns a Verifier for the policy.
func NewVerifier(policy trust.Policy) *Verifier {
	return &Verifier{chains: chain.NewChecker(policy, chain.Receipt)}
}

// Verify checks a receipt's chain at its creation date, its signature, and that
// it has not expired if it is a volume purchase.
func (v *Verifier) Verify(ctx context.Context, der []byte) (*Receipt, error) {
	env, err := parseBounded(der)
	if err != nil {
		return nil, err
	}
	signer, err := v.chains.Identify(string(env.certificates), env.chain, env.signedBy)
	if err != nil {
		return nil, err
	}
	r, err := parsePayload(env.content)
	if err != nil {
		return nil, err
	}
	if err := v.chains.Admit(ctx, signer, chain.Claims{SignedAt: r.CreationDate, Xcode: r.Type == Xcode}); err != nil {
		return nil, err
	}
	if err := r.CheckExpiry(v.chains.Now()); err != nil {
		return nil, err
	}
	r.Signer = signer
	return r, nil
}

// VerifyBase64 is DecodeBase64 followed by Verify.
func (v *Verifier) VerifyBase64(ctx context.Context, text string) (*Receipt, error) {
	der, err := DecodeBase64(text)
	if err != nil {
		return nil, err
	}
	return v.Verify(ctx, der)
}

// DecodeUnverified decodes a receipt and checks no signature, so anyone could
// have written the result. Its Signer holds only the chain that the receipt
// claims, where that can be read.
func DecodeUnverified(der []byte) (*Receipt, error) {
	env, err := parseBounded(der)
	if err != nil {
		return nil, err
	}
	r, err := parsePayload(env.content)
	if err != nil {
		return nil, err
	}
	// The chain is only for display, so a broken one does not hide the content.
	claimed, _ := env.chain()
	r.Signer = trust.Signer{Chain: claimed}
	return r, nil
}

func malformed(format string, args ...any) error {
	return refuse.Because(trust.Malformed, format, args...)
}

func tooLarge() error {
	return refuse.Because(trust.TooLarge, "a receipt may be at most %d MB", MaxSize>>20)
}
