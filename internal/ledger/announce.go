package ledger

import (
	"cmp"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// maxEventsPerChange keeps a purchase's events, across its owners, within one commit. The latest are kept.
const maxEventsPerChange = 36

// announce writes the edit's events into its owners' timelines, and returns the transaction ids that
// they name. A purchase with no owner has no timeline: its first owner hears how it stands then.
func (e *edit) announce(periods []status.Period, credited map[string]map[string]int64) (map[string]bool, error) {
	if len(periods) == 0 {
		return nil, nil
	}
	if len(e.head.Owners) == 0 {
		e.announceUnowned(periods)
		return nil, nil
	}
	e.head.Announced.Since = cmp.Or(e.head.Announced.Since, e.now)
	earlier, err := e.predecessor()
	if err != nil {
		return nil, err
	}
	var stayed, joined, left []string
	var carriesOn bool
	for _, owner := range e.head.Owners {
		heir := ownerIndex(earlier.Owners, owner.User) >= 0
		if carriesOn = carriesOn || heir; heir || ownerIndex(e.before.Owners, owner.User) >= 0 {
			stayed = append(stayed, owner.User)
		} else {
			joined = append(joined, owner.User)
		}
	}
	for _, owner := range e.before.Owners {
		if ownerIndex(e.head.Owners, owner.User) < 0 {
			left = append(left, owner.User)
		}
	}
	var changes []purchase.Event
	if carriesOn {
		changes = e.succession(&earlier.Summary, periods)
	} else {
		changes, err = e.changes(periods, len(e.before.Owners) == 0)
	}
	if err != nil || e.silent {
		return nil, err
	}

	tell := func(user string, ev purchase.Event) {
		if schema.SameUser(user, creditsOwner(&e.head)) {
			ev.Credits = credited[ev.TransactionID]
		} else if ev.Type == purchase.Credited {
			return
		}
		e.emit(user, ev, e.cause.quiet)
	}
	last := &periods[len(periods)-1]
	if len(left) > 0 && len(joined)+len(stayed) > 0 && !e.presumedWrong {
		to := cmp.Or(e.taker, slices.Concat(joined, stayed)[0])
		for _, from := range left {
			ev := e.describe(purchase.Transferred, last, e.now)
			ev.PreviousUserID, ev.Price, ev.Currency = from, nil, ""
			e.emit(to, ev, e.cause.quiet)
		}
		stayed, joined = slices.Concat(stayed, joined), nil
	}
	for _, user := range joined {
		for i, ev := range e.introduction(periods) {
			if i == 0 && len(left) > 0 {
				ev.PreviousUserID = left[0]
			}
			tell(user, ev)
		}
	}
	if len(stayed) == 0 {
		return nil, nil
	}
	changes = append(changes, e.lateCredits(periods, credited, changes)...)
	changes = changes[max(0, len(changes)-maxEventsPerChange/len(stayed)):]
	eventful := map[string]bool{}
	for _, ev := range changes {
		eventful[ev.TransactionID] = true
		for _, user := range stayed {
			tell(user, ev)
		}
	}
	return eventful, nil
}

// changes lists what the edit changed. For a first owner, a lapse that is already past counts as told.
func (e *edit) changes(periods []status.Period, firstOwner bool) ([]purchase.Event, error) {
	var changes []purchase.Event
	if !firstOwner {
		changes = e.periodChanges(periods)
	}
	record, begun := e.evaluate()
	if begun && record.Stacks() {
		if !e.checked || record.State != status.StateExpired || e.head.Announced.Expiry != 0 {
			return changes, nil
		}
		var err error
		if record, _, err = e.current(); err != nil {
			return nil, err
		}
	}
	if !begun {
		return changes, nil
	}
	changes = append(changes, e.lapse(&record, e.checked || firstOwner)...)
	if record.Transaction.Kind == status.AutoRenewable {
		changes = append(changes, e.preferenceChange(&record, changes)...)
		changes = append(changes, e.commitmentChange(&record)...)
	}
	return changes, nil
}

// introduction is what a new owner hears: the latest period of a subscription, or each item.
func (e *edit) introduction(periods []status.Period) []purchase.Event {
	count := maxEventsPerChange / 4
	if periods[0].Transaction.Kind == status.AutoRenewable {
		count = min(count, len(status.Lots(periods, len(periods)-1)))
	}
	var events []purchase.Event
	for i := max(0, len(periods)-count); i < len(periods); i++ {
		p := &periods[i]
		ev := e.describe(purchase.Purchased, p, p.From)
		if e.follows != "" && e.follows != ev.ProductID {
			ev.Type, ev.PreviousProductID = purchase.ProductChanged, e.follows
		}
		if p.AddsSeats && len(events) > 0 {
			ev.Type = purchase.SeatsAdded
		}
		events = append(events, ev)
		if p.RevokedAt != 0 {
			events = append(events, moneyBack(e.revocation(p), nil, p))
		}
	}
	return events
}

// lateCredits tells of each change to a balance that no other event accounts for.
func (e *edit) lateCredits(periods []status.Period, credited map[string]map[string]int64, others []purchase.Event) []purchase.Event {
	var events []purchase.Event
	for i := range periods {
		id := periods[i].Transaction.ID()
		if credited[id] != nil && !slices.ContainsFunc(others, func(ev purchase.Event) bool { return ev.TransactionID == id }) {
			events = append(events, e.describe(purchase.Credited, &periods[i], e.now))
		}
	}
	return events
}

// stamp gives an event its id and the time.
func (u *unit) stamp(ev *purchase.Event) {
	ev.ID, ev.RecordedAt = purchase.NewEventID(u.now.Time()), isotime.Time(u.now)
	ev.OccurredAt = cmp.Or(ev.OccurredAt, ev.RecordedAt)
	ev.KeyName = purchase.KeyName(u.ctx)
}

// emit adds an event to a user's timeline and to the feed, by way of the outbox if anyone listens. One that names
// another user is copied to their timeline under the same id, and is sent once.
func (u *unit) emit(user string, ev purchase.Event, quiet bool) {
	u.stamp(&ev)
	ev.UserID = user
	item := schema.Item(u.customer(user).Event(ev.ID), ev)
	schema.ListInFeed(&item, ev.Environment)
	if !quiet && u.project.SendsEvents() {
		item.Queue, item.DueAt = schema.OutboxQueue(schema.ShardOf(item.Key)), u.now.Time()
	}
	u.noteEvent(&ev, quiet)
	u.put(item, together)
	if ev.PreviousUserID != "" {
		write(u, u.customer(ev.PreviousUserID).Event(ev.ID), ev)
	}
}
