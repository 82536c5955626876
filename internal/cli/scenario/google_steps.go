package scenario

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

// This file is what customers and Google do.

const (
	appStore, playStore = string(purchase.AppStore), string(purchase.PlayStore)

	asToken = "token"
)

var storeNames = map[string]string{appStore: "the App Store", playStore: "Google Play"}

const postingToken = " account user signed_in_as anonymous"

// playVerbs take the place of [verbs] in a step on Google Play.
var playVerbs = map[string]verb{
	"buy":     {"| quantity add_ons replacing mode pending outside_app account_id proof" + postingToken, (*stage).buyOnPlay},
	"restore": {"|" + postingToken, (*stage).postToken},
	"post":    {"| transaction" + postingToken, (*stage).postToken},
	"replay":  {"| transaction" + postingToken, (*stage).postToken},
	"race":    {"users | account", (*stage).raceToken},
	"cancel":  {"| account", onToken("%s turns auto-renew off for %s", (*playsim.Account).Cancel)},
	"resume":  {"| account", onToken("%s resumes %s", resumeOnPlay)},
	"finish":  {"| account", onToken("the app of %s finishes %s", finishOnPlay)},
	"pay":     {"| account", onToken("%s completes the payment for %s", (*playsim.Account).CompletePayment)},
	"abandon": {"| account", onToken("%s abandons the payment for %s", (*playsim.Account).AbandonPayment)},
	"pause":   {"for | account", (*stage).pause},
	"extend":  {"days | account", (*stage).deferOnPlay},
	"refund":  {"| account transaction quantity keep_access", (*stage).refundOnPlay},
	"billing": {"| account", (*stage).billingOnPlay},
	"outage":  {"|", (*stage).outage},
	"resend":  {"|", (*stage).resendPush},
}

// neutralVerbs mean the same whichever store a step is on.
var neutralVerbs = []string{"", "wait", "wait_until", "delivery", "release", "merge", "delete", "grant"}

func (st *step) onPlay() bool {
	return st.Store == playStore && !slices.Contains(neutralVerbs, st.verb)
}

// action returns the step's verb as its store has it.
func (st *step) action() (v verb, exists bool) {
	if st.onPlay() {
		v, exists = playVerbs[st.verb]
	} else {
		v, exists = verbs[st.verb]
	}
	return v, exists || st.verb == ""
}

// checkStore settles which store a step is on, and reports whether that store has its verb.
func (s *Scenario) checkStore(doc *yamlfile.Document, path string, st *step) bool {
	st.Store = cmp.Or(st.Store, s.file.Store)
	oneOf(doc, path+".store", &st.Store, appStore, playStore)
	if storeNames[st.Store] == "" {
		return false
	}
	_, exists := st.action()
	if !exists {
		doc.Addf(path+"."+st.verb, "does not apply to %s; for the other store, add store: %s", storeNames[st.Store], otherStore(st.Store))
	}
	return exists
}

func otherStore(store string) string {
	if store == playStore {
		return appStore
	}
	return playStore
}

func (s *Scenario) checkPlayValues(doc *yamlfile.Document, path string, st *step) {
	check := func(key, id string) {
		if _, sold := s.onSale[id]; !sold && key != st.verb {
			s.checkProduct(doc, path+"."+key, id)
		} else if _, err := s.playProduct(id); sold && err != nil {
			doc.Addf(path+"."+key, "Google Play cannot sell %q: %v", id, err)
		}
	}
	check(st.verb, st.product())
	for _, id := range st.AddOns {
		check("add_ons", id)
	}
	if doc.Has(path + ".replacing") {
		check("replacing", st.Replacing)
	} else if doc.Has(path + ".mode") {
		doc.Addf(path+".mode", "also needs replacing, with the plan that ends")
	}
	oneOf(doc, path+".proof", &st.Proof, asToken, asNothing)
	oneOf(doc, path+".outage", &st.Outage, "begins", "ends")
	oneOf(doc, path+".mode", &st.Mode, "with_time_proration", "charge_prorated_price", "charge_full_price", "without_proration", "deferred", "keep_existing")
	if st.verb == "refund" && st.Quantity > 0 && st.KeepAccess {
		doc.Addf(path+".keep_access", "does not go with quantity")
	}
}

// playID is Google's id for a product that has been checked.
func (g *stage) playID(id string) string {
	p, _ := g.playProduct(id)
	return p.ID
}

// playPurchase finds an account's nth purchase of a product, or with 0 the latest.
func (g *stage) playPurchase(account, product string, n int) (playsim.Purchase, error) {
	id := g.playID(product)
	all := slices.DeleteFunc(g.playAccount(account).Purchases(), func(p playsim.Purchase) bool {
		return !slices.ContainsFunc(p.Items, func(item playsim.Item) bool { return item.ProductID == id })
	})
	if n = cmp.Or(n, len(all)); n > 0 && n <= len(all) {
		return all[n-1], nil
	}
	return playsim.Purchase{}, fmt.Errorf("%q has %d purchases of %q on Google Play so far", account, len(all), product)
}

