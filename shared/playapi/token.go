package playapi

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
)

const scope = "https://www.googleapis.com/auth/androidpublisher"

type accessToken struct {
	value   string
	renewAt time.Time
}

type tokenCache struct {
	// turn lets one caller fetch for all. Unlike a mutex, it lets the others leave when their context ends.
	turn    chan struct{}
	current atomic.Pointer[accessToken]
}

func (c *Client) accessToken(ctx context.Context) (*accessToken, error) {
	select {
	case c.token.turn <- struct{}{}:
		defer func() { <-c.token.turn }()
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, ctx.Err())
	}
	// Round drops the monotonic reading, which stands still while Lambda freezes a process.
	now := c.config.Now().Round(0)
	if token := c.token.current.Load(); token != nil && now.Before(token.renewAt) {
		return token, nil
	}
	token, err := c.signIn(ctx, now)
	if err != nil {
		return nil, fmt.Errorf("signing in as %s: %w", c.config.ServiceAccount.Email, err)
	}
	c.token.current.Store(token)
	return token, nil
}

// signIn exchanges a signed assertion for an access token, as RFC 7523 describes.
func (c *Client) signIn(ctx context.Context, now time.Time) (*accessToken, error) {
	account := c.config.ServiceAccount
	issued := now.Add(-10 * time.Second) // Google refuses an assertion from a clock that is ahead of its own.
	unsigned := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
		"iss": account.Email, "scope": scope, "aud": c.config.TokenURL, "iat": issued.Unix(), "exp": issued.Add(time.Hour).Unix(),
	})
	if account.keyID != "" {
		unsigned.Header["kid"] = account.keyID
	}
	assertion, err := unsigned.SignedString(account.key)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrSetup, err)
	}
	reply, err := outbound.Do(ctx, c.config.HTTPClient, outbound.Request{
		Method: http.MethodPost, URL: c.config.TokenURL, MaxReply: 64 << 10,
		Form: url.Values{"grant_type": {"urn:ietf:params:oauth:grant-type:jwt-bearer"}, "assertion": {assertion}},
	})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	var body struct {
		Token       string `json:"access_token"`
		Seconds     number `json:"expires_in"`
		Error       string `json:"error"`
		Description string `json:"error_description"`
	}
	unreadable := json.Unmarshal(reply.Body, &body)
	if !reply.OK() {
		refusal := newError(reply, body.Error, body.Description, assertion)
		if reply.Status/100 == 4 && reply.Status != http.StatusRequestTimeout && refusal.kind != ErrRateLimited { //nolint:errorlint // kind is never wrapped
			refusal.kind, refusal.hint = ErrSetup, "the key may have been deleted, or this machine's clock may be wrong"
		}
		return nil, refusal
	}
	if unreadable != nil || body.Token == "" {
		return nil, fmt.Errorf("%w: the reply holds no access token", ErrUnavailable)
	}
	life := time.Duration(min(max(body.Seconds, 0), 3600)) * time.Second
	return &accessToken{value: body.Token, renewAt: now.Add(life - life/12)}, nil
}
