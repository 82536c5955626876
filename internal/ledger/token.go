package ledger

import (
	"context"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// followToken is rule 13: an appAccountToken names the owner. Each token is followed once, so the
// renewals that repeat it cannot undo a later transfer. Poster is the user who is about to claim, if any.
func (e *edit) followToken(poster string) error {
	t := e.lastWithToken()
	if t == nil || schema.Digest(t.AccountToken) == e.head.Token {
		return nil
	}
	firstToken := e.head.Token == ""
	e.head.Token = schema.Digest(t.AccountToken)
	// Deleting a later payer takes their token away, and uncovers an earlier one.
	if !firstToken && t.Start+rounding < e.head.Payer.At {
		return nil
	}
	// Against an owner, a token counts only on something bought since they became one.
	began := t.Start
	for _, earlier := range slices.Backward(e.newFacts.Transactions) {
		if earlier.AccountToken != t.AccountToken {
			break
		}
		if began = min(began, earlier.Start); earlier.ByCustomer {
			break
		}
	}
	boughtSince := (t.ByCustomer || !firstToken) && e.head.Moved <= began && !slices.ContainsFunc(e.head.Owners, func(o schema.Owner) bool {
		return o.Since > began && !o.Presumed
	})
	if len(shownOwners(e.head.Owners)) > 0 && !boughtSince {
		return nil
	}
	if e.tokenNamesClaimant = schema.SameUser(t.AccountToken, poster); e.tokenNamesClaimant {
		return nil
	}
	named, merged, err := e.userFor(t.AccountToken)
	if err != nil {
		return err
	}
	if named.Presumed {
		rivals, err := e.realOwners()
		if err != nil || len(rivals) > 0 || poster != "" {
			return err
		}
	}
	// The token dates from the sale. Apple may sign its notification later than the copy that the buyer holds.
	named.Proof = min(t.FirstSaid, t.Start)
	claimed := e.head.Payer
	e.tokenNamesClaimant = true
	err = e.claim(claim{Owner: named}, schema.Payer{At: min(t.Start, e.now)})
	e.tokenNamesClaimant = false
	if isRefusal(err) {
		return nil
	}
	if merged && claimed.At < t.Start-rounding {
		// The app may still post under the id that was merged away, so the payment is left for a post to claim.
		e.head.Payer = schema.Payer{At: t.Start - 2*rounding}
	}
	return err
}

// tokenAwaits reports a user's first post of a payment that has their id as its token. The token named nobody when it
// came, since it might have been no user's. [unit.record] has read the profile, which the post then creates.
func (e *edit) tokenAwaits(user string) bool {
	t := e.lastWithToken()
	return t != nil && mayBeToken(e.project, user) && schema.SameUser(t.AccountToken, user) && t.Start > e.head.Moved &&
		e.seen[e.customer(user).Profile()].Version == 0
}

// userFor returns the user whom a token names: the one it is linked to, the one it was merged into, or else itself.
func (u *unit) userFor(token string) (named schema.Owner, merged bool, err error) {
	link, key := schema.LinkKey(u.project.ID, token), u.customer(token).Profile()
	if err := u.fetch(link, key); err != nil {
		return named, false, err
	}
	u.guard(link)
	if named.User, _, err = read[string](u, link); err != nil || named.User != "" {
		return named, false, err
	}
	if named.User, err = u.mergedInto(token); err != nil || named.User != "" {
		return named, true, err
	}
	profile, known, err := read[schema.Profile](u, key)
	return schema.Owner{User: token, Presumed: !known, Anonymous: profile.Anonymous}, false, err
}

// mergedInto returns the user into whom an id was merged, unless the id has been used again since.
func (u *unit) mergedInto(user string) (string, error) {
	items, err := u.table.Query(u.ctx, storage.Range{Partition: u.customer(user).Partition(), Prefix: schema.EventPrefix, Descending: true, Limit: 1})
	if err != nil || len(items) == 0 {
		return "", err
	}
	// An event that cannot be read is not known to be a merge.
	if ev, _ := schema.Decode[purchase.Event](items[0]); ev.Type == purchase.Merged && schema.SameUser(ev.PreviousUserID, user) && !schema.SameUser(ev.UserID, user) {
		return ev.UserID, nil
	}
	return "", nil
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

func tokensOf(transactions []status.Transaction) (tokens []string) {
	for i := range transactions {
		if token := transactions[i].AccountToken; token != "" && !slices.Contains(tokens, token) {
			tokens = append(tokens, token)
		}
	}
	return tokens
}

// LinkToken makes an appAccountToken name a user from now on, in place of any other. What was waiting
// under the token itself goes to the user, unless the token is also a real user's id.
func (l *Ledger) LinkToken(ctx context.Context, project *config.Project, user, token string) error {
	var isUser bool
	err := l.transact(ctx, project, func(u *unit) (err error) {
		if _, isUser, err = read[schema.Profile](u, u.customer(token).Profile()); err != nil {
			return err
		}
		if survivor, err := u.mergedInto(token); err != nil {
			return err
		} else if schema.SameUser(survivor, user) {
			isUser = false
		}
		// A restore can bring back a link beside the mark that its token was deleted.
		if err := u.undelete(token); err != nil {
			return err
		}
		key := schema.LinkKey(project.ID, token)
		old, found, err := read[string](u, key)
		if err != nil || found && schema.SameUser(old, user) {
			return err
		}
		if found {
			u.delete(u.customer(old).Token(token))
		}
		write(u, key, user)
		write(u, u.customer(user).Token(token), token)
		return u.note(user, purchase.Event{Type: purchase.TokenLinked})
	})
	if err != nil || isUser {
		return err
	}
	return l.mergeCustomers(ctx, project, token, user)
}
