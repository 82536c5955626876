// Package playapi is a client for the purchase and order calls of the Google Play Developer API.
// It also decodes real-time developer notifications: see [DecodePush].
//
// Google signs nothing and dates nothing. An answer is the present state of a purchase token, and a 200 alone
// is no reason to give access: look at the state. Google leaves out what is false or zero, so a zero field means "no".
//
// Names, e-mail addresses, postal addresses and survey text in an answer are discarded. No error holds a token.
// Calls wait their turn under Google's quotas, and passing faults are retried where that is safe.
package playapi

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
)

const (
	googleAPI      = "https://androidpublisher.googleapis.com"
	googleTokenURL = "https://oauth2.googleapis.com/token"
)

// Config holds a client's settings. Only ServiceAccount is required.
type Config struct {
	ServiceAccount *ServiceAccount // see ParseServiceAccount

	// BaseURL, which has no /androidpublisher, defaults to Google's host.
	BaseURL string
	// TokenURL is where the key is exchanged for an access token. It defaults to the key file's token_uri.
	TokenURL string
	// HTTPClient defaults to one with a timeout of 30 s. Redirects are never followed.
	HTTPClient *http.Client
	// Now dates access tokens. It defaults to time.Now. Waiting always takes real time.
	Now func() time.Time

	// RateScale multiplies Google's quotas: 0.5 leaves half for another process. The default is 1.
	// math.Inf(1) turns pacing off.
	RateScale float64
	// MaxPause is the longest that a call waits for its turn, or for a Retry-After. The default is 30 s.
	MaxPause time.Duration
	// MaxAttempts bounds the requests for one call or page. The default is 3.
	MaxAttempts int
	// RetryDelay is the longest wait before the second attempt, and then doubles. The default is 250 ms.
	RetryDelay time.Duration
	// MaxReplyBytes defaults to 8 MiB.
	MaxReplyBytes int64
	// MaxPages bounds a list of voided purchases, of 1,000 a page. The default is 1,000.
	MaxPages int
}

// Client calls the API as one service account, for any app that the account may see.
// It is safe for concurrent use. Keep one: it holds the access token and the quotas.
type Client struct {
	config Config
	token  tokenCache
	quotas quotas
}

// NewClient returns a client, or an error that names a bad setting. It sends nothing.
func NewClient(config Config) (*Client, error) {
	if err := config.complete(); err != nil {
		return nil, fmt.Errorf("playapi: %w", err)
	}
	return &Client{
		config: config,
		token:  tokenCache{turn: make(chan struct{}, 1)},
		quotas: quotas{scale: config.RateScale, maxPause: config.MaxPause},
	}, nil
}

func (c *Config) complete() error {
	if c.ServiceAccount == nil || c.ServiceAccount.key == nil {
		return errors.New("the service account is missing")
	}
	if !(c.RateScale >= 0) || min(c.MaxPause, c.RetryDelay) < 0 || min(c.MaxAttempts, c.MaxPages) < 0 || c.MaxReplyBytes < 0 {
		return errors.New("RateScale, RetryDelay and the Max settings cannot be negative")
	}
	c.BaseURL = strings.TrimRight(cmp.Or(c.BaseURL, googleAPI), "/")
	if err := outbound.CheckURL(c.BaseURL); err != nil {
		return fmt.Errorf("BaseURL: %w", err)
	}
	c.TokenURL = cmp.Or(c.TokenURL, c.ServiceAccount.tokenURL, googleTokenURL)
	if err := outbound.CheckURL(c.TokenURL); err != nil {
		return fmt.Errorf("TokenURL, or the key's token_uri: %w", err)
	}
	if c.Now == nil {
		c.Now = time.Now
	}
	c.HTTPClient = outbound.Client(c.HTTPClient)
	c.RateScale = cmp.Or(c.RateScale, 1)
	c.MaxPause = cmp.Or(c.MaxPause, 30*time.Second)
	c.MaxAttempts = cmp.Or(c.MaxAttempts, 3)
	c.RetryDelay = cmp.Or(c.RetryDelay, 250*time.Millisecond)
	c.MaxReplyBytes = cmp.Or(c.MaxReplyBytes, 8<<20)
	c.MaxPages = cmp.Or(c.MaxPages, 1000)
	return nil
}
