package ledger

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file is guarantee 3: webhooks are enough. A customer's watch holds the entitlements that the backend last heard of.
// It is reviewed when time changes them, when a commit sends no event, and when the settings change.

const (
	// slack leaves a renewal or an expiry the time to arrive, since its event says more.
	slack = 5 * minute
	// never keeps a watch listed in the due index, where a change of settings finds it.
	never status.Instant = 1 << 47
	// recentEvents is how much of a timeline a review reads.
	recentEvents = 10
)

// Loader reads a customer's holdings, and may make the caller wait for memory until release.
type Loader func(ctx context.Context, project *config.Project, user string) (h customer.Holdings, release func(), err error)

// Told records that an event is about to give the backend a customer's entitlements.
func (l *Ledger) Told(ctx context.Context, project *config.Project, user string, load Loader) (queued bool, err error) {
	return l.look(ctx, project, user, load, func(w *watching) error {
		w.watch.Untold, w.watch.Owed, w.mustWrite = false, false, true
		return nil
	})
}

// Review queues an event if the backend does not know what a customer has, and reports whether it did.
func (l *Ledger) Review(ctx context.Context, project *config.Project, user string, load Loader) (queued bool, err error) {
	return l.look(ctx, project, user, load, func(w *watching) error {
		// The index lags, and may list a watch that has gone.
		if w.skip = !w.watched && w.nudge.At == 0; w.skip {
			return nil
		}
		return w.review()
	})
}

// Retell has the backend told what a customer has, in place of an event that cannot be sent.
func (l *Ledger) Retell(ctx context.Context, project *config.Project, user string) error {
	return l.transact(ctx, project, func(u *unit) error { return u.retell(user) })
}

// watching is one look at a customer's watch.
type watching struct {
	*unit
	c     schema.Customer
	watch schema.Watch
	// watched says that the watch is stored, and known that it has what the backend was given.
	watched, known bool
	nudge          schema.Nudge
	holdings       customer.Holdings
	standing       customer.Standing
	// skip leaves everything as it is. mustWrite makes a look that began earlier fail, though the watch stays the same.
	skip, mustWrite bool
}

// look reads a customer's watch, lets decide queue an event, and stores the watch as the customer stands now.
func (l *Ledger) look(ctx context.Context, project *config.Project, user string, load Loader, decide func(*watching) error) (queued bool, err error) {
	if user == "" || !project.SendsEvents() {
		return false, nil
	}
	err = l.transact(ctx, project, func(u *unit) error {
		u.quiet = true
		c, deletion := u.customer(user), schema.DeletedKey(project.ID, user)
		// The watch is read before the holdings, so that its version rules out storing older ones over newer.
		if err := u.fetch(c.Watch(), c.Nudge(), deletion); err != nil {
			return err
		}
		if schema.IsDeleted(u.seen[deletion]) {
			return u.unwatch(user)
		}
		w := &watching{unit: u, c: c, watched: u.seen[c.Watch()].Version != 0}
		w.known = w.watched
		var damaged error
		if w.watch, damaged = schema.Decode[schema.Watch](u.seen[c.Watch()]); damaged != nil {
			w.watch.Owed = true
		}
		if u.seen[c.Nudge()].Version != 0 {
			w.nudge, _ = schema.Decode[schema.Nudge](u.seen[c.Nudge()])
			w.nudge.At = cmp.Or(w.nudge.At, u.now)
			u.delete(c.Nudge())
		}
		holdings, release, err := load(ctx, project, user)
		defer release()
		if err != nil {
			return err
		}
		// The clock is read again, or what committed meanwhile would lie in the future.
		u.now = status.At(l.Now())
		w.holdings, w.standing = holdings, customer.Assess(project, user, holdings, u.now.Time())
		if holdings.LostAccess {
			u.putWatch(c, schema.Watch{Owed: true}, u.now+hour)
		} else if err := w.settle(decide); err != nil {
			return err
		}
		// A deletion removes the watch last, so only what is added needs to exclude one.
		if queued = len(u.told) > 0; queued || !w.watched {
			u.guard(deletion)
		}
		return nil
	})
	return queued, err
}

