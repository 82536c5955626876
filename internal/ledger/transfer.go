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
		if e.head.OwnerDeleted || e.isConsumable() && len(rivals) > 0 && ownerIndex(rivals, to) != 0 {
			return purchase.Refuse(purchase.OwnedByAnother, "a consumable stays with its first owner; to move credits, merge the customers")
		}
		owner := schema.Owner{User: to, Since: e.now}
		if i := e.head.Owner(to); i >= 0 {
			owner = e.head.Owners[i]
			owner.User, owner.Presumed, owner.Inferred = to, false, false
		}
		e.presumedWrong, e.taker = len(rivals) == 0, to
		e.head.Owners, e.head.Moved = []schema.Owner{owner}, e.now
		// Support has decided whose the payments known so far are.
		if n := len(e.head.Summary.Transactions); n > 0 {
			e.head.Payer = schema.Payer{At: min(e.head.Summary.Transactions[n-1].Start, e.now)}
		}
		return e.welcome(to)
	})
}
