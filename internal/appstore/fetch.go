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
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// environments are in the order that Apple asks for an id of unknown origin to be tried.
var environments = []string{purchase.Production, purchase.Sandbox}

// Fetch implements [ledger.Store], for any transaction id of a purchase.
func (s *Store) Fetch(ctx context.Context, project *config.Project, transactionID string) (ledger.Finding, error) {
	r, err := s.locate(ctx, project, transactionID)
	if err != nil {
		return ledger.Finding{}, err
	}
	t := r.transactions[0]
	r.originalID = string(t.OriginalTransactionID)
	switch t.Type {
	case storekit.AutoRenewable:
		err = r.subscriptions(ctx)
	case storekit.Consumable, storekit.NonRenewing:
	default:
		err = r.product(ctx, t.ProductID)
	}
	if unknownToApple(err) {
		err = fmt.Errorf("%w: %w", purchase.ErrUnknownToStore, err)
	}
	if err != nil {
		return ledger.Finding{}, err
	}
	return s.findingOf(r)
}

// locate finds the app and environment that know a transaction, and returns a reading that holds it.
func (s *Store) locate(ctx context.Context, project *config.Project, transactionID string) (*reading, error) {
	var refused error
	var keyWorks bool
	for _, environment := range environments {
		for _, bundleID := range project.BundleIDs {
			client, err := s.ClientFor(ctx, project, environment, bundleID)
			if errors.Is(err, purchase.ErrNotConfigured) {
				refused = cmp.Or(refused, err)
				continue
			}
			if err != nil {
				return nil, err
			}
			r := &reading{client: client}
			switch err := r.item(ctx, transactionID); {
			case unknownToApple(err):
				keyWorks = true
			case errors.Is(err, serverapi.ErrUnauthorized):
				// Production answers so until the app's first release.
				refused = err
			default:
				return r, err
			}
		}
	}
	if !keyWorks {
		return nil, refused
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
