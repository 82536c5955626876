package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Difference is a customer whose entitlements in an export are not those that the query gives.
type Difference struct {
	User         string
	Export, Ours []string
	Reason       string
}

// Comparison counts customers, and the rows that could not be read.
type Comparison struct {
	Same, Different int
	// Renewed have more than the export says only because a period that ran when it was made has been renewed.
	Renewed int
	Unread  int
}

// CompareOptions hear of each finding: bad rows in the file's order, and then customers in the order of their ids.
type CompareOptions struct {
	OnUnread     func(line int, problem error)
	OnDifference func(Difference) error
}

// promise is the row of an export that gives a customer an entitlement for longest.
type promise struct {
	entitlement, store, id, order string
	end                           time.Time
}

type comparer struct {
	ledger  *ledger.Ledger
	project *config.Project
	now     time.Time
	// exported is the latest change that the file has, and so about when it was made.
	exported time.Time
	promises map[string][]promise
}

// Compare sets each customer of RevenueCat's export beside what the entitlement query would answer now. It writes
// nothing and calls no store. The rows come in no order, so it holds a few words for each customer in memory.
func Compare(ctx context.Context, l *ledger.Ledger, project *config.Project, file *File, options CompareOptions) (total Comparison, err error) {
	if !file.HasHistory() {
		return total, errors.New("the file does not say what each customer has: it needs rows with entitlement_identifiers and effective_end_time, as in RevenueCat's Transactions feed")
	}
	c := &comparer{ledger: l, project: project, now: l.Now(), promises: map[string][]promise{}}
	for {
		r, err := file.read()
		if errors.Is(err, io.EOF) {
			break
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return total, err
		}
		if problem := c.add(&r); problem != nil {
			total.Unread++
			options.OnUnread(r.line, problem)
		}
	}
	for users := range slices.Chunk(slices.Sorted(maps.Keys(c.promises)), maxRowsAtOnce) {
		found := make([]*Difference, len(users))
		var g errgroup.Group
		for i, user := range users {
			g.Go(func() (err error) {
				found[i], err = c.compare(ctx, user)
				return err
			})
		}
		if err := g.Wait(); err != nil {
			return total, err
		}
		for _, d := range found {
			switch {
			case d == nil:
				total.Same++
			case d.Reason == "":
				total.Renewed++
			default:
				total.Different++
				if err := options.OnDifference(*d); err != nil {
					return total, err
				}
			}
		}
	}
	return total, nil
}

func (c *comparer) add(r *row) error {
	given, err := r.access.read()
	if r.problem == nil && r.user.text == "" {
		return errors.New("the row has no user id")
	}
	if err := cmp.Or(r.problem, r.checkUser(false), err); err != nil {
		return err
	}
	if updated, _ := readTime(r.access.updated); updated.After(c.exported) {
		c.exported = updated
	}
	// Each text is cloned, or it would keep its whole line in memory.
	user := strings.Clone(r.user.text)
	if schema.IsUUID(user) {
		user = strings.ToLower(user)
	}
	held := c.promises[user]
	// Google voids a period by ending it before its start.
	if !given.start.After(c.now) && !given.over(given.start) {
		for _, name := range given.entitlements {
			p := promise{strings.Clone(name), strings.Clone(r.store), strings.Clone(r.id.text), strings.Clone(r.order), given.end}
			switch i := slices.IndexFunc(held, func(p promise) bool { return p.entitlement == name }); {
			case i < 0:
				held = append(held, p)
			case !held[i].end.IsZero() && !given.over(held[i].end):
				held[i] = p
			}
		}
	}
	c.promises[user] = held
	return nil
}

// compare returns nil for a customer who has the same in both. The reason is empty if only a renewal sets them apart.
func (c *comparer) compare(ctx context.Context, user string) (*Difference, error) {
	holdings, err := customer.Load(ctx, c.ledger.Table, c.project, user)
	if err != nil {
		return nil, err
	}
	standing := customer.Assess(c.project, user, holdings, c.now)
	d := &Difference{User: user, Ours: standing.Entitlements()}
	var reasons, lapsedSince []string
	for _, p := range c.promises[user] {
		if given := (span{end: p.end}); given.over(c.now) {
			if c.exported.IsZero() || given.over(c.exported) {
				continue
			}
			lapsedSince = append(lapsedSince, p.entitlement)
			if slices.Contains(d.Ours, p.entitlement) || p.store != purchase.AppStore && p.store != purchase.PlayStore {
				continue
			}
			// It may have renewed since the export, and only a stored purchase can say that it has not.
			if heads, err := c.find(ctx, p); err != nil {
				return nil, err
			} else if len(heads) > 0 {
				continue
			}
		}
		if d.Export = append(d.Export, p.entitlement); !slices.Contains(d.Ours, p.entitlement) {
			reason, err := c.whyMissing(ctx, &standing, p)
			if err != nil {
				return nil, err
			}
			reasons = append(reasons, reason)
		}
	}
	if slices.Sort(d.Export); slices.Equal(d.Export, d.Ours) {
		return nil, nil
	}
	for _, name := range d.Ours {
		i := slices.IndexFunc(standing.Entries, func(e customer.Entry) bool { return slices.Contains(e.Entitlements, name) })
		switch {
		case slices.Contains(d.Export, name):
		case i < 0:
			reasons = append(reasons, name+" is a grant here")
		case !slices.Contains(lapsedSince, name) || !standing.Entries[i].From.Time().After(c.exported):
			e := &standing.Entries[i]
			reasons = append(reasons, fmt.Sprintf("%s (%s) unlocks %s here", e.Transaction.ProductID, e.Purchase.OriginalID, name))
		}
	}
	d.Reason = strings.Join(slices.Compact(reasons), "; ")
	return d, nil
}

func (c *comparer) find(ctx context.Context, p promise) ([]*schema.Head, error) {
	return findPurchase(ctx, c.ledger, c.project, &row{store: p.store, id: field{text: p.id}, order: p.order})
}

// whyMissing says why a customer lacks what a row gives them.
func (c *comparer) whyMissing(ctx context.Context, standing *customer.Standing, p promise) (string, error) {
	if p.store == promotional {
		return "the promotional " + p.entitlement + " is not imported, or was withdrawn here", nil
	}
	if p.store != purchase.AppStore && p.store != purchase.PlayStore {
		return "bought through " + p.store + ", which Counterfoil does not have", nil
	}
	heads, err := c.find(ctx, p)
	if err != nil || len(heads) == 0 {
		return p.store + " purchase " + p.id + " is not imported", err
	}
	for i := range standing.Entries {
		e := &standing.Entries[i]
		switch product := e.Transaction.ProductID; {
		case e.Purchase.OriginalID != heads[0].Summary.OriginalID:
		case e.Withheld != "":
			return fmt.Sprintf("purchase %s is withheld here (%s)", p.id, e.Withheld), nil
		case e.State.Status() != status.Active:
			return fmt.Sprintf("purchase %s is %s here", p.id, e.State), nil
		default:
			return fmt.Sprintf("the catalogue does not give %s for %s", p.entitlement, product), nil
		}
	}
	if len(heads[0].Owners) == 0 {
		return "purchase " + p.id + " has no owner here", nil
	}
	if heads[0].Owner(standing.User) >= 0 {
		return "purchase " + p.id + " does not unlock " + p.entitlement + " here", nil
	}
	return "purchase " + p.id + " belongs to " + heads[0].Owners[0].User + " here", nil
}
