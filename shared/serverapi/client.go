// Package serverapi is a client for the App Store Server API.
//
// A [Client] serves one app in one environment. Choose it by the environment in the signed data
// that you hold, not by trial: until an app's first release, production answers 401 to everything.
//
// Every JWS in an answer is verified, and checked against the client's bundle id and environment.
// Calls wait their turn under Apple's rate limits, and passing faults are retried where that is safe.
package serverapi

import (
	"cmp"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/internal/es256"
	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// Apple's two hosts.
const (
	ProductionURL = "https://api.storekit.apple.com"
	SandboxURL    = "https://api.storekit-sandbox.apple.com"
)

// Config holds a client's settings. The first six are required.
type Config struct {
	Environment storekit.Environment // Production or Sandbox
	BundleID    string
	IssuerID    string
	KeyID       string
	PrivateKey  *ecdsa.PrivateKey // the In-App Purchase key; see ParsePrivateKey
	Verifier    *storekit.Verifier

	// BaseURL, which has no /inApps, defaults to Apple's host for the environment.
	BaseURL string
	// HTTPClient defaults to one with a timeout of 30 s. Redirects are never followed.
	HTTPClient *http.Client
	// Now dates tokens and is compared with Retry-After. It defaults to time.Now. Waiting always takes real time.
	Now func() time.Time

	// RateScale multiplies Apple's rate limits: 0.5 leaves half for another process. The default is 1.
	// math.Inf(1) turns pacing off.
	RateScale float64
	// MaxPause is the longest Retry-After that a call sits out before it gives up. The default is 30 s.
	MaxPause time.Duration
	// MaxAttempts bounds the requests for one call or page. The default is 3.
	MaxAttempts int
	// RetryDelay is the longest wait before the second attempt, and then doubles. The default is 250 ms.
	RetryDelay time.Duration
	// MaxReplyBytes defaults to 8 MiB. A full page takes under 1 MiB.
	MaxReplyBytes int64
	// MaxPages bounds a call that follows pages, of 20 records each. The default is 5,000.
	MaxPages int
}

// Client calls the API for one app in one environment. It is safe for concurrent use. Keep one:
// it holds the token and the rate limits.
type Client struct {
	config Config
	token  tokenCache
	gates  map[*endpoint]*gate
}

// NewClient returns a client, or an error that names a bad setting.
func NewClient(config Config) (*Client, error) {
	if err := config.check(); err != nil {
		return nil, fmt.Errorf("serverapi: %w", err)
	}
	host, share := ProductionURL, 1.0
	if config.Environment == storekit.Sandbox {
		host, share = SandboxURL, sandboxShare
	}
	config.setDefaults(host)
	c := &Client{config: config, gates: map[*endpoint]*gate{}}
	for _, e := range endpoints {
		c.gates[e] = newGate(e.perSecond*(config.RateScale*share), config.Now, config.MaxPause)
	}
	return c, nil
}

func (c *Config) check() error {
	switch {
	case c.Environment != storekit.Production && c.Environment != storekit.Sandbox:
		return fmt.Errorf("the environment is %q, not Production or Sandbox", c.Environment)
	case c.BundleID == "":
		return errors.New("the bundle id is missing")
	case c.IssuerID == "":
		return errors.New("the issuer id is missing")
	case c.KeyID == "":
		return errors.New("the key id is missing")
	case c.Verifier == nil:
		return errors.New("the verifier is missing")
	case !(c.RateScale >= 0) || c.MaxPause < 0 || c.MaxAttempts < 0 || c.RetryDelay < 0 || c.MaxReplyBytes < 0 || c.MaxPages < 0:
		return errors.New("RateScale, RetryDelay and the Max settings cannot be negative")
	}
	if err := outbound.CheckURL(c.BaseURL); c.BaseURL != "" && err != nil {
		return fmt.Errorf("BaseURL: %w", err)
	}
	return es256.CheckKey(c.PrivateKey)
}

func (c *Config) setDefaults(host string) {
	c.BaseURL = strings.TrimRight(cmp.Or(c.BaseURL, host), "/")
	c.HTTPClient = outbound.Client(c.HTTPClient)
	if c.Now == nil {
		c.Now = time.Now
	}
	c.RateScale = cmp.Or(c.RateScale, 1)
	c.MaxPause = cmp.Or(c.MaxPause, 30*time.Second)
	c.MaxAttempts = cmp.Or(c.MaxAttempts, 3)
	c.RetryDelay = cmp.Or(c.RetryDelay, 250*time.Millisecond)
	c.MaxReplyBytes = cmp.Or(c.MaxReplyBytes, 8<<20)
	c.MaxPages = cmp.Or(c.MaxPages, 5000)
}
