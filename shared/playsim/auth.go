package playsim

import (
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
)

const (
	serviceAccount = "play@example.iam.gserviceaccount.com"
	scope          = "https://www.googleapis.com/auth/androidpublisher"
)

// RSA keys are slow to make, so a process makes each once, and only if it is used.
var (
	accountKey = sync.OnceValues(newKey)
	googleKey  = sync.OnceValues(newKey)
)

func newKey() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) }

func keyID(key *rsa.PrivateKey) string {
	sum := sha256.Sum256(key.N.Bytes())
	return hex.EncodeToString(sum[:20])
}

func (s *Store) accountKey() (*rsa.PrivateKey, error) {
	if s.config.Key != nil {
		return s.config.Key, nil
	}
	return accountKey()
}

// ServiceAccountKey returns the JSON key file that the store accepts. tokenURL becomes its token_uri: see [URLsAt].
// It is required, so that a client with this key never turns to Google.
func (s *Store) ServiceAccountKey(tokenURL string) ([]byte, error) {
	if err := outbound.CheckURL(tokenURL); err != nil {
		return nil, fmt.Errorf("playsim: the token URL: %w", err)
	}
	key, err := s.accountKey()
	if err != nil {
		return nil, fmt.Errorf("playsim: %w", err)
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, fmt.Errorf("playsim: %w", err)
	}
	return json.MarshalIndent(map[string]string{
		"type": "service_account", "project_id": "example", "client_email": serviceAccount, "token_uri": tokenURL,
		"private_key_id": keyID(key), "private_key": string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})),
	}, "", "  ")
}

// ExpireAccessTokens makes the API refuse the access tokens given out so far. Otherwise they last, however far the clock moves.
func (s *Store) ExpireAccessTokens() {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	s.gate.tokenEra++
}

// accessToken is the same for all stores with one key, since one service account serves several apps.
func (s *Store) accessToken(key *rsa.PrivateKey) string {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	return fmt.Sprintf("ya29.%x.%d", sha256.Sum256(key.D.Bytes()), s.gate.tokenEra)
}

func (s *Store) authorized(r *http.Request) bool {
	key, err := s.accountKey()
	return err == nil && r.Header.Get("Authorization") == "Bearer "+s.accessToken(key)
}

func (s *Store) serveToken(r *http.Request) reply {
	key, err := s.accountKey()
	if err != nil {
		return errBackend.reply()
	}
	if err := s.checkAssertion(r, key); err != nil {
		return jsonReply(http.StatusBadRequest, map[string]string{"error": "invalid_grant", "error_description": err.Error()})
	}
	return jsonReply(http.StatusOK, struct {
		Token   string `json:"access_token"`
		Seconds int    `json:"expires_in"`
		Type    string `json:"token_type"`
	}{s.accessToken(key), 3599, "Bearer"})
}

func (s *Store) checkAssertion(r *http.Request, key *rsa.PrivateKey) error {
	if r.PostFormValue("grant_type") != "urn:ietf:params:oauth:grant-type:jwt-bearer" {
		return errors.New("the grant_type is not jwt-bearer")
	}
	var claims struct {
		jwt.RegisteredClaims
		Scope string `json:"scope"`
	}
	_, err := jwt.ParseWithClaims(r.PostFormValue("assertion"), &claims, func(*jwt.Token) (any, error) { return &key.PublicKey, nil },
		jwt.WithValidMethods([]string{"RS256"}), jwt.WithoutClaimsValidation())
	validAt := func(t time.Time) bool {
		return !claims.IssuedAt.After(t.Add(5*time.Minute)) && claims.ExpiresAt.After(t)
	}
	switch {
	case err != nil:
		return errors.New("invalid JWT signature")
	case claims.Issuer != serviceAccount:
		return errors.New("account not found")
	case !slices.Contains(strings.Fields(claims.Scope), scope):
		return errors.New("the scope does not include androidpublisher")
	case len(claims.Audience) != 1 || !strings.HasSuffix(claims.Audience[0], tokenPath):
		return errors.New("the audience is not the token endpoint")
	case claims.IssuedAt == nil || claims.ExpiresAt == nil || claims.ExpiresAt.Sub(claims.IssuedAt.Time) > time.Hour,
		!validAt(s.config.WallClock()) && !validAt(s.Now()):
		return errors.New("the token must last an hour at most, and be in a reasonable timeframe: check iat and exp")
	}
	return nil
}

func (*Store) serveCerts(*http.Request) reply {
	key, err := googleKey()
	if err != nil {
		return errBackend.reply()
	}
	encode := base64.RawURLEncoding.EncodeToString
	answer := jsonReply(http.StatusOK, map[string][]map[string]string{"keys": {{
		"kty": "RSA", "alg": "RS256", "use": "sig", "kid": keyID(key), "n": encode(key.N.Bytes()), "e": encode(big.NewInt(int64(key.E)).Bytes()),
	}}})
	answer.header.Set("Cache-Control", "public, max-age=21600")
	return answer
}

// PushClaims changes a push token, to test that a server refuses it. A zero field keeps the value that Pub/Sub would send.
type PushClaims struct {
	Issuer, Audience, Email string
	EmailUnverified         bool
	Expires                 time.Time
}

type pushKey struct {
	PushClaims
	issued time.Time
}

// pushTokens is shared by all stores, since signing costs more than the rest of a short simulation.
var pushTokens = struct {
	sync.Mutex
	signed map[pushKey]string
}{signed: map[pushKey]string{}}

// PushToken returns a token such as Pub/Sub sends with a push, signed by the key that the store publishes.
func (s *Store) PushToken(c PushClaims) (string, error) {
	push := s.config.Push
	issued := s.config.WallClock().UTC().Truncate(push.TokenLife / 2)
	c.Issuer = cmp.Or(c.Issuer, "https://accounts.google.com")
	c.Audience, c.Email = cmp.Or(c.Audience, push.Audience), cmp.Or(c.Email, push.Email)
	if c.Expires.IsZero() {
		c.Expires = issued.Add(push.TokenLife)
	}

	pushTokens.Lock()
	defer pushTokens.Unlock()
	if token, ok := pushTokens.signed[pushKey{c, issued}]; ok {
		return token, nil
	}
	key, err := googleKey()
	if err != nil {
		return "", fmt.Errorf("playsim: %w", err)
	}
	const accountNumber = "100000000000000000001"
	unsigned := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
		"iss": c.Issuer, "aud": c.Audience, "sub": accountNumber, "azp": accountNumber,
		"email": c.Email, "email_verified": !c.EmailUnverified, "iat": issued.Unix(), "exp": c.Expires.Unix(),
	})
	unsigned.Header["kid"] = keyID(key)
	token, err := unsigned.SignedString(key)
	if err != nil {
		return "", fmt.Errorf("playsim: %w", err)
	}
	if len(pushTokens.signed) >= 4096 {
		clear(pushTokens.signed)
	}
	pushTokens.signed[pushKey{c, issued}] = token
	return token, nil
}
