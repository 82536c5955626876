package ledger

import (
	"cmp"
	"errors"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	// justPaid is how long after a payment the order in which its proofs were signed says who made it.
	justPaid = 15 * minute
	// noProof dates the claim of an import, so that any proof from a device is newer.
	noProof status.Instant = 1
	// undated is the date of every purchase token. None is older than another, and none undoes what support decided.
	undated status.Instant = 2
)

// claimByPost gives the purchase to the user who posted or imported some of its facts, or returns a [purchase.Refusal].
func (e *edit) claimByPost(posted *status.Purchase, signed status.Instant, opts Options) error {
	c := claim{Owner: schema.Owner{User: opts.User, Proof: signed, Anonymous: opts.Anonymous}, addOnly: opts.NoTransfer}
	c.Device = textenc.Clip(opts.Device, maxDeviceBytes)
	if opts.Import {
		return e.claimByImport(c, opts.Correction)
	}
	var shown schema.Payer
	if n := len(posted.Transactions); n > 0 {
		shown.At = min(posted.Transactions[n-1].Start, e.now)
	}
	// A receipt lists every period, so it shows a return after a lapse that the summary has since dropped.
	periods := status.Periods(*posted, e.project.Products)
	for i := 1; i < len(periods); i++ {
		// A payment that Apple recovered also follows a gap, and only a JWS says that it is a renewal.
		known := e.newFacts.Find(periods[i].Transaction.ID())
		recovered := known != nil && known.Price.Currency != "" && !known.ByCustomer
		if periods[i].Bought && !recovered && periods[i-1].Until < periods[i].From && periods[i-1].UpgradedAt == 0 {
			e.returned = periods[i].From
		}
	}
	if e.now-shown.At < justPaid {
		shown.Proof = signed
	}
	e.tokenNamesClaimant = e.tokenNamesClaimant || e.tokenAwaits(opts.User)
	return e.claim(c, shown)
}

const maxDeviceBytes = 128

// claim applies [decide]. Shown is the latest period that the claimant has shown to be theirs.
func (e *edit) claim(c claim, shown schema.Payer) error {
	if e.head.OwnerDeleted {
		return nil
	}
	if e.head.Handle != nil && c.Proof != noProof {
		c.Proof, shown.Proof = undated, 0
	}
	i := e.head.Owner(c.User)
	if i >= 0 {
		if err := e.confirm(i, c); err != nil {
			return err
		}
	} else if err := e.admit(c, shown); err != nil {
		return err
	}
	if i = e.head.Owner(c.User); c.Presumed {
		return nil
	}
	switch payer := &e.head.Payer; {
	case shown.At > payer.At+rounding:
		*payer = shown
	case near(shown.At, payer.At) && shown.Proof != 0:
		// A token claims a payment with no proof.
		payer.Proof = min(cmp.Or(payer.Proof, shown.Proof), shown.Proof)
	}
	return e.noteUser(e.head.Owners[i], c.Proof > noProof)
}

// confirm records that an owner has shown the purchase again.
func (e *edit) confirm(i int, c claim) error {
	owner := e.head.Owners[i]
	// Only their newest proof can turn an account into an install, or back.
	flips := c.Anonymous != owner.Anonymous && c.Proof >= owner.Proof && c.Proof > noProof
	owner.Proof, owner.Device = max(owner.Proof, c.Proof), cmp.Or(c.Device, owner.Device)
	if owner.Presumed && !c.Presumed {
		owner.User, owner.Presumed = c.User, false
	}
	owner.Inferred = owner.Inferred && c.Presumed
	e.head.Owners[i] = owner
	switch {
	case i == 0 && e.isConsumable():
		e.head.Owners[0].Anonymous = owner.Anonymous != flips
	case flips:
		owner.Anonymous = c.Anonymous
		c.Owner = owner
		if err := e.admit(c, schema.Payer{}); !isRefusal(err) {
			return err
		}
	case owner.Anonymous && slices.ContainsFunc(e.head.Owners[i+1:], func(o schema.Owner) bool { return o.Anonymous }):
		e.head.Owners = append(slices.Delete(e.head.Owners, i, i+1), owner)
	}
	return nil
}

