package verifyreceipt

import (
	"cmp"
	"slices"
	"time"
)

// rowKey tells copies of a transaction from different ones. Its time is in seconds because an
// app receipt can drop the milliseconds that the latest info keeps.
type rowKey struct {
	transaction, original ID
	product               string
	purchased             int64
}

func keyOf(t *Transaction) rowKey {
	return rowKey{t.TransactionID, t.OriginalTransactionID, t.ProductID, t.PurchaseDate.Unix()}
}

// rowSet gathers transactions. The first copy of each decides, and later ones fill its gaps.
type rowSet struct {
	rows  []Transaction
	index map[rowKey]int
}

func (s *rowSet) add(rows []Transaction) {
	for i := range rows {
		kept := s.keep(&rows[i])
		fillDate(&kept.CancellationDate, rows[i].CancellationDate)
		fill(&kept.CancellationReason, rows[i].CancellationReason)
	}
}

// keep is add for one copy, which cannot cancel a transaction that is already present.
func (s *rowSet) keep(t *Transaction) *Transaction {
	if s.index == nil {
		s.index = map[rowKey]int{}
	}
	if at, seen := s.index[keyOf(t)]; seen {
		s.rows[at].fillFrom(t)
		return &s.rows[at]
	}
	s.index[keyOf(t)] = len(s.rows)
	s.rows = append(s.rows, *t)
	return &s.rows[len(s.rows)-1]
}

func (s *rowSet) sorted() []Transaction {
	slices.SortStableFunc(s.rows, func(a, b Transaction) int { return a.PurchaseDate.Compare(b.PurchaseDate) })
	return s.rows
}

// fillFrom fills the gaps in t, other than its cancellation, from another copy.
func (t *Transaction) fillFrom(other *Transaction) {
	fill(&t.Quantity, other.Quantity)
	fill(&t.WebOrderLineItemID, other.WebOrderLineItemID)
	fillDate(&t.OriginalPurchaseDate, other.OriginalPurchaseDate)
	fillDate(&t.ExpiresDate, other.ExpiresDate)
	fill(&t.IsTrialPeriod, other.IsTrialPeriod)
	fill(&t.IsInIntroOfferPeriod, other.IsInIntroOfferPeriod)
	fill(&t.IsUpgraded, other.IsUpgraded)
	fill(&t.InAppOwnershipType, other.InAppOwnershipType)
	fill(&t.SubscriptionGroupIdentifier, other.SubscriptionGroupIdentifier)
	fill(&t.PromotionalOfferID, other.PromotionalOfferID)
	fill(&t.OfferCodeRefName, other.OfferCodeRefName)
	fill(&t.AppAccountToken, other.AppAccountToken)
	fill(&t.BundleID, other.BundleID)
	fill(&t.BundleVersion, other.BundleVersion)
	fill(&t.ItemID, other.ItemID)
	fill(&t.AppItemID, other.AppItemID)
	fill(&t.VersionExternalIdentifier, other.VersionExternalIdentifier)
	fill(&t.WebOrderID, other.WebOrderID)
	fill(&t.CustomerID, other.CustomerID)
	fill(&t.UniqueIdentifier, other.UniqueIdentifier)
	fill(&t.UniqueVendorIdentifier, other.UniqueVendorIdentifier)
}

func fill[T comparable](gap *T, value T) { *gap = cmp.Or(*gap, value) }

func fillDate(gap *time.Time, value time.Time) {
	if gap.IsZero() {
		*gap = value
	}
}
