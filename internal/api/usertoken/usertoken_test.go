package usertoken

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

var start = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)

func sign(method jwt.SigningMethod, key crypto.PrivateKey, kid string, changes jwt.MapClaims) string {
	all := jwt.MapClaims{"sub": "user_1", "iss": "issuer", "aud": "app", "exp": start.AddDate(0, 0, 7).Unix()}
	maps.Copy(all, changes)
	token := jwt.NewWithClaims(method, all)
	token.Header["kid"] = kid
	return testenv.Must(token.SignedString(key))
}

func TestHMAC(t *testing.T) {
	env := map[string]string{"KEY": "0123456789abcdef0123456789abcdef"}
	key := []byte(env["KEY"])
	v := Verifier{Secrets: &secret.Resolver{Getenv: func(name string) string { return env[name] }}, Now: func() time.Time { return start }}
	project := &config.Project{UserTokens: &config.UserTokens{HMACSecret: "env:KEY", Issuer: "issuer", Audience: "app"}}
	with := func(changes jwt.MapClaims) string { return sign(jwt.SigningMethodHS256, key, "", changes) }
	for name, token := range map[string]string{
		"plain":     with(nil),
		"header":    "bearer " + with(nil),
		"audiences": with(jwt.MapClaims{"aud": []string{"other", "app"}}),
		"Cognito":   with(jwt.MapClaims{"aud": nil, "client_id": "app", "token_use": "access"}),
	} {
		if got, err := v.Subject(t.Context(), project, token); got != "user_1" || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	for name, token := range map[string]string{
		"empty": "", "junk": "a.b.c",
		"alg none":       sign(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, "", nil),
		"other key":      sign(jwt.SigningMethodHS256, []byte("other"), "", nil),
		"expired":        with(jwt.MapClaims{"exp": start.Add(-2 * leeway).Unix()}),
		"no expiry":      with(jwt.MapClaims{"exp": nil}),
		"early":          with(jwt.MapClaims{"nbf": start.Add(2 * leeway).Unix()}),
		"other issuer":   with(jwt.MapClaims{"iss": "other"}),
		"other audience": with(jwt.MapClaims{"aud": "other", "client_id": "app", "token_use": "access"}),
		"no subject":     with(jwt.MapClaims{"sub": ""}),
	} {
		if _, err := v.Subject(t.Context(), project, token); !errors.Is(err, ErrBadToken) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	project.UserTokens.HMACSecret = "env:UNSET"
	if _, err := v.Subject(t.Context(), project, with(nil)); !errors.Is(err, ErrKeysUnavailable) {
		t.Errorf("no secret: got %v", err)
	}
}

func TestJWKSRotationAndOutage(t *testing.T) {
	rsaKey, ecKey := testenv.Must(rsa.GenerateKey(rand.Reader, 2048)), testenv.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	b64, point := base64.RawURLEncoding.EncodeToString, testenv.Must(ecKey.PublicKey.Bytes())
	rsaJWK := fmt.Sprintf(`{"kty":"RSA","kid":"r","alg":"RS256","n":%q,"e":"AQAB"}`, b64(rsaKey.N.Bytes()))
	ecJWK := fmt.Sprintf(`{"kty":"EC","kid":"e","crv":"P-256","x":%q,"y":%q}`, b64(point[1:33]), b64(point[33:]))
	var (
		published atomic.Value
		fetches   atomic.Int32
	)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fetches.Add(1)
		fmt.Fprintf(w, `{"keys":[{"kty":"oct"},%s]}`, published.Load())
	}))
	defer server.Close()
	now := start
	v := Verifier{Now: func() time.Time { return now }}
	project := &config.Project{UserTokens: &config.UserTokens{JWKSURL: server.URL, Issuer: "issuer", Audience: "app"}}
	expect := func(after time.Duration, token string, want error, wantFetches int32) {
		t.Helper()
		now = now.Add(after)
		if _, err := v.Subject(t.Context(), project, token); !errors.Is(err, want) || fetches.Load() != wantFetches {
			t.Fatalf("got %v after %d fetches; want %v after %d", err, fetches.Load(), want, wantFetches)
		}
	}
	byRSA, byEC := sign(jwt.SigningMethodRS256, rsaKey, "r", nil), sign(jwt.SigningMethodES256, ecKey, "e", nil)
	published.Store(rsaJWK)
	expect(0, byRSA, nil, 1)
	expect(0, sign(jwt.SigningMethodHS256, rsaKey.N.Bytes(), "r", nil), ErrBadToken, 1)
	expect(0, sign(jwt.SigningMethodPS256, rsaKey, "r", nil), ErrBadToken, 1)
	published.Store(ecJWK)
	expect(time.Second, byEC, ErrBadToken, 1)
	expect(coolDown, byEC, nil, 2)
	expect(0, byRSA, ErrBadToken, 2)
	published.Store("broken")
	expect(keysFresh, byEC, nil, 3)
	expect(0, byRSA, ErrKeysUnavailable, 3)
	expect(keysStale, byEC, ErrKeysUnavailable, 4)
}
