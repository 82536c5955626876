package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/googleplay"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// This file is what the calls to Apple and to Google share.

// changeTimeout bounds a change at a store, leaving time to check the purchase afterwards and to answer.
const changeTimeout = 12 * time.Second

// recheckTimeout bounds that check. A caller who gives up waiting is likely to send the change again.
const recheckTimeout = 5 * time.Second

// fromSettings answers for a store that was not asked, because of offline mode or a missing setting.
func fromSettings(err error, company string) error {
	if errors.Is(err, purchase.ErrOffline) {
		return &api.Error{Message: company + " cannot be asked in offline mode.", Code: api.CodeNotConfigured, Suggestion: "Start counterfoil serve without --offline."}
	}
	return notConfigured(strings.TrimPrefix(err.Error(), purchase.ErrNotConfigured.Error()+": "))
}

func notConfigured(reason string) error {
	return &api.Error{
		Message: "This cannot be done with the present settings: " + reason + ".", Code: api.CodeNotConfigured,
		Suggestion: "Add the setting to counterfoil.yaml and deploy again. docs/configuration.md describes it.",
	}
}

// forApple guards a route that names no purchase, and means nothing to a project with only Google Play.
func forApple(handle func(*call) error) func(*call) error {
	return func(c *call) error {
		if len(c.project.BundleIDs) == 0 {
			return notConfigured("this route is for the App Store, and the project has no bundle_ids")
		}
		return handle(c)
	}
}

// purchaseFrom is [call.purchase] for a route that only one store has.
func (c *call) purchaseFrom(store string) (*schema.Head, error) {
	head, err := c.purchase()
	switch {
	case err != nil || cmp.Or(head.Summary.Store, purchase.AppStore) == store:
		return head, err
	case store == purchase.PlayStore:
		return nil, &api.Error{
			Message: "This route is for Google Play, and the purchase is from the App Store.", Code: api.CodeWrongStore,
			Suggestion: "Use /extend to give free time. Only the customer can cancel, or ask Apple for a refund.",
		}
	}
	return nil, &api.Error{
		Message: "This route is for the App Store, and the purchase is from Google Play.", Code: api.CodeWrongStore, Suggestion: "Use /defer, /cancel or /revoke.",
	}
}

func (c *call) outcomeUnknown(err error, company, next string) error {
	c.Note("cause", err.Error())
	return &api.Error{Message: company + " gave no clear answer, so the request may or may not have been carried out.", Code: api.CodeOutcomeUnknown, Suggestion: next}
}

// noteRequest records a change before the store is asked for it. If it were recorded afterwards, a failure of the table
// would give a 503 for a change that the store had made.
func (c *call) noteRequest(head *schema.Head, what string) error {
	return c.Ledger.NoteStoreRequest(c.Context(), c.project, head.ID(c.project.ID), what)
}

// changed is [call.changedBy] with an ordinary check.
func (c *call) changed(head *schema.Head, result Changed) error {
	return c.changedBy(head, result, func(ctx context.Context) (bool, error) {
		check, err := c.Checker.Check(ctx, c.project, head)
		return check.Way != ledger.NotAsked && !check.NotFound, err
	})
}

// changedBy answers for a change that the store has accepted. Nothing that fails now may make the caller repeat it.
func (c *call) changedBy(head *schema.Head, result Changed, recheck func(context.Context) (answered bool, err error)) error {
	ctx, cancel := context.WithTimeout(c.Context(), recheckTimeout)
	defer cancel()
	answered, err := recheck(ctx)
	result.Reverified = err == nil && answered
	described, readErr := c.describe(head)
	if err := errors.Join(err, readErr); err != nil {
		c.Note("after_change", err.Error())
	}
	result.Purchase = described
	return answer(c, result, nil)
}

func reverifyNow(c *call) error {
	if err := noBody(c); err != nil {
		return err
	}
	head, err := c.purchase()
	var result reverify.Result
	switch {
	case errors.Is(err, errNoPurchase) && len(c.query) == 0:
		head, result, err = c.fetch()
	case err == nil && head.Summary.Store == purchase.PlayStore:
		result, err = c.checkWithGoogle(head)
	case err == nil:
		result, err = c.checkWithApple(head)
	}
	if err != nil {
		return err
	}
	if err := c.noteRequest(head, "re-verify"); err != nil {
		return err
	}
	described, err := c.describe(head)
	return answer(c, Reverified{Way: result.Way, Changed: result.Changed, KnownToApple: !result.NotFound, Purchase: described}, err)
}

func (c *call) checkWithApple(head *schema.Head) (reverify.Result, error) {
	if c.Env.Offline {
		return reverify.Result{}, fromApple(purchase.ErrOffline)
	}
	result, err := c.Checker.Check(c.Context(), c.project, head)
	if err != nil || result.Way != ledger.NotAsked {
		return result, fromApple(err)
	}
	if _, err := c.AppStore.ServerAPI(c.Context(), c.project, head.Realm, head.Summary.BundleID); err != nil {
		return result, fromApple(fmt.Errorf("%w, and verifyReceipt needs both a shared_secret and a stored receipt", err))
	}
	return result, notConfigured("the purchase's app is no longer in bundle_ids")
}

func (c *call) checkWithGoogle(head *schema.Head) (reverify.Result, error) {
	if _, err := c.Play.Client(c.Context(), c.project); err != nil {
		return reverify.Result{}, fromGoogle(err)
	}
	result, err := c.Checker.Check(c.Context(), c.project, head)
	if err != nil || result.Way != ledger.NotAsked {
		return result, fromGoogle(err)
	}
	return result, notConfigured("the purchase's app is not in google_play.package_names, or its token is not stored")
}

// fetch brings in a purchase that never reached Counterfoil, such as one that an order id led to.
func (c *call) fetch() (*schema.Head, reverify.Result, error) {
	id := c.Param("transactionId")
	store, company, from, result := purchase.AppStore, "Apple", fromApple, reverify.Result{Way: appstore.ByServerAPI, Changed: true}
	switch {
	case strings.HasPrefix(id, "GPA."):
		store, company, from, result.Way = purchase.PlayStore, "Google", fromGoogle, googleplay.ByPlayAPI
	case len(c.project.BundleIDs) == 0 || strings.HasPrefix(id, "gp_"):
		return nil, result, errNoPurchase
	}
	_, err := c.Checker.Fetch(c.Context(), c.project, store, id, ledger.Options{})
	if errors.Is(err, purchase.ErrUnknownToStore) {
		return nil, result, api.NotFound("Neither Counterfoil nor "+company+" knows that transaction id.", "Check the id, and that it is one of this project's apps.")
	}
	if err != nil {
		return nil, result, from(err)
	}
	head, err := c.purchase()
	return head, result, err
}
