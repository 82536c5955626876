package appstore

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/partner"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

type clientKey struct{ project, environment, bundleID string }

// keyedClient remembers the key that it signs with, so that a rotated one replaces it.
type keyedClient struct {
	key    string
	client *serverapi.Client
}

// reachable refuses to send test or Xcode purchases to Apple. Override is the project's own URL for the call.
func (s *Store) reachable(realm purchase.Realm, override string) error {
	switch {
	case s.env.Offline:
		return purchase.ErrOffline
	case realm.Trust == purchase.TrustApple, realm.Trust.IsTestRoot() && override != "":
		return nil
	}
	return fmt.Errorf("%w: Apple does not know a purchase admitted as %s, and apple_urls names no stand-in", purchase.ErrNotConfigured, realm.Trust.Label())
}

func byEnvironment(realm purchase.Realm, production, sandbox string) string {
	if realm.Environment == purchase.Production {
		return production
	}
	return sandbox
}

// ServerAPI returns the client for an app. The signed environment chooses the host.
func (s *Store) ServerAPI(ctx context.Context, project *config.Project, realm purchase.Realm, bundleID string) (*serverapi.Client, error) {
	url := byEnvironment(realm, project.AppleURLs.ServerAPI, project.AppleURLs.ServerAPISandbox)
	if err := s.reachable(realm, url); err != nil {
		return nil, err
	}
	if len(project.BundleIDs) == 0 {
		return nil, fmt.Errorf("%w: the project has no bundle_ids", purchase.ErrNotConfigured)
	}
	id := clientKey{project.ID, realm.Environment, cmp.Or(bundleID, project.BundleIDs[0])}
	api := project.App(id.bundleID).AppStoreAPI
	text, err := s.keyText(ctx, api)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if held := s.clients[id]; held.key == text {
		return held.client, nil
	}
	key, err := serverapi.ParsePrivateKey([]byte(text))
	if err != nil {
		return nil, err
	}
	client, err := serverapi.NewClient(serverapi.Config{
		Environment: storekit.Environment(realm.Environment), BundleID: id.bundleID,
		IssuerID: api.IssuerID, KeyID: api.KeyID, PrivateKey: key,
		Verifier: s.Verifiers(project).JWS, BaseURL: url, HTTPClient: s.env.Client, Now: s.env.Now, RateScale: s.RateScale,
	})
	if err == nil {
		s.clients[id] = keyedClient{text, client}
	}
	return client, err
}

// PrivateKey returns an app's In-App Purchase key, which also signs offers.
func (s *Store) PrivateKey(ctx context.Context, project *config.Project, bundleID string) (*ecdsa.PrivateKey, error) {
	text, err := s.keyText(ctx, project.App(bundleID).AppStoreAPI)
	if err != nil {
		return nil, err
	}
	return serverapi.ParsePrivateKey([]byte(text))
}

func (s *Store) keyText(ctx context.Context, api *config.AppStoreAPI) (string, error) {
	if api == nil {
		return "", fmt.Errorf("%w: the project has no app_store_api key", purchase.ErrNotConfigured)
	}
	return s.env.Secrets.Resolve(ctx, api.PrivateKey)
}

// SharedSecret returns an app's, or "" where it has none.
func (s *Store) SharedSecret(ctx context.Context, project *config.Project, bundleID string) (string, error) {
	ref := project.App(bundleID).SharedSecret
	if ref == "" {
		return "", nil
	}
	return s.env.Secrets.Resolve(ctx, ref)
}

// VerifyReceipt returns a client for receipts of a given trust.
func (s *Store) VerifyReceipt(project *config.Project, admitted purchase.Trust) (*verifyreceipt.Client, error) {
	urls := project.AppleURLs
	if err := s.reachable(purchase.Realm{Trust: admitted}, urls.VerifyReceipt); err != nil {
		return nil, err
	}
	return verifyreceipt.NewClient(verifyreceipt.Config{
		ProductionURL: urls.VerifyReceipt, SandboxURL: urls.VerifyReceiptSandbox, HTTPClient: s.env.Client,
	})
}

// Partner returns a client for the partner calls.
func (s *Store) Partner(ctx context.Context, project *config.Project, realm purchase.Realm, bundleID string) (*partner.Client, error) {
	url := byEnvironment(realm, project.AppleURLs.Partner, project.AppleURLs.PartnerSandbox)
	if err := s.reachable(realm, url); err != nil {
		return nil, err
	}
	password, err := s.SharedSecret(ctx, project, bundleID)
	if err != nil {
		return nil, err
	}
	if password == "" {
		return nil, fmt.Errorf("%w: the project has no shared_secret", purchase.ErrNotConfigured)
	}
	return partner.NewClient(partner.Config{
		BaseURL: cmp.Or(url, byEnvironment(realm, partner.ProductionURL, partner.SandboxURL)), SharedSecret: password, HTTPClient: s.env.Client,
	})
}

// StandInTrust returns the trust to give an unsigned answer. A project with a test root and its own URL is talking to
// a simulator, so the answer counts as the test root's. Override is that URL, or empty for Apple's.
func StandInTrust(project *config.Project, override string) purchase.Trust {
	if override == "" || len(project.TestRoots) == 0 {
		return purchase.TrustApple
	}
	return purchase.TestRoot(project.TestRoots[0])
}
