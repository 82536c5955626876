package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// refusal is a failure of the row itself. Any other error is a fault of the table or of a store.
type refusal struct{ reason string }

func (r *refusal) Error() string { return r.reason }

func refusef(format string, args ...any) error { return &refusal{fmt.Sprintf(format, args...)} }

// supports reports whether a store's rows can be imported at all.
func (r *run) supports(store string) bool { return store == promotional || r.stores[store] != nil }

// Why rows are left out.
const (
	noPlay       = "the project has no google_play; add it to the config, and import the file again"
	unknownStore = "Counterfoil has no such store; keep these customers where they are, or grant them access through the admin API"
	overAtGoogle = "they have ended, and Google no longer knows them; there is nothing to do"
	hasAccount   = "they name only a $RCAnonymousID, and one of your users has the purchase; there is nothing to do"
	overPromo    = "they have ended; there is nothing to do"
	revokedPromo = "another export has ended them; if this file is the newer, --reassign gives them back"
)

func (r *run) record(ctx context.Context, j *job) error {
	if j.problem == nil && !r.supports(j.store) {
		if j.skipped = unknownStore; j.store == purchase.PlayStore {
			j.skipped = noPlay
		}
		return nil
	}
	if err := j.check(r.AllowUnowned && j.store != promotional); err != nil {
		return &refusal{err.Error()}
	}
	claim := ledger.Options{User: j.user.text, Anonymous: anonymous(j.user.text), Import: true, NoTransfer: true, Correction: r.correction}
	if j.store == promotional {
		return classify(r.recordPromotion(ctx, j, claim))
	}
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
		if o.Refusal != nil && claim.Anonymous && !r.Reassign {
			j.skipped = hasAccount
			return nil
		}
		if o.Refusal != nil {
			remedy := "if only an import gave it to them, --reassign moves it; otherwise the admin API can transfer it"
			if r.Reassign {
				remedy = "a device, a token, support or an earlier row gave it to them, so only the admin API can transfer it"
			}
			return refusef("purchase %s stays with %q, as %s; %s", o.View.Purchase.OriginalID, strings.Join(o.Owners, ", "), o.Refusal.Reason, remedy)
		}
	}
	if j.explain {
		j.gives = r.explain(j.user.text, outcomes)
	}
	return nil
}

// explain says how the first purchase of a row stands, and what it unlocks.
func (r *run) explain(user string, outcomes []ledger.Outcome) string {
	if len(outcomes) == 0 {
		return "no purchase"
	}
	view := outcomes[0].View
	standing := customer.Assess(r.project, user, customer.Holdings{Views: []schema.View{view}}, r.now())
	if len(standing.Entries) == 0 {
		return "purchase " + view.Purchase.OriginalID
	}
	e := &standing.Entries[0]
	text := fmt.Sprintf("%s (%s, %s)", e.Transaction.ProductID, view.Purchase.OriginalID, e.State)
	if len(e.Entitlements) > 0 {
		text += ", which unlocks " + strings.Join(e.Entitlements, ", ")
	}
	return text
}

