package ledger

import (
	"context"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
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
		e.markChecked(status.At(at))
		return nil
	})
}

// Postpone records that a check failed, and holds the next one back: five minutes at first, doubling
// to six hours, and at least until notBefore. The facts, and so the customer's access, stay as they are.
func (l *Ledger) Postpone(ctx context.Context, project *config.Project, id schema.PurchaseID, notBefore time.Time) error {
	return l.change(ctx, project, id, func(e *edit) error {
		e.cause.source = sourceSchedule
		s := &e.head.Schedule
		s.NotBefore = max(status.At(notBefore), e.now+min(5*minute<<min(s.Failures, 7), 6*hour))
		s.Failures++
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
		s.Wanted = max(s.Wanted, e.now)
		if dated > e.now {
			s.Wanted = max(s.Wanted, dated+minute)
		}
	}
}

func (e *edit) markChecked(at status.Instant) {
	e.checked = true
	wanted := e.before.Schedule.Wanted
	// A request made after Apple was asked still stands.
	if wanted <= at {
		wanted = 0
	}
	e.head.Schedule = schema.Schedule{Checked: max(at, e.head.Schedule.Checked), Wanted: wanted}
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
	if _, listed := e.project.Products[t.ProductID]; !listed && t.Kind == status.Consumable && s.Checked-t.Start < 30*day {
		// The check credits it, once the catalogue has it.
		due = s.Checked + day
	}
	if due == 0 {
		return 0, nil
	}
	return max(due, s.NotBefore), nil
}
