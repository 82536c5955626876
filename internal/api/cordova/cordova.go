// Package cordova is a validator for cordova-plugin-purchase, which Cordova and Capacitor apps use.
package cordova

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/receipts"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// timeout is inside the 20 seconds for which the plugin waits.
const timeout = 18 * time.Second

// verificationFailed is the plugin's ErrorCode.VERIFICATION_FAILED.
const verificationFailed = 6777017

type success struct {
	OK   bool    `json:"ok"`
	Data receipt `json:"data"`
}

type receipt struct {
	// ID keys the plugin's copy of this answer. A second id would leave an outdated collection beside the current one.
	ID            string `json:"id"`
	LatestReceipt bool   `json:"latest_receipt"`
	Transaction   struct {
		Type string `json:"type"`
		// Customer is our own addition. It is here because the plugin hands the app each answer's transaction,
		// where receipt.raw stays the first answer for ever.
		Customer *customer.Answer `json:"customer,omitempty"`
	} `json:"transaction"`
	Collection         []row    `json:"collection"`
	IneligibleForIntro []string `json:"ineligible_for_intro_price"`
	Warning            string   `json:"warning,omitempty"`
}

type refusal struct {
	OK      bool   `json:"ok"`
	Code    int    `json:"code"`
	Message string `json:"message"`
	// Reason is the code that POST /v1/receipts would give.
	Reason api.Code `json:"reason"`
}

// Routes returns POST /v1/cordova.
func Routes(in *receipts.Intake) []api.Route {
	return api.CrossOrigin(api.Route{Method: http.MethodPost, Path: "/v1/cordova/{publicKey}", Timeout: timeout, Handle: func(c *api.Call) error {
		data, err := validate(c, in)
		switch {
		case err == nil:
			return api.JSON(c, http.StatusOK, success{OK: true, Data: data})
		case isVerdict(err):
			refused := c.Report(err)
			return api.JSON(c, http.StatusOK, refusal{Code: verificationFailed, Message: sentence(refused), Reason: refused.Code})
		}
		return err
	}})
}

// isVerdict reports an error that is about the purchase. The plugin reads only an answer with the status 200, and keeps it for
// two minutes. An outage or an expired user token keeps its own status, so that the next try reaches the server.
func isVerdict(err error) bool {
	if known, ok := errors.AsType[*api.Error](err); ok {
		return slices.Contains([]api.Code{api.CodeValidation, api.CodeNotInReceipt, api.CodeNotConfigured}, known.Code)
	}
	_, refused := errors.AsType[*purchase.Refusal](err)
	return refused
}

// sentence puts all of an error into the one message that the plugin has.
func sentence(e *api.Error) string {
	if len(e.Details) == 0 {
		return strings.TrimSuffix(e.Message, ".") + ". " + e.Suggestion
	}
	return cmp.Or(strings.Join(e.Details[0].Path, "."), "body") + ": " + e.Details[0].Message
}

func validate(c *api.Call, in *receipts.Intake) (receipt, error) {
	project, err := c.Project()
	if err != nil {
		return receipt{}, err
	}
	body, err := c.Body()
	if err != nil {
		return receipt{}, err
	}
	req, err := parse(body)
	if err != nil {
		return receipt{}, err
	}
	if req.Anonymous, err = isAnonymous(c); err != nil {
		return receipt{}, err
	}
	recorded, err := in.Take(c, project, req.Post)
	if err != nil {
		return receipt{}, err
	}
	data := receipt{ID: req.appID, LatestReceipt: true, Warning: strings.TrimSpace(req.warning + " " + strings.Join(recorded.Warnings, " "))}
	if req.User == "" && recorded.Kind != input.Receipt && len(recorded.Outcomes) > 0 {
		// This answer lists one purchase, so it must not replace the answer about another.
		data.ID += "/" + recorded.Outcomes[0].View.Purchase.OriginalID
	}
	data.Transaction.Type, data.Transaction.Customer = req.platform, recorded.Customer()
	data.Collection, data.IneligibleForIntro = collect(recorded)
	if err := recorded.Refusal(req.expectedID); err != nil {
		// The plugin learns what a customer owns from a success alone, and sends the same last transaction every time.
		// A refusal would therefore lock them out of all their other purchases.
		ownsMore := slices.ContainsFunc(data.Collection, func(r row) bool { return !r.IsExpired && !r.consumable })
		if !ownsMore || mayLoseConsumable(recorded, req.expectedID, c.Now) {
			return receipt{}, err
		}
		data.Warning = strings.TrimSpace(data.Warning + " " + c.Report(err).Message)
	}
	return data, nil
}

// isAnonymous reads ?anonymous=true. It is in the URL because the app cannot add to the plugin's body.
func isAnonymous(c *api.Call) (bool, error) {
	query, err := c.Query()
	value := query.Get("anonymous")
	if query.Has("anonymous") && value != "true" && value != "false" {
		return false, api.Invalid("Expected true or false", "anonymous")
	}
	return value == "true", err
}

// freshReceipt is the age up to which a receipt is taken to date from the purchase or restore that it is sent for.
const freshReceipt = 2 * time.Minute

// mayLoseConsumable reports that a success would have the plugin finish what may be a consumable that is not stored.
// A restored copy's id can be missing even from a fresh receipt, so only an older one counts. Restoring renews it.
func mayLoseConsumable(recorded *receipts.Recorded, expectedID string, now time.Time) bool {
	standing := recorded.Standing(recorded.Outcomes)
	stored := slices.ContainsFunc(standing.Entries, func(e customer.Entry) bool { return e.Purchase.Find(expectedID) != nil })
	if expectedID == "" || stored || now.Sub(recorded.Proof.Signed.Time()) < freshReceipt {
		return false
	}
	for _, product := range standing.Project.Products {
		if product.OneTimeKind() == status.Consumable {
			return true
		}
	}
	return false
}
