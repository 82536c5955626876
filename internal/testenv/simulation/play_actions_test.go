package simulation

import (
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func (g *playShop) purchases() []action {
	return []action{{14, g.subscribe}, {12, g.changePlan}, {10, g.buyItem}}
}

func (g *playShop) changes() []action {
	return append(g.instantChanges(), action{8, g.waitForPeriodEnd}, action{4, g.resubscribeOutsideApp})
}

// instantChanges take no time, and make no new token.
func (g *playShop) instantChanges() []action {
	type account = *playsim.Account
	on := func(weight int, what string, do func(account, playsim.Purchase) error) action {
		return action{weight, func(p *person) error {
			recent, found := g.recent(p)
			if !found || do(g.account(p), recent) != nil {
				return errCannot
			}
			g.logf("%s %s: %.6s", p.name, what, recent.Token)
			return nil
		}}
	}
	order := func(p playsim.Purchase) string { return p.Items[0].OrderID }
	return []action{
		on(4, "cancelled", func(a account, p playsim.Purchase) error { return a.Cancel(p.Token) }),
		on(4, "undid a cancellation", func(a account, p playsim.Purchase) error { return a.Restore(p.Token) }),
		on(6, "asked for a pause", func(a account, p playsim.Purchase) error { return a.Pause(p.Token, "P2M") }),
		on(2, "resumed", func(a account, p playsim.Purchase) error { return a.Resume(p.Token) }),
		on(2, "was given time", func(a account, p playsim.Purchase) error { return a.Defer(p.Token, 9*day) }),
		on(3, "was refunded", func(a account, p playsim.Purchase) error { return a.Refund(order(p), g.chance(0.8)) }),
		on(2, "charged back", func(a account, p playsim.Purchase) error { return a.Chargeback(order(p)) }),
		on(5, "was refunded one unit", func(a account, p playsim.Purchase) error { return a.RefundQuantity(p.Token, 1) }),
		on(12, "paid in the end", g.completePayment),
		on(3, "has a card that fails", func(a account, _ playsim.Purchase) error { a.FailBilling(); return nil }),
		on(4, "has a card that works", func(a account, _ playsim.Purchase) error { a.MendBilling(); return nil }),
	}
}

// completePayment is when the account id counts, since only then has anybody paid.
func (g *playShop) completePayment(a *playsim.Account, p playsim.Purchase) error {
	if err := a.CompletePayment(p.Token); err != nil {
		return err
	}
	for _, id := range g.idsOf(p.Token) {
		if i := slices.IndexFunc(g.users, func(u *user) bool { return u.token != "" && u.token == p.AccountID }); i >= 0 {
			g.title(id).add(bid{user: g.users[i].survivor(), means: byToken, dated: never, asPayer: true})
		}
	}
	return nil
}

func (g *playShop) recent(p *person) (playsim.Purchase, bool) {
	all := g.account(p).Purchases()
	if len(all) == 0 {
		return playsim.Purchase{}, false
	}
	return pick(g.random, all[max(0, len(all)-3):]...), true
}

func (g *playShop) waitForPeriodEnd(p *person) error {
	recent, found := g.recent(p)
	if !found {
		return errCannot
	}
	until := recent.Items[0].Expires.Add(pick(g.random, -g.upTo(day), 0, g.upTo(2*day), g.upTo(20*day)))
	if !until.After(g.now()) {
		return errCannot
	}
	g.world.advanceTo(until)
	return nil
}

func (g *playShop) plan() string {
	return pick(g.random, rig.PlayMonthly, rig.PlayMonthly, rig.PlayYearly, rig.PlayPremium, rig.PlayPremium, rig.PlayPrepaid, rig.PlayInstallments)
}

func (g *playShop) subscribe(p *person) error {
	return g.buy(p, g.plan(), pick(g.random, nil, nil, nil, []playsim.Option{playsim.WithOffer(rig.PlayTrial)},
		[]playsim.Option{playsim.With(rig.PlayAddOn)}, []playsim.Option{playsim.PayLater()})...)
}

func (g *playShop) changePlan(p *person) error {
	recent, found := g.recent(p)
	if !found {
		return errCannot
	}
	mode := pick(g.random, playsim.WithTimeProration, playsim.ChargeProratedPrice, playsim.ChargeFullPrice, playsim.WithoutProration, playsim.Deferred, playsim.KeepExisting)
	options := []playsim.Option{playsim.Replacing(recent.Token, mode)}
	if g.chance(0.25) {
		options = append(options, playsim.With(rig.PlayAddOn))
	}
	return g.buy(p, g.plan(), options...)
}

func (g *playShop) buyItem(p *person) error {
	var options []playsim.Option
	product := pick(g.random, rig.Coins, rig.Coins, rig.Coins, rig.Lifetime)
	if product == rig.Coins {
		options = append(options, playsim.Quantity(1+g.random.IntN(3)))
	}
	if g.chance(0.2) {
		options = append(options, playsim.PayLater())
	}
	return g.buy(p, product, options...)
}

func (g *playShop) buy(p *person, product string, options ...playsim.Option) error {
	d := g.inUse(p)
	if d == nil {
		return errCannot
	}
	token := g.tokenFor(d)
	if token != "" {
		options = append(options, playsim.AccountID(token))
	}
	g.wait(15 * time.Second)
	bought, err := g.account(p).Buy(product, options...)
	if err != nil {
		return errCannot
	}
	g.logf("%s bought %s as %s, with the account id %q: %.6s after %.6s is %s, %v", p.name, product, d.user(), token, bought.Token, bought.LinkedToken, bought.State, g.idsOf(bought.Token))
	linked := bought.LinkedToken != ""
	if g.paidLater[bought.Token] = !isPaid(bought); linked {
		g.follows[bought.Token] = append(slices.Clone(g.follows[bought.LinkedToken]), bought.LinkedToken)
	}
	c := checkout{proof: g.proofOf(bought.Token), charged: true, overlaps: linked, token: token, notified: !linked && isPaid(bought)}
	for _, c.sale = range c.proof.sales[1:] {
		g.notePayment(d.user(), c)
	}
	c.sale = c.proof.sales[0]
	g.paid(d, c)
	return nil
}

// resubscribeOutsideApp is done in the Play Store, so no app posts it.
func (g *playShop) resubscribeOutsideApp(p *person) error {
	earlier := g.account(p).Purchases()
	bought, err := g.account(p).Buy(g.plan(), playsim.OutsideApp())
	if err != nil {
		return errCannot
	}
	g.logf("%s subscribed again in the Play Store: %.6s, %v", p.name, bought.Token, g.idsOf(bought.Token))
	for _, old := range earlier {
		if old.Items[0].Kind == playsim.Subscription {
			g.follows[bought.Token] = append(g.follows[bought.Token], old.Token)
		}
	}
	return nil
}

func (g *playShop) mishaps() []action {
	return []action{{4, g.outageAtGoogle}, {4, g.loseNotifications}}
}

// unheard does something while divert takes Google's notifications, so that Counterfoil counts as uninformed.
func (g *playShop) unheard(divert func(*notice), do func()) {
	g.settle()
	missing := &notice{}
	g.await(missing)
	g.divert = divert
	do()
	g.divert = nil
	delete(g.mail.waiting, missing)
}

// outageAtGoogle fails every call for up to a day, perhaps over a renewal. Nobody who is still paying may notice.
func (g *playShop) outageAtGoogle(p *person) error {
	recent, found := g.recent(p)
	if !found {
		return errCannot
	}
	g.world.advanceTo(recent.Items[0].Expires.Add(-g.upTo(12 * time.Hour)))
	var refused []*notice
	g.unheard(func(n *notice) {
		if reply := g.submit(n.request()); reply.Status != http.StatusServiceUnavailable {
			g.broke(everythingHeals, "with Google down, %s was answered %s, so it will not be sent again", n.headline, reply)
		}
		refused = append(refused, n)
	}, func() {
		before := g.seen
		fault := playsim.Fault{Status: pick(g.random, http.StatusServiceUnavailable, http.StatusUnauthorized, http.StatusForbidden)}
		g.logf("Google answers %d", fault.Status)
		g.Google.Inject(fault)
		for range 2 {
			g.wait(g.upTo(12 * time.Hour))
			g.runJobs()
		}
		g.look()
		for _, s := range g.seen.sales {
			for _, u := range g.seen.holders[s.id] {
				if s.shop == g && givesAccess(s.state) && givesAccess(before.record(u, s.id).State) && !givesAccess(g.seen.record(u, s.id).State) {
					g.broke(whoeverPaysHasIt, "%s lost access from %s while Google was down: %+v", u, s.id, g.seen.record(u, s.id))
				}
			}
		}
		g.Google.ClearFaults()
	})
	g.mend(func() {
		// Pub/Sub sends nothing again sooner than this.
		g.wait(10 * time.Second)
		for _, n := range refused {
			for !g.deliver(n) {
				continue
			}
		}
	})
	g.tally["healed: outage at Google"]++
	return nil
}

// loseNotifications leaves it to the scheduled job, which checks a running subscription at least every 30 days.
func (g *playShop) loseNotifications(p *person) error {
	if _, found := g.recent(p); !found {
		return errCannot
	}
	g.unheard(func(n *notice) { g.logf("  lost %s", n.headline) }, func() {
		for range 3 {
			g.act(append(g.instantChanges(), action{1, func(*person) error { return nil }}))
		}
		for range 11 {
			g.runJobs()
			g.wait(3 * day)
		}
		g.runJobs()
	})
	g.mend(func() {})
	g.tally["healed: Google's notifications lost"]++
	return nil
}
