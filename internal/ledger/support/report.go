package support

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// maxOldGrants bounds the read of a customer's retired grants. It is decades of a new grant each day.
const maxOldGrants = 10_000

// Customer reports on a user at an instant, from full history, or with the zero time as they stand now.
// A user who was never seen gets a report too.
func (d *Desk) Customer(ctx context.Context, project *config.Project, user string, at time.Time) (*Report, error) {
	c := schema.Customer{Project: project.ID, User: user}
	holdings, err := customer.Load(ctx, d.table, project, user)
	if err != nil {
		return nil, err
	}
	// The clock is read after the store, or a purchase that committed meanwhile would lie in the future.
	now, past := d.now(), histories{}
	rewind := !at.IsZero()
	if rewind {
		if holdings.Views, err = d.heldAt(ctx, project, c, holdings.Views, at); err != nil {
			return nil, err
		}
		if err := d.readHistories(ctx, project, holdings.Views, past); err != nil {
			return nil, err
		}
		holdings = holdings.With(past.at(at)...)
		holdings.Used = slices.DeleteFunc(holdings.Used, func(v schema.View) bool { return v.Purchase.Transactions[0].Turn.Left > status.At(at) })
	} else {
		at = now
	}
	retired, err := list[schema.Grant](ctx, d.table, storage.Range{
		Partition: c.Partition(), Prefix: schema.OldGrantPrefix, Descending: true, Limit: maxOldGrants,
		After: fmt.Sprintf("%s%015d", schema.OldGrantPrefix, status.At(at)+1),
	})
	if err != nil {
		return nil, err
	}
	ended := endedGrants(slices.Concat(holdings.Grants, retired), at)
	if rewind {
		holdings.Grants = append(holdings.Grants, retired...)
	}
	standing := customer.Assess(project, user, holdings, at)
	standing.Grants = longestOfEach(standing.Grants)

	r := &Report{Answer: standing.Answer(), At: isotime.Of(at), BalancesAt: isotime.Of(now)}
	r.EndedGrants, r.Omitted.EndedGrants = first(ended, maxListed)
	r.Grants, r.Omitted.Grants = first(r.Grants, maxRows)
	r.Subscriptions, r.Omitted.Subscriptions = r.Limit(maxRows, "").Subscriptions, max(0, len(r.Subscriptions)-maxRows)
	var shown, waiting []customer.Entry
	if !rewind {
		waiting = pendingEntries(holdings.Views)
	}
	shown, r.Omitted.Purchases = first(append(worthShowing(&standing), waiting...), maxPurchases)
	paidFor := slices.DeleteFunc(slices.Clone(holdings.Views), func(v schema.View) bool { return unpaid(&v.Purchase) })
	if r.Purchases, err = d.describe(ctx, &standing, shown, past); err != nil {
		return nil, err
	}
	if err := d.addProfile(ctx, c, r); err != nil {
		return nil, err
	}
	why := circumstances{Standing: &standing, known: r.Known, endedGrants: ended, pending: waiting, boughtLater: len(paidFor) > len(standing.Entries)}
	if len(r.Entitlements) == 0 && r.Known {
		if why.departure, err = d.lastDeparture(ctx, c, at); err != nil {
			return nil, err
		}
	}
	r.Summary = why.summary()
	return r, nil
}

// Balances returns a user's credits.
func (d *Desk) Balances(ctx context.Context, project *config.Project, user string) (Balances, error) {
	c := schema.Customer{Project: project.ID, User: user}
	stored, err := list[schema.Balance](ctx, d.table, storage.Range{Partition: c.Partition(), Prefix: schema.BalancePrefix})
	var counted, withheld []schema.Balance
	for _, balance := range stored {
		if customer.Withholds(project, user, balance.Realm) == "" {
			counted = append(counted, balance)
		} else {
			withheld = append(withheld, balance)
		}
	}
	return Balances{UserID: user, Balances: customer.Balances(counted...), Withheld: customer.Balances(withheld...)}, err
}

func worthShowing(s *customer.Standing) []customer.Entry {
	entries := slices.DeleteFunc(slices.Clone(s.Entries), func(e customer.Entry) bool { return onlyCredits(s.Project, &e) })
	slices.SortStableFunc(entries, func(a, b customer.Entry) int { return min(len(b.Entitlements), 1) - min(len(a.Entitlements), 1) })
	return entries
}

func onlyCredits(project *config.Project, e *customer.Entry) bool {
	return e.Transaction.Kind == status.Consumable && len(project.Products.Of(e.Transaction.ProductID).Entitlements) == 0
}

func endedGrants(grants []schema.Grant, at time.Time) []customer.Grant {
	ended := []customer.Grant{}
	for _, g := range grants {
		if g.Until != 0 && g.Until <= status.At(at) {
			ended = append(ended, customer.Grant{Entitlement: g.Entitlement, GrantedAt: isotime.Time(g.From), ExpiresDate: isotime.Time(g.Until)})
		}
	}
	slices.SortStableFunc(ended, func(a, b customer.Grant) int { return cmp.Compare(b.ExpiresDate, a.ExpiresDate) })
	return ended
}

// longestOfEach keeps one grant of each entitlement. Two can have overlapped where customers were merged.
func longestOfEach(grants []schema.Grant) []schema.Grant {
	end := func(g schema.Grant) status.Instant { return cmp.Or(g.Until, math.MaxInt64) }
	slices.SortFunc(grants, func(a, b schema.Grant) int {
		return cmp.Or(cmp.Compare(a.Entitlement, b.Entitlement), cmp.Compare(end(b), end(a)))
	})
	return slices.CompactFunc(grants, func(a, b schema.Grant) bool { return a.Entitlement == b.Entitlement })
}

func (d *Desk) addProfile(ctx context.Context, c schema.Customer, r *Report) (err error) {
	if r.Known, err = d.known(ctx, c); err != nil {
		return err
	}
	tokens, err := list[string](ctx, d.table, storage.Range{Partition: c.Partition(), Prefix: schema.TokenPrefix, Limit: maxRows})
	if err != nil {
		return err
	}
	r.AppAccountTokens, r.Omitted.AppAccountTokens = first(tokens, maxListed)
	items, err := d.table.Get(ctx, c.Profile())
	if err != nil {
		return err
	}
	profile, _ := schema.Decode[schema.Profile](items[0]) // a damaged one gives no consent
	r.ConsumptionConsent = profile.ConsumptionConsent
	return nil
}

func (d *Desk) known(ctx context.Context, c schema.Customer) (bool, error) {
	items, err := d.table.Query(ctx, storage.Range{Partition: c.Partition(), Limit: 1})
	return len(items) > 0, err
}

// lastDeparture finds the latest event in which something left the customer for another user, or nil.
func (d *Desk) lastDeparture(ctx context.Context, c schema.Customer, at time.Time) (*purchase.Event, error) {
	events, err := list[purchase.Event](ctx, d.table, storage.Range{Partition: c.Partition(), Prefix: schema.EventPrefix, Descending: true, Limit: maxListed})
	var found *purchase.Event
	for i := range events {
		ev := &events[i]
		if !schema.SameUser(ev.PreviousUserID, c.User) || schema.SameUser(ev.UserID, c.User) {
			continue
		}
		if ev.RecordedAt <= isotime.Of(at) {
			return ev, err
		}
		// A merge takes the past with it, so even a later one explains what is missing from the report.
		if ev.Type != purchase.Transferred {
			found = ev
		}
	}
	return found, err
}
