package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file runs Google Play beside the App Store, on the App Store's clock.

// playShop is the stage's Google Play.
type playShop struct {
	*playsim.Store
	accounts []*playsim.Account
	// told has the last outcome of each push. Pub/Sub retries every few minutes, so only a change is worth a line.
	told map[*playsim.Notification]string
	// settled has how far each token was last said to be acknowledged or consumed.
	settled map[string]string
}

// pushSettings give a token that is good on the simulator's clock and on the real one.
var pushSettings = playsim.Push{Email: "push@example.iam.gserviceaccount.com", Audience: "https://example.com/push", TokenLife: 280 * 365 * day}

func (g *stage) openGoogle(c playsim.Config) (err error) {
	c.PackageName, c.Start, c.Grace, c.Deliver = g.packageName, g.apple.Now(), g.file.Grace.from(defaultStart), g.pushed
	for _, id := range slices.Sorted(maps.Keys(g.onSale)) {
		p, err := g.playProduct(id)
		if err == nil && !slices.ContainsFunc(c.Products, func(other playsim.Product) bool { return other.ID == p.ID }) {
			c.Products = append(c.Products, p)
		}
	}
	g.google = &playShop{told: map[*playsim.Notification]string{}, settled: map[string]string{}}
	g.google.Store, err = playsim.New(c)
	return err
}

func (g *stage) playAccount(name string) *playsim.Account {
	a := g.google.Account(name)
	if !slices.Contains(g.google.accounts, a) {
		a.SetTester(g.file.Environment == "sandbox")
		g.google.accounts = append(g.google.accounts, a)
	}
	return a
}

// advanceTo moves the clock, and then lets the server do what has fallen due.
func (g *stage) advanceTo(t time.Time) error {
	if g.google == nil {
		g.apple.AdvanceTo(t)
		return nil
	}
	g.google.AdvanceWith(g.apple, t)
	if err := g.receiver.work(g.ctx, g.google.unacknowledged); err != nil {
		return err
	}
	g.tellSettled()
	return nil
}

// purchases lists every account's, oldest first.
func (p *playShop) purchases() (all []playsim.Purchase) {
	for _, a := range p.accounts {
		all = append(all, a.Purchases()...)
	}
	return all
}

// unacknowledged returns the tokens that Google will refund unless it hears from the server or the device.
func (p *playShop) unacknowledged() (tokens []string) {
	for _, bought := range p.purchases() {
		if !bought.Acknowledged && (bought.State == playsim.Active || bought.State == playsim.Canceled) {
			tokens = append(tokens, bought.Token)
		}
	}
	return tokens
}

func (g *stage) tellSettled() {
	for _, p := range g.google.purchases() {
		how := ""
		if p.Items[0].Consumed {
			how = "consumed"
		} else if p.Acknowledged {
			how = "acknowledged"
		}
		if how != g.google.settled[p.Token] {
			g.google.settled[p.Token] = how
			g.tell(Post, "%s is %s at Google", p.Items[0].ProductID, how)
		}
	}
}

// stops returns the times at which the server's jobs must get a turn.
func (p *playShop) stops(now time.Time) []time.Time {
	stops, owed := []time.Time{now.Truncate(day).Add(day)}, p.unacknowledged()
	for _, bought := range p.purchases() {
		for _, item := range bought.Items {
			stops = append(stops, item.Expires)
		}
		if slices.Contains(owed, bought.Token) {
			// A licence tester's purchase is refunded after five minutes, and any other after three days.
			stops = append(stops, now.Add(map[bool]time.Duration{true: time.Minute, false: time.Hour}[bought.Test]))
		}
	}
	return stops
}

// pushed takes each of Pub/Sub's attempts at a notification.
func (g *stage) pushed(n *playsim.Notification) error {
	if g.delivery == deliverFails && g.google.told[n] != "" {
		return errNotDelivered
	}
	if g.delivery == deliverFails {
		g.google.told[n] = deliverFails
	}
	return g.route(n.Type, func() error { return g.push(n) })
}

