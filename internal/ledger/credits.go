package ledger

import (
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// settleCredits is rule 10. A consumable's credits are in its owner's balance exactly while it has an
// owner and no refund stands, so no order or repetition of proofs can credit it twice. It returns
// the change to the present owner's balance, by transaction id.
func (e *edit) settleCredits(periods []status.Period) (map[string]map[string]int64, error) {
	was, is := creditsOwner(&e.before), creditsOwner(&e.head)
	changes := map[string]map[string]int64{}
	for i := range periods {
		t := &periods[i].Transaction
		credit := e.creditFor(t, is != "")
		if credit == nil {
			continue
		}
		had := credit.InBalance()
		credit.Held, credit.Refunded = is != "" && periods[i].RevokedShare() < status.WholeShare, refundedPart(credit.Amounts, &periods[i])
		has := credit.InBalance()
		if maps.Equal(had, has) && schema.SameUser(was, is) || had != nil && e.keepBalance {
			continue
		}
		change := map[string]int64{}
		if had != nil {
			if _, err := e.adjust(was, e.id.Realm, scaled(had, -1)); err != nil {
				return nil, err
			}
			if schema.SameUser(was, is) {
				change = scaled(had, -1)
			}
		}
		if has != nil {
			if _, err := e.adjust(is, e.id.Realm, has); err != nil {
				return nil, err
			}
		}
		for name, amount := range has {
			change[name] += amount
		}
		if len(change) > 0 {
			changes[t.ID()] = change
		}
	}
	return changes, nil
}

// refundedPart is the share of a transaction's credits that a part refund takes back, or nil for none.
func refundedPart(amounts map[string]int64, p *status.Period) map[string]int64 {
	quantity, share := max(p.Transaction.Quantity, 1), p.RevokedShare()%status.WholeShare
	units := min(p.Transaction.RefundedQuantity, quantity)
	// Apple rounds its percentage, so that one unit of three is 33333.
	if nearest := status.ShareOf(quantity, share); nearest > 0 && max(nearest*status.WholeShare-share*quantity, share*quantity-nearest*status.WholeShare) < quantity {
		units, share = nearest, 0
	}
	if units == 0 && share == 0 {
		return nil
	}
	part := make(map[string]int64, len(amounts))
	for name, amount := range amounts {
		part[name] = amount/quantity*units + status.ShareOf(amount, share)
	}
	return part
}

// creditsOwner returns the user who has a consumable's credits, if anybody has.
func creditsOwner(head *schema.Head) string {
	if len(head.Owners) == 0 || head.OwnerDeleted {
		return ""
	}
	return head.Owners[0].User
}

// creditFor returns what a transaction is worth, fixing that from the catalogue once it has an owner.
func (e *edit) creditFor(t *status.Transaction, owned bool) *schema.Credit {
	if t.Kind != status.Consumable {
		return nil
	}
	i := slices.IndexFunc(e.head.Credits, func(c schema.Credit) bool { return slices.Contains(t.IDs, c.TransactionID) })
	if i >= 0 {
		return &e.head.Credits[i]
	}
	each := e.project.Products.Of(t.ProductID).Credits
	if !owned || len(each) == 0 || t.Start < status.Instant(e.project.CreditsSince) {
		return nil
	}
	e.head.Credits = append(e.head.Credits, schema.Credit{TransactionID: t.ID(), Amounts: scaled(each, max(t.Quantity, 1))})
	return &e.head.Credits[len(e.head.Credits)-1]
}

// adjust adds amounts to a user's balance, and returns the result.
func (u *unit) adjust(user string, realm purchase.Realm, amounts map[string]int64) (schema.Balance, error) {
	key := u.customer(user).Balance(realm)
	balance, found, err := read[schema.Balance](u, key)
	if err != nil {
		return balance, err
	}
	if !found {
		balance = schema.Balance{Realm: realm, Amounts: map[string]int64{}}
	}
	for name, amount := range amounts {
		balance.Amounts[name] += amount
	}
	write(u, key, balance)
	return balance, nil
}

func scaled(amounts map[string]int64, by int64) map[string]int64 {
	out := make(map[string]int64, len(amounts))
	for name, amount := range amounts {
		out[name] = amount * by
	}
	return out
}
