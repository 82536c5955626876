package appstore

import (
	"context"
	"errors"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// callTimeout bounds one call to Apple, with its wait for a turn and its retries.
const callTimeout = 20 * time.Second

// The ways in which Apple is asked, the best first.
const (
	ByServerAPI     ledger.Way = "server_api"
	ByVerifyReceipt ledger.Way = "verify_receipt"
)

// CanAsk reports whether a project has any credentials with which to ask Apple.
func (s *Store) CanAsk(project *config.Project) bool {
	return !s.env.Offline && (project.HasAppStoreAPI() || project.HasSharedSecret())
}

// Check implements [ledger.Store].
func (s *Store) Check(ctx context.Context, project *config.Project, head *schema.Head) (ledger.Finding, error) {
	way, found, err := s.ask(ctx, project, head)
	found.Way, found.OriginalID, found.NotFound = way, head.Summary.OriginalID, final(err, head)
	if found.NotFound && (way == ByServerAPI || facts.IsLegacy(head.Receipt.Name)) {
		found.Denies = everything
	}
	if err == nil || found.NotFound {
		return found, nil
	}
	return found, failureOf(err)
}

func everything(*status.Period) bool { return true }

// ask uses the best way that the project's settings and the stored data allow.
func (s *Store) ask(ctx context.Context, project *config.Project, head *schema.Head) (ledger.Way, ledger.Finding, error) {
	if !s.CanAsk(project) || !project.Admits(head.Realm) || !project.HasBundleID(head.Summary.BundleID) || purchase.IsApp(head.Summary.OriginalID) {
		return ledger.NotAsked, ledger.Finding{}, nil
	}
	found, err := s.askServerAPI(ctx, project, head)
	if !errors.Is(err, purchase.ErrNotConfigured) {
		return ByServerAPI, found, err
	}
	found, err = s.askVerifyReceipt(ctx, project, head, s.env.Now())
	if !errors.Is(err, purchase.ErrNotConfigured) && !errors.Is(err, schema.ErrNoBlob) {
		return ByVerifyReceipt, found, err
	}
	return ledger.NotAsked, ledger.Finding{}, nil
}