func isRefusal(err error) bool {
	_, refused := errors.AsType[*purchase.Refusal](err)
	return refused
}

// admit makes the claimant an owner, if the rules allow it.
func (e *edit) admit(c claim, shown schema.Payer) error {
	owners, err := e.realOwners()
	if err != nil {
		return err
	}
	if e.head.Payer.At == 0 {
		e.head.Payer = payerOf(owners)
	}
	p := contest{policy: e.project.Ownership, owners: without(shownOwners(owners), c.Owner), consumable: e.isConsumable(), placed: e.head.Moved}
	if e.now < e.head.Moves.Since+day {
		p.moves = e.head.Moves.Count
	}
	if len(p.owners) > 0 {
		if err := e.weigh(&p, &c, shown); err != nil {
			return err
		}
	}
	losers, refusal := decide(p, c)
	if refusal != "" {
		return purchase.Refuse(purchase.OwnedByAnother, refusal)
	}
	e.presumedWrong = e.presumedWrong || len(owners) < len(e.head.Owners)
	c.Since = cmp.Or(c.Since, e.now)
	e.head.Owners, e.taker = append(without(p.owners, losers...), c.Owner), c.User
	if c.Anonymous {
		// An install takes nothing, even from an owner who is only inferred.
		e.head.Owners = append(without(owners, slices.Concat(p.owners, e.head.Owners)...), e.head.Owners...)
	}
	if p.consumable && len(losers) > 0 && losers[0].User == p.owners[0].User {
		// The credits go with the first place.
		e.head.Owners = slices.Insert(e.head.Owners[:len(e.head.Owners)-1], 0, c.Owner)
	}
	switch {
	case c.paid && shown.At > e.head.Payer.At+rounding:
		e.head.Moves = schema.Moves{}
	case len(losers) > 0 && p.moves == 0:
		e.head.Moves = schema.Moves{Since: e.now, Count: 1}
	case len(losers) > 0:
		e.head.Moves.Count++
	}
	// A deletion that begins meanwhile must not miss this purchase.
	deleted := schema.DeletedKey(e.project.ID, c.User)
	err = e.fetch(deleted)
	e.guard(deleted)
	return err
}

// weigh finds out whether the claimant paid, and what a transfer would take from the owners.
func (e *edit) weigh(p *contest, c *claim, shown schema.Payer) error {
	periods := status.Periods(e.head.Summary, e.project.Products)
	payment := -1
	if !c.addOnly {
		payment = e.paymentBy(periods, shown)
	}
	if c.paid = payment >= 0; c.paid {
		own, runs := &periods[payment], func(p *status.Period) bool { return p.RevokedAt == 0 && p.Until > e.now }
		for i := range periods {
			// What an upgrade replaced runs on in the plan that replaced it. A renewal that was charged early may be all
			// that the summary still has of it.
			other := &periods[i]
			replaced := near(other.UpgradedAt, own.From) && runs(own) && i != payment
			p.running = p.running || runs(other) && (replaced || i < payment && other.UpgradedAt == 0)
		}
		if !p.consumable {
			return nil
		}
		balance, _, err := read[schema.Balance](e.unit, e.customer(p.owners[0].User).Balance(e.id.Realm))
		for _, credit := range e.head.Credits {
			for name, amount := range credit.InBalance() {
				p.spent = p.spent || balance.Amounts[name] < amount
			}
		}
		return err
	}
	if p.policy != config.TransferIfInactive {
		return nil
	}
	record, begun, err := e.current()
	p.running = begun && record.State.Status() == status.Active
	return err
}

