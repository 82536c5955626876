package simulator

import (
	"crypto/sha256"
	"encoding/base64"
	"strconv"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/receipt"
)

// SignedTransaction returns a transaction's JWS as StoreKit 2 would give it to the app now.
func (a *Account) SignedTransaction(transactionID string) (string, error) {
	e, err := a.look(transactionID)
	if err != nil {
		return "", err
	}
	return a.store.signTransaction(e.transaction, e.at)
}

// SignedRenewalInfo returns the present renewal info of the subscription that a transaction belongs to.
func (a *Account) SignedRenewalInfo(transactionID string) (string, error) {
	e, err := a.look(transactionID)
	if err != nil {
		return "", err
	}
	if e.renewal == nil {
		return "", refuse("transaction %s is not of an auto-renewable subscription", transactionID)
	}
	return a.store.signRenewalInfo(e.renewal, e.at)
}

// SignedAppTransaction returns the JWS that records the download of the app.
func (a *Account) SignedAppTransaction() (string, error) {
	return a.store.signAppTransaction(a, a.store.Now())
}

// Receipt returns a fresh app receipt in base64. It holds every transaction but finished consumables.
func (a *Account) Receipt() (string, error) { return a.store.signReceipt(a.receiptState()) }

// LegacyReceipt returns one transaction's iOS 6 style receipt in base64. Only the store's verifyReceipt can vouch for it.
func (a *Account) LegacyReceipt(transactionID string) (string, error) {
	e, err := a.look(transactionID)
	if err != nil {
		return "", err
	}
	return a.store.writeLegacyReceipt(e.legacyState()), nil
}

// look copies a transaction and its subscription as they stand.
func (a *Account) look(transactionID string) (*event, error) {
	s := a.store
	s.mu.Lock()
	defer s.mu.Unlock()
	t, err := a.transaction(transactionID)
	if err != nil {
		return nil, err
	}
	return s.eventFor(t, "", ""), nil
}

// receiptState is a copy of what a receipt covers: a whole account, or one transaction in the iOS 6 style.
type receiptState struct {
	account      *Account
	at           time.Time
	legacy       bool
	transactions []*transaction
	renewals     []*renewalState
}

func (it *item) inReceipt() bool { return it.product.Kind != Consumable || !it.finished }

func (a *Account) receiptState() *receiptState {
	a.store.mu.Lock()
	defer a.store.mu.Unlock()
	return a.store.accountState(a)
}

func (s *Store) accountState(a *Account) *receiptState {
	a.stated = s.now
	state := &receiptState{account: a, at: s.now}
	for _, t := range a.transactions {
		if t.inReceipt() {
			state.transactions = append(state.transactions, t.frozen())
		}
	}
	for _, p := range a.purchases {
		if p.plan != nil {
			state.renewals = append(state.renewals, p.renewalState(s.now))
		}
	}
	return state
}

func (e *event) legacyState() *receiptState {
	state := &receiptState{account: e.account, at: e.at, legacy: true, transactions: []*transaction{e.transaction}}
	if e.renewal != nil {
		state.renewals = []*renewalState{e.renewal}
	}
	return state
}

// issue remembers a receipt, so that verifyReceipt can answer for it without the parser that it is used to test.
func (s *Store) issue(raw []byte, state *receiptState) string {
	digest := sha256.Sum256(raw)
	s.mu.Lock()
	s.issued[digest] = state
	s.mu.Unlock()
	return base64.StdEncoding.EncodeToString(raw)
}

const sandboxReceiptType = "ProductionSandbox"

// receiptHeading has what is the same in all of an account's receipts. The sandbox leaves the numbers at 0.
func (s *Store) receiptHeading(a *Account) receiptObject {
	heading := receiptObject{Type: sandboxReceiptType, BundleID: s.config.BundleID, Version: appVersion, OriginalVersion: "1.0"}
	if s.config.Environment == Production {
		heading.Type, heading.OriginalVersion = string(Production), appVersion
		heading.AdamID, heading.AppItemID, heading.VersionExternalID = s.config.AppAppleID, s.config.AppAppleID, versionExternalID
		heading.DownloadID, _ = strconv.ParseInt(a.appTransactionID, 10, 64) // The store made the id from a number.
	}
	return heading
}

func (s *Store) signReceipt(state *receiptState) (string, error) {
	heading := s.receiptHeading(state.account)
	// Like Apple's, the opaque value differs between accounts whose receipts are otherwise alike.
	opaque := sha256.Sum256([]byte(state.account.customerID))
	content := receipt.Receipt{
		Type: receipt.Type(heading.Type), BundleID: heading.BundleID, Opaque: opaque[:16],
		AppItemID: heading.AppItemID, DownloadID: &heading.DownloadID, VersionExternalIdentifier: heading.VersionExternalID,
		ApplicationVersion: heading.Version, OriginalApplicationVersion: heading.OriginalVersion,
		CreationDate: state.at, OriginalPurchaseDate: state.account.installed,
	}
	for _, t := range state.transactions {
		content.Purchases = append(content.Purchases, receiptPurchase(t))
	}
	der, err := s.config.Signer.Receipt(content)
	if err != nil {
		return "", err
	}
	return s.issue(der, state), nil
}

var receiptProductTypes = map[Kind]receipt.ProductType{
	AutoRenewable:    receipt.AutoRenewable,
	NonRenewing:      receipt.NonRenewing,
	NonConsumable:    receipt.NonConsumable,
	Consumable:       receipt.Consumable,
	FreeSubscription: receipt.FreeSubscription,
}

func receiptPurchase(t *transaction) receipt.Purchase {
	p := receipt.Purchase{
		Quantity: t.quantity, ProductID: t.product.ID, ItemID: t.product.itemID,
		TransactionID: t.id, OriginalTransactionID: t.purchase.id, WebOrderLineItemID: t.lineItemID,
		PurchaseDate: t.purchased(), OriginalPurchaseDate: t.purchase.began, ExpiresDate: t.expires, CancellationDate: t.cancelled(),
		ProductType: new(receiptProductTypes[t.product.Kind]), IsTrialPeriod: new(t.trial()), OwnershipType: new(receipt.Purchased),
	}
	if t.purchase.assigned {
		// Apple gives no number for this in a receipt.
		p.OwnershipType, p.Quantity = nil, 1
	} else if t.purchase.shared {
		p.OwnershipType = new(receipt.FamilyShared)
	}
	if t.product.Kind == AutoRenewable {
		p.IsInIntroOfferPeriod = new(t.paidIntro())
	}
	if t.revoked() {
		p.CancellationReason = new(int(t.revocation.reason))
	}
	if t.offer.Type == Promotional {
		p.PromotionalOfferID = t.offer.ID
	}
	return p
}
