package simulator

import (
	"fmt"
	"strconv"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// purchase is everything under one original transaction id.
type purchase struct {
	id      string
	account *Account
	began   time.Time
	// items are in the order of charging. Only auto-renewables have more than one.
	items []*item
	// plan is nil except for auto-renewables. Family members point to the purchaser's.
	plan  *plan
	token string
	// shared marks a family member's copy, and shares lists the copies that still follow this purchase.
	shared bool
	shares []*purchase
	// assigned marks a copy that is a seat in a group, and no family's.
	assigned bool
	// previous is the purchase that this one was migrated from, which is then marked migrated.
	previous string
	migrated bool
	// webOrderID names the subscription in partner calls.
	webOrderID string
	extensions []extension
}

// item is one thing paid for: a subscription period or a one-time product.
type item struct {
	purchase            *purchase
	product             *listing
	lineItemID          int64
	orderID             string
	quantity            int
	price               int64
	offer               Offer
	token               string
	start, expires      time.Time
	renewal, finished   bool
	upgraded            time.Time
	revocation          revocation
	refundEndedRenewals bool
	// source is the purchaser's item, in a family member's copy.
	source *item
	// tiers are set for a group's seats, which cost paid in all. Seats that were added to a period are listed only in its added.
	tiers         []storekit.PriceTier
	paid          int64
	refundedSeats int
	added         []*item
	addedTo       *item
	commitment    commitment
	// transactions are the first and then each restored copy.
	transactions []*transaction
}

type revocation struct {
	at     time.Time
	reason RefundReason
	kind   string
	// share is the part refunded, out of wholeShare.
	share int
}

const wholeShare = 100_000

// transaction is one id for an item. Restoring makes more.
type transaction struct {
	*item
	id       string
	restored time.Time
	// changed orders transaction history.
	changed int64
}

// plan is the renewal state of an auto-renewable subscription.
type plan struct {
	// phase is Active, Grace, Retry or Expired. Revocation belongs to an item.
	phase     State
	autoRenew bool
	renewTo   *listing
	price     int64
	// offer applies to the next offerLeft renewals.
	offer     Offer
	offerLeft int
	intent    int
	graceEnd  time.Time
	runStart  time.Time
	rise      priceRise
	// seats is 0 unless the subscription is for a group.
	seats      int
	commitment commitment
	// epoch counts reschedulings, so that an overtaken timer does nothing.
	epoch int
}

type priceRise int

const (
	noRise priceRise = iota
	risePending
	riseAccepted
)

// Apple's expirationIntent.
const (
	intentCancelled = 1 + iota
	intentBilling
	intentPriceRise
	intentNotForSale
)

func (it *item) revoked() bool { return !it.revocation.at.IsZero() }

func (it *item) first() *transaction { return it.transactions[0] }

// purchased is the transaction's purchase date. A restored period keeps its own, and other products take the restore's.
func (t *transaction) purchased() time.Time {
	if !t.restored.IsZero() && t.product.Kind != AutoRenewable {
		return t.restored
	}
	return t.start
}

// cancelled is the date that receipts show for a refund and an upgrade alike.
func (it *item) cancelled() time.Time {
	if it.revoked() {
		return it.revocation.at
	}
	return it.upgraded
}

// frozen returns a copy that later events leave alone, to be signed without the lock.
func (t *transaction) frozen() *transaction {
	it, copied := *t.item, *t
	copied.item = &it
	return &copied
}

// latest is the item charged last, which may not have begun.
func (p *purchase) latest() *item { return p.items[len(p.items)-1] }

// running is the item charged last of those that have begun.
func (p *purchase) running(now time.Time) *item {
	for i := len(p.items) - 1; i > 0; i-- {
		if !p.items[i].start.After(now) {
			return p.items[i]
		}
	}
	return p.items[0]
}

// inForce is the running item, unless that was refunded and the next is already paid for.
func (p *purchase) inForce(now time.Time) *item {
	it := p.running(now)
	if it.revoked() && !p.latest().revoked() {
		return p.latest()
	}
	return it
}

// unspent returns the running item and the one charged ahead, if any.
func (p *purchase) unspent(now time.Time) []*item {
	if it := p.running(now); it != p.latest() {
		return []*item{it, p.latest()}
	}
	return []*item{p.latest()}
}

// state knows nothing of a non-renewing pass's length, as Apple does not.
func (p *purchase) state(now time.Time) State {
	switch {
	case p.inForce(now).revoked():
		return Revoked
	case p.plan == nil:
		return Active
	}
	return p.plan.phase
}

// withShares returns an item and family members' copies of it.
func (it *item) withShares() []*item {
	all := []*item{it}
	for _, share := range it.purchase.shares {
		for _, copied := range share.items {
			if copied.source == it {
				all = append(all, copied)
			}
		}
	}
	return all
}

func (s *Store) openPurchase(a *Account) *purchase {
	p := &purchase{account: a, began: s.now, id: s.nextID(), webOrderID: s.nextID()}
	a.purchases = append(a.purchases, p)
	return p
}

// addItem enters an item in the ledger with its first transaction.
func (s *Store) addItem(p *purchase, it item) *item {
	it.purchase, it.token, it.transactions = p, p.token, nil
	if p.plan != nil {
		it.lineItemID = s.firstID + s.nextSerial()
	}
	id := p.id
	if len(p.items) > 0 {
		id = s.nextID()
	}
	if !p.shared {
		it.orderID = fmt.Sprintf("M%09X", s.nextSerial())
		s.orders[it.orderID] = &it
	}
	p.items = append(p.items, &it)
	s.addTransaction(&it, id)
	return &it
}

func (s *Store) addTransaction(it *item, id string) *transaction {
	t := &transaction{item: it, id: id, changed: s.nextSerial()}
	it.transactions = append(it.transactions, t)
	a := it.purchase.account
	a.transactions = append(a.transactions, t)
	a.stated = s.now
	s.transactions[id] = t
	return t
}

// touch moves an altered item to the end of transaction history.
func (s *Store) touch(it *item) {
	for _, t := range it.transactions {
		t.changed = s.nextSerial()
	}
	it.purchase.account.stated = s.now
}

func (s *Store) nextSerial() int64 {
	s.serial++
	return s.serial
}

func (s *Store) nextID() string { return strconv.FormatInt(s.firstID+s.nextSerial(), 10) }