func (g *stage) push(n *playsim.Notification) error {
	body, bodyErr := n.Body()
	authorization, tokenErr := n.Authorization()
	if err := errors.Join(bodyErr, tokenErr); err != nil {
		g.failure = err
		return err
	}
	answer, err := g.receiver.push(g.ctx, body, authorization)
	e := Entry{Kind: Notification, Text: fmt.Sprintf("Google sends %s: %s", n.Type, answer), HTTPStatus: answer.status}
	if err != nil {
		e.Text = fmt.Sprintf("%s cannot reach the server: %v", n.Type, err)
	} else if !slices.Contains([]int{http.StatusOK, http.StatusCreated, http.StatusAccepted, http.StatusNoContent}, answer.status) {
		err = errNotDelivered
	}
	if err == nil || g.google.told[n] != e.Text {
		g.add(e)
	}
	g.google.told[n] = e.Text
	return err
}

func (g *stage) resendPush(st *step) error {
	for _, n := range slices.Backward(g.google.Notifications()) {
		if n.Type == st.Resend {
			g.tell(Action, "the %s of %s comes again", n.Type, n.Date.Format(time.DateOnly))
			delete(g.google.told, n)
			_ = g.push(n) // the timeline has the outcome
			return nil
		}
	}
	return fmt.Errorf("no %.60q has been sent so far", st.Resend)
}

// compareWithGoogle flags each product to which the answers and the simulator's own record give different access.
func (w *watcher) compareWithGoogle() {
	paid, given := map[string]string{}, map[string]string{}
	for _, a := range w.google.accounts {
		for _, id := range a.Access() {
			paid[id] = a.Name()
		}
	}
	for _, user := range w.users {
		for _, s := range w.seen[user].answer.Subscriptions {
			if s.Store == playStore && s.Status == status.Active {
				given[s.ProductID] = user
			}
		}
	}
	for _, id := range slices.Sorted(maps.Keys(w.onSale)) {
		p, err := w.playProduct(id)
		difference := ""
		switch {
		// To Google a pass is a consumable, and only the catalogue knows how long it lasts.
		case err != nil || p.Kind == playsim.Consumable:
			continue
		case paid[p.ID] != "" && given[p.ID] == "":
			difference = fmt.Sprintf("by Google's record %s has %s, but no user has it", paid[p.ID], p.ID)
		case paid[p.ID] == "" && given[p.ID] != "":
			difference = fmt.Sprintf("by Google's record nobody has %s, but the answer gives it to %s", p.ID, given[p.ID])
		}
		w.flag(playStore+" "+p.ID, difference)
	}
}

// playProduct says how Google sells a product. A subscription whose id has no base plan gets one named after its period.
func (s *Scenario) playProduct(id string) (playsim.Product, error) {
	sold, own := s.onSale[id], s.file.Products[id]
	p := playsim.Product{ID: id, Kind: playsim.Consumable, Price: sold.Price, Prepaid: own.Prepaid, Installments: own.Installments}
	switch hasPlan := strings.Contains(id, ":"); {
	case sold.Kind == simulator.FreeSubscription:
		return p, errors.New("it has no free subscriptions")
	case sold.Kind == simulator.NonConsumable:
		p.Kind = playsim.NonConsumable
	case sold.Kind == simulator.AutoRenewable, sold.Kind == simulator.NonRenewing && hasPlan:
		p.Kind, p.Period, p.Prepaid = playsim.Subscription, playsim.Period(sold.Period), own.Prepaid || sold.Kind == simulator.NonRenewing
		if !hasPlan {
			p.ID += ":" + strings.ToLower(string(sold.Period))
		}
	}
	if intro := sold.Intro; intro != nil {
		offer := playsim.Offer{ID: introOffer, Trial: playsim.Period(intro.Period)}
		if intro.Price > 0 {
			offer = playsim.Offer{ID: introOffer, IntroPrice: intro.Price, IntroPeriods: cmp.Or(intro.Periods, 1)}
		}
		p.Offers = []playsim.Offer{offer}
	}
	_, err := playsim.New(playsim.Config{PackageName: "check", Products: []playsim.Product{p}})
	return p, cmp.Or(errors.Unwrap(errors.Unwrap(err)), err)
}

const introOffer = "intro"

// withoutPlan returns the product of a Google Play id like "pro:monthly".
func withoutPlan(id string) string {
	product, _, _ := strings.Cut(id, ":")
	return product
}
