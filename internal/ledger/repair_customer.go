package ledger

import (
	"cmp"
	"context"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file repairs a customer's partition. The purchases' heads say what they own, and their timeline says the rest.

// The reasons of the event that takes a damaged one's place.
const (
	lostEvent  = "stands for an event that was damaged"
	lostAmount = lostEvent + ", and may have changed a balance"
)

func (r *repair) customer(ctx context.Context, project *config.Project, user string) error {
	past, err := r.readPast(ctx, project, user)
	if err != nil {
		return err
	}
	if erased, err := r.deletion(ctx, project, past); err != nil || erased {
		return err
	}
	if err := r.items(ctx, project, past); err != nil {
		return err
	}
	if past.left.UserID != "" {
		if err := r.despiteDamage(ctx, project, func() error { return r.merge(ctx, project, past) }); err != nil {
			return err
		}
	}
	if err := r.balances(ctx, project, user); err != nil {
		return err
	}
	return r.watch(ctx, project, past)
}

// belongings is the part of a customer's repair that leaves nothing of theirs damaged.
func (r *repair) belongings(ctx context.Context, project *config.Project, user string) error {
	past, err := r.readPast(ctx, project, user)
	if err == nil {
		err = r.items(ctx, project, past)
	}
	if err != nil {
		return err
	}
	return r.balances(ctx, project, user)
}

// past is what a repair needs of a timeline.
type past struct {
	// user is the id as the app wrote it.
	user   string
	newest purchase.Event
	// left is the last merge of this id into another. Its UserID is empty if that one has been deleted.
	left purchase.Event
	// active is when the user last did or got something that ends a deletion.
	active isotime.Time
	// grants has the last event of each entitlement's grants, and merged is the id of the last merge into this user.
	grants map[string]purchase.Event
	merged string
	// live says that something came by another way than an import.
	live bool
}

func (r *repair) readPast(ctx context.Context, project *config.Project, user string) (*past, error) {
	p := &past{user: user, grants: map[string]purchase.Event{}}
	return p, r.eachEvent(ctx, schema.Customer{Project: project.ID, User: user}, func(ev *purchase.Event) error {
		p.newest, p.live = *ev, p.live || ev.Source != sourceImport
		if !schema.SameUser(ev.UserID, user) {
			if ev.Type == purchase.Merged {
				p.left = *ev
			}
			return nil
		}
		p.user = ev.UserID
		if ev.Source == sourceAdmin || ev.Source == string(status.Client) || ev.Type == purchase.Purchased || ev.Type == purchase.Transferred {
			p.active = ev.RecordedAt
		}
		if ev.Type == purchase.Merged {
			p.merged = ev.ID
		}
		if ev.Type == purchase.Granted || ev.Type == purchase.GrantWithdrawn {
			p.grants[ev.Entitlement] = *ev
		}
		return nil
	})
}

// deletion finishes a deletion that was cut short or partly undone by a restore, and reports whether there was one.
func (r *repair) deletion(ctx context.Context, project *config.Project, p *past) (erased bool, err error) {
	err = r.transact(ctx, project, func(u *unit) error {
		key := schema.DeletedKey(project.ID, p.user)
		mark, deleted, err := read[schema.Deleted](u, key)
		if schema.IsDamaged(err) {
			// It may have said that they came back, so it erases nobody who has a timeline of their own.
			if err = nil; p.active == 0 {
				mark.At = u.now
			}
		}
		deleted = deleted && !mark.Returned
		// A restore can bring back the mark of a customer who has since returned.
		if erased = deleted && status.Instant(p.active) < mark.At; erased && err == nil {
			var posted bool
			posted, err = r.postedSince(u, p.user, mark.At)
			erased = !posted
		}
		if deleted && !erased {
			write(u, key, schema.Deleted{At: mark.At, Returned: true})
			r.did(u, readmitted)
		}
		// The first release left behind the ids that had stood for a customer.
		if ev := p.newest; !deleted && ev.ID != "" && ev.UserID == "" && (ev.Type == purchase.Merged || ev.Type == purchase.Purchased) {
			var held []storage.Item
			held, err = u.query(storage.Range{Partition: u.customer(p.user).Partition(), Prefix: schema.ReadPrefix, Limit: 1})
			erased = len(held) == 0
		}
		return err
	})
	if err != nil || !erased {
		return false, err
	}
	// Deletion finds purchases by their views, and leaves a view that it cannot match with one.
	if err := r.items(ctx, project, p); err != nil {
		return false, err
	}
	r.count(forgot)
	return true, r.DeleteCustomer(ctx, project, p.user)
}

func isView(key storage.Key) bool {
	return schema.IsCustomer(key) && (strings.HasPrefix(key.Sort, schema.ViewPrefix) || strings.HasPrefix(key.Sort, schema.ConsumablePrefix))
}

// items repairs each of a customer's items by itself.
func (r *repair) items(ctx context.Context, project *config.Project, p *past) error {
	return r.eachItem(ctx, project, p.user, "", func(u *unit, item storage.Item) error {
		under := func(prefix string) bool { return strings.HasPrefix(item.Sort, prefix) }
		switch {
		case isView(item.Key):
			return r.view(u, item, p.user)
		case under(schema.SamplePrefix):
			return r.sample(u, item, p.user)
		case under(schema.EventPrefix):
			return r.event(u, item, p.user)
		case under(schema.GrantPrefix):
			return r.grant(u, item, p)
		case under(schema.TokenPrefix):
			return r.token(u, item, p.user)
		case under(schema.AccountPrefix):
			return r.listedAccount(u, item, p.user)
		case under(schema.DeliveryPrefix):
			resetIfDamaged[schema.Delivery](r, u, item)
		case item.Key == u.customer(p.user).Profile():
			resetIfDamaged[schema.Profile](r, u, item)
		case under(schema.OldGrantPrefix):
			dropIfDamaged[schema.Grant](r, u, item)
		case under(schema.SpendPrefix):
			dropIfDamaged[schema.Spend](r, u, item)
		case under(schema.UsedPrefix):
			dropIfDamaged[schema.View](r, u, item)
		}
		return nil
	})
}

func resetIfDamaged[T any](r *repair, u *unit, item storage.Item) {
	if zero, damaged := schema.Decode[T](item); damaged != nil {
		schema.Fill(&item, zero)
		u.put(item, together)
		r.did(u, rebuiltItem)
	}
}

func dropIfDamaged[T any](r *repair, u *unit, item storage.Item) {
	if _, damaged := schema.Decode[T](item); damaged != nil {
		u.delete(item.Key)
		r.did(u, removedItem)
	}
}

// event replaces a damaged event, so that its deliveries can be replayed, and takes a deleted party out of any other.
func (r *repair) event(u *unit, item storage.Item, user string) error {
	ev, err := schema.Decode[purchase.Event](item)
	if schema.IsDamaged(err) {
		id := strings.TrimPrefix(item.Sort, schema.EventPrefix)
		at := isotime.Time(cmp.Or(purchase.EventIDTime(id), u.now))
		ev = purchase.Event{ID: id, Type: purchase.EntitlementsChanged, RecordedAt: at, OccurredAt: at, UserID: user, Source: sourceSchedule}
		if err := r.recoverAmount(u, &ev); err != nil {
			return err
		}
		schema.Fill(&item, ev)
		u.put(item, together)
		r.did(u, rebuiltItem)
		return nil
	}
	other := &ev.UserID
	if schema.SameUser(ev.UserID, user) {
		other = &ev.PreviousUserID
	}
	if *other == "" || schema.SameUser(*other, user) {
		return nil
	}
	deleted, err := u.deleted(*other)
	if err != nil {
		return err
	}
	if !deleted {
		return r.twin(u, ev, user, *other)
	}
	*other = ""
	schema.Fill(&item, ev)
	u.put(item, together)
	r.did(u, forgot)
	return nil
}

// twin restores the other party's copy of an event, by which their deletion finds this one.
func (r *repair) twin(u *unit, ev purchase.Event, own, other string) error {
	item, err := u.item(u.customer(other).Event(ev.ID))
	// A merge removes copies, and so does the linking of a token.
	lasts := ev.Type == purchase.Transferred || ev.Type == purchase.Purchased && schema.SameUser(ev.UserID, other)
	if err != nil || item.Version == 0 && !lasts {
		return err
	}
	if item.Version == 0 {
		// An export made under traffic can have one copy only.
		u.guard(schema.DeletedKey(u.project.ID, other))
		u.guard(u.customer(own).Event(ev.ID))
		write(u, u.customer(other).Event(ev.ID), ev)
		r.did(u, rebuiltItem)
	} else if twin, damaged := schema.Decode[purchase.Event](item); damaged != nil || strings.HasPrefix(twin.Reason, lostEvent) {
		schema.Fill(&item, ev)
		u.put(item, together)
		r.did(u, rebuiltItem)
	}
	return nil
}

// grant removes one that the timeline shows was withdrawn, and rebuilds a damaged one from its event.
func (r *repair) grant(u *unit, item storage.Item, p *past) error {
	grant, damaged := schema.Decode[schema.Grant](item)
	if damaged == nil {
		withdrawn, err := u.withdrawn(grant, p)
		if withdrawn {
			u.delete(item.Key)
			r.did(u, removedGrant)
		}
		return err
	}
	entitlement := strings.TrimPrefix(item.Sort, schema.GrantPrefix)
	last := p.grants[entitlement]
	if last.ID == "" && p.left.UserID != "" {
		// A merge moves the timeline before the grants.
		survivor, err := r.readPast(u.ctx, u.project, p.left.UserID)
		if err != nil {
			return err
		}
		last = survivor.grants[entitlement]
	}
	if last.Type == purchase.Granted {
		write(u, item.Key, schema.Grant{Entitlement: last.Entitlement, From: status.Instant(last.RecordedAt), Until: status.Instant(last.ExpiresDate)})
		r.did(u, rebuiltItem)
	} else {
		u.delete(item.Key)
		r.did(u, removedItem)
	}
	return nil
}

// withdrawn reports whether a user's timeline shows that a grant was taken back.
func (u *unit) withdrawn(grant schema.Grant, p *past) (bool, error) {
	last := p.grants[grant.Entitlement]
	if last.Type != purchase.GrantWithdrawn || status.Instant(last.RecordedAt) < grant.From {
		return false, nil
	}
	// The timeline was read before the grant, which may have been given again since.
	later, err := u.table.Query(u.ctx, storage.Range{Partition: u.customer(p.user).Partition(), Prefix: schema.EventPrefix, After: schema.EventPrefix + p.newest.ID})
	if err != nil || len(later) > 0 {
		return false, err
	}
	if p.merged < last.ID {
		return true, nil
	}
	// After a merge the withdrawal may be the other user's. The record that it left says of which grant.
	retired, err := u.item(u.oldGrantKey(p.user, grant))
	return retired.Version != 0, err
}

// token makes a customer's list of tokens agree with the links. A link that exists decides.
func (r *repair) token(u *unit, item storage.Item, user string) error {
	token := strings.TrimPrefix(item.Sort, schema.TokenPrefix)
	key := schema.LinkKey(u.project.ID, token)
	linked, _, err := read[string](u, key)
	if err != nil && !schema.IsDamaged(err) {
		return err
	}
	deleted, err := u.deleted(token)
	if err != nil {
		return err
	}
	_, damaged := schema.Decode[string](item)
	switch {
	case linked == "" && !deleted:
		write(u, key, user)
		write(u, item.Key, token)
	case !schema.SameUser(linked, user):
		u.guard(key)
		u.delete(item.Key)
	case damaged != nil:
		write(u, item.Key, token)
	default:
		return nil
	}
	r.did(u, mendedLink)
	return nil
}

// watch has the backend told of a change that it has missed, and begins to watch a customer who was not.
func (r *repair) watch(ctx context.Context, project *config.Project, p *past) error {
	var began bool
	load := func(ctx context.Context, project *config.Project, user string) (customer.Holdings, func(), error) {
		h, err := customer.Load(ctx, r.Table, project, user)
		return h, func() {}, err
	}
	queued, err := r.look(ctx, project, p.user, load, func(w *watching) error {
		holds := len(w.holdings.Views)+len(w.holdings.Grants) > 0
		if began = !w.watched && w.nudge.At == 0 && holds; began {
			// The backend is taken to have what the last event gave it.
			heard := w.standing
			if p.live {
				heard = customer.Assess(project, p.user, w.holdings, p.newest.RecordedAt.Time())
			}
			w.watch, w.known = schema.Watch{Entitlements: heard.Entitlements(), Untold: true}, true
		}
		if !w.known && w.nudge.At == 0 {
			return nil
		}
		w.watch.Owed = w.watch.Owed || r.Announce && holds && (w.watch.Untold || !w.watched)
		return w.review()
	})
	switch {
	case err != nil:
	case queued:
		r.count(queuedEvent)
	case began:
		r.count(beganWatch)
	}
	return err
}

// postedSince reports a user who became an owner after a time. A purchase that is not paid for yet leaves no event to show it.
func (r *repair) postedSince(u *unit, user string, since status.Instant) (posted bool, err error) {
	err = r.eachViewPage(u.ctx, u.customer(user), func(views []schema.View) error {
		for i := range views {
			heads, err := r.Heads(u.ctx, views[i].ID(u.project.ID))
			if err != nil && !schema.IsDamaged(err) {
				return err
			}
			if err == nil && heads[0] != nil {
				owner := heads[0].Owner(user)
				posted = posted || owner >= 0 && heads[0].Owners[owner].Since > since
			}
		}
		return nil
	})
	return posted, err
}
