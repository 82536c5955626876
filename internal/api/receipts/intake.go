package receipts

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/usertoken"
	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/googleplay"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// timeout is inside the 30 seconds that an HTTP API allows.
const timeout = 27 * time.Second

// maxRecords leaves room in Lambda's 6 MB for the purchases of the largest receipt, beside the customer.
const maxRecords = 4000

// Intake verifies and records what an app posts, whichever route it came by.
type Intake struct {
	env    *process.Env
	ledger *ledger.Ledger
	apple  *appstore.Store
	play   *googleplay.Store
	guard  *usertoken.Verifier
}

// NewIntake makes no call.
func NewIntake(env *process.Env, l *ledger.Ledger, apple *appstore.Store, play *googleplay.Store) *Intake {
	return &Intake{env, l, apple, play, usertoken.New(env)}
}

// Post is a parsed request.
type Post struct {
	// Proof is the value of the field that held it, and Kind what that field is meant for.
	Proof string
	Kind  input.Kind
	// AppTransaction is the JWS of the app's own download, alone or beside Proof.
	AppTransaction string
	// ProductID and PackageName describe a Google Play purchase, where Proof does not.
	ProductID, PackageName string
	Checks                 appstore.Checks

	User, Device string
	Anonymous    bool
	// AccountToken, if set, is linked to User. The caller must be sure that it is theirs.
	AccountToken string
	// Siblings has one transaction stand for its Apple Account's other purchases, where the client cannot send them.
	Siblings bool
}

// Recorded is what came of a post.
type Recorded struct {
	// Kind is what the proof turned out to be.
	Kind input.Kind
	// Proof is without its raw receipt, which is large and in no answer.
	Proof purchase.Proof
	// Outcomes has one for each of the proof's purchases.
	Outcomes []ledger.Outcome
	// Warnings tell of what the user did not get beside the proof: a paid app, or the account's other purchases.
	Warnings []string

	project  *config.Project
	user     string
	holdings customer.Holdings
	at       time.Time
}

// Take checks the user's token, verifies the proof and stores it. A claim that was refused is in the outcomes.
func (in *Intake) Take(c *api.Call, project *config.Project, post Post) (*Recorded, error) {
	if err := in.guard.Require(c, project, post.User); err != nil {
		return nil, err
	}
	r := &Recorded{Kind: input.JWS, project: project, user: post.User}
	beside, err := in.verifyAll(c, r, post)
	if err != nil {
		return nil, err
	}
	c.Note("environment", r.Proof.Realm.Environment)
	if len(r.Proof.Purchases) == 1 {
		c.Note("original_transaction_id", r.Proof.Purchases[0].OriginalID)
	}
	if post.AccountToken != "" {
		if err := in.ledger.LinkToken(c.Context(), project, post.User, post.AccountToken); err != nil {
			return nil, err
		}
	}
	options := ledger.Options{User: post.User, Device: post.Device, Anonymous: post.Anonymous}
	if r.Outcomes, err = in.ledger.Record(c.Context(), project, r.Proof, options); err != nil {
		return nil, err
	}
	r.Proof.Receipt = nil
	if beside != nil {
		app, err := in.ledger.Record(c.Context(), project, *beside, options)
		if err != nil {
			return nil, err
		}
		if len(app) > 0 && app[0].Refusal != nil {
			r.Warnings = []string{"The paid app belongs to another user: " + app[0].Refusal.Reason + "."}
		}
	}
	if post.Siblings && r.Kind == input.JWS {
		// What was posted is stored, so this must not fail the post.
		if err := in.apple.ClaimSiblings(c.Context(), project, r.Proof, options); err != nil {
			c.Note("check_error", err.Error())
			r.Warnings = append(r.Warnings, "The customer's other purchases could not all be read. Restore again in a few minutes.")
		}
	}
	if post.User != "" {
		if r.holdings, err = customer.Load(c.Context(), in.env.Table, project, post.User); err != nil {
			return nil, err
		}
	}
	r.at = in.env.Now()
	return r, nil
}

// verifyAll sets the proof that the answer describes, and returns any app transaction that came beside it.
func (in *Intake) verifyAll(c *api.Call, r *Recorded, post Post) (*purchase.Proof, error) {
	var app *purchase.Proof
	if post.AppTransaction != "" {
		proof, err := in.apple.VerifyApp(c.Context(), r.project, post.AppTransaction, post.Checks)
		if post.Proof == "" || err != nil {
			c.Note("proof", "app_transaction")
			r.Proof = proof
			return nil, err
		}
		app = &proof
	}
	sent, err := appstore.ReadPurchase(post.Proof, post.Kind)
	if err != nil {
		return nil, err
	}
	c.Note("proof", string(sent.Kind))
	r.Kind = sent.Kind
	r.Proof, err = in.verify(c.Context(), r.project, sent, post)
	return app, err
}

// verify has the store that a purchase is from vouch for it. It stores nothing.
func (in *Intake) verify(ctx context.Context, project *config.Project, sent input.Raw, post Post) (purchase.Proof, error) {
	if sent.Kind != input.Play {
		return in.apple.Verify(ctx, project, sent, post.Checks)
	}
	if project.GooglePlay == nil {
		return purchase.Proof{}, &api.Error{
			Message: "This is a Google Play purchase, and the project is not set up for Google Play.", Code: api.CodeNotConfigured,
			Suggestion: "Add google_play to the project in counterfoil.yaml. Leave the purchase unfinished, and post it again then.",
		}
	}
	return in.play.Verify(ctx, project, googleplay.Posted{
		Token: sent.Play.Token, ProductID: cmp.Or(sent.Play.ProductID, post.ProductID), PackageName: cmp.Or(sent.Play.PackageName, post.PackageName),
	})
}

// Standing evaluates the user's holdings together with some of the outcomes,
// which may name older periods than the holdings have, or be somebody else's.
func (r *Recorded) Standing(outcomes []ledger.Outcome) customer.Standing {
	views := make([]schema.View, len(outcomes))
	for i := range outcomes {
		views[i] = outcomes[i].View
	}
	return customer.Assess(r.project, r.user, r.holdings.With(views...), r.at)
}

// Customer is all that the user has after the post, or nil where there is no user.
func (r *Recorded) Customer() *customer.Answer {
	if r.user == "" {
		return nil
	}
	own := customer.Assess(r.project, r.user, r.holdings, r.at)
	return new(own.Answer().Limit(maxRecords, ""))
}

// Refusal says why a stored proof gave the user nothing that they came for, if it did not.
// One purchase of another's in a receipt must not hold up the rest, so that is no refusal, unless it is the one expected.
func (r *Recorded) Refusal(expectedID string) error {
	outcomes := r.Outcomes
	if expectedID != "" {
		i := slices.IndexFunc(r.Proof.Purchases, func(p status.Purchase) bool { return p.Find(expectedID) != nil })
		if i < 0 {
			return &api.Error{
				Message: fmt.Sprintf("The proof is genuine and was stored, but it does not have the transaction %.64q.", expectedID), Code: api.CodeNotInReceipt,
				Suggestion: "Do not finish the transaction yet. Refresh the receipt, and post it again.",
			}
		}
		outcomes = outcomes[i : i+1]
	}
	if len(outcomes) > 0 && !slices.ContainsFunc(outcomes, func(o ledger.Outcome) bool { return o.Refusal == nil }) {
		return outcomes[0].Refusal
	}
	return nil
}
