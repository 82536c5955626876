package appstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
)

// environments are in the order that Apple asks for an id of unknown origin to be tried.
var environments = []string{purchase.Production, purchase.Sandbox}

// Fetch implements [ledger.Store], for any transaction id of a purchase.
func (s *Store) Fetch(ctx context.Context, project *config.Project, transactionID string) (found ledger.Finding, err error) {
	r, err := s.locate(ctx, project, transactionID)
	if err == nil {
		r.originalID = string(r.transactions[0].OriginalTransactionID)
		if err = r.rest(ctx, false); unknownToApple(err) {
			err = fmt.Errorf("%w: %w", purchase.ErrUnknownToStore, err)
		}
	}
	if err == nil {
		found, err = s.findingOf(r)
	}
	if err != nil {
		return ledger.Finding{}, failureOf(err)
	}
	return found, nil
}

// locate finds the app and environment that know a transaction, and returns a reading that holds it.
func (s *Store) locate(ctx context.Context, project *config.Project, transactionID string) (*reading, error) {
	var unconfigured, refused error
	var answered bool
	for _, environment := range environments {
		for _, bundleID := range project.BundleIDs {
			client, err := s.ClientFor(ctx, project, environment, bundleID)
			if errors.Is(err, purchase.ErrNotConfigured) {
				unconfigured = cmp.Or(unconfigured, err)
				continue
			}
			if err != nil {
				return nil, err
			}
			r := &reading{client: client}
			switch err := r.item(ctx, transactionID); {
			case errors.Is(err, serverapi.ErrUnauthorized):
				// Production answers so until the app's first release, so the sandbox is still asked. The id may be
				// production's all the same, so the sandbox's "not found" is no answer.
				refused = cmp.Or(refused, fmt.Errorf("%s refused the key for %s: %w", environment, bundleID, err))
			case unknownApp(err):
				unconfigured = fmt.Errorf("%s has no app %s: %w", environment, bundleID, err)
			case unknownToApple(err):
				answered = true
			default:
				return r, err
			}
		}
	}
	if refused != nil || !answered {
		return nil, cmp.Or(refused, unconfigured, purchase.ErrNotConfigured)
	}
	return nil, fmt.Errorf("%w: the transaction id is %w at Apple, in production or the sandbox", purchase.ErrUnknownToStore, serverapi.ErrNotFound)
}

// ClientFor returns a client for calls that are not about a stored purchase. If a project names a simulator for only
// one environment, the other gets [purchase.ErrNotConfigured], so that Apple is not called by mistake.
func (s *Store) ClientFor(ctx context.Context, project *config.Project, environment, bundleID string) (*serverapi.Client, error) {
	return s.ServerAPI(ctx, project, serverRealm(project, environment), bundleID)
}

func serverRealm(project *config.Project, environment string) purchase.Realm {
	return purchase.Realm{Trust: StandInTrust(project, cmp.Or(project.AppleURLs.ServerAPI, project.AppleURLs.ServerAPISandbox)), Environment: environment}
}
