package usertoken

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"slices"

	"github.com/MicahParks/jwkset"
)

const maxKeys = 64

type publicKey struct {
	id   string
	key  crypto.PublicKey
	algs []string // all that this key may be used with
}

// parseKeys skips keys of other types and uses, as RFC 7517 asks.
func parseKeys(body []byte) ([]publicKey, error) {
	var set struct{ Keys []jwkset.JWKMarshal }
	if json.Unmarshal(body, &set) != nil {
		return nil, errors.New("did not answer with a JSON Web Key Set")
	}
	var keys []publicKey
	for _, k := range set.Keys {
		key, algs := decode(k)
		if k.ALG != "" {
			algs = slices.DeleteFunc(algs, func(alg string) bool { return alg != string(k.ALG) })
		}
		if len(algs) > 0 && (k.USE == "" || k.USE == jwkset.UseSig) && len(keys) < maxKeys {
			keys = append(keys, publicKey{id: k.KID, key: key, algs: algs})
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("lists no RSA (2048 bits or more) or EC signing key")
	}
	return keys, nil
}

// decode returns a key and the algorithms of its family, which are none for a weak or unreadable key.
func decode(k jwkset.JWKMarshal) (crypto.PublicKey, []string) {
	// Only the numbers are passed on, so that a certificate or a label that is never used cannot spoil a key.
	numbers := jwkset.JWKMarshal{KTY: k.KTY, N: k.N, E: k.E, CRV: k.CRV, X: k.X, Y: k.Y}
	parsed, err := jwkset.NewJWKFromMarshal(numbers, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{})
	if err != nil {
		return nil, nil
	}
	switch key := parsed.Key().(type) {
	case *rsa.PublicKey:
		if key.N.BitLen() >= 2048 && key.N.BitLen() <= 8192 {
			return key, []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
		}
	case *ecdsa.PublicKey:
		return key, []string{curveAlgs[k.CRV]}
	}
	return nil, nil
}

var curveAlgs = map[jwkset.CRV]string{jwkset.CrvP256: "ES256", jwkset.CrvP384: "ES384", jwkset.CrvP521: "ES512"}
