package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// This file is what customers and Apple do.

func (g *stage) buy(st *step) error {
	options, what := []simulator.Option{simulator.Quantity(max(st.Quantity, 1)), simulator.AppAccountToken(st.Token)}, st.Buy
	if st.Quantity > 1 {
		what = fmt.Sprintf("%d of %s", st.Quantity, what)
	}
	if o := st.Offer; o != nil {
		options = append(options, simulator.WithOffer(o.Terms.offer(offerTypes[o.Type], cmp.Or(o.ID, o.Type))))
		what += " with the offer " + cmp.Or(o.ID, o.Type)
	}
	plan, words := planOptions(st)
	options, what = append(options, plan...), what+words
	if st.Token != "" {
		g.meet(st.Token)
	}
	g.tell(Action, "%s buys %s", st.Account, what)
	t, err := g.account(st.Account).Buy(st.Buy, options...)
	if err != nil {
		return err
	}
	return g.postTransaction(st, t)
}

func (g *stage) restore(st *step) error {
	g.tell(Action, "%s restores purchases, and each gets a new transaction id", st.Account)
	for _, t := range slices.Backward(g.account(st.Account).Restore()) {
		if t.ProductID == st.Restore {
			return g.postTransaction(st, t)
		}
	}
	return fmt.Errorf("the App Store has no %q to restore for %q: it keeps no consumable, pass or refunded purchase", st.Restore, st.Account)
}

// transaction finds the one that a step names: by default the latest of its product, even if its period has not begun.
func (g *stage) transaction(st *step) (simulator.Transaction, error) {
	all := slices.DeleteFunc(g.account(st.Account).Transactions(), func(t simulator.Transaction) bool {
		return t.ProductID != st.product() || t.Restored
	})
	if n := cmp.Or(st.Transaction, len(all)); n > 0 && n <= len(all) {
		return all[n-1], nil
	}
	return simulator.Transaction{}, fmt.Errorf("%q has %d transactions of %q so far", st.Account, len(all), st.product())
}

// onTransaction makes a verb of a call on a transaction. Format takes the product and then the account.
func onTransaction(format string, call func(*simulator.Account, string) error) func(*stage, *step) error {
	return func(g *stage, st *step) error {
		t, err := g.transaction(st)
		if err != nil {
			return err
		}
		what := t.ProductID
		if st.Transaction != 0 {
			what += " of " + t.Purchased.Format(time.DateOnly)
		}
		g.tell(Action, format, what, st.Account)
		// A device has its proof of a renewal before anything happens to it.
		if err := g.hold(st.Account, t); err != nil {
			return err
		}
		return call(g.account(st.Account), t.ID)
	}
}

func requestRefund(a *simulator.Account, id string) error { return a.RequestRefund(id, "") }

func (g *stage) refund(st *step) error {
	if st.Percent != 0 {
		part := func(a *simulator.Account, id string) error { return a.RefundPart(id, int(math.Round(st.Percent*1000))) }
		return onTransaction(fmt.Sprint("Apple refunds ", st.Percent, "%% of %s to %s"), part)(g, st)
	}
	reason := simulator.OtherReason
	if st.Reason == "app_issue" {
		reason = simulator.AppProblem
	}
	return onTransaction("Apple refunds %s to %s", func(a *simulator.Account, id string) error { return a.Refund(id, reason) })(g, st)
}

func (g *stage) setAutoRenew(st *step) error {
	position := "off"
	if st.Resume != "" {
		position = "on"
	}
	g.tell(Action, "%s turns auto-renew %s for %s", st.Account, position, st.product())
	return g.account(st.Account).SetAutoRenew(st.product(), st.Resume != "")
}

func (g *stage) extend(st *step) error {
	g.tell(Action, "%s gets %d more days of %s", st.Account, st.Days, st.Extend)
	return g.account(st.Account).Extend(st.Extend, st.Days)
}

func (g *stage) extendAll(st *step) error {
	g.tell(Action, "every subscriber gets %d more days of %s", st.Days, st.ExtendAll)
	if err := g.apple.ExtendAll(st.ExtendAll, st.Days); err != nil {
		return err
	}
	// The simulator takes a minute over it.
	g.apple.Advance(time.Minute)
	return nil
}

func (g *stage) raisePrice(st *step) error {
	g.tell(Action, "the price of %s rises to $%.2f for %s", st.RaisePrice, float64(st.Price)/1000, st.Account)
	return g.account(st.Account).RaisePrice(st.RaisePrice, int64(st.Price), st.Consent)
}

func (g *stage) acceptPrice(st *step) error {
	g.tell(Action, "%s accepts the new price of %s", st.Account, st.AcceptPrice)
	return g.account(st.Account).AcceptPrice(st.AcceptPrice)
}

func (g *stage) withdraw(st *step) error {
	g.tell(Action, "%s goes off sale", st.Withdraw)
	return g.apple.Withdraw(st.Withdraw)
}

func (g *stage) billing(st *step) error {
	g.tell(Action, "the card of %s now %s", st.Account, st.Billing)
	if st.Billing == "fails" {
		g.account(st.Account).FailBilling()
	} else {
		g.account(st.Account).MendBilling()
	}
	return nil
}

func (g *stage) share(st *step) error {
	g.tell(Action, "%s adds %s to the family", st.Account, st.ShareWith)
	return g.account(st.Account).ShareWith(g.account(st.ShareWith))
}

func (g *stage) stopSharing(st *step) error {
	g.tell(Action, "%s takes %s out of the family", st.Account, st.StopSharing)
	return g.account(st.Account).StopSharing(g.account(st.StopSharing))
}

func (g *stage) announce(st *step) error {
	g.tell(Action, "Apple has news that changes no purchase")
	switch st.Announce {
	case "TEST":
		return g.apple.SendTest()
	case "RESCIND_CONSENT":
		return g.account(st.Account).RescindConsent()
	case "EXTERNAL_PURCHASE_TOKEN":
		return g.apple.SendExternalPurchaseToken(cmp.Or(st.Subtype, "UNREPORTED"))
	}
	if st.Product == "" {
		return errors.New("that notification is about a transaction, so the step also needs product")
	}
	t, err := g.transaction(st)
	if err != nil {
		return err
	}
	return g.account(st.Account).Announce(t.ID, st.Announce, st.Subtype)
}
