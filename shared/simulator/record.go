package simulator

import (
	"slices"
	"strconv"
	"time"
)

// State is where a purchase stands.
type State string

// The states of a purchase.
const (
	Active  State = "active"
	Grace   State = "grace"
	Retry   State = "retry"
	Expired State = "expired"
	Revoked State = "revoked"
)

// number is Apple's status for a subscription in that state.
func (s State) number() int {
	return 1 + slices.Index([]State{Active, Expired, Retry, Grace, Revoked}, s)
}

// Purchase is the store's own record of one original transaction id, at the present time.
type Purchase struct {
	OriginalTransactionID string
	// TransactionID and ProductID are those of the period or item in force.
	TransactionID string
	ProductID     string
	Kind          Kind
	State         State
	// Access says whether the customer should have the product now. A consumable gives it until refunded.
	// A non-renewing pass that waits behind another is Active, and gives none yet.
	Access bool
	// Starts and Expires bound the period in force, or a pass's place in its stack. Other kinds have no Expires.
	Starts, Expires time.Time
	FamilyShared    bool

	// The rest is for auto-renewables.
	GraceExpires time.Time
	AutoRenew    bool
	RenewsTo     string
	// ChargedAhead says that a renewal has been charged and its period has not begun.
	ChargedAhead bool
	// Seats is how many stand, for the buyer of a group's subscription. Assigned marks a member's seat.
	Seats    int
	Assigned bool
	// CommitmentEnds is set during a [Commitment], and CommitmentRenews says that another will follow.
	CommitmentEnds   time.Time
	CommitmentRenews bool
}

// Transaction is the store's own record of one transaction id.
type Transaction struct {
	ID                    string
	OriginalTransactionID string
	// WebOrderLineItemID names a subscription period. Restored copies share it.
	WebOrderLineItemID string
	// OrderID is the number on the customer's invoice.
	OrderID         string
	ProductID       string
	Kind            Kind
	Quantity        int
	Price           int64
	AppAccountToken string
	// Offer is 0 at the full price.
	Offer OfferType
	// Each date is zero where it does not apply.
	Purchased, Expires, Upgraded, Revoked time.Time
	FamilyShared, Restored, Finished      bool
	// Paid is the whole charge, where Price may be for one seat.
	Paid int64
	// RefundedShare is out of 100000. RefundedSeats are those refunded by themselves.
	RefundedShare, RefundedSeats int
	// AddedSeats marks seats that were added to a period, and Assigned a member's seat.
	AddedSeats, Assigned bool
}

func (t *transaction) record() Transaction {
	paid := t.price
	if t.tiers != nil {
		paid = t.paid
	}
	return Transaction{
		ID: t.id, OriginalTransactionID: t.purchase.id, WebOrderLineItemID: t.lineItem(), OrderID: t.orderID,
		ProductID: t.product.ID, Kind: t.product.Kind, Quantity: t.quantity, Price: t.price,
		AppAccountToken: t.token, Offer: t.offer.Type,
		Purchased: t.purchased(), Expires: t.expires, Upgraded: t.upgraded, Revoked: t.revocation.at,
		Paid: paid, RefundedShare: t.revocation.share, RefundedSeats: t.refundedSeats, AddedSeats: t.addedTo != nil, Assigned: t.purchase.assigned,
		FamilyShared: t.purchase.shared && !t.purchase.assigned, Restored: !t.restored.IsZero(), Finished: t.finished,
	}
}

func (it *item) lineItem() string {
	if it.lineItemID == 0 {
		return ""
	}
	return strconv.FormatInt(it.lineItemID, 10)
}

// Transactions returns the account's transactions in the order they were made.
func (a *Account) Transactions() []Transaction {
	a.store.mu.Lock()
	defer a.store.mu.Unlock()
	all := make([]Transaction, len(a.transactions))
	for i, t := range a.transactions {
		all[i] = t.record()
	}
	return all
}

// Purchases returns what the account has bought or been shared, oldest first.
func (a *Account) Purchases() []Purchase {
	a.store.mu.Lock()
	defer a.store.mu.Unlock()
	now := a.store.now
	all := make([]Purchase, len(a.purchases))
	stackEnds := map[string]time.Time{}
	for i, p := range a.purchases {
		all[i] = p.record(now)
		if it := p.latest(); it.product.Kind == NonRenewing {
			stackEnds[it.product.Group] = all[i].stack(it, stackEnds[it.product.Group], now)
		}
	}
	return all
}

func (p *purchase) record(now time.Time) Purchase {
	it, state := p.inForce(now), p.state(now)
	r := Purchase{
		OriginalTransactionID: p.id, TransactionID: it.first().id, ProductID: it.product.ID, Kind: it.product.Kind,
		State: state, Access: state == Active || state == Grace,
		Starts: it.start, Expires: it.expires, FamilyShared: p.shared && !p.assigned, Assigned: p.assigned,
	}
	if plan := p.plan; plan != nil {
		r.GraceExpires, r.AutoRenew, r.RenewsTo = plan.graceEnd, plan.autoRenew, plan.renewTo.ID
		r.CommitmentEnds, r.CommitmentRenews = it.commitment.end, it.commitment.month > 0 && plan.autoRenew && !plan.commitment.cancelled
		if !p.shared {
			r.Seats = it.seatsLeft()
		}
		r.ChargedAhead = p.latest().start.After(now)
	}
	return r
}

// stack places a pass behind those that end at end, and returns the stack's new end.
// A refunded pass holds its place until the refund, and none if it had not begun.
func (r *Purchase) stack(it *item, end, now time.Time) time.Time {
	r.Starts = later(it.start, end)
	r.Expires = it.product.Period.times(it.quantity).after(r.Starts)
	if it.revoked() {
		ran, share := later(r.Starts, earlier(r.Expires, it.revocation.at)), it.revocation.share
		if it.quantity == 1 || share == 0 || share == wholeShare {
			r.Expires = ran
			return ran
		}
		r.State, r.Expires = Active, later(ran, r.Expires.Add(-it.refundedTime()))
	}
	if !now.Before(r.Expires) {
		r.State = Expired
	}
	r.Access = r.State == Active && !now.Before(r.Starts)
	return r.Expires
}

// refundedTime is what a part refund takes from several passes: whole passes, where the share comes to that.
func (it *item) refundedTime() time.Duration {
	end := it.product.Period.times(it.quantity).after(it.start)
	for units := 1; units < it.quantity; units++ {
		if off := it.revocation.share - units*wholeShare/it.quantity; off == 0 || off == 1 {
			return end.Sub(it.product.Period.times(it.quantity - units).after(it.start))
		}
	}
	return end.Sub(it.start) / wholeShare * time.Duration(it.revocation.share)
}

// Access returns the sorted ids of the products, other than consumables, that the customer should have now.
func (a *Account) Access() []string {
	var ids []string
	for _, p := range a.Purchases() {
		if p.Access && p.Kind != Consumable {
			ids = append(ids, p.ProductID)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// Units returns how many of a consumable the account has bought, less those refunded, to the nearest whole one.
func (a *Account) Units(productID string) int {
	units := 0
	for _, t := range a.Transactions() {
		if t.Kind == Consumable && t.ProductID == productID {
			units += t.Quantity - (t.Quantity*t.RefundedShare+wholeShare/2)/wholeShare
		}
	}
	return units
}

// IntroEligible reports whether the account has had no introductory offer in a subscription group.
func (a *Account) IntroEligible(group string) bool {
	a.store.mu.Lock()
	defer a.store.mu.Unlock()
	return a.introEligible(group)
}
