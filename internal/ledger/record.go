package ledger

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Options say who presents a proof, and why.
type Options struct {
	// User claims the purchases, under the project's ownership policy. Empty claims nothing.
	User   string
	Device string
	// Anonymous says that User names an install, and no account.
	Anonymous bool
	// Import marks history, for which no webhook is sent.
	Import bool
	// Correction lets an import replace owners whom only other imports have named. It is an id for one run over one file.
	Correction string
	// NoTransfer refuses a claim that would take a purchase from its owner, however new the proof.
	NoTransfer bool
	// IgnoreTokens keeps an appAccountToken from naming an owner this time.
	IgnoreTokens bool
	// Pushed says that the store itself sent the proof's notification to us.
	Pushed bool
	// CheckedAt, when set, says that Apple was asked about these purchases then.
	CheckedAt time.Time
}

// Outcome is how a purchase stands once a proof is stored.
type Outcome struct {
	// View holds the summary and any older periods that the proof named.
	View   schema.View
	Owners []string
	// OwnerDeleted marks a consumable whose owner was deleted, and which nobody gets again.
	OwnerDeleted bool
	// Changed says that something was written.
	Changed bool
	// Learned says that a check, made with CheckedAt, found a period, refund or renewal setting that was not known.
	Learned bool
	// Refusal is set when the facts were stored but the claim was not allowed.
	Refusal *purchase.Refusal
}

// purchasesPerCommit leaves room in a commit for each purchase's head, view and event.
const purchasesPerCommit = 32

// Record stores a proof, and returns an outcome for each of its purchases, in order. A large proof is
// stored in parts; after an error any of them may have been stored, and all are safe to repeat.
func (l *Ledger) Record(ctx context.Context, project *config.Project, proof purchase.Proof, opts Options) (outcomes []Outcome, err error) {
	err = l.despiteDamage(ctx, project, func() (err error) {
		outcomes, err = l.recordProof(ctx, project, proof, opts)
		return err
	}, opts.User)
	return outcomes, err
}

func (l *Ledger) recordProof(ctx context.Context, project *config.Project, proof purchase.Proof, opts Options) ([]Outcome, error) {
	if err := l.keepReceipt(ctx, project, proof); err != nil {
		return nil, err
	}
	outcomes := make([]Outcome, len(proof.Purchases))
	plan := func(u *unit, batch []int) error { return u.record(proof, opts, batch, outcomes) }

	// Consumables share a balance, so side by side they would only conflict.
	var credited, others []int
	for i, p := range proof.Purchases {
		if slices.ContainsFunc(p.Transactions, func(t status.Transaction) bool { return t.Kind == status.Consumable }) {
			credited = append(credited, i)
		} else {
			others = append(others, i)
		}
	}
	groups := slices.Collect(slices.Chunk(others, purchasesPerCommit))
	groups = slices.Insert(groups, 0, credited)
	if len(proof.Purchases) <= purchasesPerCommit {
		groups = [][]int{slices.Concat(credited, others)}
	}
	var g errgroup.Group
	g.SetLimit(parallelCommits)
	for _, group := range groups {
		g.Go(func() error { return inBatches(ctx, l, project, group, purchasesPerCommit, plan) })
	}
	err := g.Wait()
	if err == nil && len(proof.Purchases) == 0 {
		err = l.transact(ctx, project, func(u *unit) error { return plan(u, nil) })
	}
	if errors.Is(err, storage.ErrTooLarge) {
		err = purchase.Refuse(purchase.PastLimit, fmt.Sprintf("the items under one original transaction id would pass the limit of %d KB", storage.MaxItemBytes>>10))
	}
	return outcomes, err
}

