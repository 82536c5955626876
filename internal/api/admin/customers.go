package admin

import (
	"cmp"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

func getCustomer(c *call) error {
	var text *string
	if c.query.Has("at") {
		text = new(c.query.Get("at"))
	}
	at, err := optionalTime(text, "at")
	if err != nil {
		return err
	}
	report, err := c.Desk.Customer(c.Context(), c.project, c.user, at)
	return answer(c, report, err)
}

func listTransactions(c *call) error {
	return page(c, func(cursor string, limit int) (support.TransactionPage, error) {
		return c.Desk.Transactions(c.Context(), c.project, c.user, cursor, limit)
	})
}

func listTimeline(c *call) error {
	return page(c, func(cursor string, limit int) (support.TimelinePage, error) {
		return c.Desk.Timeline(c.Context(), c.project, c.user, cursor, limit)
	})
}

func getBalances(c *call) error {
	balances, err := c.Desk.Balances(c.Context(), c.project, c.user)
	return answer(c, balances, err)
}

// customerAfter answers with the customer's report after a change, or with the change's error.
func (c *call) customerAfter(err error) error {
	if err != nil {
		return err
	}
	report, err := c.Desk.Customer(c.Context(), c.project, c.user, time.Time{})
	return answer(c, report, err)
}

func grant(c *call) error {
	body, err := readBody[grantBody](c)
	entitlement := c.Param("entitlement")
	until, badTime := optionalTime(body.ExpiresDate, "expires_date")
	past := expect(until.IsZero() || until.UnixMilli() > c.Now.UnixMilli(), "expires_date", "Expected a time in the future. To end a grant now, DELETE it")
	if err := cmp.Or(err, checkName(entitlement, "entitlement"), badTime, body.check(), past); err != nil {
		return err
	}
	return c.customerAfter(c.Ledger.Grant(c.Context(), c.project, c.user, entitlement, until, body.Reason))
}

func withdraw(c *call) error {
	// It takes a grant's body, so that a client can send the same one to both methods.
	body, err := readBody[grantBody](c)
	entitlement := c.Param("entitlement")
	if err := cmp.Or(err, checkName(entitlement, "entitlement"), body.check()); err != nil {
		return err
	}
	return c.customerAfter(c.Ledger.Withdraw(c.Context(), c.project, c.user, entitlement, body.Reason))
}

func merge(c *call) error {
	body, err := readBody[mergeBody](c)
	if err := cmp.Or(err, checkUser(body.FromUserID, "from_user_id")); err != nil {
		return err
	}
	return c.customerAfter(c.Ledger.MergeCustomers(c.Context(), c.project, body.FromUserID, c.user))
}

func linkToken(c *call) error {
	body, err := readBody[tokenBody](c)
	if err := cmp.Or(err, expect(schema.IsUUID(body.AppAccountToken), "app_account_token", "Required: a UUID")); err != nil {
		return err
	}
	return c.customerAfter(c.Ledger.LinkToken(c.Context(), c.project, c.user, strings.ToLower(body.AppAccountToken)))
}

func setConsent(c *call) error {
	body, err := readBody[consentBody](c)
	if err := cmp.Or(err, expect(body.ConsumptionConsent != nil, "consumption_consent", "Required: true or false")); err != nil {
		return err
	}
	return c.customerAfter(c.Ledger.SetConsent(c.Context(), c.project, c.user, *body.ConsumptionConsent))
}

func resetSandbox(c *call) error {
	if err := noBody(c); err != nil {
		return err
	}
	return c.customerAfter(c.Ledger.ResetSandbox(c.Context(), c.project, c.user))
}

func deleteCustomer(c *call) error {
	body, err := readBody[deleteBody](c)
	const confirm = "Required: the same user id as in the URL. If it is, put - in the path and the id in ?user_id="
	if err := cmp.Or(err, expect(schema.SameUser(body.ConfirmUserID, c.user), "confirm_user_id", confirm)); err != nil {
		return err
	}
	return answer(c, Deleted{UserID: c.user, Deleted: true}, c.Ledger.DeleteCustomer(c.Context(), c.project, c.user))
}
