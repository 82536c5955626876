package admin

import (
	"cmp"
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
)

func getProject(c *call) error {
	p := c.project
	described := Project{
		ID: p.ID, PublicKey: p.PublicKey, BundleIDs: append([]string{}, p.BundleIDs...), PackageNames: []string{}, Ownership: p.Ownership, Sandbox: p.Sandbox,
		Webhooks: []Webhook{}, Now: isotime.Of(c.Now), Verified: customer.FalseIf(p.SkipVerification),
		Key: Key{c.key.Name, c.key.Role}, EventTypes: purchase.EventTypes(),
		Features: Features{
			AppStoreAPI: p.HasAppStoreAPI(), SharedSecret: p.HasSharedSecret(), V1Notifications: p.V1Notifications,
			Consumption: p.Consumption != nil, EventBus: p.EventBus != "", ForwardNotifications: p.ForwardNotifications != "",
			UserTokens: p.UserTokens != nil, Offline: c.Env.Offline,
		},
	}
	if p.GooglePlay != nil {
		described.PackageNames = p.GooglePlay.PackageNames
	}
	var entitlements, credits []string
	for _, product := range p.Products {
		entitlements = append(entitlements, product.Entitlements...)
		credits = slices.AppendSeq(credits, maps.Keys(product.Credits))
	}
	for _, id := range p.BundleIDs {
		if paid := p.App(id).PaidApp; paid != nil {
			entitlements = append(entitlements, paid.Entitlements...)
		}
	}
	described.Entitlements, described.Credits = sortedSet(entitlements), sortedSet(credits)
	for _, hook := range p.Webhooks {
		described.Webhooks = append(described.Webhooks, Webhook{hook.ID, sortedSet(hook.Events), sortedSet(hook.Environments)})
	}
	return answer(c, described, nil)
}

func sortedSet(names []string) []string {
	set := append([]string{}, names...)
	slices.Sort(set)
	return slices.Compact(set)
}

// maxLookupBytes is room for a purchase token, and too little for a receipt or a JWS.
const maxLookupBytes = 2000

func lookUp(c *call) error {
	text := c.query.Get("q")
	tooLong := expect(len(text) <= maxLookupBytes, "q", "Too long for an id. A receipt or a JWS goes to /v1/admin/inspect")
	if err := cmp.Or(required(text, "q"), tooLong); err != nil {
		return err
	}
	matches, err := c.Desk.Lookup(c.Context(), c.project, text)
	return answer(c, matches, err)
}
