package ledger

import (
	"cmp"
	"context"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// UnknownToStore is the reason in the events, and the revocation, of a purchase that its store has stopped knowing.
const UnknownToStore = "unknown_to_store"

// MarkMissing records that the store does not know a purchase. Stores say that in error, so it counts as a failed
// check for a day. After that the purchase is marked, and marked reports the call that did so.
func (l *Ledger) MarkMissing(ctx context.Context, project *config.Project, id schema.PurchaseID, asked time.Time) (marked bool, err error) {
	at := status.At(asked)
	err = l.change(ctx, project, id, func(e *edit) error {
		e.cause.source = sourceSchedule
		s := &e.head.Schedule
		since := cmp.Or(s.Missing, at)
		marked = at >= since+day && !s.Unknown
		if at < since+day {
			e.postpone(0)
			s.Missing, s.Confirmed, s.Wanted, s.NotBefore = since, false, cmp.Or(s.Wanted, at), min(s.NotBefore, since+day)
			return nil
		}
		e.markDealtWith(at)
		s.Missing, s.Unknown, e.cause.reason = since, true, UnknownToStore
		return e.withhold(project.WithholdUnknown)
	})
	return marked && err == nil, err
}

// withhold revokes what the purchase still gives, or lifts that revocation. The store lifts it too, by listing the purchase.
func (e *edit) withhold(on bool) error {
	facts := status.Purchase{OriginalID: e.id.OriginalID}
	for _, p := range status.Periods(e.oldFacts, e.project.Products) {
		t := p.Transaction
		fact := status.Transaction{IDs: t.IDs, WebOrderID: t.WebOrderID, Start: t.Start, Unsigned: t.Unsigned, Said: e.now, Source: status.Fetched}
		switch {
		case on && p.RevokedAt == 0 && (p.Until == 0 || p.Stacks() || p.End() > e.now):
			fact.Revoked, fact.RevocationReason, fact.RevocationType = e.now, UnknownToStore, "unknown_revoke"
		case on || p.RevokedAt == 0 || t.RevocationReason != UnknownToStore:
			continue
		}
		facts.Transactions = append(facts.Transactions, fact)
	}
	if len(facts.Transactions) == 0 {
		return nil
	}
	return e.merge(facts)
}
