package ledger

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Whoever knows a shared secret can forge an unsigned notification. This file limits what one can do before the store
// is asked, and undoes the rest afterwards.

// storeLag is how long a store may take to list what it has just sold.
const storeLag = hour

// The reasons of a [purchase.Corrected] event.
const (
	neverSold    = "never_sold"
	wrongDetails = "wrong_details"
	wrongOwner   = "wrong_owner"
)

// withoutUnsignedTokens lets an unsigned notification name an owner only for a purchase that is new to us.
// Any other token waits for the store to repeat it.
func (e *edit) withoutUnsignedTokens(facts status.Purchase) status.Purchase {
	if !e.existed || e.cause.source != string(status.NotificationV1) {
		return facts
	}
	var known string
	for _, t := range e.before.Summary.Transactions {
		known = cmp.Or(t.AccountToken, known)
	}
	facts.Transactions = slices.Clone(facts.Transactions)
	for i := range facts.Transactions {
		if t := &facts.Transactions[i]; t.AccountToken != known {
			t.AccountToken = ""
		}
	}
	return facts
}

// appAfter returns the purchase's app once facts are merged. An unsigned notification cannot move it to another of
// the project's apps, where no check would find it, and signed proof corrects one that such a notification named.
func (e *edit) appAfter(facts status.Purchase) string {
	switch {
	case e.cause.source == string(status.NotificationV1):
		return cmp.Or(e.oldFacts.BundleID, facts.BundleID)
	case e.before.InDoubt():
		return cmp.Or(facts.BundleID, e.oldFacts.BundleID)
	}
	return e.newFacts.BundleID
}

// recountUnsigned takes back credits that were counted from an unsigned notification, if a signed proof gives another
// product or quantity, or a date before credits_since. Closing the edit credits the right amount.
func (e *edit) recountUnsigned() error {
	for i := range e.oldFacts.Transactions {
		was := &e.oldFacts.Transactions[i]
		if !was.Unsigned || len(e.head.Credits) == 0 {
			continue
		}
		is, since := e.newFacts.Find(was.ID()), status.Instant(e.project.CreditsSince)
		if is != nil && !is.Unsigned && (!sameGoods(was, is) || is.Start < since && was.Start >= since) {
			if err := e.takeBack(was, wrongDetails, true); err != nil {
				return err
			}
		}
	}
	return nil
}

// Correct compares a purchase that is [schema.Head.InDoubt] with what its store answered at an instant. It removes what
// only unsigned notifications said and the store denies. Call it before recording the answer, which adds the rest.
// Gone reports that nothing was left of the purchase.
func (l *Ledger) Correct(ctx context.Context, project *config.Project, id schema.PurchaseID, found *Finding, asked time.Time) (gone bool, err error) {
	var answer status.Purchase
	if i := slices.IndexFunc(found.Purchases, func(p status.Purchase) bool { return p.OriginalID == id.OriginalID }); i >= 0 {
		answer = found.Purchases[i]
	}
	err = l.transact(ctx, project, func(u *unit) error {
		gone = false
		e, err := u.open(id)
		if err != nil || !e.existed || e.head.Schedule.Unsigned > status.At(asked) {
			return err
		}
		e.cause.source = string(status.Fetched)
		c := correction{edit: e, answer: answer, denies: found.Denies, asked: status.At(asked)}
		if err := c.apply(); err != nil {
			return err
		}
		if gone = len(e.newFacts.Transactions) == 0; gone {
			return c.removePurchase()
		}
		_, err = e.close()
		return err
	})
	return gone && err == nil, err
}

// correction is one attempt at [Ledger.Correct].
type correction struct {
	*edit
	answer status.Purchase
	denies func(*status.Period) bool
	asked  status.Instant
	// changed has the stored transactions that were wrong, and told counts the events about them.
	changed []status.Transaction
	told    int
	// unsettled says that the doubt outlasts this answer, and again when to ask next because of it.
	unsettled bool
	again     status.Instant
}

func (c *correction) apply() error {
	if err := c.recallAll(); err != nil {
		return err
	}
	if err := c.disown(); err != nil {
		return err
	}
	c.unsettled = len(c.answer.Transactions) == 0
	facts := c.oldFacts
	facts.Transactions = nil
	periods := status.Periods(c.oldFacts, c.project.Products)
	// The newest first, since only so many get an event.
	for i, stored := range slices.Backward(c.oldFacts.Transactions) {
		right, reason := c.judge(stored, &periods[i])
		if reason != neverSold {
			facts.Transactions = append(facts.Transactions, right)
		}
		if reason != "" {
			if err := c.undo(&stored, &right, reason); err != nil {
				return err
			}
		}
	}
	if c.falseGrace() {
		facts.Renewal.Grace = status.Grace{}
		if err := c.takeBack(&periods[len(periods)-1].Transaction, wrongDetails, false); err != nil {
			return err
		}
	}
	c.newFacts = status.Merge(facts)
	c.rewriteHistory()

	s := &c.head.Schedule
	if s.Wanted <= c.asked {
		s.Wanted = 0
	}
	s.Wanted = max(s.Wanted, c.again)
	if !c.unsettled && s.Wanted == 0 {
		s.Unsigned = 0
	}
	return nil
}

