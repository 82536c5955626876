package ledger

import (
	"fmt"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file is the rules of ownership, as one pure function. claim.go finds out what it needs to know.

const (
	// maxOwners bounds the accounts that share a purchase, and also its anonymous installs.
	maxOwners = 10
	// maxMoves is how often in a day posts may take one purchase from somebody. Each move sends webhooks.
	maxMoves = 10
)

// claim is a user who asks for a purchase.
type claim struct {
	schema.Owner
	// paid says that this user made the purchase's latest payment.
	paid bool
	// addOnly lets the claim add an owner, but not replace one.
	addOnly bool
}

// contest is what the rules need to know of the purchase.
type contest struct {
	policy config.Ownership
	// owners are all but the claimant.
	owners []schema.Owner
	// consumable purchases stay with their first owner, and spent says that this one no longer has the credits.
	consumable, spent bool
	// running says that a payment which is not the claimant's still gives access.
	running bool
	// placed is when support last placed the purchase, and moves how often posts have moved it today.
	placed status.Instant
	moves  int
}

// decide returns the owners who lose a purchase so that the claimant has it, or else why the claim is refused.
//
//   - Whoever paid has it, unless the policy is keep, or is transfer_if_inactive while another's payment runs.
//   - Installs take nothing from accounts and block nobody. The one seen longest ago makes room for a new one.
//   - Anybody else needs proof as new as the owner's, and newer than support's last decision.
func decide(p contest, c claim) (losers []schema.Owner, refusal string) {
	accounts, installs := byKind(p.owners)
	switch {
	case p.consumable && c.paid && !p.spent && p.policy != config.Keep && len(p.owners) > 0:
		return p.owners[:1], ""
	case len(accounts) == 0:
	case p.consumable && !c.Anonymous:
		return nil, "a consumable stays with its first owner"
	case p.policy == config.Keep:
		return nil, "this project keeps a purchase with its first owner"
	case c.addOnly && p.policy != config.Share:
		return nil, "it already has an owner"
	case p.policy == config.TransferIfInactive && p.running:
		return nil, "the purchase is active, and this project transfers only inactive ones"
	case p.policy == config.TransferIfInactive && c.Anonymous && !c.paid:
		return nil, "this project does not share an account's purchase with an anonymous install"
	case c.Anonymous:
	case !c.paid && c.Proof <= p.placed:
		return nil, "the proof is older than a transfer made with the secret key"
	case p.policy == config.Share && !c.paid && len(accounts) >= maxOwners:
		return nil, fmt.Sprintf("the purchase is already shared by %d users, which is the limit", maxOwners)
	case p.policy == config.Share:
		losers = accounts[:max(0, len(accounts)+1-maxOwners)]
	case !c.paid && slices.ContainsFunc(accounts, func(o schema.Owner) bool { return c.Proof < o.Proof }):
		return nil, "the proof is older than the present owner's"
	default:
		losers = accounts
	}
	if c.Anonymous && len(installs) >= maxOwners {
		// The install that has a consumable's credits never makes room.
		if p.consumable && p.owners[0].Anonymous {
			installs = installs[1:]
		}
		losers = installs[:1]
	}
	if len(losers) > 0 && !c.paid && p.moves >= maxMoves {
		return nil, fmt.Sprintf("it has changed hands %d times in a day, which is the limit", maxMoves)
	}
	return losers, ""
}

func byKind(owners []schema.Owner) (accounts, installs []schema.Owner) {
	for _, owner := range owners {
		if owner.Anonymous {
			installs = append(installs, owner)
		} else {
			accounts = append(accounts, owner)
		}
	}
	return accounts, installs
}

func ownerIndex(owners []schema.Owner, user string) int {
	return slices.IndexFunc(owners, func(o schema.Owner) bool { return schema.SameUser(o.User, user) })
}

// without returns the owners who are not among others.
func without(owners []schema.Owner, others ...schema.Owner) []schema.Owner {
	return slices.DeleteFunc(slices.Clone(owners), func(o schema.Owner) bool { return ownerIndex(others, o.User) >= 0 })
}
