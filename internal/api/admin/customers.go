package admin

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// maxSpendNames is how many kinds of credit one spend may take.
const maxSpendNames = 20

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

func spend(c *call) error {
	body, err := readBody[spendBody](c)
	key, badKey := c.idempotencyKey()
	environment := cmp.Or(body.Environment, purchase.Production)
	if err := cmp.Or(err, badKey, checkAmounts(body.Amounts), oneOf("environment", environment, allEnvironments...), body.check()); err != nil {
		return err
	}
	left, repeated, err := c.Ledger.Spend(c.Context(), c.project, c.user, ledger.Spending{
		IdempotencyKey: key, Environment: environment, Amounts: body.Amounts, Reason: body.Reason,
	})
	return answer(c, Spent{UserID: c.user, Spent: body.Amounts, Balances: customer.Balances(left), Repeated: repeated}, err)
}

func checkAmounts(amounts map[string]int64) error {
	if len(amounts) == 0 || len(amounts) > maxSpendNames {
		return api.Invalid(fmt.Sprintf(`Required: 1 to %d amounts by name, like {"coins": 30}`, maxSpendNames), "amounts")
	}
	for _, name := range slices.Sorted(maps.Keys(amounts)) {
		if err := checkName(name, "amounts"); err != nil {
			return err
		}
		if amounts[name] < 1 {
			return api.Invalid("Expected a whole number above zero", "amounts", name)
		}
	}
	return nil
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
