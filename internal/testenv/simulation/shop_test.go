package simulation

import (
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// shop is a store's simulator, as the rest of the simulation sees it. People, the operator and the judges know no more
// of a store than this. A shop reports each purchase to [world.paid], and sends its notifications with [world.send].
type shop interface {
	// sales returns the store's own record of all that it has sold.
	sales() []sale
	// proofs returns what an app would post now to show purchases of one person.
	proofs(p *person, of ...sale) []proof
	// purchases are the actions that buy something, and changes those that happen at the store with no app involved.
	purchases() []action
	changes() []action
	// mishaps are what can go wrong between the store and Counterfoil. Each is put right before it returns.
	mishaps() []action
	advanceTo(time.Time)
	// audit makes the comparisons that only this store's record allows. Deliveries have settled.
	audit()
}

// sale is a store's record of one purchase, as it stands now.
type sale struct {
	// id is the original_transaction_id of Counterfoil's answers.
	id      string
	shop    shop
	buyer   *person
	product string
	kind    status.Kind
	bought  time.Time
	units   int

	// state is what Counterfoil must say once it has heard all that the store sent.
	state                   status.State
	expires                 time.Time
	autoRenew, familyShared bool
	// seats is a group's size, and commitment says whether a 12-month plan renews. Each is nil where it does not apply.
	seats      *int64
	commitment *bool
	// refunded is the part of a consumable that the store has taken back, from 0 to 1. everRefunded survives a reversal.
	refunded     float64
	everRefunded bool

	// exempt is set where state is not the store's own, and unknown where the store's data leaves it open.
	exempt  exemption
	unknown bool
	// unlisted says that the entitlement query may leave the purchase out.
	unlisted bool
	// follows has the sales that this one carries on, whose holders may be given it.
	follows []string
	// matches, when set, judges the details of an answer in place of state, expires and autoRenew.
	matches func(customer.Subscription) bool
}

// exemption names something that a store's data cannot say. docs/contributing.md lists them all.
type exemption string

func (w *world) exempted(e exemption) { w.tally["exempt: "+string(e)]++ }

func givesAccess(s status.State) bool { return s == status.StateActive || s == status.StateGracePeriod }

// proof is what a device held at one time.
type proof struct {
	signed time.Time
	// sales are the ids of the purchases that it shows.
	sales []string
	// buyer is set for a proof that names an account at the store, and need show no purchase.
	buyer *person
	// field is where text goes in a post, and in a row to import.
	field, text string
	// stored, when set, hears that a post of it was answered with 201.
	stored func()
	// live is set for a proof that has no date or content, since the store is asked. It returns the sales shown now.
	live func() []string
}

// sentAt is the proof as it counts when it is sent.
func (p proof) sentAt(now time.Time) proof {
	if p.live != nil {
		p.signed, p.sales = now, p.live()
	}
	return p
}

func (w *world) sales() (all []sale) {
	for _, s := range w.shops {
		all = append(all, s.sales()...)
	}
	return all
}

func (w *world) salesWhere(suits func(sale) bool) (some []sale) {
	for _, s := range w.sales() {
		if suits(s) {
			some = append(some, s)
		}
	}
	return some
}
