package usertoken

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// FuzzKeySet holds that no key set yields a weak key, or a key for another family's algorithm.
func FuzzKeySet(f *testing.F) {
	encode, curve := base64.RawURLEncoding.EncodeToString, elliptic.P256().Params()
	f.Add(fmt.Appendf(nil, `{"keys":[{"kty":"EC","crv":"P-256","x":%q,"y":%q}]}`, encode(curve.Gx.Bytes()), encode(curve.Gy.Bytes())))
	f.Add(fmt.Appendf(nil, `{"keys":[{"kty":"RSA","alg":"RS256","use":"sig","e":"AQAB","n":%q}]}`, encode(bytes.Repeat([]byte{0xff}, 256))))
	f.Add([]byte(`{"keys":[{"kty":"RSA","e":"AQAB","n":"AQAB"},{"kty":"oct","alg":"HS256"}]}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		keys, err := parseKeys(body)
		if (err == nil) != (len(keys) > 0) || len(keys) > maxKeys {
			t.Fatalf("%d keys, %v", len(keys), err)
		}
		for _, k := range keys {
			var families []string
			switch key := k.key.(type) {
			case *ecdsa.PublicKey:
				families = []string{"ES"}
			case *rsa.PublicKey:
				if key.N.BitLen() >= 2048 && key.E > 1 {
					families = []string{"RS", "PS"}
				}
			}
			for _, alg := range k.algs {
				if !slices.Contains(families, strings.TrimRight(alg, "0123456789")) {
					t.Fatalf("%s is allowed with %+v", alg, k.key)
				}
			}
		}
	})
}
