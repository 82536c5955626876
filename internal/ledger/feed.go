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

// This file writes what only the activity feed shows.

const (
	unownedEventLifetime = 180 * 24 * time.Hour
	maxUnownedEvents     = 4
)

// announceUnowned lists a change to a purchase that nobody has claimed. The purchase of a deleted customer stays out
// of the feed.
func (e *edit) announceUnowned(periods []status.Period) {
	if e.head.Announced.Since != 0 || len(e.before.Owners) > 0 || e.silent {
		return
	}
	// A receipt or a check can bring years of history at once, which is not news.
	latest := periods[len(periods)-1].Transaction.ID()
	events := slices.DeleteFunc(e.periodChanges(periods), func(ev purchase.Event) bool {
		return ev.TransactionID != latest && (!e.existed || slices.Contains([]purchase.EventType{purchase.Purchased, purchase.Renewed, purchase.ProductChanged}, ev.Type))
	})
	for _, ev := range events[max(0, len(events)-maxUnownedEvents):] {
		e.stamp(&ev)
		item := schema.Item(e.id.UnownedEvent(ev.ID), ev)
		item.ExpiresAt = e.now.Time().Add(unownedEventLifetime)
		schema.ListInFeed(&item, ev.Environment)
		e.put(item, together)
	}
}

// NoteArrival records that a store's notifications reach a project, for one that brought nothing to [Ledger.Record].
func (l *Ledger) NoteArrival(ctx context.Context, project *config.Project, notice *purchase.Notice) error {
	return l.transact(ctx, project, func(u *unit) error { return u.noteArrival(u.unknownArrival(notice)) })
}

// unknownArrival returns the key that marks a notification's arrival, or none once this process has seen it stored.
func (u *unit) unknownArrival(notice *purchase.Notice) []storage.Key {
	key := schema.ArrivalKey(u.project.ID, cmp.Or(notice.Store, purchase.AppStore), notice.Realm.Environment)
	if _, known := u.arrivals.Load(key); known {
		return nil
	}
	return []storage.Key{key}
}

func (u *unit) noteArrival(keys []storage.Key) error {
	for _, key := range keys {
		item, err := u.item(key)
		if err != nil {
			return err
		}
		if item.Version == 0 {
			write(u, key, true)
		}
		u.afterCommit = append(u.afterCommit, func() { u.arrivals.Store(key, true) })
	}
	return nil
}
