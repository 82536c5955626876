// Package signtest signs JWS and app receipts in Apple's shape under a throwaway
// root, for testing code that verifies them. Nothing trusts that root unless it
// is given the signer's Policy or Fingerprint.
package signtest

import (
	"cmp"
	"crypto/x509"
	"sync/atomic"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// Options shape a Signer's certificates. The zero value is ready to use.
type Options struct {
	// NotBefore and NotAfter bound the leaf certificates. By default they, like
	// the certificates above them, are valid from 2000 to 2200.
	NotBefore, NotAfter time.Time
	// SHA1 signs receipts and their chain with SHA-1, as Apple did into 2024.
	SHA1 bool
	// OCSPURL is written into the JWS chain as its responder. See OCSPHandler.
	OCSPURL string
	// Xcode signs with lone self-signed certificates, as Xcode does. The payloads
	// must name Xcode as their environment to be accepted.
	Xcode bool
	// Now is the clock for OCSP answers and for Policy. Nil means time.Now.
	Now func() time.Time
}

// Signer signs under one root. It is safe for concurrent use. It writes payloads
// as they are given and fills in no dates.
type Signer struct {
	options Options
	keys    *keys
	// The chains run from leaf to root.
	jwsChain, receiptChain []*x509.Certificate
	jwsHeader              string
	revoked                atomic.Bool
}

// New makes a Signer with new keys. That takes a good part of a second, so share
// one between tests, and vary it with With.
func New(options Options) (*Signer, error) {
	k, err := generateKeys()
	if err != nil {
		return nil, err
	}
	return newSigner(k, options)
}

// With quickly makes a Signer with the same root and keys, and other options.
func (s *Signer) With(options Options) (*Signer, error) { return newSigner(s.keys, options) }

func newSigner(k *keys, options Options) (*Signer, error) {
	options.NotBefore = cmp.Or(options.NotBefore, validFrom)
	options.NotAfter = cmp.Or(options.NotAfter, validUntil)
	if options.Now == nil {
		options.Now = time.Now
	}
	s := &Signer{options: options, keys: k}
	var err error
	if s.jwsChain, err = s.issueJWSChain(); err != nil {
		return nil, err
	}
	if s.receiptChain, err = s.issueReceiptChain(); err != nil {
		return nil, err
	}
	s.jwsHeader = s.encodeHeader()
	return s, nil
}

// Root returns the root certificate. Its Raw field is the DER that Apple's
// libraries take as a trusted root.
func (s *Signer) Root() *x509.Certificate { return s.keys.rootCertificate }

// Fingerprint returns the root certificate's fingerprint.
func (s *Signer) Fingerprint() trust.Fingerprint { return trust.FingerprintOf(s.Root()) }

// Policy returns a policy that accepts this Signer's output, and Apple's.
func (s *Signer) Policy() trust.Policy {
	return trust.Policy{TestRoots: []trust.Fingerprint{s.Fingerprint()}, AllowXcode: s.options.Xcode, Now: s.options.Now}
}
