package facts

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

var receiptKinds = map[receipt.ProductType]status.Kind{
	receipt.NonConsumable:    status.NonConsumable,
	receipt.Consumable:       status.Consumable,
	receipt.NonRenewing:      status.NonRenewing,
	receipt.AutoRenewable:    status.AutoRenewable,
	receipt.FreeSubscription: status.FreeSubscription,
}

var receiptOwnerships = map[receipt.OwnershipType]status.Ownership{
	receipt.Purchased:    status.Purchased,
	receipt.FamilyShared: status.FamilyShared,
}

// FromReceipt converts an app receipt that a client sent. Der is its bytes, which are kept without any padding.
func FromReceipt(r *receipt.Receipt, der []byte, arrived time.Time) (purchase.Proof, error) {
	environment := purchase.Sandbox
	switch {
	case r.Type.IsProduction():
		environment = purchase.Production
	case r.Type == receipt.Xcode:
		environment = purchase.Xcode
	}
	proof := purchase.Proof{Realm: realmOf(TrustOf(r.Signer), environment), Source: status.Client, Signed: status.At(r.CreationDate)}
	c := newCollector(proof.Realm, r.BundleID, arrived)
	for i := range r.Purchases {
		c.add(r.Purchases[i].OriginalTransactionID, receiptTransaction(&r.Purchases[i], proof.Signed))
	}
	var err error
	proof.Purchases, err = c.merged()
	proof.Receipt = rawReceipt(proof.Purchases, receipt.Unpadded(der), proof.Signed)
	if r.CustomerID != "" || r.WebOrderID != "" {
		for _, p := range proof.Purchases {
			proof.Receipt.PartnerIDs[p.OriginalID] = purchase.PartnerIDs{CustomerID: r.CustomerID, WebOrderID: r.WebOrderID}
		}
	}
	return proof, err
}

func receiptTransaction(p *receipt.Purchase, created status.Instant) status.Transaction {
	fact := status.Transaction{
		IDs: []string{p.TransactionID}, WebOrderID: strconv.FormatInt(p.WebOrderLineItemID, 10),
		ProductID: p.ProductID, Quantity: int64(p.Quantity),
		Start: status.At(p.PurchaseDate), OriginalStart: status.At(p.OriginalPurchaseDate), Expires: status.At(p.ExpiresDate),
		Revoked: status.At(p.CancellationDate), RevocationReason: revocationReason(p.CancellationReason),
		Said: cmp.Or(created, status.At(p.PurchaseDate)), Source: status.Client,
	}
	fact.PeriodType, fact.OfferID = offerOf(p.IsTrialPeriod, p.IsInIntroOfferPeriod, p.PromotionalOfferID, "")
	if p.ProductType != nil {
		fact.Kind = receiptKinds[*p.ProductType]
	}
	if p.OwnershipType != nil {
		fact.Ownership = receiptOwnerships[*p.OwnershipType]
	}
	return fact
}

const legacySuffix = "#ios6"

// IsLegacy reports whether a stored receipt of that name is in iOS 6 style.
func IsLegacy(name string) bool { return strings.HasSuffix(name, legacySuffix) }

// rawReceipt names a receipt after its oldest purchase that will still be in it after a refresh.
// An iOS 6 style receipt, which is text and speaks of one purchase, never replaces an app receipt.
func rawReceipt(purchases []status.Purchase, data []byte, created status.Instant) *purchase.RawReceipt {
	raw := &purchase.RawReceipt{Data: data, Created: created, PartnerIDs: map[string]purchase.PartnerIDs{}}
	if len(purchases) == 0 {
		return raw
	}
	fleeting := func(p status.Purchase) int {
		if p.Transactions[0].Kind == status.Consumable {
			return 1
		}
		return 0
	}
	raw.Name = slices.MinFunc(purchases, func(a, b status.Purchase) int {
		return cmp.Or(fleeting(a)-fleeting(b), len(a.OriginalID)-len(b.OriginalID), cmp.Compare(a.OriginalID, b.OriginalID))
	}).OriginalID
	if bytes.HasPrefix(data, []byte("{")) {
		raw.Name += legacySuffix
	}
	return raw
}
