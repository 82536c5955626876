package revocation

import (
	"bytes"
	"context"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"golang.org/x/crypto/ocsp"

	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

const maxAnswerSize = 64 << 10

func (c *Checker) ask(ctx context.Context, cert, issuer *x509.Certificate) (finding, error) {
	url := c.options.URL
	if url == "" {
		if len(cert.OCSPServer) == 0 {
			return finding{}, errors.New("the certificate names no responder")
		}
		url = cert.OCSPServer[0]
	}
	query, err := ocsp.CreateRequest(cert, issuer, &ocsp.RequestOptions{Hash: crypto.SHA256})
	if err != nil {
		return finding{}, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(query))
	if err != nil {
		return finding{}, err
	}
	request.Header.Set("Content-Type", "application/ocsp-request")
	response, err := c.options.Client.Do(request)
	if err != nil {
		return finding{}, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return finding{}, fmt.Errorf("the responder answered HTTP %d", response.StatusCode)
	}
	der, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerSize+1))
	if len(der) > maxAnswerSize {
		return finding{}, fmt.Errorf("the answer is over %d KB", maxAnswerSize>>10)
	}
	if err != nil {
		return finding{}, err
	}
	return judge(der, cert, issuer, c.options.Now())
}

// judge makes the checks that package ocsp leaves out: who signed, and when.
func judge(der []byte, cert, issuer *x509.Certificate, now time.Time) (finding, error) {
	// Given the issuer, the parser would refuse an answer that encloses the issuer itself.
	answer, err := ocsp.ParseResponseForCert(der, cert, nil)
	if err != nil {
		return finding{}, err
	}
	if err := checkAuthority(answer, issuer, now); err != nil {
		return finding{}, err
	}
	nextUpdate := answer.NextUpdate
	if nextUpdate.IsZero() {
		// RFC 6960, section 4.2.2.1: newer information is then always available.
		nextUpdate = answer.ThisUpdate.Add(answerLifetime)
	}
	switch {
	case answer.ThisUpdate.After(now.Add(trust.MaxClockSkew)):
		return finding{}, errors.New("the answer is dated in the future")
	case now.After(nextUpdate.Add(trust.MaxClockSkew)):
		return finding{}, errors.New("the answer is out of date")
	case answer.Status == ocsp.Unknown:
		return finding{}, errors.New("the responder does not know the certificate")
	}
	lifetime := min(answerLifetime, max(nextUpdate.Sub(now), failureLifetime))
	return finding{revoked: refuses(answer, cert, now), until: now.Add(lifetime)}, nil
}

// refuses lets old proofs outlive a certificate that was retired and has expired.
// A stolen key is another matter, since its holder can backdate what they sign.
func refuses(answer *ocsp.Response, cert *x509.Certificate, now time.Time) bool {
	retired := answer.RevocationReason == ocsp.Superseded || answer.RevocationReason == ocsp.CessationOfOperation
	return answer.Status == ocsp.Revoked && (!retired || !now.After(cert.NotAfter))
}

// checkAuthority follows RFC 6960, section 4.2.2.2: the signer is the issuer, or
// holds a certificate from it for signing OCSP answers.
func checkAuthority(answer *ocsp.Response, issuer *x509.Certificate, now time.Time) error {
	if answer.CheckSignatureFrom(issuer) == nil {
		return nil
	}
	// The parser has checked the signature against any enclosed certificate.
	delegate := answer.Certificate
	switch {
	case delegate == nil || issuer.CheckSignature(delegate.SignatureAlgorithm, delegate.RawTBSCertificate, delegate.Signature) != nil:
		return errors.New("the answer is not signed by the issuer or its delegate")
	case !slices.Contains(delegate.ExtKeyUsage, x509.ExtKeyUsageOCSPSigning):
		return errors.New("the answer's signer may not sign OCSP answers")
	case now.Before(delegate.NotBefore) || now.After(delegate.NotAfter):
		return errors.New("the answer's signer has a certificate that is not valid now")
	}
	return nil
}