// judge returns a stored transaction as it should be, and the reason if that is not as it is.
func (c *correction) judge(stored status.Transaction, period *status.Period) (status.Transaction, string) {
	listed := c.listed(&stored)
	// What an earlier release stored has no mark, but has its source, and a stamp if the store ever stated it.
	unsigned := stored.Unsigned || len(c.answer.Transactions) > 0 && stored.Source == status.NotificationV1 && stored.Stamps.Cleared == 0 && stored.Expires != 0
	settled := c.before.Schedule.Unsigned + storeLag
	switch {
	case listed != nil && stored.Source != status.NotificationV1 && stored.Said > c.asked:
		// Signed proof has overtaken the answer.
		c.again = max(c.again, stored.Said+minute)
	case listed != nil:
		if right := c.amended(stored, listed); differs(&stored, &right) {
			return right, wrongDetails
		}
	case !unsigned:
	case c.denies == nil || !c.denies(period):
		c.unsettled = true
	case c.asked < settled && (stored.Expires == 0 || stored.Expires > c.asked) && !c.contradicted(&stored):
		c.again = max(c.again, settled)
	default:
		return stored, neverSold
	}
	return stored, ""
}

func (c *correction) listed(stored *status.Transaction) *status.Transaction {
	for _, id := range stored.IDs {
		if t := c.answer.Find(id); t != nil {
			return t
		}
	}
	i := slices.IndexFunc(c.answer.Transactions, func(t status.Transaction) bool { return t.WebOrderID != "" && t.WebOrderID == stored.WebOrderID })
	if i < 0 {
		return nil
	}
	return &c.answer.Transactions[i]
}

// contradicted reports a period that lies within another of the same product, which no lag explains.
func (c *correction) contradicted(stored *status.Transaction) bool {
	return slices.ContainsFunc(c.answer.Transactions, func(t status.Transaction) bool {
		return t.ProductID == stored.ProductID && t.Revoked == 0 && t.UpgradeSaid == 0 && stored.Expires != 0 && stored.Expires <= t.Expires
	})
}

// amended takes from the store each field that merging would not mend. Merging lifts a false refund.
func (c *correction) amended(t status.Transaction, listed *status.Transaction) status.Transaction {
	t.IDs = slices.DeleteFunc(slices.Clone(t.IDs), func(id string) bool { other := c.answer.Find(id); return other != nil && other != listed })
	t.ProductID, t.Quantity, t.WebOrderID = listed.ProductID, listed.Quantity, cmp.Or(listed.WebOrderID, t.WebOrderID)
	if listed.Start > t.Start+rounding {
		t.Start, t.OriginalStart = listed.Start, listed.OriginalStart
	}
	// A row that only repeats an old receipt knows nothing of extensions, upgrades or tokens.
	if listed.Source != status.Fetched {
		if listed.Expires == 0 {
			t.Expires = 0
		}
		return t
	}
	t.Expires, t.Ownership = listed.Expires, cmp.Or(listed.Ownership, t.Ownership)
	if listed.UpgradeSaid == 0 {
		t.UpgradeSaid = 0
	}
	if t.AccountToken != listed.AccountToken {
		t.AccountToken = ""
	}
	if listed.PeriodType == "" && t.PeriodType != status.WinBack && t.PeriodType != status.Retention {
		t.PeriodType, t.OfferID = "", ""
	}
	return t
}

// differs ignores what the store merely adds, such as an extension.
func differs(stored, right *status.Transaction) bool {
	return !sameGoods(stored, right) || len(stored.IDs) != len(right.IDs) || stored.Start != right.Start ||
		stored.Expires > right.Expires+rounding || stored.UpgradeSaid != right.UpgradeSaid || stored.PeriodType != right.PeriodType ||
		stored.AccountToken != right.AccountToken || stored.WebOrderID != "" && stored.WebOrderID != right.WebOrderID
}

func sameGoods(a, b *status.Transaction) bool {
	return a.ProductID == b.ProductID && max(a.Quantity, 1) == max(b.Quantity, 1)
}

