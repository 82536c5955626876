package appstore

import (
	"context"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

func (s *Store) askVerifyReceipt(ctx context.Context, project *config.Project, head *schema.Head, asked time.Time) (ledger.Finding, error) {
	// Without the secret Apple refuses a receipt with subscriptions, and adds nothing to any other.
	if project.SharedSecret == "" {
		return ledger.Finding{}, fmt.Errorf("%w: the project has no shared_secret", purchase.ErrNotConfigured)
	}
	client, err := s.VerifyReceipt(project, head.Realm.Trust)
	if err != nil {
		return ledger.Finding{}, err
	}
	receipt, err := s.ledger.Receipt(ctx, project, head)
	if err != nil {
		return ledger.Finding{}, err
	}
	password, err := s.SharedSecret(ctx, project)
	if err != nil {
		return ledger.Finding{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	response, err := client.VerifyIn(ctx, verifyreceipt.Environment(head.Realm.Environment), verifyreceipt.Request{
		ReceiptData: base64.StdEncoding.EncodeToString(receipt), Password: password,
	})
	if err != nil {
		return ledger.Finding{}, err
	}
	proof, err := facts.FromAnswer(response, head.Realm.Trust, receipt, asked)
	if err != nil {
		return ledger.Finding{}, err
	}
	if response.BundleID() != head.Summary.BundleID || proof.Realm != head.Realm {
		return ledger.Finding{}, errMismatch
	}
	// Keeping the stored name and date avoids writing the receipt again, and links any new purchase in the answer to it.
	proof.Receipt.Name, proof.Receipt.Created = head.Receipt.Name, head.Receipt.Created
	return ledger.Finding{Proof: proof, Whole: true}, nil
}
