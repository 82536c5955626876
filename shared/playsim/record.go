package playsim

import (
	"slices"
	"time"
)

// State is where a purchase stands. It tells apart more than Google's answers do.
type State string

// The states of a purchase. The first four give access.
const (
	Active      State = "active"
	SilentGrace State = "silent_grace" // Google shows it as active
	Grace       State = "grace"
	Canceled    State = "canceled" // renewal is off, and paid time is left
	OnHold      State = "on_hold"
	Paused      State = "paused"
	Pending     State = "pending"
	Abandoned   State = "abandoned" // never paid for
	Expired     State = "expired"
	Replaced    State = "replaced" // Google shows it as expired
	Revoked     State = "revoked"  // Google shows a subscription as expired
)

// Purchase is the store's own record of one purchase token, at the present time.
type Purchase struct {
	Token, LinkedToken string
	State              State
	Items              []Item
	// Started is zero until the purchase is paid for.
	Started              time.Time
	Test, Acknowledged   bool
	AccountID, ProfileID string
}

// Item is one product of a purchase.
type Item struct {
	// ProductID is a [Product]'s ID, with its base plan.
	ProductID string
	Kind      Kind
	// Access says whether the customer should have the product now. For consumables see [Account.Units].
	Access bool
	// OrderID is the latest paid order, if any.
	OrderID string

	// Expires is a subscription's expiry as Google shows it. Access outlasts it in a silent grace.
	Expires          time.Time
	AutoRenew, Trial bool

	Quantity, Refunded int
	Consumed           bool
}

// Order is the store's own record of one charge. Amounts are in thousandths of a US dollar, with tax.
type Order struct {
	ID, Token         string
	ProductIDs        []string
	Paid              time.Time
	Charged, Refunded int64
	// Voided says that it is, or will be, in the list of voided purchases with nothing left of it.
	Voided bool
	// Test marks a licence tester's order, for which no money moves.
	Test bool
}

// span is a time during which an account had a product. until is zero while it lasts.
type span struct {
	product     string
	from, until time.Time
}

// Access returns the ids of the subscriptions and non-consumables that the account should have now, sorted.
func (a *Account) Access() []string { return a.AccessAt(a.store.Now()) }

// AccessAt returns what Access returned at a time up to the present. A later refund does not change the past.
func (a *Account) AccessAt(t time.Time) []string {
	a.store.mu.Lock()
	defer a.store.mu.Unlock()
	var ids []string
	for _, s := range a.spans {
		if !t.Before(s.from) && (s.until.IsZero() || t.Before(s.until)) {
			ids = append(ids, s.product)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// Units returns how many of a one-time product the account has paid for, less those that were taken back.
func (a *Account) Units(productID string) (units int) {
	for _, p := range a.Purchases() {
		for _, it := range p.Items {
			if it.ProductID == productID && p.State == Active {
				units += it.Quantity - it.Refunded
			}
		}
	}
	return units
}

// Purchases returns the account's purchases, oldest first.
func (a *Account) Purchases() []Purchase {
	a.store.mu.Lock()
	defer a.store.mu.Unlock()
	records := make([]Purchase, len(a.purchases))
	for i, p := range a.purchases {
		records[i] = p.record()
	}
	return records
}

// Purchase returns the account's purchase with that token, if it has one.
func (a *Account) Purchase(token string) (Purchase, bool) {
	a.store.mu.Lock()
	defer a.store.mu.Unlock()
	p, err := a.purchase(token)
	if err != nil {
		return Purchase{}, false
	}
	return p.record(), true
}

// Orders returns the account's paid orders, oldest first. Trials and some plan changes make one that charges nothing.
func (a *Account) Orders() []Order {
	s := a.store
	s.mu.Lock()
	defer s.mu.Unlock()
	var records []Order
	for _, p := range a.purchases {
		for _, o := range p.orders {
			if o.paid.IsZero() {
				continue
			}
			r := Order{ID: o.id, Token: p.token, Paid: o.paid, Charged: o.price() + s.tax(o.price()), Voided: o.voided, Test: p.test}
			r.Refunded = r.Charged - o.kept() - s.tax(o.kept())
			for _, l := range o.lines {
				r.ProductIDs = append(r.ProductIDs, l.item.ID)
			}
			records = append(records, r)
		}
	}
	slices.SortStableFunc(records, func(a, b Order) int { return a.Paid.Compare(b.Paid) })
	return records
}

func (p *purchase) record() Purchase {
	r := Purchase{
		Token: p.token, State: p.state, Started: p.started, Test: p.test, Acknowledged: p.acknowledged,
		AccountID: p.accountID, ProfileID: p.profileID,
	}
	if p.linked != nil {
		r.LinkedToken = p.linked.token
	}
	for _, it := range p.items {
		r.Items = append(r.Items, Item{
			ProductID: it.ID, Kind: it.Kind, Access: p.givesAccess(it), OrderID: it.orderID(),
			Expires: it.expires, AutoRenew: p.renews(it), Trial: it.phase == trialPhase,
			Quantity: it.quantity, Refunded: it.refunded, Consumed: it.consumed,
		})
	}
	return r
}

func (it *item) orderID() string {
	if it.order == nil {
		return ""
	}
	return it.order.id
}
