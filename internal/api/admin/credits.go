package admin

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

const (
	// maxSpendNames is how many kinds of credit one call may change.
	maxSpendNames = 20
	// maxAdjustment keeps a balance far inside what JavaScript's numbers hold exactly.
	maxAdjustment = 1_000_000_000
)

func spend(c *call) error {
	s, err := c.spending("Expected a whole number above zero", func(amount int64) bool { return amount > 0 })
	if err != nil {
		return err
	}
	left, repeated, err := c.Ledger.Spend(c.Context(), c.project, c.user, s)
	return answer(c, Spent{UserID: c.user, Spent: s.Amounts, Balances: customer.Balances(left), Repeated: repeated}, err)
}

func adjust(c *call) error {
	s, err := c.spending("Expected a whole number of up to a billion: above zero to add, below zero to remove", func(amount int64) bool {
		return amount != 0 && -maxAdjustment <= amount && amount <= maxAdjustment
	})
	if err := cmp.Or(err, required(strings.TrimSpace(s.Reason), "reason")); err != nil {
		return err
	}
	left, repeated, err := c.Ledger.Adjust(c.Context(), c.project, c.user, s)
	return answer(c, Adjusted{UserID: c.user, Adjusted: s.Amounts, Balances: customer.Balances(left), Repeated: repeated}, err)
}

// spending reads a request to change a balance. Rule says which amounts are allowed.
func (c *call) spending(rule string, allowed func(int64) bool) (ledger.Spending, error) {
	body, err := readBody[spendBody](c)
	key, badKey := c.idempotencyKey()
	s := ledger.Spending{IdempotencyKey: key, Environment: cmp.Or(body.Environment, purchase.Production), Amounts: body.Amounts, Reason: body.Reason}
	return s, cmp.Or(err, badKey, checkAmounts(s.Amounts, rule, allowed), oneOf("environment", s.Environment, allEnvironments...), body.check())
}

func checkAmounts(amounts map[string]int64, rule string, allowed func(int64) bool) error {
	if len(amounts) == 0 || len(amounts) > maxSpendNames {
		return api.Invalid(fmt.Sprintf(`Required: 1 to %d amounts by name, like {"coins": 30}`, maxSpendNames), "amounts")
	}
	for _, name := range slices.Sorted(maps.Keys(amounts)) {
		if err := checkName(name, "amounts"); err != nil {
			return err
		}
		if !allowed(amounts[name]) {
			return api.Invalid(rule, "amounts", name)
		}
	}
	return nil
}
