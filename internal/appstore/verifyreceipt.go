package appstore

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

func (s *Store) askVerifyReceipt(ctx context.Context, project *config.Project, head *schema.Head, asked time.Time) (ledger.Finding, error) {
	// Without the secret Apple refuses a receipt with subscriptions, and adds nothing to any other.
	if project.App(head.Summary.BundleID).SharedSecret == "" {
		return ledger.Finding{}, fmt.Errorf("%w: the project has no shared_secret", purchase.ErrNotConfigured)
	}
	client, err := s.VerifyReceipt(project, head.Realm.Trust)
	if err != nil {
		return ledger.Finding{}, err
	}
	stored, err := s.Receipt(ctx, project, head)
	if err != nil {
		return ledger.Finding{}, err
	}
	password, err := s.SharedSecret(ctx, project, head.Summary.BundleID)
	if err != nil {
		return ledger.Finding{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	response, err := client.VerifyIn(ctx, verifyreceipt.Environment(head.Realm.Environment), verifyreceipt.Request{
		ReceiptData: base64.StdEncoding.EncodeToString(stored), Password: password,
	})
	if err != nil {
		return ledger.Finding{}, err
	}
	proof, err := facts.FromAnswer(response, head.Realm.Trust, stored, asked)
	if err != nil {
		return ledger.Finding{}, err
	}
	if response.BundleID() != head.Summary.BundleID || proof.Realm != head.Realm {
		return ledger.Finding{}, errMismatch
	}
	// Keeping the stored name and date avoids writing the receipt again, and links any new purchase in the answer to it.
	proof.Receipt.Name, proof.Receipt.Created = head.Receipt.Name, head.Receipt.Created
	return ledger.Finding{Proof: proof, Whole: true, Denies: deniedBy(response, project, status.At(asked))}, nil
}

// deniedBy says what an answer of verifyReceipt would have listed. It leaves out finished consumables, and may leave out
// passes and refunded items. An answer in iOS 6 style has only the latest period, and a long one may lack the oldest.
func deniedBy(response *verifyreceipt.Response, project *config.Project, asked status.Instant) func(*status.Period) bool {
	const longAnswer = 100
	var first, last status.Instant
	for _, row := range slices.Concat(response.LatestReceiptInfo, response.LatestExpiredReceiptInfo) {
		start := status.At(row.PurchaseDate)
		first, last = min(cmp.Or(first, start), start), max(last, start)
	}
	return func(p *status.Period) bool {
		t := &p.Transaction
		switch {
		case response.Receipt == nil:
			return t.Expires != 0 && last != 0 && t.Start > last
		case len(response.LatestReceiptInfo) >= longAnswer && t.Start < first:
			return false
		}
		product, refunded := project.Products[t.ProductID], t.Revoked != 0 && t.Revoked <= asked
		return t.Expires != 0 || product.Kind == status.AutoRenewable || t.Kind == status.NonConsumable && !refunded && len(product.Entitlements) > 0
	}
}

// Receipt is [ledger.Ledger.Receipt] without the padding that a receipt in format 1 may have been stored with.
func (s *Store) Receipt(ctx context.Context, project *config.Project, head *schema.Head) ([]byte, error) {
	data, err := s.ledger.Receipt(ctx, project, head)
	return receipt.Unpadded(data), err
}
