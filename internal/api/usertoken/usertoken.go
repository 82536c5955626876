// Package usertoken checks the JWT with which an app's user proves their user id.
package usertoken

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
)

// Every error from [Verifier.Subject] wraps one of these, and none holds the token.
var (
	// ErrBadToken is the caller's fault: answer 401.
	ErrBadToken = errors.New("the user token was refused")
	// ErrKeysUnavailable says nothing of the token: answer 503.
	ErrKeysUnavailable = errors.New("the keys that sign the token are unavailable")
)

const (
	maxToken = 16 << 10
	leeway   = time.Minute
)

var (
	hmacMethods   = []string{"HS256", "HS384", "HS512"}
	publicMethods = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512"}
)

// Verifier checks tokens for any number of projects. It is safe for concurrent use.
type Verifier struct {
	Secrets *secret.Resolver
	Now     func() time.Time
	// Client fetches key sets. When nil, the default transport does.
	Client *http.Client

	sets sync.Map // a *KeySet for each URL
}

type claims struct {
	jwt.RegisteredClaims
	ClientID string `json:"client_id"`
	TokenUse string `json:"token_use"`
}

// Subject returns the user id that a token proves. bearer is the token, or the whole Authorization header.
func (v *Verifier) Subject(ctx context.Context, project *config.Project, bearer string) (string, error) {
	rules, token := project.UserTokens, strings.TrimSpace(bearer)
	if scheme, rest, ok := strings.Cut(token, " "); ok && strings.EqualFold(scheme, "Bearer") {
		token = strings.TrimSpace(rest)
	}
	switch {
	case rules == nil:
		return "", fmt.Errorf("%w: the project has no user_tokens", ErrKeysUnavailable)
	case token == "":
		return "", refused("none was sent")
	case len(token) > maxToken:
		return "", refused("it is larger than 16 KB")
	}
	var (
		c      claims
		keyErr error
	)
	methods := publicMethods
	if rules.HMACSecret != "" {
		methods = hmacMethods
	}
	_, err := jwt.ParseWithClaims(token, &c, func(t *jwt.Token) (key any, _ error) {
		key, keyErr = v.keys(ctx, rules, t)
		return key, keyErr
	}, jwt.WithValidMethods(methods), jwt.WithExpirationRequired(), jwt.WithLeeway(leeway), jwt.WithTimeFunc(v.Now))
	switch {
	case keyErr != nil:
		return "", keyErr
	case err != nil:
		return "", refused(reason(err))
	case rules.Issuer != "" && c.Issuer != rules.Issuer:
		return "", refused("its issuer is not the project's")
	case rules.Audience != "" && !c.isFor(rules.Audience):
		return "", refused("its audience is not the project's")
	case c.Subject == "":
		return "", refused("it has no subject")
	}
	return c.Subject, nil
}

// isFor allows for Cognito, whose access tokens name the app client in client_id and have no aud.
func (c *claims) isFor(audience string) bool {
	return slices.Contains(c.Audience, audience) || len(c.Audience) == 0 && c.TokenUse == "access" && c.ClientID == audience
}

func (v *Verifier) keys(ctx context.Context, rules *config.UserTokens, t *jwt.Token) (jwt.VerificationKeySet, error) {
	if _, critical := t.Header["crit"]; critical {
		return jwt.VerificationKeySet{}, refused("it has a critical header that is not understood")
	}
	if rules.HMACSecret != "" {
		secret, err := v.Secrets.Resolve(ctx, rules.HMACSecret)
		if err != nil {
			return jwt.VerificationKeySet{}, fmt.Errorf("%w: %w", ErrKeysUnavailable, err)
		}
		return jwt.VerificationKeySet{Keys: []jwt.VerificationKey{[]byte(secret)}}, nil
	}
	id, _ := t.Header["kid"].(string)
	set, _ := v.sets.LoadOrStore(rules.JWKSURL, NewKeySet("jwks_url", rules.JWKSURL, v.Client, v.Now))
	keys, err := set.(*KeySet).Find(ctx, id, t.Method.Alg())
	return jwt.VerificationKeySet{Keys: keys}, err
}

func refused(why string) error { return fmt.Errorf("%w: %s", ErrBadToken, why) }

// reason stands in for the library's messages, which can quote parts of the token.
func reason(err error) string {
	switch {
	case errors.Is(err, jwt.ErrTokenMalformed):
		return "it is not a well-formed JWT"
	case errors.Is(err, jwt.ErrTokenExpired):
		return "it has expired"
	case errors.Is(err, jwt.ErrTokenNotValidYet):
		return "it is not valid yet"
	case errors.Is(err, jwt.ErrTokenRequiredClaimMissing):
		return "it has no exp claim"
	}
	return "its signature or algorithm does not match the project's keys"
}
