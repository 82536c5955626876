// Package googleplay is all that knows Google Play. Google signs nothing, so a post or a notification only names a
// purchase token. Each is answered by asking Google how the token stands, and only that answer gives access.
//
// One item of one token is one purchase. Its original id is made from a hash of both, so the token is never shown.
package googleplay

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"sync"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
)

// ByPlayAPI is the way in which Google is asked.
const ByPlayAPI ledger.Way = "play_api"

// Store is Google Play, as a [ledger.Store]. It is safe for concurrent use. Keep one: it holds access tokens and quotas.
type Store struct {
	// Tune, when set, may change a client's settings. Set it before the first call.
	Tune func(*playapi.Config)

	env    *process.Env
	ledger *ledger.Ledger

	mu      sync.Mutex
	clients map[string]keyedClient
}

// keyedClient remembers the key that it signs with, so that a rotated one replaces it.
type keyedClient struct {
	key    string
	client *playapi.Client
}

// New makes no call and reads no secret.
func New(env *process.Env, l *ledger.Ledger) *Store {
	return &Store{env: env, ledger: l, clients: map[string]keyedClient{}}
}

// Client returns a project's client. Its error is a [*purchase.Failure].
func (s *Store) Client(ctx context.Context, project *config.Project) (*playapi.Client, error) {
	switch {
	case project.GooglePlay == nil:
		return nil, &purchase.Failure{Kind: purchase.Final, Err: fmt.Errorf("%w: the project has no google_play", purchase.ErrNotConfigured)}
	case s.env.Offline:
		return nil, &purchase.Failure{Err: purchase.ErrOffline, Public: "Google cannot be asked, because the server is in offline mode."}
	}
	key, err := s.env.Secrets.Resolve(ctx, project.GooglePlay.ServiceAccount)
	if err != nil {
		return nil, unusableKey(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if held := s.clients[project.ID]; held.key == key {
		return held.client, nil
	}
	account, err := playapi.ParseServiceAccount([]byte(key))
	if err != nil {
		return nil, unusableKey(err)
	}
	settings := playapi.Config{ServiceAccount: account, BaseURL: project.GoogleURLs.API, TokenURL: project.GoogleURLs.Token, HTTPClient: s.env.Client}
	if s.Tune != nil {
		s.Tune(&settings)
	}
	client, err := playapi.NewClient(settings)
	if err != nil {
		return nil, unusableKey(err)
	}
	s.clients[project.ID] = keyedClient{key, client}
	return client, nil
}

func unusableKey(err error) error {
	return &purchase.Failure{Err: err, Public: "The key in google_play.service_account cannot be read, so Google cannot be asked."}
}

// trustOf says what an answer counts as. A project with a test root and its own URL is talking to a simulator.
func trustOf(project *config.Project) purchase.Trust {
	if project.GoogleURLs.API == "" || len(project.TestRoots) == 0 {
		return purchase.TrustApple
	}
	return purchase.TestRoot(project.TestRoots[0])
}

// tokenID stands for a token wherever it must not be shown.
func tokenID(token string) string {
	sum := sha256.Sum256([]byte(token))
	return "gp_" + hex.EncodeToString(sum[:12])
}

// itemID is the original id of one product under a token.
func itemID(token, product string) string { return tokenID(token + "\x00" + product) }

// failureOf says what an error of Google's means for the next call, and for a caller. None of them ends a purchase.
func failureOf(err error) error {
	if _, sorted := errors.AsType[*purchase.Failure](err); sorted || err == nil {
		return err
	}
	f := &purchase.Failure{Err: err, Public: "Google Play did not answer, so the purchase could not be checked."}
	reply, answered := errors.AsType[*playapi.Error](err)
	if answered {
		f.Status = reply.StatusCode
	}
	switch {
	case errors.Is(err, playapi.ErrSetup):
		f.Public = "Google refused the service account: it lacks a permission in Play Console, or Google does not know the package name. A new permission can take two days."
	case errors.Is(err, playapi.ErrRateLimited) && !answered:
		f.Kind = purchase.NotSent
	case errors.Is(err, playapi.ErrRateLimited):
		f.Kind, f.Public = purchase.RateLimited, "Google's quota for this app is used up for now."
	case errors.Is(err, playapi.ErrNotFound):
		f.Kind, f.Public = purchase.OnlyThis, "Google does not know the purchase token. A new one can take a moment to appear."
	case !errors.Is(err, playapi.ErrUnavailable):
		f.Kind = purchase.OnlyThis
	}
	return f
}

// dead reports a token for which Google will never answer.
func dead(err error) bool {
	return errors.Is(err, playapi.ErrGone) || errors.Is(err, playapi.ErrBadToken)
}