// record plans the part of a proof that batch indexes. The notification itself goes with the first purchase.
func (u *unit) record(proof purchase.Proof, opts Options, batch []int, outcomes []Outcome) error {
	first := proof.Notification != nil && (len(batch) == 0 || slices.Contains(batch, 0))
	notify := first && worthKeeping(u.project, proof.Notification)
	var arrival []storage.Key
	if first && opts.Pushed {
		arrival = u.unknownArrival(&proof.Notification.Notice)
	}
	keys := slices.Clone(arrival)
	if notify {
		keys = append(keys, schema.NoticeKey(u.project.ID, proof.Notification.ID))
	}
	if opts.User != "" {
		keys = append(keys, schema.DeletedKey(u.project.ID, opts.User))
	}
	if mayBeToken(u.project, opts.User) {
		keys = append(keys, u.customer(opts.User).Profile())
	}
	if opts.User != "" && proof.Account != "" {
		keys = append(keys, accountOf(&proof).Link(u.project.ID))
	}
	for _, i := range batch {
		p := &proof.Purchases[i]
		id := schema.PurchaseID{Project: u.project.ID, Realm: proof.Realm, OriginalID: p.OriginalID}
		keys = append(keys, id.Head())
		for _, token := range tokensOf(p.Transactions) {
			keys = append(keys, schema.DeletedKey(u.project.ID, token))
		}
		if opts.User != "" && len(p.Transactions) > 0 {
			last := status.Purchase{Transactions: p.Transactions[len(p.Transactions)-1:]}
			keys = append(keys, u.customer(opts.User).View(id, plainConsumable(status.Periods(last, u.project.Products), u.project.Products)))
		}
		// A notification's one period is nearly always in the summary or new, but this costs no request.
		if len(p.Transactions) == 1 && (p.Transactions[0].WebOrderID != "" || p.Transactions[0].Kind == status.AutoRenewable) {
			keys = append(keys, id.Period(&p.Transactions[0]))
		}
	}
	if err := u.fetch(keys...); err != nil {
		return err
	}
	if opts.User != "" && len(batch) > 0 {
		if err := u.readmit(opts); err != nil {
			return err
		}
	}
	if slices.Contains(batch, 0) {
		for _, facts := range proof.Also {
			if _, err := u.recordPurchase(proof, facts, Options{Import: opts.Import}); err != nil {
				return err
			}
		}
	}
	for _, i := range batch {
		var err error
		if outcomes[i], err = u.recordPurchase(proof, proof.Purchases[i], opts); err != nil {
			return err
		}
	}
	if opts.User != "" && len(proof.Purchases) == 0 {
		if err := u.linkAccount(accountOf(&proof), schema.Owner{User: opts.User, Anonymous: opts.Anonymous, Proof: proof.Signed}); err != nil {
			return err
		}
	}
	if proof.FollowUp != nil {
		if err := u.queueFollowUp(proof.FollowUp, slices.ContainsFunc(batch, func(i int) bool { return outcomes[i].Changed })); err != nil {
			return err
		}
	}
	if err := u.noteArrival(arrival); err != nil || !notify {
		return err
	}
	return u.keepNotification(&proof)
}

func (u *unit) recordPurchase(proof purchase.Proof, facts status.Purchase, opts Options) (Outcome, error) {
	e, err := u.open(schema.PurchaseID{Project: u.project.ID, Realm: proof.Realm, OriginalID: facts.OriginalID})
	if err != nil {
		return Outcome{}, err
	}
	e.cause = cause{source: string(proof.Source), quiet: opts.Import}
	if opts.Import {
		e.cause.source = sourceImport
	}
	if proof.Notification != nil {
		e.cause.notification = proof.Notification.Type
	}
	if facts, err = e.withoutDeleted(facts); err != nil {
		return Outcome{}, err
	}
	if err := e.merge(facts); err != nil {
		return Outcome{}, err
	}
	if !e.existed && !purchase.IsApp(facts.OriginalID) {
		e.head.Schedule.Wanted = u.now
	}
	if proof.Source == status.NotificationV1 {
		e.checkUnsigned(facts.Renewal, proof.Signed)
	}
	if !opts.CheckedAt.IsZero() {
		e.markChecked(status.At(opts.CheckedAt))
	}
	e.linkReceipt(proof.Receipt)
	e.keepHandle(proof.Handles)
	// Google Play says outright which purchase a new one replaces.
	if facts.Store == purchase.PlayStore {
		if err := e.inherit(proof.Lineage[facts.OriginalID]); err != nil {
			return Outcome{}, err
		}
	}

	outcome := Outcome{OwnerDeleted: e.head.OwnerDeleted}
	outcome.Learned = !opts.CheckedAt.IsZero() && e.learned()
	if !opts.IgnoreTokens {
		if err := e.followToken(opts.User); err != nil {
			return outcome, err
		}
	}
	if opts.User != "" {
		if err := e.claimByPost(&facts, proof.Signed, opts); !errors.As(err, &outcome.Refusal) && err != nil {
			return outcome, err
		}
		if err := e.takeImportedCredits(opts); err != nil {
			return outcome, err
		}
	}
	if err := e.followAccount(&proof, opts); err != nil {
		return outcome, err
	}
	for _, owner := range e.head.Owners {
		outcome.Owners = append(outcome.Owners, owner.User)
	}
	outcome.Changed, err = e.close()
	outcome.Changed = outcome.Changed && (!e.onlyConfirmed || e.factsChanged())
	outcome.View = e.head.ViewFor(opts.User, e.newFacts)
	return outcome, err
}
