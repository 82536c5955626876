package simulator

import (
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

const (
	commitmentMonths       = 12
	commitmentBillingRetry = 90 * day
	month                  = Period("P1M")
)

// Commitment buys a yearly subscription on its 12-month plan, billed monthly at [Product.MonthlyPrice].
// Turning auto-renew off then cancels only the next commitment: billing and access go on to the twelfth month.
func Commitment() Option { return func(o *order) { o.committed = true } }

// commitment is a plan's place in its 12 months.
type commitment struct {
	chosen bool
	// month counts from 1. It is 0 until the first is charged, and for any other plan.
	month     int
	cancelled bool
	end       time.Time
}

// next moves on to the month that begins at start.
func (c *commitment) next(start time.Time) {
	c.month, c.end = c.month%commitmentMonths+1, start
	for range commitmentMonths - c.month + 1 {
		c.end = month.after(c.end)
	}
}

// renews reports whether another month will be charged.
func (c *commitment) renews() bool { return !c.cancelled || c.month < commitmentMonths }

func (s *Store) setCommitmentRenews(p *purchase, on bool) error {
	plan, subtype := p.plan, "AUTO_RENEW_DISABLED"
	if plan.commitment.cancelled != on {
		return refuse("the commitment is already as asked")
	}
	if plan.commitment.cancelled = !on; on {
		subtype = "AUTO_RENEW_ENABLED"
	}
	if plan.commitment.renews() != plan.autoRenew {
		s.setAutoRenew(p, !plan.autoRenew)
	} else {
		s.notifyFamily(p, "DID_CHANGE_RENEWAL_STATUS", subtype)
	}
	return nil
}

func addCommitmentInfo(payload *storekit.Transaction, it *item) {
	if c := it.commitment; c.month > 0 {
		payload.BillingPlanType = storekit.BilledMonthly
		payload.CommitmentInfo = &storekit.Commitment{
			BillingPeriodNumber: c.month, TotalBillingPeriods: commitmentMonths,
			CommitmentExpiresDate: storekit.DateOf(c.end), CommitmentPrice: new(it.price * commitmentMonths),
		}
	}
}

func addCommitmentRenewal(payload *storekit.RenewalInfo, r *renewalState) {
	if c := r.commitment; c.month > 0 {
		payload.RenewalBillingPlanType = storekit.BilledMonthly
		payload.CommitmentInfo = &storekit.RenewalCommitment{
			CommitmentAutoRenewProductID: r.renewTo.ID, CommitmentAutoRenewStatus: new(bit(r.autoRenew && !c.cancelled)),
			CommitmentRenewalBillingPlanType: storekit.BilledMonthly, CommitmentRenewalDate: storekit.DateOf(c.end),
			CommitmentRenewalPrice: new(r.price * commitmentMonths),
		}
	}
}
