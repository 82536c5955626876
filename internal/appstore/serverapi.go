package appstore

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/facts"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// maxHistoryPages allows one customer 10,000 subscription periods.
const maxHistoryPages = 500

// reading gathers the Server API's answers about one purchase. Apple's history covers the whole customer, so each
// kind of product is read with the narrowest call that shows its refunds.
type reading struct {
	client     *serverapi.Client
	originalID string
	// enough, when set, says that the pages after one hold nothing new.
	enough func(page []*storekit.Transaction) (bool, error)

	transactions []*storekit.Transaction
	renewals     []*storekit.RenewalInfo
	partial      bool
}

func (s *Store) askServerAPI(ctx context.Context, project *config.Project, head *schema.Head) (ledger.Finding, error) {
	client, err := s.ServerAPI(ctx, project, head.Realm, head.Summary.BundleID)
	periods := status.Periods(head.Summary, project.Products)
	if err != nil || len(periods) == 0 {
		return ledger.Finding{}, err
	}
	r := &reading{client: client, originalID: head.Summary.OriginalID}
	switch last := &periods[len(periods)-1].Transaction; {
	case head.InDoubt():
		err = r.whole(ctx, head)
	case last.Kind == status.AutoRenewable:
		r.enough = s.caughtUp(ctx, project, head)
		err = r.subscriptions(ctx)
	case len(periods) == 1 && (last.Kind == status.Consumable || last.Kind == status.NonRenewing):
		err = r.item(ctx, last.ID())
	default:
		err = r.product(ctx, last.ProductID)
	}
	if err != nil {
		return ledger.Finding{}, err
	}
	got, err := s.findingOf(r)
	if err == nil && len(got.Purchases) > 0 && got.Realm != head.Realm {
		return ledger.Finding{}, errMismatch
	}
	if head.InDoubt() {
		got.Denies = everything
	}
	return got, err
}

// whole reads all of a purchase, without trusting an unsigned notification for its kind or its product.
func (r *reading) whole(ctx context.Context, head *schema.Head) error {
	stored := head.Summary.Transactions
	if slices.ContainsFunc(stored, func(t status.Transaction) bool { return t.Kind == status.AutoRenewable }) {
		return r.subscriptions(ctx)
	}
	if err := r.item(ctx, r.originalID); err != nil {
		return err
	}
	return r.rest(ctx, len(stored) > 1 || !slices.Contains(stored[0].IDs, r.originalID))
}

// rest reads what else there is of the purchase whose transaction has been read. Several says that more than that one may be.
func (r *reading) rest(ctx context.Context, several bool) error {
	switch t := r.transactions[0]; {
	case t.Type == storekit.AutoRenewable:
		return r.subscriptions(ctx)
	case several || t.Type != storekit.Consumable && t.Type != storekit.NonRenewing:
		return r.product(ctx, t.ProductID)
	}
	return nil
}

// findingOf makes one proof of all that was read, so that a copy of a period which shows no refund
// cannot lift the refund that another copy shows.
func (s *Store) findingOf(r *reading) (ledger.Finding, error) {
	proof, err := facts.FromJWS(status.Fetched, r.transactions, r.renewals, s.env.Now())
	return ledger.Finding{Proof: proof, Way: ByServerAPI, OriginalID: r.originalID, Whole: !r.partial}, err
}

func (r *reading) item(ctx context.Context, transactionID string) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	t, err := r.client.Transaction(ctx, transactionID)
	if err == nil {
		r.transactions = append(r.transactions, t)
	}
	return err
}

// product reads each copy of a product, since a refund may mark any that a restore has made.
func (r *reading) product(ctx context.Context, productID string) error {
	if err := r.history(ctx, serverapi.HistoryQuery{ProductIDs: []string{productID}}); err != nil {
		return err
	}
	// Other consumables may date from before Counterfoil, and storing them would credit them again.
	r.transactions = slices.DeleteFunc(r.transactions, func(t *storekit.Transaction) bool {
		return t.Type == storekit.Consumable && string(t.OriginalTransactionID) != r.originalID
	})
	// A product may renew although the catalogue or a receipt did not say so.
	if slices.ContainsFunc(r.transactions, func(t *storekit.Transaction) bool { return t.Type == storekit.AutoRenewable }) {
		return r.subscriptions(ctx)
	}
	return nil
}

// subscriptions reads the periods, with their refunds, and then the renewal info.
func (r *reading) subscriptions(ctx context.Context) error {
	query := serverapi.HistoryQuery{ProductTypes: []storekit.ProductType{storekit.AutoRenewable}, Descending: r.enough != nil}
	if err := r.history(ctx, query); err != nil {
		return err
	}
	return r.statuses(ctx)
}

// statuses reads the latest period and the renewal info of each of the customer's subscriptions.
func (r *reading) statuses(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	subscriptions, err := r.client.Subscriptions(ctx, r.originalID)
	for _, sub := range subscriptions {
		r.transactions = append(r.transactions, sub.Transaction)
		if sub.RenewalInfo != nil {
			r.renewals = append(r.renewals, sub.RenewalInfo)
		}
	}
	return err
}

func (r *reading) history(ctx context.Context, query serverapi.HistoryQuery) error {
	revision := ""
	for range maxHistoryPages {
		call, cancel := context.WithTimeout(ctx, callTimeout)
		page, err := r.client.HistoryPage(call, r.originalID, query, revision)
		cancel()
		if err != nil {
			return err
		}
		r.transactions, revision = append(r.transactions, page.Transactions...), page.Revision
		if !page.HasMore {
			return nil
		}
		if r.enough != nil {
			if r.partial, err = r.enough(page.Transactions); r.partial || err != nil {
				return err
			}
		}
	}
	return fmt.Errorf("%w: a history of more than %d pages", serverapi.ErrEndlessPaging, maxHistoryPages)
}

// caughtUp returns a test for when to stop reading history, so that a long subscription is not read in full at each
// check. Apple lists the latest change first, so reading can stop at a period that ended before the last check and
// has not changed. It returns nil if all must be read: at a first check, after an unsigned notification, or if there
// is a refund.
func (s *Store) caughtUp(ctx context.Context, project *config.Project, head *schema.Head) func([]*storekit.Transaction) (bool, error) {
	checked := head.Schedule.Checked
	refunded := slices.ContainsFunc(head.Summary.Transactions, func(t status.Transaction) bool { return t.Revoked != 0 })
	if checked == 0 || head.Schedule.Wanted != 0 || refunded {
		return nil
	}
	stored := sync.OnceValues(func() (*ledger.History, error) { return s.ledger.History(ctx, head.ID(project.ID)) })
	return func(page []*storekit.Transaction) (bool, error) {
		history, err := stored()
		if err != nil {
			return false, err
		}
		oldest := page[max(0, len(page)-1):]
		return slices.ContainsFunc(oldest, func(t *storekit.Transaction) bool {
			known := history.Purchase.Find(string(t.TransactionID))
			return known != nil && len(known.IDs) == 1 && known.Stamps.Cleared != 0 && known.FirstSaid <= checked &&
				known.Revoked == 0 && t.RevocationDate == 0 && known.Expires < checked
		}), nil
	}
}