// falseGrace reports a running grace period that the store denies, with no new period to explain its end.
func (c *correction) falseGrace() bool {
	held, stated := c.oldFacts.Renewal.Grace, c.answer.Renewal.Grace
	return held.End > c.now && stated.Said != 0 && stated.End < held.End-rounding && c.answer.Renewal.Billing.ExpirationIntent != "cancelled" &&
		!slices.ContainsFunc(c.answer.Transactions, func(t status.Transaction) bool { return c.oldFacts.Find(t.ID()) == nil })
}

// disown removes an owner whom only a false token named. Nobody has shown proof of the purchase, or it would not be all unsigned.
func (c *correction) disown() error {
	all := c.oldFacts.Transactions
	if len(c.head.Owners) == 0 || c.head.Moved != 0 || slices.ContainsFunc(all, func(t status.Transaction) bool { return !t.Unsigned }) {
		return nil
	}
	i := slices.IndexFunc(all, func(t status.Transaction) bool {
		listed := c.listed(&t)
		return t.AccountToken != "" && listed != nil && listed.Source == status.Fetched && listed.AccountToken != t.AccountToken
	})
	if i < 0 {
		return nil
	}
	err := c.takeBack(&all[i], wrongOwner, true)
	// The purchase is left as one that never had an owner, and not as one whose owner was deleted.
	c.head.Owners, c.head.Token, c.head.Payer, c.head.Announced = nil, "", schema.Payer{}, schema.Announced{}
	return err
}

// undo reverses what a wrong transaction brought: its credits and, if it was never sold, its pointers.
func (c *correction) undo(stored, right *status.Transaction, reason string) error {
	c.changed = append(c.changed, *stored)
	recount := reason == neverSold || !sameGoods(stored, right)
	if c.told++; c.told*len(c.head.Owners) <= maxEventsPerChange/2 || recount && len(c.head.Credits) > 0 {
		if err := c.takeBack(stored, reason, recount); err != nil {
			return err
		}
	}
	if reason != neverSold {
		return nil
	}
	for _, id := range stored.IDs {
		key := schema.PointerKey(c.project.ID, c.id.Realm, id)
		target, _, err := read[string](c.unit, key)
		if err != nil {
			return err
		}
		if target == c.id.OriginalID {
			c.stage(storage.Delete, storage.Item{Key: key}, aheadPointers)
		}
	}
	return nil
}

// takeBack tells the owners that a transaction was wrong. With recount, it also removes the credits that it gave.
func (e *edit) takeBack(t *status.Transaction, reason string, recount bool) error {
	ev := e.describe(purchase.Corrected, &status.Period{Transaction: *t}, e.now)
	ev.Reason, ev.Price, ev.Currency = reason, nil, ""
	i := slices.IndexFunc(e.head.Credits, func(c schema.Credit) bool { return slices.Contains(t.IDs, c.TransactionID) })
	if recount && i >= 0 {
		if credit := e.head.Credits[i]; credit.Held && creditsOwner(&e.before) != "" {
			ev.Credits = scaled(credit.InBalance(), -1)
			if _, err := e.adjust(creditsOwner(&e.before), e.id.Realm, ev.Credits); err != nil {
				return err
			}
		}
		e.head.Credits = slices.Delete(e.head.Credits, i, i+1)
	}
	for _, owner := range e.head.Owners {
		e.emit(owner.User, ev, false)
		ev.Credits = nil
	}
	return nil
}

// rewriteHistory splits the corrected facts anew. Archived copies of what changed go, or they would be merged back in.
func (c *correction) rewriteHistory() {
	if len(c.changed) == 0 {
		c.head.Summary.Renewal = c.newFacts.Renewal
		return
	}
	for i := range c.changed {
		if key := c.id.Period(&c.changed[i]); c.seen[key].Version != 0 {
			when := aheadHistory
			if len(c.changed) <= maxEventsPerChange {
				when = together
			}
			c.stage(storage.Delete, storage.Item{Key: key}, when)
		}
	}
	if n := len(c.newFacts.Transactions); n > 0 {
		// A period that was never sold must not hide the next payment.
		c.head.Payer.At = min(c.head.Payer.At, c.newFacts.Transactions[n-1].Start)
	}
	c.newFacts.Earlier = status.Earlier{}
	c.head.Summary, c.older = c.newFacts.Trim(c.now.Time())
	c.head.HasHistory = c.head.HasHistory || len(c.older) > 0
}

// removePurchase deletes a purchase that was never sold. Its receipt stays, since real purchases may share it.
func (c *correction) removePurchase() error {
	items, err := c.query(storage.Range{Partition: c.id.Partition()})
	if err != nil {
		return err
	}
	for _, item := range items {
		c.stage(storage.Delete, storage.Item{Key: item.Key}, aheadHistory)
	}
	c.delete(c.id.Head())
	c.head.Owners = nil
	_, err = c.updateViews()
	return err
}
