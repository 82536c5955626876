package appstore

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// orderTimeout leaves a lookup time to answer with its other matches while Apple is silent.
const orderTimeout = 5 * time.Second

// isOrderID knows the form of the id on Apple's invoices, which Apple does not document.
func isOrderID(text string) bool {
	const capitals = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	return len(text) >= 8 && len(text) <= 16 && text[0] >= 'A' && strings.Trim(text, capitals+"0123456789") == ""
}

// FindOrder implements [ledger.Store]. It asks for each of the project's apps, since Apple answers only for the app that asks.
func (s *Store) FindOrder(ctx context.Context, project *config.Project, text string, lenient bool) (*ledger.Order, error) {
	// Order ids are printed in capitals, and most start with M.
	id := strings.ToUpper(text)
	if len(project.BundleIDs) == 0 || !isOrderID(id) || id != text && (id[0] != 'M' || !lenient) {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, orderTimeout)
	defer cancel()
	// The sandbox has no invoices.
	order, failure := &ledger.Order{Realm: serverRealm(project, purchase.Production)}, purchase.ErrUnknownToStore
	for _, bundleID := range project.BundleIDs {
		client, err := s.ServerAPI(ctx, project, order.Realm, bundleID)
		if project.HasAppStoreAPI() && project.App(bundleID).AppStoreAPI == nil {
			continue
		}
		if err != nil {
			return nil, failureOf(err)
		}
		transactions, err := client.LookUpOrder(ctx, id)
		if err != nil && !errors.Is(err, serverapi.ErrNotFound) && !unknownApp(err) {
			failure = err
		}
		for _, t := range transactions {
			order.Lines = append(order.Lines, status.Purchase{OriginalID: string(t.OriginalTransactionID), Transactions: []status.Transaction{
				{IDs: []string{string(t.TransactionID)}, ProductID: t.ProductID, Start: status.Instant(t.PurchaseDate)},
			}})
		}
	}
	if len(order.Lines) == 0 {
		return nil, failureOf(failure)
	}
	return order, nil
}
