package usertoken

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"math/big"
	"slices"
	"strings"
)

const maxKeys = 64

type publicKey struct {
	id   string
	key  crypto.PublicKey
	algs []string // all that this key may be used with
}

// jwk is a key as RFC 7517 writes it.
type jwk struct {
	Kty, Kid, Use, Alg string
	N, E               string
	Crv, X, Y          string
}

// parseKeys skips keys of other types and uses, as RFC 7517 asks.
func parseKeys(body []byte) ([]publicKey, error) {
	var set struct{ Keys []jwk }
	if json.Unmarshal(body, &set) != nil {
		return nil, errors.New("jwks_url did not answer with a JSON Web Key Set")
	}
	var keys []publicKey
	for _, k := range set.Keys {
		key, algs := k.decode()
		if k.Alg != "" {
			algs = slices.DeleteFunc(algs, func(alg string) bool { return alg != k.Alg })
		}
		if len(algs) > 0 && (k.Use == "" || k.Use == "sig") && len(keys) < maxKeys {
			keys = append(keys, publicKey{id: k.Kid, key: key, algs: algs})
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("jwks_url lists no RSA (2048 bits or more) or EC signing key")
	}
	return keys, nil
}

func (k jwk) decode() (crypto.PublicKey, []string) {
	switch {
	case k.Kty == "RSA":
		n, e := number(k.N), number(k.E)
		if n.BitLen() >= 2048 && n.BitLen() <= 8192 && e.BitLen() >= 2 && e.BitLen() <= 31 {
			return &rsa.PublicKey{N: n, E: int(e.Int64())}, []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
		}
	case k.Kty != "EC":
	case k.Crv == "P-256":
		return k.point(elliptic.P256(), "ES256")
	case k.Crv == "P-384":
		return k.point(elliptic.P384(), "ES384")
	case k.Crv == "P-521":
		return k.point(elliptic.P521(), "ES512")
	}
	return nil, nil
}

func (k jwk) point(curve elliptic.Curve, alg string) (crypto.PublicKey, []string) {
	x, y, size := number(k.X), number(k.Y), (curve.Params().BitSize+7)/8
	if max(x.BitLen(), y.BitLen()) > 8*size {
		return nil, nil
	}
	key, err := ecdsa.ParseUncompressedPublicKey(curve, slices.Concat([]byte{4}, x.FillBytes(make([]byte, size)), y.FillBytes(make([]byte, size))))
	if err != nil {
		return nil, nil
	}
	return key, []string{alg}
}

// number returns zero, which is part of no valid key, for bad base64url.
func number(text string) *big.Int {
	raw, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(text, "="))
	if err != nil {
		return new(big.Int)
	}
	return new(big.Int).SetBytes(raw)
}
