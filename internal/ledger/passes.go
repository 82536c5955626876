package ledger

import (
	"cmp"
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// handOver keeps a pass's used time fixed when its owners change. Whoever gets it has what is left of it, from now,
// behind their own passes. Whoever loses it keeps a mark of the time that they used, so that their others stay in place.
func (e *edit) handOver(periods []status.Period) error {
	joined, left := without(e.head.Owners, e.before.Owners...), without(e.before.Owners, e.head.Owners...)
	if len(joined)+len(left) == 0 || e.corrected || !slices.ContainsFunc(periods, func(p status.Period) bool { return p.Stacks() }) {
		return nil
	}
	turns := e.before.Turns
	// The one who loses it knows best what is left. Where nobody does, the longest-standing owner is asked.
	sources := left
	if len(left) == 0 && len(e.before.Owners) > 0 {
		sources = []schema.Owner{slices.MinFunc(e.before.Owners, func(a, b schema.Owner) int { return cmp.Compare(a.Since, b.Since) })}
	}
	for _, owner := range slices.Backward(sources) {
		record, begun, err := e.stacked(owner.User, e.before.ViewFor(owner.User, e.newFacts))
		if err != nil {
			return err
		}
		if begun {
			turns = e.divide(owner.User, record.Periods, len(left) > 0)
		}
	}
	if e.head.Turns = nil; len(e.head.Owners) == 0 {
		e.head.Turns = turns
	}
	for _, owner := range joined {
		own := maps.Clone(turns)
		for id, turn := range own {
			// A pass does not run while it has no owner.
			if !turn.UsedUp && len(sources) == 0 {
				turn.From = e.now
				own[id] = turn
			}
		}
		e.head.Owners[e.head.Owner(owner.User)].Turns = own
	}
	return nil
}

// divide returns what a user has left of the passes, as they are placed among their others.
// If the user is leaving, it stores what they used.
func (e *edit) divide(user string, periods []status.Period, leaving bool) schema.Turns {
	rest, used := schema.Turns{}, status.Purchase{OriginalID: e.id.OriginalID, Environment: e.newFacts.Environment}
	for i := range periods {
		p, t := &periods[i], periods[i].Transaction
		if !p.Stacks() {
			continue
		}
		ran := max(0, min(e.now, cmp.Or(p.CutOff(), e.now), p.Until)-p.From)
		// A turn includes refunded time, which the rules take off for as long as the refund stands.
		turn := status.Turn{From: e.now, Length: p.Until + p.TimeRefunded - p.From - ran}
		switch {
		case t.Turn.UsedUp:
			turn, ran = t.Turn, 0
		case e.presumedWrong:
			// A token that is no user has used nothing. The pass has waited behind those that had the same token, but waits no longer.
			if turn = (status.Turn{From: min(p.From, max(e.now, t.Start)), Length: t.Turn.Length}); turn.From == t.Start && turn.Length == 0 {
				turn = status.Turn{}
			}
		case turn.Length == 0:
			turn = status.Turn{From: p.From, Length: ran, UsedUp: true}
		case !leaving:
			// A pass that is shared goes ahead of one that has just been bought, so that both holders run them in one order.
			turn.From, turn.Length = turn.From-min(ran, justPaid), turn.Length+min(ran, justPaid)
		}
		if turn != (status.Turn{}) {
			rest[t.ID()] = turn
		}
		if ran > 0 {
			used.Transactions = append(used.Transactions, status.Transaction{
				IDs: t.IDs[:1], ProductID: t.ProductID, Kind: t.Kind, Start: t.Start, Turn: status.Turn{From: t.Turn.From, Length: ran, Left: e.now},
			})
		}
	}
	if leaving && len(used.Transactions) > 0 {
		write(e.unit, e.customer(user).Used(e.id, e.now), schema.View{Realm: e.id.Realm, Purchase: used})
	}
	return rest
}

// stacked evaluates a view of the purchase among a user's other passes, at the cost of a read.
func (e *edit) stacked(user string, view schema.View) (status.Record, bool, error) {
	holdings, loaded := e.holdings[user]
	if !loaded {
		var err error
		if holdings, err = customer.Load(e.ctx, e.table, e.project, user); err != nil {
			return status.Record{}, false, err
		}
		e.holdings[user] = holdings
	}
	var purchases []status.Purchase
	for _, other := range slices.Concat(holdings.With(view).Views, holdings.Used) {
		if other.Realm == e.id.Realm {
			purchases = append(purchases, other.Purchase)
		}
	}
	for _, record := range status.Evaluate(purchases, e.project.Products, e.now.Time()) {
		if record.Purchase.OriginalID == e.id.OriginalID {
			return record, true, nil
		}
	}
	return status.Record{}, false, nil
}
