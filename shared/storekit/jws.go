package storekit

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"math/big"
	"strings"

	"github.com/counterfoil-iap/counterfoil/shared/internal/refuse"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// MaxSize is the length of the longest JWS that is read, in bytes.
const MaxSize = 256 << 10

// base64URL is strict so that each signature has one spelling.
var base64URL = base64.RawURLEncoding.Strict()

// compact is a JWS in compact form, of which nothing is trusted yet.
type compact struct {
	// header stays encoded: it is the chain cache's key, and is parsed on a miss.
	header       string
	signingInput string
	payload      []byte
	// signature is nil where it is not base64url, which only a verifier minds.
	signature []byte
}

func parseCompact(text string) (compact, error) {
	if len(text) > MaxSize {
		return compact{}, refuse.Because(trust.TooLarge, "a JWS may be at most %d KB", MaxSize>>10)
	}
	text = withoutSpace(strings.TrimPrefix(text, "\ufeff"))
	switch {
	case text == "":
		return compact{}, malformed("the JWS is empty")
	case strings.HasPrefix(text, "\xff\xfe"), strings.HasPrefix(text, "\xfe\xff"):
		return compact{}, malformed("the JWS is UTF-16 text; save it as UTF-8")
	case strings.HasPrefix(text, "{"):
		return compact{}, malformed("this is unsigned JSON, such as StoreKit's jsonRepresentation; send jwsRepresentation")
	}
	if dots := strings.Count(text, "."); dots != 2 {
		return compact{}, malformed("expected 3 parts separated by dots, found %d", dots+1)
	}
	first, last := strings.IndexByte(text, '.'), strings.LastIndexByte(text, '.')
	jws := compact{header: text[:first], signingInput: text[:last]}
	var err error
	if jws.payload, err = base64URL.DecodeString(text[first+1 : last]); err != nil {
		return compact{}, malformed("the payload is not base64url")
	}
	if signature, err := base64URL.DecodeString(text[last+1:]); err == nil {
		jws.signature = signature
	}
	return jws, nil
}

// withoutSpace undoes line wrapping. White space is never part of a compact JWS.
func withoutSpace(text string) string {
	for _, space := range [...]string{"\n", "\r", " ", "\t"} {
		text = strings.ReplaceAll(text, space, "")
	}
	return text
}

type header struct {
	Algorithm string          `json:"alg"`
	Chain     []string        `json:"x5c"`
	Critical  json.RawMessage `json:"crit"`
}

func (c compact) parseHeader() (header, error) {
	raw, err := base64URL.DecodeString(c.header)
	if err != nil {
		return header{}, malformed("the header is not base64url")
	}
	if err := scanKeys(raw, func([]byte) {}); err != nil {
		return header{}, err
	}
	var h header
	if json.Unmarshal(raw, &h) != nil {
		return header{}, malformed("the header is not the JSON of a JWS header")
	}
	return h, nil
}

// certificates returns the chain of a header that asks for ES256 and nothing more.
func (c compact) certificates() ([]*x509.Certificate, error) {
	h, err := c.parseHeader()
	switch {
	case err != nil:
		return nil, err
	case h.Algorithm != "ES256":
		return nil, refuse.Because(trust.UnsupportedAlgorithm, "the algorithm is not ES256")
	case h.Critical != nil:
		// RFC 7515, section 4.1.11: an extension that is not understood is fatal.
		return nil, refuse.Because(trust.UnsupportedAlgorithm, "the header demands an extension (crit)")
	}
	return h.certificates()
}

func (h header) certificates() ([]*x509.Certificate, error) {
	var certs []*x509.Certificate
	for i, encoded := range h.Chain {
		der, err := base64.StdEncoding.DecodeString(encoded)
		if err != nil {
			return nil, refuse.Because(trust.UntrustedChain, "x5c[%d] is not base64", i)
		}
		cert, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, refuse.Because(trust.UntrustedChain, "x5c[%d] is not a certificate", i)
		}
		certs = append(certs, cert)
	}
	return certs, nil
}

// signedBy checks an ES256 signature: two 32-byte integers on the curve P-256.
func (c compact) signedBy(leaf *x509.Certificate) bool {
	const half = 32
	key, ok := leaf.PublicKey.(*ecdsa.PublicKey)
	if !ok || key.Curve != elliptic.P256() || len(c.signature) != 2*half {
		return false
	}
	// In pieces, since converting the whole input to bytes would allocate a copy of it.
	hash := sha256.New()
	var piece [1024]byte
	for rest := c.signingInput; rest != ""; {
		n := copy(piece[:], rest)
		hash.Write(piece[:n])
		rest = rest[n:]
	}
	return ecdsa.Verify(key, hash.Sum(nil), new(big.Int).SetBytes(c.signature[:half]), new(big.Int).SetBytes(c.signature[half:]))
}

func malformed(format string, args ...any) error {
	return refuse.Because(trust.Malformed, format, args...)
}
