package ledger

import (
	"bytes"
	"context"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// edit is a change to one purchase. Between open and close the caller changes facts and owners;
// close derives everything that follows: credits, events, views and the next check.
type edit struct {
	*unit
	id      schema.PurchaseID
	existed bool
	cause   cause

	before, head schema.Head
	// oldFacts and newFacts are the summary with the older periods that the change touches, before and after it.
	oldFacts, newFacts status.Purchase
	// older are the periods to keep outside the summary.
	older []status.Transaction
	// recalledAll says that oldFacts has every stored period.
	recalledAll bool

	// presumedWrong says that the previous owner turned out to be no user, so this is no transfer.
	presumedWrong bool
	// corrected says that an import has replaced the owners of an earlier one, and onlyConfirmed that it found the owner right.
	corrected, onlyConfirmed bool
	// taker is the user whose claim made them an owner, and tokenNamesClaimant says that a new token names the one who claims.
	taker              string
	tokenNamesClaimant bool
	// returned is when the posted proof shows that the customer last paid after a lapse.
	returned status.Instant
	// follows is the product of the purchase that this one has just replaced, if any.
	follows string
	// checked says that this is a check, after which a period that has ended may be called expired.
	checked bool
	// silent leaves the timelines to the caller, and keepBalance the credits that are already held.
	silent, keepBalance bool
}

// cause is what the events of a change say brought it about.
type cause struct {
	source, notification, reason string
	quiet                        bool
}

// Sources of events, beside those of facts.
const (
	sourceAdmin    = "admin"
	sourceImport   = "import"
	sourceSchedule = "schedule"
)

func (u *unit) open(id schema.PurchaseID) (*edit, error) {
	before, existed, err := read[schema.Head](u, id.Head())
	if before.Payer.At == 0 {
		before.Payer = payerOf(slices.DeleteFunc(slices.Clone(before.Owners), func(o schema.Owner) bool { return o.Presumed }))
	}
	if u.now-before.Payer.At >= justPaid {
		before.Payer.Proof = 0
	}
	e := &edit{unit: u, id: id, existed: existed, before: before, head: before, oldFacts: before.Summary, newFacts: before.Summary}
	e.head.Realm = id.Realm
	e.head.Owners = slices.Clone(before.Owners)
	e.head.Credits = slices.Clone(before.Credits)
	return e, err
}

// change applies fn to a stored purchase, in a commit of its own.
func (l *Ledger) change(ctx context.Context, project *config.Project, id schema.PurchaseID, fn func(*edit) error) error {
	return l.transact(ctx, project, func(u *unit) error {
		e, err := u.open(id)
		if err != nil {
			return err
		}
		if !e.existed {
			return ErrNotFound
		}
		if err := fn(e); err != nil {
			return err
		}
		_, err = e.close()
		return err
	})
}

func (e *edit) factsChanged() bool {
	return !bytes.Equal(schema.Encode(e.oldFacts), schema.Encode(e.newFacts))
}

func (e *edit) close() (changed bool, err error) {
	periods := status.Periods(e.newFacts, e.project.Products)
	credited, err := e.settleCredits(periods)
	if err != nil {
		return false, err
	}
	e.noteReturn(periods)
	e.head.Consumable = plainConsumable(periods, e.project.Products)
	if err := e.handOver(periods); err != nil {
		return false, err
	}
	eventful, err := e.announce(periods, credited)
	if err != nil {
		return false, err
	}
	archived, err := e.archive(eventful)
	if err != nil {
		return false, err
	}
	if len(without(e.before.Owners, e.head.Owners...)) > 0 {
		e.head.Device = ""
	}
	mended, err := e.updateViews()
	if err != nil {
		return false, err
	}
	data := schema.Encode(e.head)
	if !archived && e.existed && bytes.Equal(data, schema.Encode(e.before)) {
		if mended {
			e.guard(e.id.Head())
		}
		return mended, nil
	}
	if err := e.noteMentions(); err != nil {
		return false, err
	}
	due, err := e.nextCheck(periods)
	if err != nil {
		return false, err
	}
	item := schema.Item(e.id.Head(), e.head)
	if due != 0 {
		item.Queue, item.DueAt = schema.VerifyQueue(e.project.ID, schema.ShardOf(item.Key)), due.Time()
	}
	e.put(item, together)
	e.noteGaps(periods)
	return true, nil
}

// evaluate says how the purchase stands now, by itself.
func (e *edit) evaluate() (status.Record, bool) {
	records := status.Evaluate([]status.Purchase{e.newFacts}, e.project.Products, e.now.Time())
	if len(records) == 0 {
		return status.Record{}, false
	}
	return records[0], true
}

// current says how the purchase stands now. A pass is placed among its owner's others, at the cost of a read.
func (e *edit) current() (status.Record, bool, error) {
	record, ok := e.evaluate()
	if !ok || !record.Stacks() || len(e.head.Owners) == 0 {
		return record, ok, nil
	}
	// An account speaks for the purchase before an install does.
	accounts, _ := byKind(e.head.Owners)
	user := append(accounts, e.head.Owners[0])[0].User
	return e.stacked(user, e.head.ViewFor(user, e.newFacts))
}

// noteGaps reports what the operator has to add to the catalogue (rules 9 and 11).
func (e *edit) noteGaps(periods []status.Period) {
	if len(periods) == 0 || purchase.IsApp(e.id.OriginalID) {
		return
	}
	last := &periods[len(periods)-1]
	product := last.Transaction.ProductID
	if _, listed := e.project.Products.Find(product); !listed {
		e.gaps[product] = "the product is not in the catalogue"
	} else if last.NoLength {
		e.gaps[product] = "the product needs a duration, or a type, in the catalogue"
	}
}
