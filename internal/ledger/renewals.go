package ledger

import (
	"cmp"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// logRenewal keeps each change of the renewal info, so that the past can be evaluated with the grace
// dates of the time. A statement that changes nothing, as at an ordinary renewal, costs nothing.
func (e *edit) logRenewal(stated status.Renewal) error {
	said, held := lastSaid(stated), e.before.Summary.Renewal
	if said == 0 || said == lastSaid(held) && e.newFacts.Renewal == held {
		return nil
	}
	key := e.id.Renewals(said)
	if said < lastSaid(held) {
		// A late statement is measured against what the log says was in force at its time.
		items, err := e.query(storage.Range{
			Partition: key.Partition, Prefix: schema.RenewalPrefix, After: e.id.Renewals(said + 1).Sort, Descending: true, Limit: 1,
		})
		if err != nil {
			return err
		}
		logged, err := schema.DecodeAll[[]status.Renewal](items)
		if err != nil {
			return err
		}
		held = renewalAt(slices.Concat(logged...), said)
	}
	if !e.changesRenewal(held, stated) {
		return nil
	}
	e.assumeAbsent(key)
	logged, _, err := read[[]status.Renewal](e.unit, key)
	if err != nil || slices.Contains(logged, stated) {
		return err
	}
	// What was held goes in too: its stamp shows how long it is known to have lasted.
	write(e.unit, key, append(logged, held, stated))
	return nil
}

// plan is renewal info without its dates, and with the defaults for what the store has not said:
// a subscription renews into itself, without trouble.
type plan struct {
	autoRenew bool
	next      string
	billing   status.Billing
	graceEnd  status.Instant
	// lastCommitment says that no other will follow this one.
	lastCommitment bool
}

func (e *edit) planOf(r status.Renewal) plan {
	p := plan{r.Intent.On(true), r.Next.ProductID, r.Billing, r.Grace.End, r.Commitment.Cancelled}
	if n := len(e.newFacts.Transactions); n > 0 {
		p.next = cmp.Or(p.next, e.newFacts.Transactions[n-1].ProductID)
	}
	p.billing.Said = 0
	return p
}

// changesRenewal reports whether a statement differs, in a part that it states, from what was held.
func (e *edit) changesRenewal(held, stated status.Renewal) bool {
	was, is := e.planOf(held), e.planOf(stated)
	return stated.Intent.Said != 0 && is.autoRenew != was.autoRenew || stated.Next.Said != 0 && is.next != was.next ||
		stated.Billing.Said != 0 && is.billing != was.billing || stated.Grace.Said != 0 && is.graceEnd != was.graceEnd ||
		stated.Commitment.Said != 0 && is.lastCommitment != was.lastCommitment
}

func lastSaid(r status.Renewal) status.Instant {
	return max(r.Intent.Said, r.Next.Said, r.Billing.Said, r.Grace.Said, r.Commitment.Said)
}

// renewalAt merges what had been said by an instant.
func renewalAt(statements []status.Renewal, at status.Instant) status.Renewal {
	var merged status.Purchase
	for _, r := range statements {
		if r.Intent.Said > at {
			r.Intent = status.RenewalIntent{}
		}
		if r.Next.Said > at {
			r.Next = status.NextProduct{}
		}
		if r.Billing.Said > at {
			r.Billing = status.Billing{}
		}
		if r.Grace.Said > at {
			r.Grace = status.Grace{}
		}
		if r.Commitment.Said > at {
			r.Commitment = status.CommitmentIntent{}
		}
		merged = status.Merge(merged, status.Purchase{Renewal: r})
	}
	return merged.Renewal
}
