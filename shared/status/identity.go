package status

import (
	"cmp"
	"slices"
)

// identity is one of the things by which two statements are known to be about the same period or item.
type identity struct {
	transactionID, webOrderID string
	firstBought               Instant
}

// identities is rule 1. Restores mint new transaction ids, so a subscription period is also known by
// its web order line item id, and a non-consumable by when it was first bought.
func (t *Transaction) identities(nonConsumable bool, lots lotStarts, into []identity) []identity {
	for _, id := range t.IDs {
		into = append(into, identity{transactionID: id})
	}
	switch {
	case t.Kind == Consumable || t.Kind == NonRenewing:
	case nonConsumable && t.Expires == 0:
		// Receipts give whole seconds where a JWS gives milliseconds.
		into = append(into, identity{firstBought: cmp.Or(t.OriginalStart, t.Start) / 1000})
	case t.WebOrderID != "":
		// Added seats may have the web order line item id of the period that they join, but begin later.
		into = append(into, identity{webOrderID: t.WebOrderID, firstBought: t.Start / 1000})
		if !t.ForGroup() && lots[t.ID()] == 0 {
			into = append(into, identity{webOrderID: t.WebOrderID})
		}
	}
	return into
}

// foldCopies merges the statements that share an identity, and puts the result in order.
func foldCopies(all []Transaction) []Transaction {
	if len(all) < 2 {
		return all
	}
	nonConsumable := slices.ContainsFunc(all, func(t Transaction) bool {
		return t.Kind == NonConsumable || t.Kind == FreeSubscription
	})
	lots := lotStartsOf(all)
	holder := make(map[identity]int, 2*len(all))
	foldedInto := make([]int, len(all))
	var keys []identity
	for i := range all {
		foldedInto[i] = i
		lots.separate(&all[i])
		keys = all[i].identities(nonConsumable, lots, keys[:0])
		for _, key := range keys {
			j, seen := holder[key]
			for seen && foldedInto[j] != j {
				j = foldedInto[j]
			}
			if seen && j != i {
				all[i] = mergeTransaction(&all[i], &all[j])
				foldedInto[j] = i
			}
			holder[key] = i
		}
	}
	out := all[:0]
	for i := range all {
		if foldedInto[i] == i {
			out = append(out, all[i])
		}
	}
	slices.SortFunc(out, func(a, b Transaction) int {
		return cmp.Or(cmp.Compare(a.began(), b.began()), cmp.Compare(a.Expires, b.Expires), compareIDs(a.ID(), b.ID()))
	})
	// A change of plan can share its second with the renewal that it replaces. Apple's ids then give the order.
	for i := 1; i < len(out); i++ {
		a, b := &out[i-1], &out[i]
		if a.began() == b.began() && a.ProductID != b.ProductID && compareIDs(a.ID(), b.ID()) > 0 {
			*a, *b = *b, *a
		}
	}
	return out
}

// began is the start, except that old verifyReceipt answers can date a period after its own end.
func (t *Transaction) began() Instant { return earliest(t.Start, t.Expires) }

// Find returns the period or item that has a transaction id, or nil.
func (p *Purchase) Find(transactionID string) *Transaction {
	for i := range p.Transactions {
		if slices.Contains(p.Transactions[i].IDs, transactionID) {
			return &p.Transactions[i]
		}
	}
	return nil
}