// paymentBy returns the period that the claimant paid for, or -1. No store says which of an app's users paid, so it
// is whoever shows the payment first. But another of the customer's devices hears of it too, and may be quicker to post:
// the device that paid then has the copy that was signed first.
func (e *edit) paymentBy(periods []status.Period, shown schema.Payer) int {
	claimed, last := e.head.Payer, e.lastWithToken()
	for i := range periods {
		p := &periods[i]
		// Of the oldest period in a trimmed summary, only the store's own word says that it was bought.
		bought := p.Bought && (i > 0 || !e.head.HasHistory || p.Transaction.ByCustomer)
		if !bought || p.From > shown.At+rounding {
			continue
		}
		// Whoever paid under a new token did not pay under the one before it.
		if token := p.Transaction.AccountToken; token != "" && last != nil && token != last.AccountToken && last.ByCustomer && last.Start <= shown.At+rounding {
			continue
		}
		signedFirst := shown.Proof != 0 && shown.Proof+rounding <= claimed.Proof
		if p.From > claimed.At+rounding || near(p.From, claimed.At) && near(p.From, shown.At) && (signedFirst || e.tokenNamesClaimant) {
			return i
		}
	}
	returned := max(e.returned, claimed.Returned)
	if len(periods) > 0 && returned > claimed.At+rounding && returned <= min(periods[0].From, shown.At+rounding) {
		return 0
	}
	return -1
}

// noteReturn remembers a payment after a lapse that nobody has claimed, since renewals push it out of the summary.
func (e *edit) noteReturn(periods []status.Period) {
	for i := 1; i < len(periods) && len(e.head.Owners) > 0; i++ {
		p := &periods[i]
		afterLapse := p.Transaction.ByCustomer && p.Transaction.Kind == status.AutoRenewable && !p.AddsSeats && periods[i-1].UpgradedAt == 0
		if afterLapse && p.From > e.head.Payer.At+rounding && e.factsChanged() {
			e.head.Payer.Returned = p.From
		}
	}
}

// payerOf stands in where a head has no payer recorded: its owners account for all that was paid before they last showed up.
func payerOf(owners []schema.Owner) (payer schema.Payer) {
	for _, owner := range owners {
		payer.At = max(payer.At, owner.Since, owner.Proof)
	}
	return payer
}

func (e *edit) isConsumable() bool {
	if periods := status.Periods(e.newFacts, e.project.Products); len(periods) > 0 {
		return periods[0].Transaction.Kind == status.Consumable
	}
	// A purchase that waits for its payment names only what it is to be.
	return e.head.Handle != nil && e.project.Products.Of(e.newFacts.Renewal.Next.ProductID).OneTimeKind() == status.Consumable
}

// realOwners leaves out each owner who is only a token, and has never shown up as a user.
// Many apps use tokens that are not their user ids, and those must not hold a purchase against its buyer.
func (e *edit) realOwners() ([]schema.Owner, error) {
	var owners []schema.Owner
	for _, owner := range e.head.Owners {
		if owner.Presumed {
			key := e.customer(owner.User).Profile()
			_, known, err := read[schema.Profile](e.unit, key)
			if err != nil {
				return nil, err
			}
			if !known {
				e.guard(key)
				continue
			}
		}
		owners = append(owners, owner)
	}
	return owners, nil
}

// mayBeToken reports a user id that a purchase could carry. Apple takes only a UUID, and Google Play any short text.
func mayBeToken(project *config.Project, user string) bool {
	return schema.IsUUID(user) || project.GooglePlay != nil && user != "" && len(user) <= schema.MaxAccountIDBytes
}

// noteUser records that an id is a real user's, so that a token equal to it names an owner who counts.
// With posted set, it also records whether the id is an install's.
func (u *unit) noteUser(owner schema.Owner, posted bool) error {
	if !mayBeToken(u.project, owner.User) {
		return nil
	}
	key := u.customer(owner.User).Profile()
	profile, known, err := read[schema.Profile](u, key)
	if err == nil && (!known || posted && profile.Anonymous != owner.Anonymous) {
		profile.Anonymous = owner.Anonymous
		write(u, key, profile)
	}
	return err
}
