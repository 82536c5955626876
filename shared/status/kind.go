package status

import "slices"

// withKinds returns a purchase's transactions, each with its kind. V1 notifications, verifyReceipt
// answers and Xcode receipts name none, so it is inferred, and copies that it reveals are folded.
func withKinds(p *Purchase, catalogue Catalogue) []Transaction {
	if !slices.ContainsFunc(p.Transactions, func(t Transaction) bool { return t.Kind == "" }) {
		return p.Transactions
	}
	var stated Kind
	var dated, hasOriginal bool
	for i := range p.Transactions {
		t := &p.Transactions[i]
		stated = max(stated, t.Kind)
		dated = dated || t.Expires != 0
		hasOriginal = hasOriginal || slices.Contains(t.IDs, p.OriginalID)
	}
	all := slices.Clone(p.Transactions)
	for i := range all {
		t, product := &all[i], catalogue.Of(all[i].ProductID)
		switch {
		case t.Kind != "":
		case stated != "":
			t.Kind = stated
		case dated:
			t.Kind = AutoRenewable
		case product.Kind != "":
			t.Kind = product.Kind
		case len(product.Credits) > 0:
			t.Kind = Consumable
		case p.Renewal != (Renewal{}) || t.WebOrderID != "" || !hasOriginal:
			// A restored iOS 6 subscription has no expiry. It must not pass for a lifetime purchase.
			t.Kind = AutoRenewable
		case !product.Duration.IsZero():
			t.Kind = NonRenewing
		default:
			t.Kind = NonConsumable
		}
	}
	return foldCopies(all)
}
