package facts

import (
	"fmt"
	"strconv"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// FromAppTransaction converts a client's app transaction. It holds a purchase only if the customer paid for the app.
func FromAppTransaction(a *storekit.AppTransaction, paid *config.PaidApp, arrived time.Time) (purchase.Proof, error) {
	proof := purchase.Proof{
		Realm: realmOf(TrustOf(a.Signer), string(a.EffectiveEnvironment())), Source: status.Client,
		Signed: status.Instant(a.EffectiveSignedDate()), Account: accountID(a.AppTransactionID),
	}
	err := addApp(&proof, paid, download{a.BundleID, proof.Account, status.Instant(a.OriginalPurchaseDate)}, arrived)
	return proof, err
}

// AddPaidApp adds the app itself to the facts of its receipt, if the customer paid for it.
func AddPaidApp(proof *purchase.Proof, r *receipt.Receipt, paid *config.PaidApp, arrived time.Time) error {
	d := download{bundleID: r.BundleID, first: status.At(r.OriginalPurchaseDate)}
	if r.DownloadID != nil && *r.DownloadID != 0 {
		d.id = strconv.FormatInt(*r.DownloadID, 10)
	}
	return addApp(proof, paid, d, arrived)
}

// download is a customer first getting an app.
type download struct {
	bundleID, id string
	first        status.Instant
}

// addApp makes a purchase of the download, so that the ownership policy decides who has it.
func addApp(proof *purchase.Proof, paid *config.PaidApp, d download, arrived time.Time) error {
	// The sandbox dates every download to 2013.
	if proof.Realm.Environment != purchase.Production || len(paid.Unlocks(d.first)) == 0 {
		return nil
	}
	if d.id == "" {
		// Older proofs have no id. Their date is the one thing that stays the same when they are refreshed.
		d.id = digest(fmt.Appendf(nil, "%s %d", d.bundleID, d.first))
	}
	c := newCollector(proof.Realm, d.bundleID, arrived)
	c.add("", status.Transaction{
		IDs: []string{purchase.AppPrefix + d.id}, ProductID: d.bundleID, Kind: status.NonConsumable, Ownership: status.Purchased,
		Start: d.first, Said: proof.Signed, Source: status.Client,
	})
	app, err := c.merged()
	proof.Purchases = append(proof.Purchases, app...)
	return err
}

// accountID drops an appTransactionId that could not be part of a key.
func accountID(id storekit.ID) string {
	if !schema.IsAccountID(string(id)) {
		return ""
	}
	return string(id)
}

// addLinks notes whose a transaction may be: its Apple Account's user, or the owner of the subscription that it continues.
func addLinks(proof *purchase.Proof, t *storekit.Transaction) {
	if proof.Account == "" {
		proof.Account = accountID(t.AppTransactionID)
	}
	if previous := string(t.PreviousOriginalTransactionID); previous != "" && len(previous) <= schema.MaxIDBytes {
		if proof.Lineage == nil {
			proof.Lineage = map[string][]string{}
		}
		proof.Lineage[string(t.OriginalTransactionID)] = []string{previous}
	}
}
