package ledger

import (
	"cmp"
	"context"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file is rule 18: an Apple Account leads to a user, for the purchases that are made outside the app.

func accountOf(proof *purchase.Proof) schema.Account {
	return schema.Account{Realm: proof.Realm, ID: proof.Account}
}

// linkAccount remembers that an account is a user's, unless another has shown newer proof from it.
// An install never takes the place of a signed-in user.
func (u *unit) linkAccount(account schema.Account, shown schema.Owner) error {
	if account.ID == "" {
		return nil
	}
	key, mark := account.Link(u.project.ID), schema.DeletedKey(u.project.ID, shown.User)
	if err := u.fetch(key, mark); err != nil {
		return err
	}
	old, found, err := read[schema.AccountLink](u, key)
	link := schema.AccountLink{Account: account, User: shown.User, Anonymous: shown.Anonymous, Proof: shown.Proof}
	same := found && schema.SameUser(old.User, link.User)
	if err != nil || old == link || link.Proof < old.Proof || found && !same && link.Anonymous && !old.Anonymous {
		return err
	}
	if deleted, err := u.deleted(link.User); err != nil || deleted {
		return err
	}
	write(u, key, link)
	if same {
		return nil
	}
	if found {
		u.delete(u.customer(old.User).Account(account))
	}
	// A deletion that begins meanwhile would not find the link.
	u.guard(mark)
	write(u, u.customer(link.User).Account(account), account)
	return nil
}

// accountUser returns an account's link, whose User is empty if it has none. The commit depends on it.
func (u *unit) accountUser(account schema.Account) (schema.AccountLink, error) {
	if account.ID == "" {
		return schema.AccountLink{}, nil
	}
	link, found, err := read[schema.AccountLink](u, account.Link(u.project.ID))
	if err != nil || !found {
		return schema.AccountLink{}, err
	}
	listed, mark := u.customer(link.User).Account(account), schema.DeletedKey(u.project.ID, link.User)
	if err := u.fetch(listed, mark); err != nil || u.seen[listed].Version == 0 || schema.IsDeleted(u.seen[mark]) {
		return schema.AccountLink{}, err
	}
	u.guard(listed)
	u.guard(mark)
	return link, nil
}

// AccountUsers returns the users to whom an appTransactionId leads, in the realms that the project admits.
func (l *Ledger) AccountUsers(ctx context.Context, project *config.Project, id string) (users []string, err error) {
	if !schema.IsAccountID(id) {
		return nil, nil
	}
	var keys []storage.Key
	for _, realm := range project.Realms() {
		keys = append(keys, schema.Account{Realm: realm, ID: id}.Link(project.ID))
	}
	u := l.newUnit(ctx, project, true)
	if err := u.fetch(keys...); err != nil {
		return nil, err
	}
	for _, realm := range project.Realms() {
		link, err := u.accountUser(schema.Account{Realm: realm, ID: id})
		if err != nil {
			return nil, err
		}
		if link.User != "" {
			users = append(users, link.User)
		}
	}
	return users, nil
}

// followAccount links the proof's account to the user who has just shown the purchase to be theirs, by a post or by
// its token. Where nobody has, and the store itself speaks, it looks for an owner.
func (e *edit) followAccount(proof *purchase.Proof, opts Options) error {
	if e.newFacts.Store != purchase.AppStore {
		return nil
	}
	if i := e.head.Owner(cmp.Or(opts.User, e.taker)); i >= 0 && !e.head.Owners[i].Presumed {
		shown := e.head.Owners[i]
		shown.Proof = min(shown.Proof, proof.Signed)
		// An import's rows have no order in time, so the first to name an account's user stands until it is corrected.
		if opts.Import && !e.corrected && proof.Account != "" {
			if old, found, err := read[schema.AccountLink](e.unit, accountOf(proof).Link(e.project.ID)); err != nil || found && !old.Anonymous {
				return err
			}
		}
		return e.linkAccount(accountOf(proof), shown)
	}
	if opts.User != "" || opts.Import || opts.IgnoreTokens || proof.Source == status.Client {
		return nil
	}
	return e.infer(proof)
}

// infer gives a purchase that has never had an owner to those of the one that it continues, or else to its account's
// user. That is a guess, which any post overrules. Credits could be spent before then, so a consumable waits.
func (e *edit) infer(proof *purchase.Proof) error {
	periods := status.Periods(e.newFacts, e.project.Products)
	if len(e.head.Owners) > 0 || e.head.Announced.Since != 0 || len(periods) == 0 || e.isConsumable() {
		return nil
	}
	if err := e.inherit(proof.Lineage[e.id.OriginalID]); err != nil {
		return err
	}
	if len(e.head.Owners) == 0 {
		link, err := e.accountUser(accountOf(proof))
		if err != nil || link.User == "" {
			return err
		}
		e.head.Owners = []schema.Owner{{User: link.User, Anonymous: link.Anonymous}}
	}
	for i, owner := range e.head.Owners {
		e.head.Owners[i] = schema.Owner{User: owner.User, Since: e.now, Anonymous: owner.Anonymous, Presumed: owner.Presumed, Inferred: true}
	}
	// Who paid is left for a post to show.
	e.head.Payer = schema.Payer{At: periods[0].From - 2*rounding}
	return nil
}

// shownOwners leaves out those who are only inferred.
func shownOwners(owners []schema.Owner) []schema.Owner {
	return slices.DeleteFunc(slices.Clone(owners), func(o schema.Owner) bool { return o.Inferred })
}

// tellAccount gives the event that a notification about an account calls for to the account's user.
func (u *unit) tellAccount(proof *purchase.Proof) error {
	n := proof.Notification
	if n.AccountEvent == "" {
		return nil
	}
	link, err := u.accountUser(accountOf(proof))
	if err == nil && link.User != "" {
		u.emit(link.User, purchase.Event{
			Type: n.AccountEvent, OccurredAt: isotime.Time(n.Signed), Source: string(proof.Source), NotificationType: n.Type,
			Store: purchase.AppStore, Environment: proof.Realm.Environment, Trust: proof.Realm.Trust.Label(),
		}, false)
	}
	return err
}

// relink points the link of one of a user's listed accounts to another user, or removes it if to is empty.
// It reports whether the link was the user's.
func (u *unit) relink(listed storage.Key, from, to string) (bool, error) {
	key := schema.LinkOfAccount(listed)
	link, found, err := read[schema.AccountLink](u, key)
	switch {
	case schema.IsDamaged(err):
		u.delete(key)
		return false, nil
	case err != nil || !found || !schema.SameUser(link.User, from):
		return false, err
	case to == "":
		u.delete(key)
	default:
		// An install is usually merged into the account that it has signed in to.
		link.User, link.Anonymous = to, false
		write(u, key, link)
	}
	return true, nil
}

// accountLink removes a link that is damaged, or that its user does not list.
func (r *repair) accountLink(u *unit, key storage.Key) error {
	link, found, err := read[schema.AccountLink](u, key)
	if !schema.IsDamaged(err) {
		if err != nil || !found {
			return err
		}
		listed := u.customer(link.User).Account(link.Account)
		if item, err := u.item(listed); err != nil || item.Version != 0 {
			return err
		}
		u.guard(listed)
	}
	u.delete(key)
	r.did(u, mendedAccount)
	return nil
}

// listedAccount makes a customer's list of accounts agree with the links. A link that exists decides.
func (r *repair) listedAccount(u *unit, item storage.Item, user string) error {
	key := schema.LinkOfAccount(item.Key)
	link, _, err := read[schema.AccountLink](u, key)
	if err != nil && !schema.IsDamaged(err) {
		return err
	}
	account, damaged := schema.Decode[schema.Account](item)
	switch {
	case link.User == "" && damaged == nil:
		u.guard(item.Key)
		write(u, key, schema.AccountLink{Account: account, User: user})
	case !schema.SameUser(link.User, user):
		u.guard(key)
		u.delete(item.Key)
	case damaged != nil:
		write(u, item.Key, link.Account)
	default:
		return nil
	}
	r.did(u, mendedAccount)
	return nil
}
