// Package revocation asks Apple's OCSP responders whether the certificates that
// signed a JWS have been revoked. Set a [Checker] as a trust.Policy's Revocation.
//
// Only an authentic, fresh answer of "revoked" refuses a proof. A responder that
// is down, slow or not to be believed never holds up a purchase.
package revocation

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

const (
	// Apple waits five seconds for the answer to a notification.
	defaultTimeout = time.Second
	// answerLifetime is that of the cache in Apple's own libraries.
	answerLifetime  = 15 * time.Minute
	failureLifetime = time.Minute
	cacheSize       = 256
)

// Options configure a Checker. The zero value is ready to use.
type Options struct {
	// URL, when set, is asked in place of the responder that a certificate names.
	URL string
	// Client makes the requests. Redirects are not followed.
	Client *http.Client
	// Timeout bounds the wait for one chain. Zero means one second.
	Timeout time.Duration
	// Now is the clock. Nil means time.Now.
	Now func() time.Time
	// OnUnreachable is called each time that a chain passes for want of a usable
	// answer. It must be safe for concurrent use.
	OnUnreachable func(err error)
}

// Checker is a trust.RevocationChecker that uses OCSP. It keeps an answer for up
// to 15 minutes and a failure for one. It is safe for concurrent use, and callers
// who ask about one certificate at once share a request.
type Checker struct {
	options Options
	flights singleflight.Group

	mu    sync.Mutex
	cache map[trust.Fingerprint]finding
}

// finding is what is known of one certificate, and until when.
type finding struct {
	revoked bool
	err     error
	until   time.Time
}

// New returns a Checker with an empty cache.
func New(options Options) *Checker {
	options.Client = outbound.Client(options.Client)
	options.Timeout = cmp.Or(options.Timeout, defaultTimeout)
	if options.Now == nil {
		options.Now = time.Now
	}
	return &Checker{options: options, cache: map[trust.Fingerprint]finding{}}
}

// Revoked reports whether a certificate below the root is known to be revoked.
// The chain must be verified already, since its certificates name the hosts to ask.
func (c *Checker) Revoked(ctx context.Context, chain []*x509.Certificate) bool {
	var pending []func() finding
	for i := 0; i+1 < len(chain); i++ {
		pending = append(pending, c.start(ctx, chain[i], chain[i+1]))
	}
	var failure error
	for _, wait := range pending {
		found := wait()
		if found.revoked {
			return true
		}
		failure = errors.Join(failure, found.err)
	}
	if failure != nil && c.options.OnUnreachable != nil {
		c.options.OnUnreachable(failure)
	}
	return false
}

// start begins a look-up, so that a chain's requests overlap, and returns a
// function that waits for it.
func (c *Checker) start(ctx context.Context, cert, issuer *x509.Certificate) (wait func() finding) {
	key := trust.FingerprintOf(cert)
	known, fresh := c.recall(key)
	if fresh {
		return func() finding { return known }
	}
	flight := c.flights.DoChan(string(key[:]), func() (any, error) {
		// Others share the request, so it outlives the caller who began it.
		return c.refresh(context.WithoutCancel(ctx), key, cert, issuer), nil
	})
	return func() finding {
		select {
		case result := <-flight:
			return result.Val.(finding)
		case <-ctx.Done():
			return finding{revoked: known.revoked, err: ctx.Err()}
		}
	}
}

func (c *Checker) refresh(ctx context.Context, key trust.Fingerprint, cert, issuer *x509.Certificate) finding {
	known, fresh := c.recall(key)
	if fresh {
		return known
	}
	ctx, cancel := context.WithTimeout(ctx, c.options.Timeout)
	defer cancel()
	found, err := c.ask(ctx, cert, issuer)
	if err != nil {
		now := c.options.Now()
		// An outage does not undo a revocation that was heard before it.
		found = finding{revoked: known.revoked, err: fmt.Errorf("OCSP for %q: %w", cert.Subject.CommonName, err), until: now.Add(failureLifetime)}
		if now.After(cert.NotAfter) {
			// Responders need not know expired certificates, and old proofs carry them.
			found.err, found.until = nil, now.Add(answerLifetime)
		}
	}
	c.remember(key, found)
	return found
}

func (c *Checker) recall(key trust.Fingerprint) (known finding, fresh bool) {
	c.mu.Lock()
	known = c.cache[key]
	c.mu.Unlock()
	return known, c.options.Now().Before(known.until)
}

func (c *Checker) remember(key trust.Fingerprint, found finding) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for old := range c.cache {
		if len(c.cache) < cacheSize {
			break
		}
		delete(c.cache, old)
	}
	c.cache[key] = found
}
