package status

import (
	"cmp"
	"slices"
	"time"
)

// Status is the coarse answer for a purchase.
type Status string

// The statuses. None is for a customer with no purchases.
const (
	Active  Status = "active"
	Expired Status = "expired"
	Revoked Status = "revoked"
	None    Status = "none"
)

// State is the finer answer. It matches the status number in Apple's notifications.
type State string

// The states.
const (
	StateActive       State = "active"
	StateGracePeriod  State = "grace_period"
	StateBillingRetry State = "billing_retry"
	StatePaused       State = "paused"
	StateExpired      State = "expired"
	StateRevoked      State = "revoked"
)

// Status returns the coarse form of a state.
func (s State) Status() Status {
	switch {
	case s.givesAccess():
		return Active
	case s == StateRevoked:
		return Revoked
	}
	return Expired
}

func (s State) givesAccess() bool { return s == StateActive || s == StateGracePeriod }

// Period is a transaction with the rules applied to it.
type Period struct {
	// Transaction always has its Kind here.
	Transaction Transaction
	// From and Until are the time paid for. Until is zero where nothing expires, or the length is unknown.
	From, Until Instant
	// RevokedAt is set by a refund or revocation that stands, and UpgradedAt by a change of plan.
	RevokedAt, UpgradedAt Instant
	// TimeRefunded is the milliseconds by which a part refund of several passes has brought Until forward.
	TimeRefunded Instant
	// Bought marks a period that the customer chose to pay for, as against one that renewed itself.
	Bought bool
	// AddsSeats marks a transaction that belongs to the same period as the one before it. See [Lots].
	AddsSeats bool
	// NoLength marks a subscription for which neither Apple nor the catalogue gives an end. It gives no access.
	NoLength bool

	onPlay bool
}

// End is when the period runs out, or was replaced. [Period.CutOff] does not move it.
func (p *Period) End() Instant { return earliest(p.Until, p.UpgradedAt) }

// CutOff is when a revocation ends the period's access, or zero. A part refund of several passes only shortens them.
func (p *Period) CutOff() Instant {
	if p.Stacks() && p.Transaction.Quantity > 1 && p.RevokedShare() < WholeShare {
		return 0
	}
	return p.RevokedAt
}

// Stacks reports whether the period is a pass, whose place depends on the customer's other passes.
func (p *Period) Stacks() bool {
	return p.Transaction.Kind != AutoRenewable && p.Transaction.Expires == 0 && p.Until != 0
}

// Record is how one purchase stands at an instant.
type Record struct {
	Purchase *Purchase
	// Period is the one that decides, and Periods are all of the purchase's, in order.
	Period
	Periods []Period
	State   State
	// Entitlements are the product's keys while it gives access, and else none.
	// A product that the catalogue lacks has none (rule 11).
	Entitlements []string
	// Renewal is the purchase's [Purchase.Outlook], and AutoRenew what that comes to.
	Renewal   Renewal
	AutoRenew bool
	// CommitmentRenews says that another 12 months will follow those of a 12-month plan.
	CommitmentRenews bool
	// Lots are the transactions of the deciding period, and Seats how many stand, if it was bought for a group.
	Lots  []Period
	Seats *int64
	// LastBought is when the customer last paid by their own choice, up to the deciding period.
	LastBought Instant
	// Group is the subscription group. UsedIntro says that this purchase has spent its introductory offer.
	Group     string
	UsedIntro bool
}

// Evaluate says how each of one customer's purchases stands at an instant. The purchases come from
// [Merge]. They are evaluated together because non-renewing subscriptions stack within an environment.
// A purchase that had not been made by then has no record.
func Evaluate(purchases []Purchase, catalogue Catalogue, at time.Time) []Record {
	now := At(at)
	periods := make([][]Period, len(purchases))
	passes := map[string][]*Period{}
	for i := range purchases {
		periods[i] = periodsOf(&purchases[i], catalogue)
		for j := range periods[i] {
			p := &periods[i][j]
			if p.Stacks() {
				passes[purchases[i].Environment] = append(passes[purchases[i].Environment], p)
			}
		}
	}
	for _, line := range passes {
		stack(line, catalogue)
	}
	records := make([]Record, 0, len(purchases))
	for i := range purchases {
		p := &purchases[i]
		if len(p.Transactions) > 0 && p.Transactions[0].Turn.Left != 0 {
			continue
		}
		if d := deciding(periods[i], p.Renewal, now); d >= 0 {
			r := Record{Purchase: p, Periods: periods[i], Renewal: outlook(p.Renewal, periods[i], now)}
			records = append(records, r.decidedBy(d, periods[i][d].state(p.Renewal, now), catalogue, now))
		}
	}
	return records
}

