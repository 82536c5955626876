// Package facts turns each of Apple's formats into the same facts. Nothing after it knows the formats.
package facts

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// Bounds far beyond Apple's own, which keep keys and sums in range whatever a setting admits.
const (
	maxTextBytes = 255
	maxQuantity  = 1_000_000
)

// IncompleteError is a transaction that lacks something without which it cannot be stored.
type IncompleteError struct{ Problem string }

func (e *IncompleteError) Error() string { return e.Problem }

// TrustOf says what admitted a proof.
func TrustOf(signer trust.Signer) purchase.Trust {
	switch signer.Authority {
	case trust.Apple:
		return purchase.TrustApple
	case trust.TestRoot:
		return purchase.TestRoot(signer.Root.String())
	case trust.Xcode:
		return purchase.TrustXcode
	}
	return purchase.TrustUnverified
}

// realmOf counts a purchase as production only if Apple says so.
func realmOf(admitted purchase.Trust, environment string) purchase.Realm {
	local := environment == purchase.Xcode || environment == purchase.LocalTesting
	switch {
	case admitted == purchase.TrustXcode && !local:
		environment = purchase.Xcode
	case local && (admitted == purchase.TrustXcode || admitted == purchase.TrustUnverified):
	case environment != purchase.Production:
		environment = purchase.Sandbox
	}
	return purchase.Realm{Trust: admitted, Environment: environment}
}

// collector groups the statements of one proof by purchase.
type collector struct {
	realm    purchase.Realm
	bundleID string
	arrived  status.Instant

	index     map[string]int
	purchases []status.Purchase
	err       error
}

func newCollector(realm purchase.Realm, bundleID string, arrived time.Time) *collector {
	return &collector{realm: realm, bundleID: bundleID, arrived: status.At(arrived), index: map[string]int{}}
}

func (c *collector) add(originalID string, t status.Transaction) {
	// Xcode leaves the original id out of a first purchase.
	originalID = cmp.Or(originalID, t.ID())
	if err := check(originalID, &t); err != nil {
		c.err = cmp.Or(c.err, err)
		return
	}
	// Apple's clock may run ahead of ours, so a signing time is capped at the time when the proof arrived.
	t.FirstSaid = min(cmp.Or(t.FirstSaid, t.Said), c.arrived)
	if t.WebOrderID == "0" {
		t.WebOrderID = ""
	}
	if t.Revoked == 0 {
		t.RevocationReason, t.RevocationType, t.RevocationPercentage = "", "", 0
	}
	i, ok := c.index[originalID]
	if !ok {
		i, c.index[originalID] = len(c.purchases), len(c.purchases)
		c.purchases = append(c.purchases, status.Purchase{
			Store: purchase.AppStore, Environment: c.realm.Environment, OriginalID: originalID, BundleID: c.bundleID,
		})
	}
	c.purchases[i].Transactions = append(c.purchases[i].Transactions, t)
}

// addRenewal ignores renewal info with no transaction beside it, since it names no app.
func (c *collector) addRenewal(originalID string, r status.Renewal) {
	if i, ok := c.index[originalID]; ok && len(r.Next.ProductID) <= maxTextBytes {
		p := &c.purchases[i]
		p.Renewal = status.Merge(status.Purchase{Renewal: p.Renewal}, status.Purchase{Renewal: r}).Renewal
	}
}

func (c *collector) merged() ([]status.Purchase, error) {
	for i := range c.purchases {
		c.purchases[i] = status.Merge(c.purchases[i])
		for j := range c.purchases[i].Transactions {
			// A refund may mark one copy of a restored period. Another copy in the same answer does not lift it.
			if t := &c.purchases[i].Transactions[j]; t.Revoked != 0 {
				t.Stamps.Revoked = max(t.Stamps.Revoked, t.Stamps.Cleared)
			}
		}
	}
	return c.purchases, c.err
}

func check(originalID string, t *status.Transaction) error {
	problem := ""
	switch {
	case t.ID() == "":
		problem = "has no transaction id"
	case t.ProductID == "":
		problem = "has no product id"
	case t.Start == 0:
		problem = "has no purchase date"
	case max(len(originalID), len(t.ID()), len(t.WebOrderID)) > schema.MaxIDBytes || strings.Contains(originalID+t.ID(), "#"):
		problem = fmt.Sprintf("has an id with a # or of more than %d bytes", schema.MaxIDBytes)
	case max(len(t.ProductID), len(t.OfferID), len(t.Group), len(t.AccountToken), len(t.Storefront)) > maxTextBytes:
		problem = fmt.Sprintf("has a field of more than %d bytes", maxTextBytes)
	case t.Quantity < 0 || t.Quantity > maxQuantity:
		problem = fmt.Sprintf("has a quantity outside 1 to %d", maxQuantity)
	case t.RevocationPercentage < 0 || t.RevocationPercentage > status.WholeShare:
		problem = fmt.Sprintf("has a revocationPercentage of %d, outside 0 to %d", t.RevocationPercentage, status.WholeShare)
	case t.Seats.Refunded < 0 || t.Seats.Refunded > t.Seats.Count:
		problem = fmt.Sprintf("has a revokedSeatQuantity of %d, outside 0 to its quantity of %d", t.Seats.Refunded, t.Seats.Count)
	default:
		return nil
	}
	return &IncompleteError{"a transaction " + problem}
}

// accountToken drops a token that is not a UUID, because a token can name an owner and Apple issues only UUIDs.
func accountToken(token string) string {
	if !schema.IsUUID(token) {
		return ""
	}
	return strings.ToLower(token)
}

func ownership(apple string) status.Ownership { return status.Ownership(strings.ToLower(apple)) }

func revocationReason(code *int) string {
	switch {
	case code == nil:
		return ""
	case *code == 1:
		return "app_issue"
	}
	return "other"
}

func expirationIntent(code int) string {
	intents := []string{"", "cancelled", "billing_error", "price_increase", "product_unavailable"}
	if code < 0 || code >= len(intents) {
		return "other"
	}
	return intents[code]
}

func priceConsent(given *bool) string {
	switch {
	case given == nil:
		return ""
	case *given:
		return "accepted"
	}
	return "pending"
}

// offerOf reads the flags that receipts and verifyReceipt have in place of an offer type.
func offerOf(trial, intro *bool, promotionalID, codeName string) (status.PeriodType, string) {
	switch {
	case codeName != "":
		return status.OfferCode, codeName
	case promotionalID != "":
		return status.Promotional, promotionalID
	case isTrue(trial):
		return status.Trial, ""
	case isTrue(intro):
		return status.Introductory, ""
	}
	return "", ""
}

func isTrue(flag *bool) bool { return flag != nil && *flag }
