package status

import (
	"cmp"
	"slices"
)

// Merge combines statements about one purchase. It is commutative, associative and idempotent,
// so neither the order in which facts arrive nor their repetition changes the result.
// It does not modify its arguments.
func Merge(purchases ...Purchase) Purchase {
	var out Purchase
	var all []Transaction
	for _, p := range purchases {
		out.Store = max(out.Store, p.Store)
		out.Environment = max(out.Environment, p.Environment)
		out.OriginalID = max(out.OriginalID, p.OriginalID)
		out.BundleID = max(out.BundleID, p.BundleID)
		out.Earlier.Group = max(out.Earlier.Group, p.Earlier.Group)
		out.Earlier.UsedIntro = out.Earlier.UsedIntro || p.Earlier.UsedIntro
		out.Earlier.Bought = max(out.Earlier.Bought, p.Earlier.Bought)
		out.Replaced = earliest(out.Replaced, p.Replaced)
		out.Replaces = max(out.Replaces, p.Replaces)
		out.Renewal = mergeRenewal(out.Renewal, p.Renewal)
		all = append(all, p.Transactions...)
	}
	for i := range all {
		all[i].stamp()
	}
	out.Transactions = foldCopies(all)
	return out
}

// stamp derives the bookkeeping of a new statement. It leaves a merged transaction as it is.
func (t *Transaction) stamp() {
	if t.FirstSaid == 0 {
		t.FirstSaid = t.Said
	}
	switch {
	case t.Revoked != 0 && t.Stamps.Revoked == 0:
		t.Stamps.Revoked = max(t.Said, t.Revoked)
	case t.Revoked == 0 && (t.Source == NotificationV2 || t.Source == Fetched):
		t.Stamps.Cleared = max(t.Stamps.Cleared, t.Said)
	}
	if len(t.IDs) > 1 {
		t.IDs = unionIDs(t.IDs, nil)
	}
}

// mergeTransaction joins two statements about one period or item.
func mergeTransaction(a, b *Transaction) Transaction {
	t := Transaction{
		IDs:        unionIDs(a.IDs, b.IDs),
		WebOrderID: max(a.WebOrderID, b.WebOrderID),
		// A restore can date a copy by the restore, so the earliest date is the true one.
		Start:            earliest(a.Start, b.Start),
		OriginalStart:    earliest(a.OriginalStart, b.OriginalStart),
		UpgradeSaid:      earliest(a.UpgradeSaid, b.UpgradeSaid),
		FirstSaid:        earliest(a.FirstSaid, b.FirstSaid),
		PeriodType:       morePrecise(a.PeriodType, b.PeriodType),
		ByCustomer:       a.ByCustomer || b.ByCustomer,
		Commitment:       a.Commitment || b.Commitment,
		AdvancedCommerce: a.AdvancedCommerce || b.AdvancedCommerce,
		SeatsRefunded:    earliest(a.SeatsRefunded, b.SeatsRefunded),
		Unsigned:         a.Unsigned && b.Unsigned,
		Charged:          earliest(a.Charged, b.Charged),
		Term:             max(a.Term, b.Term),
		Storefront:       max(a.Storefront, b.Storefront),
		RefundedQuantity: max(a.RefundedQuantity, b.RefundedQuantity),
		Refunds:          slices.MaxFunc([][]Refund{a.Refunds, b.Refunds}, compareRefunds),
		Said:             a.Said,
		Source:           a.Source,
		Stamps: Stamps{
			Revoked: max(a.Stamps.Revoked, b.Stamps.Revoked),
			Cleared: max(a.Stamps.Cleared, b.Stamps.Cleared),
		},
	}
	if cmp.Or(cmp.Compare(b.Said, a.Said), cmp.Compare(b.Source, a.Source)) > 0 {
		t.Said, t.Source = b.Said, b.Source
	}
	j := join{a, b, &t}
	t.ProductID = newest(j, "p", a.ProductID, b.ProductID, cmp.Compare)
	t.Kind = newest(j, "k", a.Kind, b.Kind, cmp.Compare)
	t.Expires = newest(j, "e", a.Expires, b.Expires, cmp.Compare)
	t.Quantity = newest(j, "q", a.Quantity, b.Quantity, cmp.Compare)
	t.OfferID = newest(j, "of", a.OfferID, b.OfferID, cmp.Compare)
	t.Ownership = newest(j, "ow", a.Ownership, b.Ownership, cmp.Compare)
	t.Group = newest(j, "g", a.Group, b.Group, cmp.Compare)
	t.AccountToken = newest(j, "at", a.AccountToken, b.AccountToken, cmp.Compare)
	t.Price = newest(j, "pr", a.Price, b.Price, compareMoney)
	t.Revoked = newest(j, "rd", a.Revoked, b.Revoked, cmp.Compare)
	t.RevocationReason = newest(j, "rr", a.RevocationReason, b.RevocationReason, cmp.Compare)
	t.RevocationType = newest(j, "rt", a.RevocationType, b.RevocationType, cmp.Compare)
	t.RevocationPercentage = newest(j, "rp", a.RevocationPercentage, b.RevocationPercentage, cmp.Compare)
	t.Seats = newest(j, "se", a.Seats, b.Seats, compareSeats)
	t.CommitmentEnd = newest(j, "ce", a.CommitmentEnd, b.CommitmentEnd, cmp.Compare)
	return t
}

