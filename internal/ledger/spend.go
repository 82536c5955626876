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
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// spendMemory is how long an idempotency key is kept at least.
const spendMemory = 30 * 24 * time.Hour

// Spending changes a customer's balance in one environment.
type Spending struct {
	IdempotencyKey string
	Environment    string
	// Amounts are by name. A spend's are positive. An adjustment's are added, and may be negative.
	Amounts map[string]int64
	Reason  string
}

// Spend takes all of the amounts or none, and returns the balance that was left. A repeat with the same
// key returns the first result and true. A refused spend is not remembered, so it may be tried again.
func (l *Ledger) Spend(ctx context.Context, project *config.Project, user string, s Spending) (left schema.Balance, repeat bool, err error) {
	return l.changeBalance(ctx, project, user, s, purchase.CreditsSpent, scaled(s.Amounts, -1))
}

// Adjust adds or removes credits with no purchase, under the same rules as [Ledger.Spend]. It never makes a debt.
func (l *Ledger) Adjust(ctx context.Context, project *config.Project, user string, s Spending) (left schema.Balance, repeat bool, err error) {
	return l.changeBalance(ctx, project, user, s, purchase.CreditsAdjusted, s.Amounts)
}

func (l *Ledger) changeBalance(ctx context.Context, project *config.Project, user string, s Spending, kind purchase.EventType, change map[string]int64) (left schema.Balance, repeat bool, err error) {
	digest, adjustment := sha256.Sum256([]byte(s.IdempotencyKey)), kind == purchase.CreditsAdjusted
	err = l.transact(ctx, project, func(u *unit) error {
		key := u.customer(user).Key(schema.SpendPrefix + hex.EncodeToString(digest[:]))
		// The balance is read first: a twin request that empties it meanwhile is then found below.
		balance, err := u.balanceFor(user, s.Environment, change)
		if err != nil {
			return err
		}
		var earlier schema.Spend
		earlier, repeat, err = read[schema.Spend](u, key)
		if err == nil && !repeat && balance.Amounts == nil {
			earlier, repeat, err = u.spendOfSurvivor(user, key.Sort)
		}
		if err != nil {
			return err
		}
		if repeat {
			if left = earlier.Left; left.Realm.Environment != s.Environment || earlier.Adjustment != adjustment || !maps.Equal(earlier.Amounts, s.Amounts) {
				return purchase.Refuse(purchase.KeyReused, "this Idempotency-Key was used for a different spend or adjustment")
			}
			return nil
		}
		if name, short := shortOf(balance, change); short {
			return purchase.Refuse(purchase.InsufficientBalance, fmt.Sprintf("the %s balance of %q is %d, less than %d", s.Environment, name, balance.Amounts[name], -change[name]))
		}
		if balance.Realm.Environment == "" {
			return purchase.Refuse(purchase.InvalidField, fmt.Sprintf("the project's settings keep this customer from using %s credits", s.Environment))
		}
		if left, err = u.adjust(user, balance.Realm, change); err != nil {
			return err
		}
		item := schema.Item(key, schema.Spend{Amounts: s.Amounts, Left: left, Adjustment: adjustment})
		item.ExpiresAt = u.now.Time().Add(spendMemory)
		u.put(item, together)
		return u.note(user, purchase.Event{Type: kind, Credits: change, Reason: s.Reason, Environment: s.Environment, Trust: balance.Realm.Trust.Label()})
	})
	return left, repeat, err
}

// spendOfSurvivor finds an idempotency key that a merge took away with the balance, for a retry that names the old id.
func (u *unit) spendOfSurvivor(user, sort string) (schema.Spend, bool, error) {
	survivor, err := u.mergedInto(user)
	if err != nil || survivor == "" {
		return schema.Spend{}, false, err
	}
	return read[schema.Spend](u, u.customer(survivor).Key(sort))
}

// shortOf returns a credit of which a change would take more than a balance has.
func shortOf(balance schema.Balance, change map[string]int64) (name string, short bool) {
	for _, name := range slices.Sorted(maps.Keys(change)) {
		if change[name] < 0 && balance.Amounts[name] < -change[name] {
			return name, true
		}
	}
	return "", false
}

// balanceFor chooses among the balances that count for a user in an environment: the most trusted that covers a change,
// else the most trusted, else an empty one. Its realm is zero if the settings let none count.
func (u *unit) balanceFor(user, environment string, change map[string]int64) (best schema.Balance, err error) {
	for _, realm := range u.project.Realms() {
		if realm.Environment != environment || customer.Withholds(u.project, user, realm) != "" {
			continue
		}
		balance, found, err := read[schema.Balance](u, u.customer(user).Balance(realm))
		if _, short := shortOf(balance, change); err != nil || found && !short {
			return balance, err
		}
		if found && best.Amounts == nil {
			best = balance
		} else if best.Realm.Environment == "" {
			best.Realm = realm
		}
	}
	return best, nil
}