// Periods applies the rules to each transaction of one purchase, without stacking.
func Periods(p Purchase, catalogue Catalogue) []Period { return periodsOf(&p, catalogue) }

// For describes one transaction of the record's purchase in place of the deciding one.
// It takes the catalogue and instant that [Evaluate] took, and reports false for an unknown id.
func (r Record) For(transactionID string, catalogue Catalogue, at time.Time) (Record, bool) {
	if slices.Contains(r.Transaction.IDs, transactionID) {
		return r, true
	}
	i := slices.IndexFunc(r.Periods, func(p Period) bool { return slices.Contains(p.Transaction.IDs, transactionID) })
	if i < 0 {
		return r, false
	}
	now, p := At(at), &r.Periods[i]
	state := p.state(Renewal{}, now)
	if state == StateActive && p.Transaction.Kind == AutoRenewable && p.From < r.Lots[0].From {
		state = StateExpired
	}
	r = r.decidedBy(i, state, catalogue, now)
	if p.Transaction.began() > now && !p.chargedBy(now) {
		r.Entitlements = nil
	}
	return r, true
}

func (r Record) decidedBy(i int, state State, catalogue Catalogue, now Instant) Record {
	r.Period, r.State, r.Entitlements = r.Periods[i], state, nil
	r.Lots, r.Seats = Lots(r.Periods, i), nil
	if seats, forGroup := SeatCount(r.Lots, now); forGroup {
		r.Seats = new(seats)
	}
	product := catalogue.Of(r.Transaction.ProductID)
	if state.givesAccess() {
		r.Entitlements = slices.Compact(slices.Sorted(slices.Values(product.Entitlements)))
	}
	if r.LastBought = r.Transaction.Start; r.Transaction.Kind != AutoRenewable {
		return r
	}
	r.LastBought = lastBought(r.Purchase, r.Periods[:i+1])
	r.AutoRenew = r.Renewal.Intent.On(state == StateActive)
	if t := &r.Transaction; t.Commitment {
		cancelled := r.Renewal.Commitment.Cancelled
		r.CommitmentRenews = r.AutoRenew && !cancelled
		// The first month of the next commitment may have been charged already.
		end := max(t.CommitmentEnd, r.Periods[len(r.Periods)-1].Transaction.CommitmentEnd)
		r.AutoRenew = r.AutoRenew && (!cancelled || t.CommitmentEnd == 0 || r.Until+sameMoment < end)
	}
	r.Group, r.UsedIntro = r.Purchase.Earlier.Group, r.Purchase.Earlier.UsedIntro
	for j := range r.Periods {
		t := &r.Periods[j].Transaction
		r.Group = cmp.Or(t.Group, r.Group)
		r.UsedIntro = r.UsedIntro || t.usesIntro() && t.began() <= now
	}
	r.Group = cmp.Or(r.Group, product.Group)
	return r
}

// Outlook is the renewal info, less any choice that a later period has overtaken. An app's post of an
// upgrade or a resubscription carries no renewal info, and what was said of the plan before it no longer holds.
func (p *Purchase) Outlook(at time.Time) Renewal {
	return outlook(p.Renewal, periodsOf(p, nil), At(at))
}

func outlook(r Renewal, periods []Period, now Instant) Renewal {
	for i := range periods {
		p := &periods[i]
		if p.Transaction.Expires == 0 || p.From > now || p.Void() {
			continue
		}
		// A renewal may have been charged a day before it began, and a purchase only as it did.
		charged := p.From - earlyCharge
		if p.Transaction.ByCustomer || i > 0 && periods[i-1].UpgradedAt == p.From {
			charged = p.From - 1000
		}
		if r.Intent.Said < charged {
			r.Intent = RenewalIntent{}
		}
		if r.Next.Said < charged {
			r.Next = NextProduct{}
		}
		// A commitment's months come whether or not it is cancelled, so only a purchase or a new commitment overtakes that.
		if said := r.Commitment.Said; said < charged && (p.Transaction.ByCustomer || said < p.Transaction.CommitmentEnd-367*day) {
			r.Commitment = CommitmentIntent{}
		}
	}
	return r
}

// Entitlements returns the sorted union of what the records unlock.
func Entitlements(records []Record) []string {
	keys := []string{}
	for i := range records {
		keys = append(keys, records[i].Entitlements...)
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}
