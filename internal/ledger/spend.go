package ledger

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// spendMemory is how long an idempotency key is kept at least.
const spendMemory = 30 * 24 * time.Hour

// Spending takes credits from a customer's balance in one environment.
type Spending struct {
	IdempotencyKey string
	Environment    string
	// Amounts are positive, by name.
	Amounts map[string]int64
	Reason  string
}

// Spend takes all of the amounts or none, and returns the balance that was left. A repeat with the same
// key returns the first result and true. A refused spend is not remembered, so it may be tried again.
func (l *Ledger) Spend(ctx context.Context, project *config.Project, user string, s Spending) (left schema.Balance, repeat bool, err error) {
	digest := sha256.Sum256([]byte(s.IdempotencyKey))
	err = l.transact(ctx, project, func(u *unit) error {
		c := u.customer(user)
		key := c.Key(schema.SpendPrefix + hex.EncodeToString(digest[:]))
		// The balance is read first: a twin request that empties it meanwhile is then found below.
		balance, err := u.balanceFor(user, s.Environment)
		if err != nil {
			return err
		}
		var earlier schema.Spend
		if earlier, repeat, err = read[schema.Spend](u, key); err != nil {
			return err
		}
		if repeat {
			if left = earlier.Left; left.Realm.Environment != s.Environment || !maps.Equal(earlier.Amounts, s.Amounts) {
				return purchase.Refuse(purchase.KeyReused, "this Idempotency-Key was used for a different spend")
			}
			return nil
		}
		for _, name := range slices.Sorted(maps.Keys(s.Amounts)) {
			if have := balance.Amounts[name]; have < s.Amounts[name] {
				return purchase.Refuse(purchase.InsufficientBalance, fmt.Sprintf("the %s balance of %q is %d, less than %d", s.Environment, name, have, s.Amounts[name]))
			}
		}
		if left, err = u.adjust(user, balance.Realm, scaled(s.Amounts, -1)); err != nil {
			return err
		}
		u.put(storage.Item{
			Key: key, Data: schema.Encode(schema.Spend{Amounts: s.Amounts, Left: left}), ExpiresAt: u.now.Time().Add(spendMemory),
		}, together)
		return u.note(user, purchase.Event{
			Type: purchase.CreditsSpent, Credits: scaled(s.Amounts, -1), Reason: s.Reason,
			Environment: s.Environment, Trust: balance.Realm.Trust.Label(),
		})
	})
	return left, repeat, err
}

// balanceFor returns the most trusted balance that counts for a user in an environment, or an empty one.
func (u *unit) balanceFor(user, environment string) (schema.Balance, error) {
	for _, realm := range u.project.Realms() {
		if realm.Environment != environment || customer.Withholds(u.project, user, realm) != "" {
			continue
		}
		if balance, found, err := read[schema.Balance](u, u.customer(user).Balance(realm)); found || err != nil {
			return balance, err
		}
	}
	return schema.Balance{}, nil
}
