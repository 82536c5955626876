package ledger

import (
	"bytes"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// readWholeHistory is the number of named periods from which one range read beats reading each.
const readWholeHistory = 20

// merge adds facts to the purchase, reading only the older periods that they name.
func (e *edit) merge(facts status.Purchase) error {
	if err := e.recall(facts); err != nil {
		return err
	}
	facts = e.withoutUnsignedTokens(facts)
	e.newFacts = status.Merge(e.oldFacts, facts)
	if e.before.HasHistory && !e.recalledAll && (e.summaryMovedBack() || e.namesAnOldUpgrade()) {
		if err := e.recallAll(); err != nil {
			return err
		}
		e.newFacts = status.Merge(e.oldFacts, facts)
	}
	e.newFacts.BundleID = e.appAfter(facts)
	e.head.Summary, e.older = e.newFacts.Trim(e.now.Time())
	e.head.HasHistory = e.head.HasHistory || len(e.older) > 0
	e.pointTo(facts)
	if err := e.recountUnsigned(); err != nil {
		return err
	}
	return e.logRenewal(facts.Renewal)
}

func (e *edit) recall(facts status.Purchase) error {
	if len(facts.Transactions) >= readWholeHistory {
		return e.recallAll()
	}
	if !e.before.HasHistory {
		return nil
	}
	if e.namesOldSeats(facts) || e.namesOldTestPeriod(facts) {
		return e.recallAll()
	}
	var keys []storage.Key
	for i := range facts.Transactions {
		if t := &facts.Transactions[i]; e.before.Summary.Find(t.ID()) == nil {
			keys = append(keys, e.id.Period(t))
		}
	}
	if err := e.fetch(keys...); err != nil {
		return err
	}
	var items []storage.Item
	for _, key := range keys {
		if item := e.seen[key]; item.Version != 0 {
			items = append(items, item)
		}
	}
	return e.remember(items)
}

// namesOldSeats reports a group's period from before the summary. It may have other transactions, which are not named.
func (e *edit) namesOldSeats(facts status.Purchase) bool {
	held := e.before.Summary.Transactions
	return slices.ContainsFunc(facts.Transactions, func(t status.Transaction) bool {
		return t.Start < held[0].Start-rounding && (t.ForGroup() || held[0].ForGroup())
	})
}

// namesOldTestPeriod reports a test period from before the summary. Without those in between, the summary would seem
// to follow a lapse, and so to start sandbox_limit again.
func (e *edit) namesOldTestPeriod(facts status.Purchase) bool {
	held := &e.before.Summary
	return held.Earlier.Bought != 0 && slices.ContainsFunc(facts.Transactions, func(t status.Transaction) bool {
		return t.Start < held.Transactions[0].Start-rounding
	})
}

// recallAll also finds what went ahead of a commit that then failed, which no head mentions.
func (e *edit) recallAll() error {
	e.recalledAll = true
	items, err := e.query(storage.Range{Partition: e.id.Partition(), Prefix: schema.PeriodPrefix})
	if err != nil {
		return err
	}
	return e.remember(items)
}

func (e *edit) remember(items []storage.Item) error {
	periods, err := schema.DecodeAll[status.Transaction](items)
	if len(periods) > 0 {
		e.oldFacts = status.Merge(e.oldFacts, status.Purchase{Transactions: periods})
	}
	return err
}

// summaryMovedBack reports that a period in the summary turned out to have started earlier, so that
// one outside it may now be the last. Copies dated by their restore do this.
func (e *edit) summaryMovedBack() bool {
	return slices.ContainsFunc(e.before.Summary.Transactions, func(was status.Transaction) bool {
		return was.Kind != status.Consumable && e.newFacts.Find(was.ID()).Start < was.Start-rounding
	})
}

// namesAnOldUpgrade reports a period from before the summary that was cut short. Only the period after it says when.
func (e *edit) namesAnOldUpgrade() bool {
	first := e.before.Summary.Transactions[0].Start
	return slices.ContainsFunc(e.newFacts.Transactions, func(t status.Transaction) bool {
		return t.Start < first && (t.UpgradeSaid != 0 || t.Expires > first+rounding)
	})
}

// rounding is how much two sources can differ on one date: receipts drop the milliseconds.
const rounding status.Instant = 1000

func near(a, b status.Instant) bool { return max(a-b, b-a) <= rounding }

// pointTo makes each new transaction id lead to the purchase.
func (e *edit) pointTo(facts status.Purchase) {
	pointed := map[string]bool{e.id.OriginalID: true}
	for _, t := range e.oldFacts.Transactions {
		for _, id := range t.IDs {
			pointed[id] = true
		}
	}
	for _, t := range facts.Transactions {
		for _, id := range t.IDs {
			if !pointed[id] {
				key := schema.PointerKey(e.project.ID, e.id.Realm, id)
				e.put(schema.Item(key, e.id.OriginalID), aheadPointers)
			}
		}
	}
}

// archive writes the periods outside the summary that have changed. One that has an event commits with it.
func (e *edit) archive(eventful map[string]bool) (wrote bool, err error) {
	keys := make([]storage.Key, len(e.older))
	for i := range e.older {
		keys[i] = e.id.Period(&e.older[i])
		e.assumeAbsent(keys[i])
	}
	if err := e.fetch(keys...); err != nil {
		return false, err
	}
	for i, period := range e.older {
		stored, found, err := read[status.Transaction](e.unit, keys[i])
		if err != nil {
			return false, err
		}
		if found {
			period = status.Merge(status.Purchase{Transactions: []status.Transaction{stored, period}}).Transactions[0]
			if saysTheSame(stored, period, e.cause.source == string(status.NotificationV2)) {
				continue
			}
		}
		when := aheadHistory
		if eventful[period.ID()] {
			when = together
		}
		e.put(schema.Item(keys[i], period), when)
		wrote = true
	}
	return wrote, nil
}

// saysTheSame ignores that an old period was merely said again, or each refreshed receipt would
// rewrite years of history. The stamps of a period that was ever revoked always count. So do those
// that a notification brings: it may be a reversal that has overtaken its refund.
func saysTheSame(a, b status.Transaction, notified bool) bool {
	for _, t := range []*status.Transaction{&a, &b} {
		t.Said, t.Source, t.Stamps.Older = 0, "", nil
		if t.Revoked == 0 && !notified {
			t.Stamps.Cleared = min(t.Stamps.Cleared, 1)
		}
	}
	return bytes.Equal(schema.Encode(a), schema.Encode(b))
}
