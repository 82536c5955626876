package receipt

import (
	"bytes"
	"crypto/x509"
	"slices"

	"go.mozilla.org/pkcs7"
	"golang.org/x/crypto/cryptobyte"

	"github.com/counterfoil-iap/counterfoil/shared/internal/refuse"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// Apple's certificates take about 4 KB together, and its signer info about 500 bytes.
const (
	maxCertificatesSize = 32 << 10
	maxFrameSize        = 8 << 10
)

// The DER of the object identifiers 1.2.840.113549.1.7.1 and .2.
const (
	oidData       = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x01"
	oidSignedData = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02"
)

// envelope is a PKCS #7 SignedData, of which nothing is trusted yet.
//
// Package pkcs7 parses its frame and checks its signature. The content and the
// certificates are lifted out first, since that package would copy the content
// at each level of nesting, keep only its first piece, and parse certificates
// that are already in the cache.
type envelope struct {
	frame        *pkcs7.PKCS7
	content      []byte
	certificates []byte
	// outer is the whole, and fields are those of its SignedData.
	outer  element
	fields []element
}

func parseEnvelope(der []byte) (*envelope, error) {
	if len(der) > MaxSize {
		return nil, tooLarge()
	}
	if len(der) == 0 || der[0] != tagSequence {
		return nil, describeStranger(der)
	}
	outer, err := readElement(der, 1)
	if err != nil {
		return nil, err
	}
	if len(bytes.TrimLeft(der[len(outer.raw):], "\x00\r\n")) > 0 {
		return nil, malformed("other data follows the receipt")
	}

	// SignedData ::= SEQUENCE { version, digestAlgorithms, contentInfo,
	//     certificates [0] OPTIONAL, crls [1] OPTIONAL, signerInfos }
	fields := contentOf(outer, oidSignedData).children(tagSequence, 6)
	if len(fields) < 4 {
		return nil, malformed("the receipt is not PKCS #7 signed data")
	}
	env := &envelope{outer: outer, fields: fields}
	var ok bool
	if env.content, ok = contentOf(fields[2], oidData).octets(); !ok {
		return nil, malformed("the PKCS #7 envelope has no content")
	}
	if fields[3].tag == tagContext0 {
		env.certificates = fields[3].contents
	}
	if len(env.certificates) > maxCertificatesSize {
		return nil, refuse.Because(trust.TooLarge, "a receipt's certificates may be at most %d KB", maxCertificatesSize>>10)
	}
	if env.frame, err = parseFrame(fields[0], fields[1], fields[len(fields)-1]); err != nil {
		return nil, err
	}
	return env, nil
}

// contentOf opens a ContentInfo ::= SEQUENCE { contentType, content [0] EXPLICIT }.
// It returns the zero element for anything else.
func contentOf(info element, contentType string) element {
	if parts := info.children(tagSequence, 2); len(parts) == 2 && string(parts[0].raw) == contentType {
		if content := parts[1].children(tagContext0, 1); len(content) == 1 {
			return content[0]
		}
	}
	return element{}
}

// parseFrame gives package pkcs7 the envelope as a detached signature.
func parseFrame(version, digestAlgorithms, signerInfos element) (*pkcs7.PKCS7, error) {
	size := len(version.raw) + len(digestAlgorithms.raw) + len(signerInfos.raw)
	if size > maxFrameSize {
		return nil, refuse.Because(trust.TooLarge, "a receipt's signer information may be at most %d KB", maxFrameSize>>10)
	}
	const headers = 64
	b := cryptobyte.NewBuilder(make([]byte, 0, size+headers))
	b.AddASN1(tagSequence, func(b *cryptobyte.Builder) {
		b.AddBytes([]byte(oidSignedData))
		b.AddASN1(tagContext0, func(b *cryptobyte.Builder) {
			b.AddASN1(tagSequence, func(b *cryptobyte.Builder) {
				b.AddBytes(version.raw)
				b.AddBytes(digestAlgorithms.raw)
				b.AddASN1(tagSequence, func(b *cryptobyte.Builder) { b.AddBytes([]byte(oidData)) })
				b.AddBytes(signerInfos.raw)
			})
		})
	})
	detached, err := b.Bytes()
	if err != nil {
		return nil, malformed("the PKCS #7 envelope does not parse")
	}
	frame, err := pkcs7.Parse(detached)
	// Parse ignores errors in the signer info, and returns what it had read of it.
	if err != nil || len(frame.Signers) != 1 || len(frame.Signers[0].EncryptedDigest) == 0 {
		return nil, malformed("the PKCS #7 envelope does not have exactly one readable signature")
	}
	return frame, nil
}

// chain returns the certificates leaf first. PKCS #7 holds them as a set, in any order.
func (e *envelope) chain() ([]*x509.Certificate, error) {
	// Certificates point into their input, and the cache outlives the caller's buffer.
	certs, err := x509.ParseCertificates(bytes.Clone(e.certificates))
	if err != nil {
		return nil, refuse.Because(trust.UntrustedChain, "a certificate in the receipt does not parse")
	}
	leaf := slices.IndexFunc(certs, func(c *x509.Certificate) bool {
		return !slices.ContainsFunc(certs, func(other *x509.Certificate) bool { return other != c && issued(c, other) })
	})
	if leaf > 0 {
		certs[0], certs[leaf] = certs[leaf], certs[0]
	}
	for i := 1; i < len(certs); i++ {
		if next := slices.IndexFunc(certs[i:], func(c *x509.Certificate) bool { return issued(c, certs[i-1]) }); next > 0 {
			certs[i], certs[i+next] = certs[i+next], certs[i]
		}
	}
	return certs, nil
}

func issued(issuer, subject *x509.Certificate) bool {
	return bytes.Equal(issuer.RawSubject, subject.RawIssuer)
}

// signedBy offers package pkcs7 the leaf alone, so no other key can be the signer.
func (e *envelope) signedBy(leaf *x509.Certificate) bool {
	e.frame.Content, e.frame.Certificates = e.content, []*x509.Certificate{leaf}
	return e.frame.Verify() == nil
}

// describeStranger names what is commonly sent in place of a receipt.
func describeStranger(data []byte) error {
	switch {
	case len(data) == 0:
		return malformed("the receipt is empty")
	case bytes.HasPrefix(data, []byte("MI")):
		return malformed("the receipt is still base64 after decoding: it was base64-encoded twice")
	case bytes.HasPrefix(data, []byte("eyJ")):
		return refuse.Because(trust.WrongKind, "this is a base64-encoded JWS, not an app receipt")
	case data[0] == '{' && bytes.Contains(data, []byte(`"purchase-info"`)):
		return refuse.Because(trust.WrongKind, "this is an iOS 6 style transaction receipt, which only Apple can verify")
	}
	return malformed("the receipt is not PKCS #7")
}
