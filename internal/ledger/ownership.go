package ledger

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// maxOwners bounds the share policy.
const maxOwners = 10

func ownerIndex(owners []schema.Owner, user string) int {
	return slices.IndexFunc(owners, func(o schema.Owner) bool { return schema.SameUser(o.User, user) })
}

// claim gives the purchase to a user who has shown proof of it, or returns a [purchase.Refusal].
func (e *edit) claim(claimant schema.Owner) error {
	if e.head.OwnerDeleted {
		return nil
	}
	if i := ownerIndex(e.head.Owners, claimant.User); i >= 0 {
		owner := &e.head.Owners[i]
		owner.Proof = max(owner.Proof, claimant.Proof)
		if owner.Presumed && !claimant.Presumed {
			owner.User, owner.Presumed = claimant.User, false
		}
		return e.noteUser(*owner)
	}
	rivals, err := e.realOwners()
	if err != nil {
		return err
	}
	reason, err := e.objection(rivals, claimant)
	if err != nil {
		return err
	}
	if reason != "" {
		return purchase.Refuse(purchase.OwnedByAnother, reason)
	}
	e.presumedWrong = len(rivals) == 0
	if e.project.Ownership != config.Share {
		rivals = nil
	}
	claimant.Since = e.now
	e.head.Owners = slices.Concat(rivals, []schema.Owner{claimant})
	return e.noteUser(claimant)
}

// objection is rule 14 and the ownership policies. It is empty when the claim may go ahead.
func (e *edit) objection(rivals []schema.Owner, claimant schema.Owner) (string, error) {
	if len(rivals) == 0 {
		return "", nil
	}
	policy := e.project.Ownership
	switch {
	case e.isConsumable():
		return "a consumable stays with its first owner", nil
	case policy == config.Keep:
		return "this project keeps a purchase with its first owner", nil
	case e.noTransfer && policy != config.Share:
		return "it already has an owner", nil
	case claimant.Proof <= e.head.Moved:
		return "the proof is older than a transfer made with the secret key", nil
	case policy == config.Share && len(rivals) >= maxOwners:
		return fmt.Sprintf("the purchase is already shared by %d users, which is the limit", maxOwners), nil
	case policy == config.Share:
		return "", nil
	case slices.ContainsFunc(rivals, func(o schema.Owner) bool { return claimant.Proof < o.Proof }):
		return "the proof is older than the present owner's", nil
	case policy != config.TransferIfInactive:
		return "", nil
	}
	record, begun, err := e.current()
	if err != nil || !begun || record.State.Status() != status.Active {
		return "", err
	}
	if revived, err := e.revivedBy(claimant.User, &record); revived || err != nil {
		return "", err
	}
	return "the purchase is active, and this project transfers only inactive ones", nil
}

// revivedBy reports that a subscription is active only because this user took it up again after it lapsed.
func (e *edit) revivedBy(user string, record *status.Record) (bool, error) {
	t := &record.Transaction
	i := slices.IndexFunc(record.Periods, func(p status.Period) bool { return p.Transaction.ID() == t.ID() })
	if i < 1 || !t.ByCustomer || t.AccountToken == "" || record.From < e.head.Owners[0].Since {
		return false, nil
	}
	if before := &record.Periods[i-1]; before.RevokedAt == 0 && before.Until > record.From {
		return false, nil
	}
	linked, _, err := read[string](e.unit, schema.LinkKey(e.project.ID, t.AccountToken))
	return schema.SameUser(t.AccountToken, user) || schema.SameUser(linked, user), err
}

func (e *edit) isConsumable() bool {
	periods := status.Periods(e.newFacts, e.project.Products)
	return len(periods) > 0 && periods[0].Transaction.Kind == status.Consumable
}

// realOwners leaves out each owner who is only a token, and has never shown up as a user.
// Many apps use tokens that are not their user ids, and those must not hold a purchase against its buyer.
func (e *edit) realOwners() ([]schema.Owner, error) {
	var owners []schema.Owner
	for _, owner := range e.head.Owners {
		if owner.Presumed {
			key := e.customer(owner.User).Profile()
			_, known, err := read[schema.Profile](e.unit, key)
			if err != nil {
				return nil, err
			}
			if !known {
				e.guard(key)
				continue
			}
		}
		owners = append(owners, owner)
	}
	return owners, nil
}

// noteUser records that a UUID is a real user id, so that a token equal to it names an owner who counts.
func (u *unit) noteUser(owner schema.Owner) error {
	if owner.Presumed || !schema.IsUUID(owner.User) {
		return nil
	}
	key := u.customer(owner.User).Profile()
	_, known, err := read[schema.Profile](u, key)
	if !known && err == nil {
		write(u, key, schema.Profile{})
	}
	return err
}

// followToken is rule 13: an appAccountToken names the owner. Each token gets one chance, so the
// renewals that repeat it cannot undo a later transfer. Poster is the user who is about to claim, if any.
func (e *edit) followToken(poster string) error {
	t := e.lastWithToken()
	if t == nil || tokenDigest(t.AccountToken) == e.head.Token {
		return nil
	}
	firstToken := e.head.Token == ""
	e.head.Token = tokenDigest(t.AccountToken)
	// Against an owner, a token counts only on something bought since they became one.
	boughtSince := (t.ByCustomer || !firstToken) && !slices.ContainsFunc(e.head.Owners, func(o schema.Owner) bool {
		return o.Since > t.Start && !o.Presumed
	})
	if schema.SameUser(t.AccountToken, poster) || len(e.head.Owners) > 0 && !boughtSince {
		return nil
	}

	link, profile := schema.LinkKey(e.project.ID, t.AccountToken), e.customer(t.AccountToken).Profile()
	if err := e.fetch(link, profile); err != nil {
		return err
	}
	user, linked, err := read[string](e.unit, link)
	if err != nil {
		return err
	}
	e.guard(link)
	// The token dates from the sale. Apple may sign its notification later than the copy that the buyer holds.
	named := schema.Owner{User: user, Proof: min(t.FirstSaid, t.Start)}
	if !linked {
		named.User, named.Presumed = t.AccountToken, e.seen[profile].Version == 0
	}
	if named.Presumed {
		rivals, err := e.realOwners()
		if err != nil || len(rivals) > 0 || poster != "" {
			return err
		}
	}
	err = e.claim(named)
	if refusal := (*purchase.Refusal)(nil); errors.As(err, &refusal) {
		return nil
	}
	return err
}

func (e *edit) lastWithToken() *status.Transaction {
	all := e.head.Summary.Transactions
	for i := len(all) - 1; i >= 0; i-- {
		if all[i].AccountToken != "" {
			return &all[i]
		}
	}
	return nil
}

// tokenDigest lets a head remember a token without naming a customer who may be deleted.
func tokenDigest(token string) string {
	sum := sha256.Sum256([]byte(strings.ToLower(token)))
	return base64.RawURLEncoding.EncodeToString(sum[:9])
}
