package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// refusal is a failure of the row itself. Any other error is a fault of the store or of Apple.
type refusal struct{ reason string }

func (r *refusal) Error() string { return r.reason }

func refusef(format string, args ...any) error { return &refusal{fmt.Sprintf(format, args...)} }

func (r *run) store(ctx context.Context, j *job) error {
	if err := j.check(r.AllowUnowned); err != nil {
		return &refusal{err.Error()}
	}
	claim := ledger.Options{User: j.user.text, Import: true, NoTransfer: true}
	record := r.recordProofs
	if len(j.proofs) == 0 {
		record = r.recordID
	}
	outcomes, err := record(ctx, j, claim)
	if err != nil {
		return classify(err)
	}
	j.changed = slices.ContainsFunc(outcomes, func(o ledger.Outcome) bool { return o.Changed })
	for _, o := range outcomes {
		if o.Refusal != nil {
			return refusef("purchase %s stays with %q, as %s; the admin API can transfer it",
				o.View.Purchase.OriginalID, strings.Join(o.Owners, ", "), o.Refusal.Reason)
		}
	}
	return nil
}

func (r *run) recordProofs(ctx context.Context, j *job, claim ledger.Options) ([]ledger.Outcome, error) {
	var proofs []purchase.Proof
	var ids []string
	for _, text := range j.proofs {
		proof, err := input.Value(text)
		if err != nil {
			return nil, &refusal{err.Error()}
		}
		j.askedApple = j.askedApple || proof.Kind == input.LegacyReceipt
		verified, err := r.apple.Verify(ctx, r.project, proof, appstore.Checks{})
		if err != nil {
			return nil, err
		}
		proofs = append(proofs, verified)
		for i := range verified.Purchases {
			ids = append(ids, verified.Purchases[i].OriginalID)
		}
	}
	r.order.wait(&j.turn, ids...)
	var all []ledger.Outcome
	for _, proof := range proofs {
		outcomes, err := r.ledger.Record(ctx, r.project, proof, claim)
		if err != nil {
			return nil, err
		}
		all = append(all, outcomes...)
	}
	return all, nil
}

func (r *run) recordID(ctx context.Context, j *job, claim ledger.Options) ([]ledger.Outcome, error) {
	r.order.wait(&j.turn, j.id.text)
	heads, err := r.ledger.Find(ctx, r.project, j.id.text)
	if err != nil {
		return nil, err
	}
	if len(heads) == 0 {
		return r.fetch(ctx, j, claim)
	}
	// Production and the sandbox can use the same id.
	named := slices.IndexFunc(heads, func(h *schema.Head) bool { return strings.EqualFold(h.Realm.Environment, j.environment) })
	head := heads[max(named, 0)]
	known := status.Purchase{Store: head.Summary.Store, BundleID: head.Summary.BundleID, OriginalID: head.Summary.OriginalID}
	return r.ledger.Record(ctx, r.project, purchase.Proof{Realm: head.Realm, Source: status.Client, Purchases: []status.Purchase{known}}, claim)
}

func (r *run) fetch(ctx context.Context, j *job, claim ledger.Options) ([]ledger.Outcome, error) {
	if err := r.fetches.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer r.fetches.Release(1)
	j.askedApple = true
	outcomes, err := r.checker.Fetch(ctx, r.project, purchase.AppStore, j.id.text, claim)
	switch {
	case errors.Is(err, purchase.ErrUnknownToStore):
		hint := ""
		if _, zeroed := j.id.long(); zeroed {
			hint = fmt.Sprintf("; it ends in 0, so a spreadsheet may have kept only its first %d digits", spreadsheetDigits)
		}
		return nil, refusef("Apple knows no transaction %s of this project's apps, in production or the sandbox%s", j.id.text, hint)
	case cannotAsk(err):
		return nil, refusef("transaction %s is not stored here, and Apple cannot be asked: %v", j.id.text, err)
	}
	return outcomes, err
}

func cannotAsk(err error) bool {
	return errors.Is(err, purchase.ErrNotConfigured) || errors.Is(err, purchase.ErrOffline)
}

// classify turns what is the row's own fault into a [refusal].
func classify(err error) error {
	if cannotAsk(err) {
		return refusef("only Apple can check an iOS 6 style receipt: %v", err)
	}
	if refused, ok := errors.AsType[*purchase.Refusal](err); ok {
		return &refusal{refused.Error()}
	}
	return err
}
