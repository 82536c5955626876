package receipts

import (
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

type answer struct {
	Valid bool `json:"valid"`
	described
	Store    string `json:"store,omitempty"`
	Trust    string `json:"trust,omitempty"`
	Verified *bool  `json:"verified,omitempty"`
	// Pending marks a Google Play purchase that has not been paid for yet.
	Pending bool `json:"pending,omitempty"`
	// Purchases is present for a receipt, and for a purchase token with several items.
	Purchases []described `json:"purchases,omitzero"`
	// Customer is all that the user has after the post. It is absent where there is no user.
	Customer *customer.Answer `json:"customer,omitempty"`
	Warnings []string         `json:"warnings"`
}

// described is one posted transaction, evaluated with all the stored facts.
type described struct {
	TransactionID         *string           `json:"transaction_id"`
	OriginalTransactionID *string           `json:"original_transaction_id"`
	ProductID             *string           `json:"product_id"`
	Entitlements          []string          `json:"entitlements"`
	ExpiresDate           isotime.Time      `json:"expires_date"`
	Status                status.Status     `json:"status"`
	Environment           string            `json:"environment"`
	Withheld              customer.Withheld `json:"withheld,omitempty"`
	OwnedByAnotherUser    bool              `json:"owned_by_another_user,omitempty"`
}

func render(standing *customer.Standing, kind input.Kind, proof purchase.Proof, outcomes []ledger.Outcome) answer {
	a := answer{
		Valid: true, Trust: proof.Realm.Trust.Label(), Verified: customer.FalseIf(standing.Project.SkipVerification),
		described: described{Entitlements: []string{}, Status: status.None, Environment: proof.Realm.Environment},
	}
	if kind == input.Receipt || kind == input.LegacyReceipt || len(outcomes) > 1 {
		a.Purchases = make([]described, 0, len(outcomes))
	}
	if kind == input.Play {
		a.Store = purchase.PlayStore
	}
	entries := make(map[string]*customer.Entry, len(standing.Entries))
	for i := range standing.Entries {
		if e := &standing.Entries[i]; e.Realm == proof.Realm {
			entries[e.Purchase.OriginalID] = e
		}
	}
	var newest *status.Transaction
	for i := range outcomes {
		posted := &proof.Purchases[i]
		if len(posted.Transactions) == 0 {
			a.OriginalTransactionID, a.Pending = &posted.OriginalID, posted.Renewal.Billing.ExpirationIntent == ""
			continue
		}
		last := &posted.Transactions[len(posted.Transactions)-1]
		entry, begun := entries[posted.OriginalID]
		if !begun {
			entry = new(notYetBegun(standing, &outcomes[i]))
		}
		if newest == nil || last.Start >= newest.Start {
			newest, a.described = last, describe(standing.For(*entry, last.ID()), posted, &outcomes[i])
		}
		if a.Purchases != nil {
			a.Purchases = append(a.Purchases, describe(*entry, posted, &outcomes[i]))
		}
	}
	return a
}

// notYetBegun stands in for a purchase that is dated too far ahead to give access.
func notYetBegun(standing *customer.Standing, outcome *ledger.Outcome) customer.Entry {
	periods := status.Periods(outcome.View.Purchase, standing.Project.Products)
	record := status.Record{Purchase: &outcome.View.Purchase, Period: periods[0], Periods: periods, State: status.StateActive}
	return customer.Entry{Record: record, Realm: outcome.View.Realm}
}

// describe copies what it needs of the entry. A pointer to one field would keep all of it, for each of thousands of purchases.
func describe(e customer.Entry, posted *status.Purchase, outcome *ledger.Outcome) described {
	d := described{
		TransactionID: new(e.Transaction.ID()), OriginalTransactionID: &posted.OriginalID, ProductID: new(e.Transaction.ProductID),
		Entitlements: []string{}, ExpiresDate: isotime.Time(e.End()), Status: e.State.Status(),
		Environment: e.Realm.Environment, Withheld: e.Withheld, OwnedByAnotherUser: outcome.Refusal != nil,
	}
	// A restored period has several ids, and the client knows it by the one that it sent.
	for _, id := range e.Transaction.IDs {
		if posted.Find(id) != nil {
			d.TransactionID = &id
		}
	}
	if outcome.Refusal == nil && !outcome.OwnerDeleted {
		d.Entitlements = append(d.Entitlements, e.Entitlements...)
	}
	return d
}