func (g *stage) buyOnPlay(st *step) error {
	account, id := g.playAccount(st.Account), g.playID(st.Buy)
	options, what := []playsim.Option{playsim.Quantity(max(st.Quantity, 1)), playsim.AccountID(st.AccountID)}, id
	add := func(option playsim.Option, words string) { options, what = append(options, option), what+words }
	if st.Quantity > 1 {
		what = fmt.Sprintf("%d of %s", st.Quantity, what)
	}
	for _, addOn := range st.AddOns {
		add(playsim.With(g.playID(addOn)), " with "+g.playID(addOn))
	}
	what += " on Google Play"
	if st.Replacing != "" {
		old, err := g.playPurchase(st.Account, st.Replacing, 0)
		if err != nil {
			return err
		}
		add(playsim.Replacing(old.Token, playsim.ReplacementMode(strings.ToUpper(st.Mode))), fmt.Sprintf(", replacing %s (%s)", g.playID(st.Replacing), st.Mode))
	} else if g.onSale[st.Buy].Intro != nil && !hasPaidFor(account, withoutPlan(id)) {
		options = append(options, playsim.WithOffer(introOffer))
	}
	if st.Pending {
		add(playsim.PayLater(), ", to pay later")
	}
	if st.OutsideApp {
		add(playsim.OutsideApp(), ", outside the app")
	}
	g.tell(Action, "%s buys %s", st.Account, what)
	bought, err := account.Buy(id, options...)
	if err != nil || st.Proof == asNothing || st.OutsideApp {
		return err
	}
	return g.post(st, "the", bought.Token)
}

func hasPaidFor(a *playsim.Account, product string) bool {
	return slices.ContainsFunc(a.Orders(), func(o playsim.Order) bool {
		return slices.ContainsFunc(o.ProductIDs, func(id string) bool { return withoutPlan(id) == product })
	})
}

// postToken serves for a restore and a replay too, since a token never changes.
func (g *stage) postToken(st *step) error {
	p, err := g.playPurchase(st.Account, st.product(), st.Transaction)
	if err != nil {
		return err
	}
	g.tell(Action, "the app starts on a device of %s", st.Account)
	return g.post(st, "the", p.Token)
}

func (g *stage) raceToken(st *step) error {
	p, err := g.playPurchase(st.Account, st.Race, 0)
	if err != nil {
		return err
	}
	return g.postAtOnce(st, p.Token)
}

// onToken makes a verb of a call on the latest purchase of a product. Format takes the account and then the product.
func onToken(format string, call func(*playsim.Account, string) error) func(*stage, *step) error {
	return func(g *stage, st *step) error {
		p, err := g.playPurchase(st.Account, st.product(), 0)
		if err != nil {
			return err
		}
		g.tell(Action, format, st.Account, g.playID(st.product()))
		return call(g.playAccount(st.Account), p.Token)
	}
}

// resumeOnPlay undoes a cancellation or a pause, whichever there is.
func resumeOnPlay(a *playsim.Account, token string) error {
	if a.Restore(token) == nil {
		return nil
	}
	return a.Resume(token)
}

// finishOnPlay does nothing where the server got there first.
func finishOnPlay(a *playsim.Account, token string) error {
	switch p, _ := a.Purchase(token); {
	case p.Items[0].Kind == playsim.Consumable && !p.Items[0].Consumed:
		return a.Consume(token)
	case !p.Acknowledged:
		return a.Acknowledge(token)
	}
	return nil
}

func (g *stage) pause(st *step) error {
	pause := func(a *playsim.Account, token string) error { return a.Pause(token, playsim.Period(st.For.period())) }
	return onToken("%s pauses %s for "+st.For.String()+", from the end of the paid period", pause)(g, st)
}

func (g *stage) deferOnPlay(st *step) error {
	extend := func(a *playsim.Account, token string) error {
		return a.Defer(token, time.Duration(min(st.Days, 1000))*day)
	}
	return onToken(fmt.Sprintf("%%s gets %d more days of %%s", st.Days), extend)(g, st)
}

func (g *stage) refundOnPlay(st *step) error {
	account, id := g.playAccount(st.Account), g.playID(st.Refund)
	orders := slices.DeleteFunc(account.Orders(), func(o playsim.Order) bool { return !slices.Contains(o.ProductIDs, id) })
	n := cmp.Or(st.Transaction, len(orders))
	if n == 0 || n > len(orders) {
		return fmt.Errorf("%q has %d paid orders of %q on Google Play so far", st.Account, len(orders), st.Refund)
	}
	order := orders[n-1]
	if st.Quantity > 0 {
		g.tell(Action, "Google refunds %d of %s to %s", st.Quantity, id, st.Account)
		return account.RefundQuantity(order.Token, st.Quantity)
	}
	g.tell(Action, "Google refunds %s of %s to %s", id, order.Paid.Format(time.DateOnly), st.Account)
	return account.Refund(order.ID, !st.KeepAccess)
}

func (g *stage) billingOnPlay(st *step) error {
	g.tell(Action, "the card of %s now %s", st.Account, st.Billing)
	if st.Billing == "fails" {
		g.playAccount(st.Account).FailBilling()
	} else {
		g.playAccount(st.Account).MendBilling()
	}
	return nil
}

func (g *stage) outage(st *step) error {
	g.tell(Action, "an outage of Google's API %s", st.Outage)
	if g.google.ClearFaults(); st.Outage == "begins" {
		g.google.Inject(playsim.Fault{Status: http.StatusServiceUnavailable})
	}
	return nil
}
