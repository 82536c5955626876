package status

import "strings"

// Kind is a type of App Store product. The zero value means that no source has said.
type Kind string

// The five kinds of product.
const (
	AutoRenewable    Kind = "auto_renewable"
	NonRenewing      Kind = "non_renewing"
	NonConsumable    Kind = "non_consumable"
	Consumable       Kind = "consumable"
	FreeSubscription Kind = "free_subscription"
)

// Product is what the app's owner says of one product id.
type Product struct {
	// Entitlements are the keys that the product unlocks.
	Entitlements []string `yaml:"entitlements,omitempty"`
	// Duration is the length of a product for which Apple gives no expiry.
	Duration Duration `yaml:"duration,omitempty"`
	// Credits are added to balances, by name, for each unit of a consumable.
	Credits map[string]int64 `yaml:"credits,omitempty"`
	// Kind stands in where the proof names none, as in V1 notifications and verifyReceipt answers.
	Kind Kind `yaml:"type,omitempty"`
	// Group stands in where the proof names no subscription group, as in app receipts.
	Group string `yaml:"group,omitempty"`
}

// Catalogue maps product ids to products.
type Catalogue map[string]Product

// Find returns a product. For Google Play's "product:basePlan", the bare product id is the fallback.
func (c Catalogue) Find(id string) (Product, bool) {
	product, listed := c[id]
	if bare, _, hasPlan := strings.Cut(id, ":"); !listed && hasPlan {
		product, listed = c[bare]
	}
	return product, listed
}

// Of is [Catalogue.Find] for callers to whom a product that is not listed is one that gives nothing.
func (c Catalogue) Of(id string) Product {
	product, _ := c.Find(id)
	return product
}
