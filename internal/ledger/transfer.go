package ledger

import (
	"context"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// Transfer makes a user the only owner of a purchase, whatever the policy. Only proof signed later can undo it.
func (l *Ledger) Transfer(ctx context.Context, project *config.Project, id schema.PurchaseID, to, reason string) error {
	return l.change(ctx, project, id, func(e *edit) error {
		e.cause = cause{source: sourceAdmin, reason: reason}
		rivals, err := e.realOwners()
		if err != nil {
			return err
		}
		mine := ownerIndex(rivals, to) >= 0
		if e.head.OwnerDeleted || e.isConsumable() && len(rivals) > 0 && !mine {
			return purchase.Refuse(purchase.OwnedByAnother, "a consumable stays with its first owner; to move credits, merge the customers")
		}
		owner := schema.Owner{User: to, Since: e.now}
		if i := ownerIndex(e.head.Owners, to); i >= 0 {
			owner.Since, owner.Proof = e.head.Owners[i].Since, e.head.Owners[i].Proof
		}
		e.presumedWrong = len(rivals) == 0
		e.head.Owners, e.head.Moved = []schema.Owner{owner}, e.now
		return e.noteUser(owner)
	})
}

// LinkToken makes an appAccountToken name a user from now on, in place of any other. What was waiting
// under the token itself goes to the user, unless the token is also a real user's id.
func (l *Ledger) LinkToken(ctx context.Context, project *config.Project, user, token string) error {
	var isUser bool
	err := l.transact(ctx, project, func(u *unit) (err error) {
		if _, isUser, err = read[schema.Profile](u, u.customer(token).Profile()); err != nil {
			return err
		}
		key := schema.LinkKey(project.ID, token)
		old, found, err := read[string](u, key)
		if err != nil || found && schema.SameUser(old, user) {
			return err
		}
		if found {
			u.delete(u.customer(old).Token(token))
		}
		write(u, key, user)
		write(u, u.customer(user).Token(token), token)
		return u.note(user, purchase.Event{Type: purchase.TokenLinked})
	})
	if err != nil || isUser {
		return err
	}
	return l.MergeCustomers(ctx, project, token, user)
}
