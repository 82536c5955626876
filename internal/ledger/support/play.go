package support

import (
	"fmt"
	"strconv"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file explains the states that only Google Play has.

func onPlay(p *status.Purchase) bool { return p.Store == purchase.PlayStore }

// company is who runs a purchase's store.
func company(p *status.Purchase) string {
	if onPlay(p) {
		return "Google"
	}
	return "Apple"
}

// unpaid reports a purchase that is waiting for its first payment, or that never got it.
func unpaid(p *status.Purchase) bool { return onPlay(p) && len(p.Transactions) == 0 }

func pending(p *status.Purchase) bool { return unpaid(p) && p.Renewal.Billing.ExpirationIntent == "" }

// pendingEntries stand for purchases that are waiting for payment, which the entitlement rules leave out.
func pendingEntries(views []schema.View) (entries []customer.Entry) {
	for i := range views {
		if p := &views[i].Purchase; pending(p) {
			entries = append(entries, customer.Entry{Realm: views[i].Realm, Record: status.Record{Purchase: p}})
		}
	}
	return entries
}

func whyUnpaid(p *status.Purchase) string {
	subject := "a Google Play purchase"
	if product := p.Renewal.Next.ProductID; product != "" {
		subject += " of " + product
	}
	if pending(p) {
		return subject + " is pending, and gives nothing until the customer has paid"
	}
	return subject + " was cancelled before it was paid for"
}

// howOnPlay is the end of a clause about a purchase that is past its paid time. It is empty where Apple's words fit.
func howOnPlay(e *customer.Entry, at status.Instant) string {
	billing, graceEnd := e.Renewal.Billing, e.Renewal.Grace.End
	switch due := max(e.Until, graceEnd); {
	case !onPlay(e.Purchase) || e.End() == 0 || at < e.End():
		return ""
	case e.UpgradedAt != 0 && e.UpgradedAt <= at:
		return "was replaced by another purchase on " + when(e.UpgradedAt)
	case e.State.Status() == status.Active && at >= due:
		return fmt.Sprintf("was due to be charged by %s, and keeps its access until Google says whether it was, or until %s", when(due), when(due+billing.Bridge))
	case e.State == status.StatePaused && billing.Resumes > at:
		return fmt.Sprintf("has been paused by the customer since %s, and resumes on %s", when(e.Until), when(billing.Resumes))
	case e.State == status.StatePaused:
		return fmt.Sprintf("has been paused by the customer since %s, and Google has not said that it resumed", when(e.Until))
	case e.State == status.StateBillingRetry:
		return fmt.Sprintf("could not be charged on %s, and is on hold while Google retries the payment", when(e.Until))
	}
	return ""
}

// partRefund is a clause about a refund that left the latest order standing, or is empty.
func partRefund(t *status.Transaction) string {
	var total int64
	for _, refund := range t.Refunds {
		total += refund.Milliunits
	}
	switch {
	case t.Revoked != 0:
		return ""
	case t.RefundedQuantity > 0:
		return fmt.Sprintf("refunds have taken back %d of its %d units", t.RefundedQuantity, t.Quantity)
	case total > 0:
		return fmt.Sprintf("%s %s of its latest payment was refunded, which does not end access", strconv.FormatFloat(float64(total)/1000, 'f', -1, 64), t.Price.Currency)
	}
	return ""
}