func (r *run) recordPromotion(ctx context.Context, j *job, claim ledger.Options) error {
	if !j.access.stated {
		return refusef("promotional access needs the columns entitlement_identifiers and effective_end_time")
	}
	given, err := j.access.read()
	if err != nil {
		return &refusal{err.Error()}
	}
	over := given.over(r.now())
	if len(given.entitlements) == 0 && !over {
		return refusef("the row is promotional, and has no entitlement_identifiers")
	}
	id := cmp.Or(j.order, j.id.text)
	r.order.wait(&j.turn, id)
	for _, entitlement := range given.entitlements {
		changed, err := r.ledger.ImportPromotion(ctx, r.project, ledger.Promotion{ID: id, Entitlement: entitlement, Until: given.end}, claim)
		if errors.Is(err, ledger.ErrPromotionEnded) {
			j.skipped = revokedPromo
		} else if err != nil {
			return err
		}
		j.changed = j.changed || changed
	}
	switch grant := "a grant of " + strings.Join(given.entitlements, ", "); {
	case over && !j.changed:
		j.skipped = overPromo
	case given.end.IsZero():
		j.gives = grant + " with no end"
	default:
		j.gives = grant + " until " + given.end.Format(time.DateOnly)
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
		if proof.Kind == input.LegacyReceipt {
			j.asked = purchase.AppStore
		}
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
	r.order.wait(&j.turn, cmp.Or(j.token, j.id.text))
	heads, err := findPurchase(ctx, r.ledger, r.project, &j.row)
	if err != nil {
		return nil, err
	}
	// One order at Google may hold several purchases, and only Google can list them.
	if len(heads) == 0 || j.store == purchase.PlayStore && (r.Reassign || !r.ownsEveryItem(ctx, heads[0], claim.User)) {
		return r.fetch(ctx, j, claim)
	}
	// Production and the sandbox can use the same id.
	named := slices.IndexFunc(heads, func(h *schema.Head) bool { return strings.EqualFold(h.Realm.Environment, j.environment) })
	head := heads[max(named, 0)]
	known := status.Purchase{Store: head.Summary.Store, BundleID: head.Summary.BundleID, OriginalID: head.Summary.OriginalID}
	return r.ledger.Record(ctx, r.project, purchase.Proof{Realm: head.Realm, Source: status.Client, Purchases: []status.Purchase{known}}, claim)
}

// ownsEveryItem reports that a user is known to have a purchase and all the others under its token.
func (r *run) ownsEveryItem(ctx context.Context, head *schema.Head, user string) bool {
	if head.Owner(user) < 0 || head.Handle == nil {
		return head.Owner(user) >= 0
	}
	var ids []schema.PurchaseID
	for _, other := range head.Handle.Others {
		ids = append(ids, schema.PurchaseID{Project: r.project.ID, Realm: head.Realm, OriginalID: other})
	}
	others, err := r.ledger.Heads(ctx, ids...)
	return err == nil && !slices.ContainsFunc(others, func(h *schema.Head) bool { return h == nil || h.Owner(user) < 0 })
}

// findPurchase returns what is stored under a row's token, or else its id.
func findPurchase(ctx context.Context, l *ledger.Ledger, project *config.Project, r *row) ([]*schema.Head, error) {
	if r.token != "" {
		tokens, ok := l.Stores.Named(r.store).(ledger.Tokens)
		if !ok {
			return nil, nil
		}
		return l.Find(ctx, project, tokens.HandleID(r.token))
	}
	heads, err := l.Find(ctx, project, r.id.text)
	if err == nil && len(heads) == 0 && r.store == purchase.PlayStore && r.order != r.id.text {
		heads, err = l.Find(ctx, project, r.order)
	}
	return heads, err
}

func (r *run) fetch(ctx context.Context, j *job, claim ledger.Options) ([]ledger.Outcome, error) {
	if err := r.fetches.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer r.fetches.Release(1)
	j.asked = j.store
	if j.store == purchase.PlayStore {
		return r.fetchFromGoogle(ctx, j, claim)
	}
	outcomes, err := r.checker.Fetch(ctx, r.project, j.store, j.id.text, claim)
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

func (r *run) fetchFromGoogle(ctx context.Context, j *job, claim ledger.Options) ([]ledger.Outcome, error) {
	outcomes, err := r.checker.Fetch(ctx, r.project, j.store, cmp.Or(j.token, j.order, j.id.text), claim)
	switch {
	case errors.Is(err, purchase.ErrNotConfigured):
		j.skipped = noPlay
		return nil, nil
	case errors.Is(err, purchase.ErrOffline):
		return nil, refusef("Google cannot be asked: %v", err)
	case !errors.Is(err, purchase.ErrUnknownToStore):
		return outcomes, err
	}
	// Google forgets a subscription 60 days after it ends.
	if given, err := j.access.read(); err == nil && given.over(r.now()) {
		j.skipped = overAtGoogle
		return nil, nil
	}
	return nil, refusef("Google knows no such order or purchase token in this project's apps")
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
