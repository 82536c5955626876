package verifyreceipt

import (
	"cmp"
	"slices"
)

// Transactions returns every transaction in the answer once, oldest purchase first. One that
// appears twice takes each field from the latest info, or else from the receipt.
func (r *Response) Transactions() []Transaction {
	var rows rowSet
	rows.add(r.LatestReceiptInfo)
	rows.add(r.LatestExpiredReceiptInfo)
	rows.add(r.flatRows())
	if r.Receipt != nil {
		// The app receipt may be old, so its refund may since have been reversed.
		for i := range r.Receipt.InApp {
			rows.keep(&r.Receipt.InApp[i])
		}
	}
	return rows.sorted()
}

// Renewals returns the renewal state of each subscription in the answer, from either style.
// Older answers name no original transaction id: it is filled in where only one can be meant.
func (r *Response) Renewals() []PendingRenewal {
	return renewals(r.PendingRenewalInfo, r.Transactions(), PendingRenewal{
		AutoRenewStatus:        r.AutoRenewStatus,
		AutoRenewProductID:     r.AutoRenewProductID,
		ExpirationIntent:       r.ExpirationIntent,
		IsInBillingRetryPeriod: r.IsInBillingRetryPeriod,
	})
}

// BundleID returns the app that the answer is about, or "" if it names none. Apple vouches for any
// app's receipt, so compare this with your own.
func (r *Response) BundleID() string {
	if r.Receipt != nil {
		return r.Receipt.BundleID
	}
	return firstBundleID(r.flatRows(), r.LatestReceiptInfo, r.LatestExpiredReceiptInfo)
}

// Env returns the stated environment, or else the one that the receipt's type implies, or "".
// An iOS 6 style answer has neither, so [Client] states the environment that it asked.
func (r *Response) Env() Environment {
	if r.Environment == "" && r.Receipt != nil {
		return environmentOf(r.Receipt.ReceiptType)
	}
	return r.Environment
}

func (r *Response) flatRows() []Transaction {
	if r.FlatReceipt == nil {
		return nil
	}
	return []Transaction{*r.FlatReceipt}
}

// Transactions returns every transaction in the notification once, oldest purchase first.
// A cancellation date or customer id at the top level is copied to the transactions that it belongs to.
func (n *Notification) Transactions() []Transaction {
	var set rowSet
	set.add(n.unified().LatestReceiptInfo)
	set.add(n.LatestReceiptInfo)
	set.add(n.LatestExpiredReceiptInfo)
	rows := set.sorted()
	cancelled := n.cancelledRow(rows)
	for i := range rows {
		row := &rows[i]
		fill(&row.CustomerID, n.CustomerID)
		if cancelled(row) {
			fillDate(&row.CancellationDate, n.CancellationDate)
		}
	}
	return rows
}

// cancelledRow returns a test for the rows that the top-level cancellation date belongs to.
// Where the body leaves that open it matches none, since a guess could revoke a paid period.
func (n *Notification) cancelledRow(rows []Transaction) func(*Transaction) bool {
	if n.WebOrderLineItemID != "" {
		return func(t *Transaction) bool { return t.WebOrderLineItemID == n.WebOrderLineItemID }
	}
	candidates := n.topRows()
	if len(candidates) == 0 {
		candidates = rows
	}
	candidates = ofPurchase(candidates, n.OriginalTransactionID)
	// A row that has the date already shows which one was meant.
	placed := slices.ContainsFunc(rows, func(t Transaction) bool {
		return t.CancellationDate.Unix() == n.CancellationDate.Unix()
	})
	return func(t *Transaction) bool {
		return !placed && len(candidates) == 1 && keyOf(t) == keyOf(&candidates[0])
	}
}

// Renewals returns the renewal state of each subscription in the notification. The earliest shape
// has only top-level fields, which become one element.
func (n *Notification) Renewals() []PendingRenewal {
	pending := n.unified().PendingRenewalInfo
	if len(pending) == 0 {
		pending = n.PendingRenewalInfo
	}
	return renewals(pending, n.Transactions(), PendingRenewal{
		OriginalTransactionID: cmp.Or(n.OriginalTransactionID, onlyPurchase(n.topRows())),
		AutoRenewStatus:       n.AutoRenewStatus,
		AutoRenewProductID:    n.AutoRenewProductID,
		ExpirationIntent:      n.ExpirationIntent,
	})
}

// BundleID returns the app that the notification is about, or "" if it names none.
func (n *Notification) BundleID() string {
	return cmp.Or(n.BID, firstBundleID(n.topRows(), n.unified().LatestReceiptInfo))
}

// Env returns the environment stated at the top level, or else in the unified receipt, or "".
func (n *Notification) Env() Environment { return cmp.Or(n.Environment, n.unified().Environment) }

func (n *Notification) unified() *Response { return cmp.Or(n.UnifiedReceipt, &Response{}) }

func (n *Notification) topRows() []Transaction {
	return slices.Concat(n.LatestReceiptInfo, n.LatestExpiredReceiptInfo)
}

func firstBundleID(lists ...[]Transaction) string {
	for _, rows := range lists {
		for i := range rows {
			if rows[i].BundleID != "" {
				return rows[i].BundleID
			}
		}
	}
	return ""
}

// renewals completes pending, or else what the top level says, from rows sorted by purchase date.
func renewals(pending []PendingRenewal, rows []Transaction, top PendingRenewal) []PendingRenewal {
	pending = slices.Clone(pending)
	if len(pending) == 0 && top != (PendingRenewal{OriginalTransactionID: top.OriginalTransactionID}) {
		pending = append(pending, top)
	}
	// Indexed, so that a body with many renewals and many rows costs their sum and not their product.
	newestProduct := map[ID]string{}
	byProduct := map[string][]Transaction{"": rows}
	for _, row := range rows {
		newestProduct[row.OriginalTransactionID] = row.ProductID
		if row.ProductID != "" {
			byProduct[row.ProductID] = append(byProduct[row.ProductID], row)
		}
	}
	purchaseOf := make(map[string]ID, len(byProduct))
	for product, its := range byProduct {
		purchaseOf[product] = onlyPurchase(its)
	}
	for i := range pending {
		p := &pending[i]
		fill(&p.OriginalTransactionID, purchaseOf[p.ProductID])
		fill(&p.ProductID, newestProduct[p.OriginalTransactionID])
	}
	return pending
}

// onlyPurchase returns the original transaction id that all rows share, or "".
func onlyPurchase(rows []Transaction) ID {
	if len(rows) == 0 || len(ofPurchase(rows, rows[0].OriginalTransactionID)) != len(rows) {
		return ""
	}
	return rows[0].OriginalTransactionID
}

// ofPurchase returns the rows with an original transaction id, or all of them for "".
func ofPurchase(rows []Transaction, original ID) []Transaction {
	return slices.DeleteFunc(slices.Clone(rows), func(t Transaction) bool {
		return original != "" && t.OriginalTransactionID != original
	})
}