type join struct{ a, b, out *Transaction }

// newest picks one field (rule 8): a source that did not state it does not erase it, the newest
// statement wins, and the greater value breaks a tie.
func newest[T comparable](j join, field string, a, b T, compare func(T, T) int) T {
	var unstated T
	value, said := a, j.a.saidOf(field)
	other := j.b.saidOf(field)
	if a == unstated || b != unstated && cmp.Or(cmp.Compare(other, said), compare(b, a)) > 0 {
		value, said = b, other
	}
	if value != unstated && said != j.out.Said {
		if j.out.Stamps.Older == nil {
			j.out.Stamps.Older = map[string]Instant{}
		}
		j.out.Stamps.Older[field] = said
	}
	return value
}

func (t *Transaction) saidOf(field string) Instant {
	if said, ok := t.Stamps.Older[field]; ok {
		return said
	}
	return t.Said
}

func mergeRenewal(a, b Renewal) Renewal {
	// At a tie "off" wins: two V1 bodies about one period can carry one date, and a period starts with it on.
	if cmp.Or(cmp.Compare(b.Intent.Said, a.Intent.Said), compareBool(a.Intent.AutoRenew, b.Intent.AutoRenew)) > 0 {
		a.Intent = b.Intent
	}
	if cmp.Or(cmp.Compare(b.Next.Said, a.Next.Said), cmp.Compare(b.Next.ProductID, a.Next.ProductID)) > 0 {
		a.Next = b.Next
	}
	if cmp.Or(
		cmp.Compare(b.Billing.Said, a.Billing.Said),
		compareBool(b.Billing.Retrying, a.Billing.Retrying),
		cmp.Compare(b.Billing.ExpirationIntent, a.Billing.ExpirationIntent),
		cmp.Compare(b.Billing.PriceConsent, a.Billing.PriceConsent),
		cmp.Compare(b.Billing.Bridge, a.Billing.Bridge),
		compareBool(b.Billing.Paused, a.Billing.Paused),
		cmp.Compare(b.Billing.Resumes, a.Billing.Resumes),
	) > 0 {
		a.Billing = b.Billing
	}
	if cmp.Or(cmp.Compare(b.Grace.Said, a.Grace.Said), cmp.Compare(b.Grace.End, a.Grace.End)) > 0 {
		a.Grace = b.Grace
	}
	if cmp.Or(cmp.Compare(b.Commitment.Said, a.Commitment.Said), compareBool(b.Commitment.Cancelled, a.Commitment.Cancelled)) > 0 {
		a.Commitment = b.Commitment
	}
	return a
}

// morePrecise prefers what only a JWS can say: a receipt calls every free period a trial.
func morePrecise(a, b PeriodType) PeriodType {
	order := []PeriodType{"", Introductory, Trial, Promotional, OfferCode, WinBack, Retention}
	if cmp.Or(cmp.Compare(slices.Index(order, b), slices.Index(order, a)), cmp.Compare(b, a)) > 0 {
		return b
	}
	return a
}

func earliest(a, b Instant) Instant {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

func unionIDs(a, b []string) []string {
	ids := slices.Concat(a, b)
	slices.SortFunc(ids, compareIDs)
	return slices.Compact(ids)
}

// compareIDs orders decimal ids by value.
func compareIDs(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }

func compareMoney(a, b Money) int {
	return cmp.Or(cmp.Compare(a.Currency, b.Currency), cmp.Compare(a.Milliunits, b.Milliunits))
}

// compareRefunds puts the longer list last, since an order's refunds only grow.
func compareRefunds(a, b []Refund) int {
	return cmp.Or(len(a)-len(b), slices.CompareFunc(a, b, func(x, y Refund) int {
		return cmp.Or(cmp.Compare(x.At, y.At), cmp.Compare(x.Milliunits, y.Milliunits))
	}))
}

func compareBool(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}
