package ledger

import (
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file keeps the ids of deleted customers out of what is written later.

// deleted reports whether any of the ids is a deleted customer's.
func (u *unit) deleted(ids ...string) (bool, error) {
	for _, id := range ids {
		if item, err := u.item(schema.DeletedKey(u.project.ID, id)); err != nil || schema.IsDeleted(item) {
			return err == nil, err
		}
	}
	return false, nil
}

// undelete lets an id be stored again.
func (u *unit) undelete(id string) error {
	deleted, err := u.deleted(id)
	if deleted {
		key := schema.DeletedKey(u.project.ID, id)
		mark, _, _ := read[schema.Deleted](u, key)
		write(u, key, schema.Deleted{At: mark.At, Returned: true})
	}
	return err
}

// welcome records that the operator has named a user, who therefore exists, even after a deletion.
func (u *unit) welcome(user string) error {
	if err := u.undelete(user); err != nil {
		return err
	}
	return u.noteUser(schema.Owner{User: user}, false)
}

// readmit lets a deleted user come back by a post of their own. An import's file may be older than the deletion.
func (u *unit) readmit(opts Options) error {
	if !opts.Import {
		return u.undelete(opts.User)
	}
	deleted, err := u.deleted(opts.User)
	if deleted {
		return purchase.Refuse(purchase.InvalidField, "the customer was deleted, and comes back only by posting a purchase")
	}
	return err
}

// withoutDeleted takes the tokens of deleted customers out of new facts.
func (e *edit) withoutDeleted(facts status.Purchase) (status.Purchase, error) {
	// Only a deletion takes a purchase's last owner away. Whatever token it carries was theirs, until somebody pays again.
	ownerDeleted := e.lostItsOwner()
	known := e.before.Summary.Transactions
	for _, token := range tokensOf(facts.Transactions) {
		deleted, err := e.deleted(token)
		if err != nil {
			return facts, err
		}
		if ownerDeleted && len(known) > 0 && !deleted {
			deleted = schema.Digest(token) == e.before.Token || !slices.ContainsFunc(facts.Transactions, func(t status.Transaction) bool {
				return t.AccountToken == token && t.ByCustomer && t.Start > known[len(known)-1].Start+rounding
			})
		}
		if deleted {
			facts.Transactions, e.metDeleted = withoutToken(facts.Transactions, token), true
		} else if !slices.Contains(tokensOf(known), token) && e.before.Owner(token) < 0 {
			// A deletion that begins meanwhile would not find this purchase.
			e.guard(schema.DeletedKey(e.project.ID, token))
		}
	}
	return facts, nil
}

func withoutToken(transactions []status.Transaction, token string) []status.Transaction {
	transactions = slices.Clone(transactions)
	for i := range transactions {
		if t := &transactions[i]; t.AccountToken == token {
			t.AccountToken = ""
		}
	}
	return transactions
}

// forgetDeleted takes the tokens of deleted customers out of what is stored of the purchase.
func (e *edit) forgetDeleted() error {
	forget := func(transactions []status.Transaction) ([]status.Transaction, error) {
		for _, token := range tokensOf(transactions) {
			if deleted, err := e.deleted(token); err != nil {
				return nil, err
			} else if deleted || e.lostItsOwner() {
				transactions = withoutToken(transactions, token)
			}
		}
		return transactions, nil
	}
	var err error
	if e.head.Summary.Transactions, err = forget(e.head.Summary.Transactions); err != nil || !e.head.HasHistory {
		return err
	}
	items, err := e.query(storage.Range{Partition: e.id.Partition(), Prefix: schema.PeriodPrefix})
	if err != nil {
		return err
	}
	stored, err := schema.DecodeAll[status.Transaction](items)
	if err != nil {
		return err
	}
	periods, err := forget(stored)
	for i := range periods {
		if periods[i].AccountToken != stored[i].AccountToken {
			e.put(schema.Item(items[i].Key, periods[i]), aheadHistory)
		}
	}
	return err
}

func (e *edit) mention() schema.Mention {
	return schema.Mention{Realm: e.id.Realm, OriginalID: e.id.OriginalID}
}

// noteMentions lets a deletion find the purchase from a token in it that is not an owner's id.
func (e *edit) noteMentions() error {
	known := tokensOf(e.oldFacts.Transactions)
	for _, token := range tokensOf(e.newFacts.Transactions) {
		if e.head.Owner(token) >= 0 || slices.Contains(known, token) && e.before.Owner(token) < 0 {
			continue
		}
		if deleted, err := e.deleted(token); err != nil {
			return err
		} else if !deleted {
			e.put(schema.Item(e.mention().Key(e.project.ID, token), e.mention()), aheadPointers)
		}
	}
	return nil
}