func (w *watching) settle(decide func(*watching) error) error {
	if err := w.endGrants(); err != nil {
		return err
	}
	if err := decide(w); err != nil || w.skip {
		return err
	}
	if w.told[w.c.Partition()] {
		w.watch.Untold, w.watch.Owed = false, false
	}
	remains := func(g schema.Grant) bool { _, ended := w.index[w.c.Grant(g.Entitlement)]; return !ended }
	if len(w.holdings.Views) == 0 && !slices.ContainsFunc(w.holdings.Grants, remains) {
		return w.unwatch(w.c.User)
	}
	w.watch.Entitlements = w.standing.Entitlements()
	due, stored := w.nextLook(), w.seen[w.c.Watch()]
	if w.mustWrite || w.nudge.At != 0 || status.At(stored.DueAt) != due || !slices.Equal(stored.Data, schema.Encode(w.watch)) {
		w.putWatch(w.c, w.watch, due)
	}
	return nil
}

func (w *watching) nextLook() status.Instant {
	then, changes := w.standing.NextChange(w.holdings)
	if !changes {
		return never
	}
	at := status.At(then.At)
	limited := slices.ContainsFunc(then.Entries, func(e customer.Entry) bool { return e.Withheld == customer.SandboxLimit && e.Until == at })
	if !limited {
		at += slack
	}
	for _, grant := range w.standing.Grants {
		at = min(at, cmp.Or(grant.Until, never))
	}
	return min(at, never)
}

// endGrants takes the grants that have reached their end off the read path, so that each is told of once.
func (w *watching) endGrants() error {
	const perCommit = storage.MaxWrites / 4
	for _, grant := range w.holdings.Grants {
		if grant.Until == 0 || grant.Until > w.now {
			continue
		}
		if len(w.writes) > 3*perCommit {
			// The events so far bring another look.
			return nil
		}
		key := w.c.Grant(grant.Entitlement)
		if err := w.fetch(key, w.oldGrantKey(w.c.User, grant)); err != nil {
			return err
		}
		if stored, _ := schema.Decode[schema.Grant](w.seen[key]); !stored.Same(grant) {
			continue
		}
		user, news, err := w.endIsNews(grant)
		if err != nil {
			return err
		}
		w.retireGrant(user, grant)
		w.delete(key)
		if news {
			w.emit(user, purchase.Event{
				Type: purchase.GrantExpired, Source: sourceSchedule, Entitlement: grant.Entitlement,
				OccurredAt: isotime.Time(grant.Until), ExpiresDate: isotime.Time(grant.Until),
			}, false)
		}
	}
	return nil
}

// endIsNews is false for a grant that a restore has brought back, or that ended before the customer was watched.
func (w *watching) endIsNews(grant schema.Grant) (user string, news bool, err error) {
	items, err := w.table.Query(w.ctx, storage.Range{
		Partition: w.c.Partition(), Prefix: schema.EventPrefix, Limit: recentEvents,
		After: schema.EventPrefix + purchase.EventIDsAfter((grant.From - 1).Time()),
	})
	retired, _ := schema.Decode[schema.Grant](w.seen[w.oldGrantKey(w.c.User, grant)])
	return w.spelling(schema.Readable[purchase.Event](items)), !retired.Same(grant) && (w.watched || slices.ContainsFunc(items, waits)), err
}

func waits(item storage.Item) bool { return item.Queue != "" && !schema.InFeed(item) }

// spelling returns the user id as the app wrote it. A key has a UUID in lower case.
func (w *watching) spelling(events []purchase.Event) string {
	for i := range events {
		for _, user := range []string{events[i].UserID, events[i].PreviousUserID} {
			if schema.SameUser(user, w.c.User) {
				return user
			}
		}
	}
	return w.c.User
}

