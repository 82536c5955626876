package support

import (
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// histories holds subscriptions in full. Other purchases need none: their summaries leave nothing out.
type histories map[schema.PurchaseID]*ledger.History

func (h histories) at(at time.Time) []schema.View {
	views := make([]schema.View, 0, len(h))
	for _, history := range h {
		views = append(views, history.At(at))
	}
	return views
}

func renews(p *status.Purchase, catalogue status.Catalogue) bool {
	periods := status.Periods(*p, catalogue)
	return len(periods) > 0 && periods[len(periods)-1].Transaction.Kind == status.AutoRenewable
}

// readHistories adds those of the views that need one. It skips a purchase that was reset meanwhile.
func (d *Desk) readHistories(ctx context.Context, project *config.Project, views []schema.View, into histories) error {
	var ids []schema.PurchaseID
	for i := range views {
		if id := views[i].ID(project.ID); into[id] == nil && renews(&views[i].Purchase, project.Products) {
			ids = append(ids, id)
		}
	}
	read := make([]*ledger.History, len(ids))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelReads)
	for i, id := range ids {
		group.Go(func() (err error) {
			if read[i], err = d.ledger.History(ctx, id); errors.Is(err, ledger.ErrNotFound) || schema.IsDamaged(err) {
				return nil
			}
			return err
		})
	}
	err := group.Wait()
	for i, history := range read {
		if history != nil {
			into[ids[i]] = history
		}
	}
	return err
}

// Purchase describes one purchase as it stands now for its first owner, or returns [ledger.ErrNotFound].
func (d *Desk) Purchase(ctx context.Context, project *config.Project, id schema.PurchaseID) (*Purchase, error) {
	heads, err := d.ledger.Heads(ctx, id)
	if err != nil || heads[0] == nil {
		return nil, cmp.Or(err, ledger.ErrNotFound)
	}
	standing, entry, err := d.assess(ctx, project, heads[0])
	if err != nil {
		return nil, err
	}
	purchases, err := d.describe(ctx, &standing, []customer.Entry{entry}, histories{})
	if err != nil || len(purchases) == 0 {
		return nil, cmp.Or(err, ledger.ErrNotFound)
	}
	return &purchases[0], nil
}

// assess evaluates a purchase by itself, except that a pass takes its place among its owner's others.
func (d *Desk) assess(ctx context.Context, project *config.Project, head *schema.Head) (customer.Standing, customer.Entry, error) {
	var (
		user     string
		holdings customer.Holdings
		err      error
	)
	if len(head.Owners) > 0 {
		user = head.Owners[0].User
	}
	periods := status.Periods(head.Summary, project.Products)
	if user != "" && len(periods) > 0 && periods[0].Stacks() {
		holdings, err = customer.Load(ctx, d.table, project, user)
	}
	standing := customer.Assess(project, user, holdings.With(head.ViewFor(user, head.Summary)), d.now())
	for _, e := range standing.Entries {
		if e.Realm == head.Realm && e.Purchase.OriginalID == head.Summary.OriginalID {
			return standing, e, err
		}
	}
	// Only renewal info has arrived, or the first period is still to come.
	return standing, customer.Entry{Realm: head.Realm, Record: status.Record{Purchase: &head.Summary, Periods: periods}}, err
}

// describe adds to each entry what its head and history say.
func (d *Desk) describe(ctx context.Context, s *customer.Standing, entries []customer.Entry, past histories) ([]Purchase, error) {
	views, keys := make([]schema.View, len(entries)), make([]storage.Key, len(entries))
	for i := range entries {
		views[i] = schema.View{Realm: entries[i].Realm, Purchase: *entries[i].Purchase}
		keys[i] = views[i].ID(s.Project.ID).Head()
	}
	items, err := d.table.Get(ctx, keys...)
	if err != nil {
		return nil, err
	}
	if err := d.readHistories(ctx, s.Project, views, past); err != nil {
		return nil, err
	}
	purchases := []Purchase{}
	for i, item := range items {
		head, damaged := schema.Decode[*schema.Head](item)
		if damaged != nil {
			head = &schema.Head{Realm: views[i].Realm, Summary: views[i].Purchase}
		}
		if head == nil {
			continue
		}
		p := newPurchase(s, &entries[i], head)
		p.NextCheckAt = isotime.Of(item.DueAt)
		room := min(maxPeriods, maxPeriodsInAnswer/len(entries))
		p.Periods, p.PeriodsOmitted = periodsOf(&entries[i], past[head.ID(s.Project.ID)], s.Project.Products, room)
		purchases = append(purchases, p)
	}
	return purchases, nil
}

func newPurchase(s *customer.Standing, e *customer.Entry, head *schema.Head) Purchase {
	p := Purchase{
		Subscription: e.Subscription(), Summary: sentence(explain(s, e)),
		BundleID: head.Summary.BundleID, Owners: []Owner{}, DeviceID: head.Device, HasReceipt: head.Receipt.Name != "",
		LastCheckedAt: isotime.Time(head.Schedule.Checked), FailedChecks: head.Schedule.Failures,
	}
	if head.Schedule.Unknown {
		p.UnknownToStoreSince = isotime.Time(head.Schedule.Missing)
		p.Summary += " The store has stopped recognising this purchase, so a renewal or a refund may be missing."
	}
	if e.State == "" {
		p.Status, p.State, p.Pending = status.None, status.StateExpired, pending(e.Purchase)
	} else if t := head.Summary.Find(e.Transaction.ID()); t != nil && partRefund(t) != "" {
		p.Summary += " " + sentence(partRefund(t))
	}
	for _, owner := range head.Owners {
		p.Owners = append(p.Owners, Owner{UserID: owner.User, Since: isotime.Time(owner.Since), Presumed: owner.Presumed, Inferred: owner.Inferred, Anonymous: owner.Anonymous})
		if owner.Device != "" && (p.DeviceID == head.Device || schema.SameUser(owner.User, s.User)) {
			p.DeviceID = owner.Device
		}
	}
	for i := range head.Summary.Transactions {
		p.AppAccountToken = cmp.Or(head.Summary.Transactions[i].AccountToken, p.AppAccountToken)
	}
	return p
}
