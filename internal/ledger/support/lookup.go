package support

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
)

const maxMatches = 20

// search gathers the matches of one lookup.
type search struct {
	*Desk
	project *config.Project
	Matches
	seen map[schema.PurchaseID]bool
}

// Lookup finds what a user id, a transaction id, an original transaction id, an appAccountToken, an appTransactionId, a
// purchase token or an order id names. Only an order id is asked of a store, and a failure there is in the answer, not an error.
func (d *Desk) Lookup(ctx context.Context, project *config.Project, text string) (*Matches, error) {
	s := &search{Desk: d, project: project, Matches: Matches{Customers: []Match{}, Purchases: []Purchase{}}, seen: map[schema.PurchaseID]bool{}}
	// Pasted text often has space around it, though a user id may too.
	trimmed := strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
	for _, user := range slices.Compact([]string{text, trimmed}) {
		if err := s.addIfKnown(ctx, user); err != nil {
			return nil, err
		}
	}
	everywhere := func(purchase.Realm) bool { return true }
	for _, store := range d.stores.All() {
		if tokens, ok := store.(ledger.Tokens); ok && project.GooglePlay != nil {
			if found, err := s.addPurchases(ctx, tokens.HandleID(trimmed), "purchase_token", everywhere); err != nil || found {
				return &s.Matches, err
			}
		}
	}
	if !couldBeID(trimmed) {
		return &s.Matches, nil
	}
	if err := s.followToken(ctx, trimmed); err != nil {
		return nil, err
	}
	if err := s.followAccount(ctx, trimmed); err != nil {
		return nil, err
	}
	if _, err := s.addPurchases(ctx, trimmed, "transaction_id", everywhere); err != nil {
		return nil, err
	}
	for _, store := range d.stores.All() {
		if err := s.addOrder(ctx, store, trimmed); err != nil {
			return nil, err
		}
	}
	return &s.Matches, nil
}

// couldBeID holds text to the rules for a user id, which every other kind of id also meets.
func couldBeID(text string) bool { return schema.CheckUserID(text) == nil }

func (s *search) addIfKnown(ctx context.Context, user string) error {
	if !couldBeID(user) {
		return nil
	}
	known, err := s.known(ctx, schema.Customer{Project: s.project.ID, User: user})
	if err != nil || !known {
		return err
	}
	return s.addCustomer(ctx, user, "user_id")
}

func (s *search) addCustomer(ctx context.Context, user, matchedBy string) error {
	if len(s.Customers) == maxMatches || slices.ContainsFunc(s.Customers, func(m Match) bool { return schema.SameUser(m.UserID, user) }) {
		return nil
	}
	holdings, err := customer.Load(ctx, s.table, s.project, user)
	if err != nil {
		return err
	}
	standing := customer.Assess(s.project, user, holdings, s.now())
	answer := standing.Answer()
	s.Customers = append(s.Customers, Match{UserID: user, MatchedBy: matchedBy, Status: answer.Status, Entitlements: answer.Entitlements})
	return nil
}

// followToken finds the user to whom a token is linked, and those who claimed what once waited under it.
func (s *search) followToken(ctx context.Context, token string) error {
	if !schema.IsUUID(token) {
		return nil
	}
	items, err := s.table.Get(ctx, schema.LinkKey(s.project.ID, token))
	if err != nil {
		return err
	}
	user, err := schema.Decode[string](items[0])
	if err != nil {
		return err
	}
	if user == "" {
		left, err := s.lastDeparture(ctx, schema.Customer{Project: s.project.ID, User: token}, s.now())
		if err != nil || left == nil || left.Type != purchase.Purchased || left.UserID == "" {
			return err
		}
		user = left.UserID
	}
	return s.addCustomer(ctx, user, "app_account_token")
}

func (s *search) followAccount(ctx context.Context, id string) error {
	users, err := s.ledger.AccountUsers(ctx, s.project, id)
	for _, user := range users {
		err = errors.Join(err, s.addCustomer(ctx, user, "app_transaction_id"))
	}
	return err
}

// addPurchases adds what has a transaction id, and its owners. It reports whether anything has.
func (s *search) addPurchases(ctx context.Context, transactionID, matchedBy string, within func(purchase.Realm) bool) (bool, error) {
	heads, err := s.ledger.Find(ctx, s.project, transactionID)
	if err != nil {
		return false, err
	}
	heads = slices.DeleteFunc(heads, func(h *schema.Head) bool { return !within(h.Realm) })
	// The items of one purchase token share their order ids.
	var others []schema.PurchaseID
	for _, head := range heads {
		if head.Handle != nil {
			for _, other := range head.Handle.Others {
				others = append(others, schema.PurchaseID{Project: s.project.ID, Realm: head.Realm, OriginalID: other})
			}
		}
	}
	if len(others) > 0 {
		more, err := s.ledger.Heads(ctx, others...)
		if err != nil {
			return false, err
		}
		heads = append(heads, slices.DeleteFunc(more, func(h *schema.Head) bool { return h == nil })...)
	}
	for _, head := range heads {
		id := head.ID(s.project.ID)
		if s.seen[id] || len(s.Purchases) == maxMatches {
			continue
		}
		s.seen[id] = true
		described, err := s.Purchase(ctx, s.project, id)
		if err != nil {
			return false, err
		}
		s.Purchases = append(s.Purchases, *described)
		for _, owner := range head.Owners {
			if err := s.addCustomer(ctx, owner.User, matchedBy); err != nil {
				return false, err
			}
		}
	}
	return len(heads) > 0, nil
}

func (s *search) addOrder(ctx context.Context, store ledger.Store, text string) error {
	order, err := store.FindOrder(ctx, s.project, text, len(s.Customers) == 0)
	if order == nil && err == nil {
		return nil
	}
	s.Order = &Order{Result: "found", Transactions: []OrderTransaction{}}
	switch {
	case err == nil:
		return s.addLines(ctx, order)
	case errors.Is(err, purchase.ErrUnknownToStore):
		s.Order.Result = "not_found"
	case errors.Is(err, purchase.ErrNotConfigured), errors.Is(err, purchase.ErrOffline):
		s.Order.Result, s.Order.Problem = "not_configured", err.Error()
	default:
		s.Order.Result, s.Order.Problem = "failed", fmt.Sprintf("%.300s", err)
	}
	return nil
}

func (s *search) addLines(ctx context.Context, order *ledger.Order) error {
	lines, _ := first(order.Lines, maxListed)
	for _, line := range lines {
		stored, err := s.addPurchases(ctx, line.OriginalID, "order_id", func(r purchase.Realm) bool { return r == order.Realm })
		if err != nil {
			return err
		}
		t := &line.Transactions[0]
		s.Order.Transactions = append(s.Order.Transactions, OrderTransaction{
			TransactionID: t.ID(), OriginalTransactionID: line.OriginalID, ProductID: t.ProductID, PurchaseDate: isotime.Time(t.Start), Stored: stored,
		})
	}
	return nil
}