func (w *watching) review() error {
	now := w.standing.Entitlements()
	if w.told[w.c.Partition()] || w.known && !w.watch.Owed && !w.nudge.Import && slices.Equal(w.watch.Entitlements, now) {
		return nil
	}
	items, err := w.table.Query(w.ctx, storage.Range{Partition: w.c.Partition(), Prefix: schema.EventPrefix, Descending: true, Limit: recentEvents})
	if err != nil {
		return err
	}
	events := schema.Readable[purchase.Event](items)
	w.watch.Untold = w.watch.Untold || !w.known
	// A customer from before there were watches may have had events, so only the timeline shows that there were none.
	// An empty one shows nothing: a restore may have lost it.
	onlyImports := (len(events) > 0 || w.nudge.Import) && !slices.ContainsFunc(events, func(ev purchase.Event) bool { return ev.Source != sourceImport })
	if onlyImports && w.watch.Untold && (w.nudge.Import || !w.known) {
		imported := customer.Assess(w.project, w.c.User, w.holdings, w.nudge.At.Time())
		w.watch.Entitlements, w.known = imported.Entitlements(), true
	}
	known := w.known && !w.watch.Owed && slices.Equal(w.watch.Entitlements, now)
	// An event that is still to go out will carry the entitlements.
	if known || !w.watch.Owed && slices.ContainsFunc(items, waits) {
		return nil
	}
	user := w.spelling(events)
	survivor, err := w.mergedInto(user)
	switch {
	case err != nil:
		return err
	case survivor == "":
		w.emit(user, purchase.Event{Type: purchase.EntitlementsChanged, Source: sourceSchedule}, false)
	case w.watched || len(now) > 0:
		// Any other event would say that the id is in use again.
		deleted, err := w.deleted(survivor)
		if w.skip = deleted; err != nil || deleted {
			// That deletion is still under way, and will take this id too.
			w.putWatch(w.c, schema.Watch{Owed: true}, w.now+hour)
			return err
		}
		w.guard(schema.DeletedKey(w.project.ID, survivor))
		w.emit(survivor, purchase.Event{Type: purchase.Merged, Source: sourceSchedule, PreviousUserID: user}, false)
	}
	return nil
}

func (u *unit) putWatch(c schema.Customer, watch schema.Watch, due status.Instant) {
	u.putDue(schema.Item(c.Watch(), watch), due)
}

func (u *unit) putDue(item storage.Item, due status.Instant) {
	item.Queue, item.DueAt = schema.WatchQueue(u.project.ID, schema.ShardOf(item.Key)%schema.WatchShards), due.Time()
	u.put(item, together)
}

func (u *unit) unwatch(user string) error {
	keys := []storage.Key{u.customer(user).Watch(), u.customer(user).Nudge()}
	err := u.fetch(keys...)
	for _, key := range keys {
		if u.seen[key].Version != 0 {
			u.delete(key)
		}
	}
	return err
}

func (u *unit) retell(user string) error {
	if !u.project.SendsEvents() {
		return nil
	}
	// Reading the watch gives the write a version that no look under way can match.
	if err := u.fetch(u.customer(user).Watch()); err != nil {
		return err
	}
	deleted, err := u.deleted(user)
	if err == nil && !deleted {
		u.guard(schema.DeletedKey(u.project.ID, user))
		u.putWatch(u.customer(user), schema.Watch{Owed: true}, u.now)
	}
	return err
}

// retellOtherParty is for an event that is deleted with its user. If it has not arrived, whoever lost a purchase by it
// would keep their entitlements at the backend.
func (u *unit) retellOtherParty(item storage.Item, ev *purchase.Event) error {
	c := schema.CustomerOf(item.Key)
	if ev.PreviousUserID == "" || schema.SameUser(ev.PreviousUserID, c.User) {
		return nil
	}
	deliveries, err := u.table.Query(u.ctx, storage.Range{Partition: item.Partition, Prefix: c.Delivery(ev.ID, "").Sort})
	if err != nil || !slices.ContainsFunc(append(deliveries, item), waits) {
		return err
	}
	return u.retell(ev.PreviousUserID)
}

// noteEvent remembers whom the commit's events tell of.
func (u *unit) noteEvent(ev *purchase.Event, imported bool) {
	if u.imported = u.imported || imported; imported {
		return
	}
	u.told[u.customer(ev.UserID).Partition()] = true
	if ev.PreviousUserID != "" {
		u.told[u.customer(ev.PreviousUserID).Partition()] = true
	}
}

// nudgeUntold asks for a review of each customer whose entitlements the commit may change with no event.
func (u *unit) nudgeUntold() {
	if !u.project.SendsEvents() || u.quiet {
		return
	}
	for _, w := range u.writes {
		key := w.Item.Key
		read := schema.IsCustomer(key) && strings.HasPrefix(key.Sort, schema.ReadPrefix) && !strings.HasPrefix(key.Sort, schema.BalancePrefix)
		if read && w.Op != storage.Check && !u.told[key.Partition] {
			u.putDue(schema.Item(schema.CustomerOf(key).Nudge(), schema.Nudge{At: u.now, Import: u.imported}), u.now)
		}
	}
}
