package admin

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/offer"
	"github.com/counterfoil-iap/counterfoil/shared/partner"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

var extendReasons = map[string]serverapi.ExtendReason{
	"undeclared": serverapi.ReasonUndeclared, "customer_satisfaction": serverapi.ReasonSatisfaction,
	"other": serverapi.ReasonOther, "service_issue": serverapi.ReasonOutage,
}

// fromApple turns a failed call to Apple into an answer. A temporary failure is returned unchanged, and is answered
// with 503.
func fromApple(err error) error {
	refused := func(reason error) error {
		return &api.Error{
			Message: fmt.Sprintf("Apple refused the request: %s.", reason), Code: api.CodeAppleRefused,
			Suggestion: "Sending it again unchanged will not help. Apple's documentation explains each of its codes.",
		}
	}
	if errors.Is(err, purchase.ErrOffline) || errors.Is(err, purchase.ErrNotConfigured) {
		return fromSettings(err, "Apple")
	}
	if e, ok := errors.AsType[*serverapi.Error](err); ok && !e.Retryable() && !errors.Is(e, serverapi.ErrUnavailable) {
		return refused(e)
	}
	if e, ok := errors.AsType[*verifyreceipt.StatusError](err); ok && !e.Retryable && e.Status != verifyreceipt.StatusUnavailable && !e.Status.Internal() {
		return refused(e)
	}
	if e, ok := errors.AsType[*partner.Error](err); ok && e.Code != partner.CodeInternal {
		return refused(errors.New(strings.TrimPrefix(e.Error(), "partner: ")))
	}
	if errors.Is(err, serverapi.ErrInvalid) || errors.Is(err, partner.ErrInvalid) || errors.Is(err, offer.ErrInvalid) {
		return api.Invalid(err.Error())
	}
	return err
}

// fromChange is [fromApple] for a call that changes something. Next says what to do if nobody knows whether it did.
func (c *call) fromChange(err error, next string) error {
	if !errors.Is(err, serverapi.ErrOutcomeUnknown) && !errors.Is(err, partner.ErrOutcomeUnknown) {
		return fromApple(err)
	}
	return c.outcomeUnknown(err, "Apple", next)
}

func extend(c *call) error {
	body, err := readBody[extendBody](c)
	key, badKey := c.idempotencyKey()
	extension, badBody := body.extension()
	if err := cmp.Or(err, badKey, badBody); err != nil {
		return err
	}
	head, err := c.purchaseFrom(purchase.AppStore)
	if err != nil {
		return err
	}
	client, err := c.AppStore.ServerAPI(c.Context(), c.project, head.Realm, head.Summary.BundleID)
	if err != nil {
		return fromApple(err)
	}
	if err := c.noteRequest(head, fmt.Sprintf("extend by %d days", body.Days)); err != nil {
		return err
	}
	// The digest fits Apple's length limit, and lets one key, such as an outage's name, be used for many purchases.
	digest := sha256.Sum256([]byte(head.Summary.OriginalID + "\x00" + key))
	ctx, cancel := context.WithTimeout(c.Context(), changeTimeout)
	defer cancel()
	extension.RequestID = hex.EncodeToString(digest[:16])
	result, err := client.ExtendSubscription(ctx, head.Summary.OriginalID, extension)
	if err != nil {
		return c.fromChange(err, "Send the same request with the same Idempotency-Key: Apple will not extend twice.")
	}
	if !result.Success {
		return &api.Error{
			Message: "Apple did not extend the subscription, and gave no reason.", Code: api.CodeAppleRefused,
			Suggestion: "Apple extends only an active, paid subscription, at most twice a year.",
		}
	}
	return c.changed(head, Changed{ExpiresDate: isotime.Of(result.EffectiveDate.Time())})
}

// setAccountToken has Apple put a token on a purchase and its renewals.
func setAccountToken(c *call) error {
	body, err := readBody[tokenBody](c)
	if err := cmp.Or(err, expect(schema.IsUUID(body.AppAccountToken), "app_account_token", "Required: a UUID")); err != nil {
		return err
	}
	head, err := c.purchaseFrom(purchase.AppStore)
	if err != nil {
		return err
	}
	client, err := c.AppStore.ServerAPI(c.Context(), c.project, head.Realm, head.Summary.BundleID)
	if err != nil {
		return fromApple(err)
	}
	// The token may be another customer's id, which a deletion would not find in this timeline.
	if err := c.noteRequest(head, "set the app account token"); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.Context(), changeTimeout)
	defer cancel()
	if err := client.SetAppAccountToken(ctx, head.Summary.OriginalID, strings.ToLower(body.AppAccountToken)); err != nil {
		return c.fromChange(err, "Send it again: setting the same token twice does no harm.")
	}
	return c.changed(head, Changed{})
}

// queriedClient is for the environment and app that the query names.
func (c *call) queriedClient() (client *serverapi.Client, environment string, err error) {
	environment = cmp.Or(c.query.Get("environment"), purchase.Production)
	bundleID, err := c.bundleID(c.query.Get("bundle_id"))
	if err := cmp.Or(err, oneOf("environment", environment, purchase.Production, purchase.Sandbox)); err != nil {
		return nil, "", err
	}
	client, err = c.AppStore.ClientFor(c.Context(), c.project, environment, bundleID)
	return client, environment, fromApple(err)
}

func requestTest(c *call) error {
	client, environment, err := c.queriedClient()
	if err := cmp.Or(noBody(c), err); err != nil {
		return err
	}
	token, err := client.RequestTestNotification(c.Context())
	if err != nil {
		return c.fromChange(err, "Request another: a test notification changes nothing.")
	}
	return api.JSON(c.Call, http.StatusAccepted, TestRequested{Token: token, Environment: environment})
}

func getTest(c *call) error {
	client, _, err := c.queriedClient()
	if err != nil {
		return err
	}
	record, err := client.TestNotificationStatus(c.Context(), c.Param("token"))
	if e, ok := errors.AsType[*serverapi.Error](err); ok && e.Code == serverapi.CodeTestNotificationNotFound {
		return api.NotFound("Apple has no result for that token, or none yet.", "Ask again in a few seconds, with the same ?environment= as the request.")
	}
	if err != nil {
		return fromApple(err)
	}
	result := TestResult{NotificationID: record.Notification.NotificationUUID, Attempts: []TestAttempt{}}
	for _, attempt := range record.SendAttempts {
		result.Attempts = append(result.Attempts, TestAttempt{At: isotime.Of(attempt.Date.Time()), Result: attempt.Result})
	}
	items, err := c.Env.Table.Get(c.Context(), schema.NoticeKey(c.project.ID, result.NotificationID))
	result.Stored = err == nil && items[0].Version != 0
	return answer(c, result, err)
}
