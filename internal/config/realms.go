package config

import (
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

// Realms lists what the project's settings admit now, the most trusted first.
// Data of any other realm stays stored, and grants nothing.
func (p *Project) Realms() []purchase.Realm {
	var realms []purchase.Realm
	add := func(trust purchase.Trust, environments ...string) {
		for _, environment := range environments {
			realms = append(realms, purchase.Realm{Trust: trust, Environment: environment})
		}
	}
	add(purchase.TrustApple, purchase.Production, purchase.Sandbox)
	for _, root := range p.TestRoots {
		add(purchase.TestRoot(root), purchase.Production, purchase.Sandbox)
	}
	if p.AllowXcode {
		add(purchase.TrustXcode, purchase.Xcode, purchase.LocalTesting)
	}
	if p.SkipVerification {
		add(purchase.TrustUnverified, purchase.Production, purchase.Sandbox, purchase.Xcode, purchase.LocalTesting)
	}
	return realms
}

// Admits reports whether a realm is among [Project.Realms].
func (p *Project) Admits(realm purchase.Realm) bool {
	return realm.Trust == purchase.TrustApple || slices.Contains(p.Realms(), realm)
}

// SendsEvents reports whether the project has a webhook or an event bus.
func (p *Project) SendsEvents() bool { return len(p.Webhooks) > 0 || p.EventBus != "" }
