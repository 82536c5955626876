// Package appstore is the App Store's side of [ledger.Store]. It verifies posts and notifications under a project's
// settings, calls Apple's servers, and answers their requests. What it refuses is a [*purchase.Refusal].
package appstore

import (
	"sync"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/revocation"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// Store is the App Store, as a [ledger.Store]. It is safe for concurrent use. Keep one: it holds the chain caches and the rate limits.
type Store struct {
	// RateScale multiplies the Server API's rate limits. Zero means 1. Set it before the first call.
	RateScale float64

	env       *process.Env
	ledger    *ledger.Ledger
	verifiers map[*config.Project]*Verifiers

	mu      sync.Mutex
	clients map[clientKey]keyedClient
}

// Verifiers check signatures under one project's trust settings.
type Verifiers struct {
	Policy   trust.Policy
	JWS      *storekit.Verifier
	Receipts *receipt.Verifier
}

// New makes no call and reads no secret.
func New(env *process.Env, l *ledger.Ledger) *Store {
	s := &Store{env: env, ledger: l, verifiers: map[*config.Project]*Verifiers{}, clients: map[clientKey]keyedClient{}}
	for _, project := range env.Config.Projects {
		policy := policyOf(env, project)
		s.verifiers[project] = &Verifiers{policy, storekit.NewVerifier(policy), receipt.NewVerifier(policy)}
	}
	return s
}

// Verifiers returns those of one of the config's projects.
func (s *Store) Verifiers(project *config.Project) *Verifiers { return s.verifiers[project] }

func policyOf(env *process.Env, project *config.Project) trust.Policy {
	policy := trust.Policy{AllowXcode: project.AllowXcode, Now: env.Now}
	for _, text := range project.TestRoots {
		// The config has checked the form.
		if root, err := trust.ParseFingerprint(text); err == nil {
			policy.TestRoots = append(policy.TestRoots, root)
		}
	}
	if project.OCSP && !env.Offline {
		policy.Revocation = revocation.New(revocation.Options{
			URL: project.AppleURLs.OCSP, Client: env.Client, Now: env.Now,
			OnUnreachable: func(err error) {
				env.Metrics.Count(metrics.OCSPUnreachable)
				env.Log.Warn("no OCSP answer, so the chain was accepted", "project", project.ID, "error", err.Error())
			},
		})
	}
	return policy
}
