package ledger

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	minute status.Instant = 60 * 1000
	hour                  = 60 * minute
	day                   = 24 * hour
)

// MarkChecked records that a purchase was dealt with at an instant: Apple was asked and had nothing
// to add, or cannot be asked. It records an expiry that time has brought, and schedules the next check.
func (l *Ledger) MarkChecked(ctx context.Context, project *config.Project, id schema.PurchaseID, at time.Time) error {
	return l.change(ctx, project, id, func(e *edit) error {
		e.cause.source = sourceSchedule
		e.markDealtWith(status.At(at))
		return nil
	})
}

// Postpone records that a check failed, and holds the next one back: five minutes at first, doubling
// to six hours, and at least until notBefore. The facts, and so the customer's access, stay as they are.
func (l *Ledger) Postpone(ctx context.Context, project *config.Project, id schema.PurchaseID, notBefore time.Time) error {
	return l.change(ctx, project, id, func(e *edit) error {
		e.cause.source = sourceSchedule
		e.postpone(status.At(notBefore))
		return nil
	})
}

func (e *edit) postpone(notBefore status.Instant) {
	s := &e.head.Schedule
	s.NotBefore = max(notBefore, e.now+min(5*minute<<min(s.Failures, 7), 6*hour))
	s.Failures++
}

// CheckUnconfirmed makes due those of the purchases that their store did not list at their last check.
// Keys are those of heads. One that cannot be read is passed over.
func (l *Ledger) CheckUnconfirmed(ctx context.Context, project *config.Project, keys []storage.Key) error {
	return inBatches(ctx, l, project, keys, purchasesPerCommit, func(u *unit, batch []storage.Key) error {
		if err := u.fetch(batch...); err != nil {
			return err
		}
		for _, key := range batch {
			item := u.seen[key]
			head, err := schema.Decode[*schema.Head](item)
			if err != nil || head == nil || head.Schedule.Confirmed || item.Queue == "" || status.At(item.DueAt) <= u.now {
				continue
			}
			// A check that was asked for at a later time is still made then.
			head.Schedule.Wanted, head.Schedule.NotBefore = cmp.Or(head.Schedule.Wanted, u.now), 0
			due := schema.Item(key, *head)
			due.Queue, due.DueAt = item.Queue, u.now.Time()
			u.put(due, together)
		}
		return nil
	})
}

// checkUnsigned asks for a check with the store when an unsigned notification changed the facts. It also asks
// when the notification disagrees with stored renewal info of the same date, since only the store can say which
// is right. The check waits until the notification's own date has passed, or its answer would count as older.
func (e *edit) checkUnsigned(stated status.Renewal, dated status.Instant) {
	kept, s := e.newFacts.Renewal, &e.head.Schedule
	tied := stated.Intent.Said == kept.Intent.Said && stated.Intent != kept.Intent ||
		stated.Next.Said != 0 && stated.Next.Said+1 >= kept.Next.Said && stated.Next.ProductID != kept.Next.ProductID
	if e.factsChanged() || tied && s.Wanted == 0 {
		s.Wanted, s.Unsigned = max(s.Wanted, e.now), e.now
		if dated > e.now {
			s.Wanted = max(s.Wanted, dated+minute)
		}
	}
}

// markChecked records that the store listed the purchase.
func (e *edit) markChecked(at status.Instant) {
	e.markDealtWith(at)
	s := &e.head.Schedule
	s.Confirmed = true
	if s.Unsigned != 0 {
		// The answer may have been about another purchase. Only [Ledger.Correct] settles a doubt.
		s.Wanted = e.before.Schedule.Wanted
	}
}

func (e *edit) markDealtWith(at status.Instant) {
	e.checked = true
	wanted := e.before.Schedule.Wanted
	// A request made after Apple was asked still stands.
	if wanted <= at {
		wanted = 0
	}
	e.head.Schedule = schema.Schedule{Checked: max(at, e.head.Schedule.Checked), Wanted: wanted, Unsigned: e.head.Schedule.Unsigned}
}

// nextCheck says when the purchase is next due, or zero for never.
func (e *edit) nextCheck(periods []status.Period) (status.Instant, error) {
	s := e.head.Schedule
	if s.Wanted != 0 {
		return max(s.Wanted, s.NotBefore), nil
	}
	// A renewal that an upgrade made void has no end to wait for.
	periods = slices.DeleteFunc(slices.Clone(periods), func(p status.Period) bool { return p.Void() })
	if len(periods) == 0 {
		if due := e.stores.Named(e.newFacts.Store).NextCheck(&e.head, nil); due != 0 {
			return max(due, s.NotBefore), nil
		}
		return 0, nil
	}
	last := periods[len(periods)-1]
	// Stacking only ever moves a pass's end later, so only a check after its own end needs to know by how much.
	if last.Stacks() && last.Until <= s.Checked && e.head.Announced.Expiry == 0 {
		if stored := e.seen[e.id.Head()]; !e.checked && stored.Queue != "" && e.taker == "" {
			return max(status.At(stored.DueAt), s.NotBefore), nil
		}
		record, begun, err := e.current()
		if err != nil {
			return 0, err
		}
		if begun {
			last = record.Period
		}
	}
	due := e.stores.Named(e.newFacts.Store).NextCheck(&e.head, &last)
	t := &last.Transaction
	if _, listed := e.project.Products.Find(t.ProductID); !listed && t.Kind == status.Consumable && s.Checked-t.Start < 30*day {
		// The check credits it, once the catalogue has it.
		due = s.Checked + day
	}
	mayHaveRenewed := t.Kind == status.AutoRenewable && e.newFacts.Renewal.Intent.On(true) && e.now < s.Missing+90*day
	if s.Unknown && (mayHaveRenewed || last.Until == 0 || last.Until > e.now) {
		// Either the store or withhold_unknown may change its mind.
		due = min(cmp.Or(due, s.Checked+day), s.Checked+day)
	}
	if due == 0 {
		return 0, nil
	}
	return max(due, s.NotBefore), nil
}
