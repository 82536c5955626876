package receipt

import (
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/counterfoil-iap/counterfoil/shared/internal/refuse"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

const (
	// maxUnsignedSize bounds all of an envelope but its content. Apple's take about 5 KB.
	maxUnsignedSize = 64 << 10
	// chainLength counts Apple's leaf, intermediate and root.
	chainLength = 3
)

// parseBounded is parseEnvelope for a receipt that is about to be accepted.
func parseBounded(der []byte) (*envelope, error) {
	env, err := parseEnvelope(der)
	if err == nil && len(env.outer.raw)-len(env.content) > maxUnsignedSize {
		return nil, refuse.Because(trust.TooLarge, "a receipt may have at most %d KB outside its signed content", maxUnsignedSize>>10)
	}
	return env, err
}

// Unpadded returns a receipt without what anyone can add to one and leave its signature good: revocation lists,
// certificates outside the chain, unsigned attributes and trailing bytes. Call it before storing a stranger's receipt.
// A receipt as Apple made it comes back unchanged, and so does data that is no receipt. It verifies nothing.
func Unpadded(der []byte) []byte {
	env, err := parseEnvelope(der)
	if err != nil {
		return der
	}
	const mostSignerFields = 7
	signers := env.fields[len(env.fields)-1].children(tagSet, 1)
	if len(signers) != 1 {
		return env.outer.raw
	}
	// SignerInfo ::= SEQUENCE { version, issuerAndSerialNumber, digestAlgorithm, signedAttributes [0] OPTIONAL,
	//     signatureAlgorithm, signature, unsignedAttributes [1] OPTIONAL }
	signer := signers[0].children(tagSequence, maxFrameSize)
	end := slices.IndexFunc(signer, func(e element) bool { return e.tag == tagOctetString }) + 1
	if end < 5 || end > mostSignerFields {
		return env.outer.raw
	}
	digest := bareAlgorithm(signer[2])
	signer[1].raw, signer[2].raw, signer[end-2].raw = firstOf(signer[1], 2), digest, bareAlgorithm(signer[end-2])
	bare := encode(tagSequence, []byte(oidSignedData), encode(tagContext0, encode(tagSequence,
		env.fields[0].raw,
		encode(tagSet, digest),
		encode(tagSequence, []byte(oidData), encode(tagContext0, encode(tagOctetString, env.content))),
		encode(tagContext0, env.bareCertificates()...),
		encode(tagSet, encode(tagSequence, raws(signer[:end])...)),
	)))
	// Xcode's indefinite lengths take a few bytes more than these definite ones.
	slack := 0
	if env.outer.raw[1] == 0x80 {
		slack = 32
	}
	if len(bare)+slack >= len(env.outer.raw) {
		return env.outer.raw
	}
	return bare
}

// bareCertificates returns the leaf and its issuers.
func (e *envelope) bareCertificates() (bare [][]byte) {
	all := element{tag: tagContext0, contents: e.certificates}.children(tagContext0, maxCertificatesSize)
	if len(all) > chainLength {
		if chain, err := e.chain(); err == nil {
			all = all[:0]
			for _, c := range chain[:chainLength] {
				parsed, _ := rereadElement(c.Raw) // it has just been parsed as a certificate
				all = append(all, parsed)
			}
		}
	}
	for _, c := range all {
		// Certificate ::= SEQUENCE { tbsCertificate, signatureAlgorithm, signature }
		bare = append(bare, firstOf(c, 3))
	}
	return bare
}

// bareAlgorithm drops an AlgorithmIdentifier's parameters, unless they are as short as those of any that Apple uses.
func bareAlgorithm(e element) []byte {
	if len(e.raw) <= 16 {
		return e.raw
	}
	return firstOf(e, 1)
}

// firstOf returns a SEQUENCE with only its first n elements.
func firstOf(e element, n int) []byte {
	all := e.children(tagSequence, maxCertificatesSize)
	if len(all) <= n {
		return e.raw
	}
	return encode(tagSequence, raws(all[:n])...)
}

func raws(elements []element) [][]byte {
	all := make([][]byte, len(elements))
	for i, e := range elements {
		all[i] = e.raw
	}
	return all
}

func encode(tag asn1.Tag, parts ...[]byte) []byte {
	var b cryptobyte.Builder
	b.AddASN1(tag, func(b *cryptobyte.Builder) {
		for _, part := range parts {
			b.AddBytes(part)
		}
	})
	// Building fails only for a long-form tag, or past 4 GB.
	return b.BytesOrPanic()
}
