package usertoken

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/sync/singleflight"
)

const (
	keysFresh = 10 * time.Minute
	// keysStale is how long keys outlive an outage of their provider.
	keysStale = 24 * time.Hour
	// coolDown stops tokens with made-up key ids from causing a fetch each.
	coolDown     = 30 * time.Second
	retryFailure = 5 * time.Second
	fetchTimeout = 3 * time.Second
	maxKeySet    = 256 << 10
)

// KeySet caches the keys at one URL. It is safe for concurrent use.
type KeySet struct {
	url string
	// setting names the URL in errors.
	setting string
	client  http.Client
	now     func() time.Time
	flight  singleflight.Group
	state   atomic.Pointer[keyState]
}

type keyState struct {
	keys             []publicKey
	fetched, retryAt time.Time
	err              error // of the last attempt
}

// NewKeySet makes no call. With a nil client, the default transport fetches the keys.
func NewKeySet(setting, address string, client *http.Client, now func() time.Time) *KeySet {
	set := &KeySet{url: address, setting: setting, now: now}
	if client != nil {
		set.client = *client
	}
	// A redirect could leave https, and the config's checks of the URL with it.
	set.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	set.state.Store(&keyState{})
	return set
}

// Find returns the keys that may have signed a token with this key id and algorithm.
// Its error wraps [ErrBadToken] or [ErrKeysUnavailable].
func (s *KeySet) Find(ctx context.Context, id, alg string) ([]jwt.VerificationKey, error) {
	state := s.state.Load()
	if keys := state.matching(id, alg); len(keys) > 0 && s.now().Sub(state.fetched) < keysFresh {
		return keys, nil
	}
	select {
	case <-s.flight.DoChan("", func() (any, error) { s.refresh(context.WithoutCancel(ctx)); return nil, nil }):
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: %w", ErrKeysUnavailable, ctx.Err())
	}
	state = s.state.Load()
	if keys := state.matching(id, alg); len(keys) > 0 && s.now().Sub(state.fetched) < keysStale {
		return keys, nil
	}
	if state.err != nil {
		return nil, fmt.Errorf("%w: %s %w", ErrKeysUnavailable, s.setting, state.err)
	}
	return nil, refused("no key of the project's provider has its key id and algorithm")
}

func (s *keyState) matching(id, alg string) []jwt.VerificationKey {
	var keys []jwt.VerificationKey
	for _, k := range s.keys {
		if (id == "" || k.id == id) && slices.Contains(k.algs, alg) {
			keys = append(keys, k.key)
		}
	}
	return keys
}

func (s *KeySet) refresh(ctx context.Context) {
	last := s.state.Load()
	if s.now().Before(last.retryAt) {
		return
	}
	keys, err := s.fetch(ctx)
	if now := s.now(); err != nil {
		s.state.Store(&keyState{keys: last.keys, fetched: last.fetched, retryAt: now.Add(retryFailure), err: err})
	} else {
		s.state.Store(&keyState{keys: keys, fetched: now, retryAt: now.Add(coolDown)})
	}
}

func (s *KeySet) fetch(ctx context.Context) ([]publicKey, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url, nil)
	if err != nil {
		return nil, errors.New("is not a URL")
	}
	resp, err := s.client.Do(req)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return nil, fmt.Errorf("could not be fetched: %w", err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxKeySet+1))
	switch {
	case resp.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("answered HTTP %d", resp.StatusCode)
	case err != nil:
		return nil, fmt.Errorf("could not be read: %w", err)
	case len(body) > maxKeySet:
		return nil, fmt.Errorf("answered more than %d KB", maxKeySet>>10)
	}
	return parseKeys(body)
}
