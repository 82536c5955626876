package ledger

import (
	"context"
	"fmt"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Grant gives a user an entitlement from now, until an instant or, with the zero time, for good.
// It replaces any grant of the same entitlement. Repeating it changes nothing.
func (l *Ledger) Grant(ctx context.Context, project *config.Project, user, entitlement string, until time.Time, reason string) error {
	return l.transact(ctx, project, func(u *unit) error {
		key := u.customer(user).Grant(entitlement)
		old, found, err := read[schema.Grant](u, key)
		if err != nil {
			return err
		}
		if found && old.Until == status.At(until) {
			if old.Ends != nil {
				// Support has confirmed it, so no import may take it back.
				old.Ends = nil
				write(u, key, old)
			}
			return nil
		}
		if found {
			u.retireGrant(user, old)
		}
		write(u, key, schema.Grant{Entitlement: entitlement, From: u.now, Until: status.At(until)})
		return u.note(user, purchase.Event{Type: purchase.Granted, Entitlement: entitlement, ExpiresDate: isotime.Of(until), Reason: reason})
	})
}

// Withdraw ends a grant now. It does nothing where there is none.
func (l *Ledger) Withdraw(ctx context.Context, project *config.Project, user, entitlement, reason string) error {
	return l.transact(ctx, project, func(u *unit) error {
		key := u.customer(user).Grant(entitlement)
		old, found, err := read[schema.Grant](u, key)
		if err != nil || !found {
			return err
		}
		u.retireGrant(user, old)
		u.delete(key)
		return u.note(user, purchase.Event{Type: purchase.GrantWithdrawn, Entitlement: entitlement, Reason: reason})
	})
}

// retireGrant keeps the time for which a grant held, off the read path, for evaluating the past.
func (u *unit) retireGrant(user string, g schema.Grant) {
	g.Ends = nil
	if g.Until == 0 || g.Until > u.now {
		g.Until = u.now
	}
	if g.From < g.Until {
		write(u, u.oldGrantKey(user, g), g)
	}
}

func (u *unit) oldGrantKey(user string, g schema.Grant) storage.Key {
	return u.customer(user).Key(fmt.Sprintf("%s%015d#%s", schema.OldGrantPrefix, g.From, g.Entitlement))
}

// SetConsent records whether Counterfoil may tell Apple about a customer's use of what they ask to refund.
func (l *Ledger) SetConsent(ctx context.Context, project *config.Project, user string, consents bool) error {
	return l.transact(ctx, project, func(u *unit) error {
		key := u.customer(user).Profile()
		profile, _, err := read[schema.Profile](u, key)
		if err != nil || profile.ConsumptionConsent == consents {
			return err
		}
		profile.ConsumptionConsent = consents
		write(u, key, profile)
		reason := "withdrawn"
		if consents {
			reason = "given"
		}
		return u.note(user, purchase.Event{Type: purchase.ConsentChanged, Reason: reason})
	})
}

// NoteStoreRequest records, in the timeline of each owner of a purchase, something asked of its store.
func (l *Ledger) NoteStoreRequest(ctx context.Context, project *config.Project, id schema.PurchaseID, what string) error {
	return l.change(ctx, project, id, func(e *edit) error {
		e.cause.source = sourceAdmin
		kind := purchase.AppleRequested
		if e.head.Summary.Store == purchase.PlayStore {
			kind = purchase.GoogleRequested
		}
		for _, owner := range e.head.Owners {
			e.emit(owner.User, purchase.Event{
				Type: kind, Source: sourceAdmin, Reason: what, Store: e.head.Summary.Store, OriginalTransactionID: id.OriginalID,
				Environment: id.Realm.Environment, Trust: id.Realm.Trust.Label(),
			}, false)
		}
		e.guard(id.Head())
		return nil
	})
}

// note records a change made with the secret key, which also shows that the user is a real one.
func (u *unit) note(user string, ev purchase.Event) error {
	ev.Source = sourceAdmin
	u.emit(user, ev, false)
	return u.welcome(user)
}
