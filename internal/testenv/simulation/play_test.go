package simulation

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Google stops answering for a token 60 days after it ends. One that nobody told of before then is refused, and gives nothing.
const forgottenToken exemption = "purchase token first posted 60 days after its end"

func TestSimulationOfBothStores(t *testing.T) {
	count := max(1, number(t, seedsVariable, defaultSeeds)/2)
	seen := eachSeed(t, count, func(t *testing.T, seed uint64) *world {
		w := newWorld(t, seed, rig.Bolt(t), func(s *settings) { s.OnPlay, s.Environment = true, simulator.Production })
		w.live()
		return w
	})
	if count < defaultSeeds/2 || replaying() || t.Failed() {
		return
	}
	for _, want := range []string{"inherited", "compared paused", "acknowledged in time", "healed: outage at Google", "healed: Google's notifications lost"} {
		if seen[want] == 0 {
			t.Errorf("no seed reached %q", want)
		}
	}
}

// playShop is Google Play.
type playShop struct {
	*world
	// follows has, by token, the tokens that it carries on.
	follows map[string][]string
	// divert, when set, takes each of Google's notifications.
	divert func(*notice)
	// heard has the tokens that Counterfoil was told of in good time to acknowledge them.
	heard map[string]bool
	// paidLater has the tokens that began as pending.
	paidLater map[string]bool
}

func newPlayShop(w *world) *playShop {
	return &playShop{world: w, follows: map[string][]string{}, heard: map[string]bool{}, paidLater: map[string]bool{}}
}

func (g *playShop) configure(c *playsim.Config) {
	c.Seed, c.Grace, c.SilentGraceMovesExpiry, c.Deliver = g.seed, g.Grace, g.chance(0.5), g.notified
}

// join gives Google a host on the network, which opens no socket.
func (g *playShop) join(network *http.ServeMux) {
	urls := playsim.URLsAt("http://localhost")
	g.Project.GoogleURLs = config.GoogleURLs{API: urls.API, Token: urls.Token, Certs: urls.Certs}
	network.Handle("localhost/", g.Google.Handler())
}

// deployed puts Pub/Sub's token on each push.
func (g *playShop) deployed() {
	g.Play.Tune = func(c *playapi.Config) { c.RateScale, c.RetryDelay = math.Inf(1), time.Microsecond }
	token, err := g.Google.PushToken(playsim.PushClaims{})
	g.must(err)
	handler := g.Handler
	g.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == rig.PushPath {
			r.Header.Set("Authorization", "Bearer "+token)
		}
		handler.ServeHTTP(w, r)
	})
}

func (g *playShop) account(p *person) *playsim.Account { return g.Google.Account(p.name) }

func (g *playShop) tokens() (all []playsim.Purchase) {
	for _, p := range g.people {
		all = append(all, g.account(p).Purchases()...)
	}
	return all
}

func isPaid(p playsim.Purchase) bool { return !p.Started.IsZero() }

// advanceTo works the outbox twice a day for as long as Google is waiting for an acknowledgement.
func (g *playShop) advanceTo(until time.Time) {
	const pause, window = 12 * time.Hour, 72 * time.Hour
	for g.now().Before(until) {
		waiting := slices.DeleteFunc(g.tokens(), func(p playsim.Purchase) bool {
			return !isPaid(p) || p.Acknowledged || g.now().Sub(p.Started) > window || p.State != playsim.Active && p.State != playsim.Canceled
		})
		step := until.Sub(g.now())
		if len(waiting) > 0 && step >= time.Minute {
			step = min(step, pause)
			g.reliably(func() { g.must(outbox.New(g.Env, g.Stores).Run(g.t.Context())) })
		}
		for _, p := range waiting {
			if g.heard[p.Token] && g.now().Add(step).Sub(p.Started) >= window && !g.purchase(p.Token).Acknowledged {
				g.broke(whoeverPaysHasIt, "%+v is not acknowledged, so Google will take it back", p)
			}
		}
		g.Advance(step)
	}
	// An add-on that runs out during grace is given the grace too. No notification says so, and the scheduled job finds it.
	if slices.ContainsFunc(g.tokens(), func(p playsim.Purchase) bool { return p.State == playsim.Grace && len(p.Items) > 1 }) {
		g.runJobs()
	}
}

func (g *playShop) purchase(token string) playsim.Purchase {
	all := g.tokens()
	return all[slices.IndexFunc(all, func(p playsim.Purchase) bool { return p.Token == token })]
}

func (g *playShop) told(token string) {
	if p := g.purchase(token); isPaid(p) && g.now().Sub(p.Started) < day {
		g.heard[token] = true
	}
}

// saleID is the original_transaction_id of an item, as the manual defines it.
func saleID(token string, item playsim.Item) string {
	product, _, _ := strings.Cut(item.ProductID, ":")
	return fmt.Sprintf("gp_%.12x", sha256.Sum256([]byte(token+"\x00"+product)))
}

// itemsOf leaves out a plan that waits to replace another.
func itemsOf(p playsim.Purchase) (items []playsim.Item) {
	for _, item := range p.Items {
		i := slices.IndexFunc(items, func(other playsim.Item) bool { return saleID("", other) == saleID("", item) })
		switch {
		case item.Kind == playsim.Subscription && item.Expires.IsZero() && isPaid(p):
		case i < 0:
			items = append(items, item)
		case item.Expires.After(items[i].Expires):
			items[i] = item
		}
	}
	return items
}

func (g *playShop) idsOf(tokens ...string) (ids []string) {
	for _, token := range tokens {
		for _, item := range itemsOf(g.purchase(token)) {
			ids = append(ids, saleID(token, item))
		}
	}
	return ids
}

var playKinds = map[playsim.Kind]status.Kind{
	playsim.Subscription: status.AutoRenewable, playsim.NonConsumable: status.NonConsumable, playsim.Consumable: status.Consumable,
}

func (g *playShop) sales() (all []sale) {
	for _, buyer := range g.people {
		for _, p := range g.account(buyer).Purchases() {
			for _, item := range itemsOf(p) {
				s := sale{
					id: saleID(p.Token, item), shop: g, buyer: buyer, product: item.ProductID, kind: playKinds[item.Kind], bought: p.Started,
					units: max(1, item.Quantity), state: status.StateExpired, expires: item.Expires, autoRenew: item.AutoRenew,
					// Counterfoil lists nothing of a payment that it has not heard of.
					unlisted: !isPaid(p) || g.paidLater[p.Token],
					follows:  g.idsOf(append(slices.Clone(g.follows[p.Token]), p.Token)...),
					matches:  func(got customer.Subscription) bool { return g.matches(p, item, got) },
				}
				if s.refunded = float64(item.Refunded) / float64(s.units); !isPaid(p) || p.State == playsim.Revoked {
					s.refunded = 1
				}
				s.everRefunded = s.refunded > 0 || s.kind == status.Consumable && s.unlisted
				switch {
				case item.Access:
					s.state, s.unlisted = status.StateActive, s.unlisted && !g.informed()
				case p.State == playsim.Paused:
					s.state = status.StatePaused
				}
				all = append(all, s)
			}
		}
	}
	return all
}

// matches judges the details of an answer. Whether it gives access is judged for every store alike.
func (g *playShop) matches(p playsim.Purchase, item playsim.Item, got customer.Subscription) bool {
	switch {
	case item.Kind != playsim.Subscription:
		return item.Access || got.State == status.StateRevoked
	case item.Access && p.State == playsim.Grace:
		return got.ProductID == item.ProductID
	case item.Access && p.State != playsim.SilentGrace:
		return got.State == status.StateActive && got.ProductID == item.ProductID && got.CurrentPeriodEnd.Time().Equal(item.Expires)
	case p.State == playsim.OnHold && item.AutoRenew:
		return got.State == status.StateBillingRetry
	case p.State == playsim.Paused && item.AutoRenew:
		return got.State == status.StatePaused
	}
	return true
}

func (g *playShop) proofs(p *person, of ...sale) (all []proof) {
	for _, bought := range g.account(p).Purchases() {
		if slices.ContainsFunc(of, func(s sale) bool { return slices.Contains(g.idsOf(bought.Token), s.id) }) {
			all = append(all, g.proofOf(bought.Token))
		}
	}
	return all
}

func (g *playShop) proofOf(token string) proof {
	return proof{
		signed: g.now(), sales: g.idsOf(token), field: "purchase_token", text: token,
		stored: func() { g.told(token) }, live: func() []string { return g.knowable(token) },
	}
}

// knowable returns the sales of a token that Google still tells of, or that Counterfoil has stored.
func (g *playShop) knowable(token string) []string {
	client, err := g.Play.Client(g.t.Context(), g.Project)
	g.must(err)
	_, err = client.Subscription(g.t.Context(), rig.PackageName, token)
	return slices.DeleteFunc(g.idsOf(token), func(id string) bool { return errors.Is(err, playapi.ErrGone) && g.lookUp(id).Environment == "" })
}

// notified takes a notification once. The simulation's own network repeats it.
func (g *playShop) notified(n *playsim.Notification) error {
	body, err := n.Body()
	g.must(err)
	sent := &notice{
		headline: fmt.Sprintf("%s of %s for %.6s", n.Type, n.Date.Format(time.DateTime), n.Token), date: n.Date,
		request: func() request { return request{rig.PushPath, body} },
		stored: func() {
			if g.told(n.Token); g.now().Sub(n.Date) > 59*day && len(g.knowable(n.Token)) == 0 {
				for _, id := range g.idsOf(n.Token) {
					g.title(id).promised = nil
				}
			}
		},
	}
	switch {
	case g.divert != nil:
		g.divert(sent)
	case g.mail.cut != nil:
		// What has gone wrong concerns only the App Store.
		g.await(sent)
		g.delay(letter{notice: sent})
	default:
		_ = g.send(sent)
	}
	return nil
}

func (g *playShop) await(n *notice) {
	if g.mail.waiting == nil {
		g.mail.waiting = map[*notice]bool{}
	}
	g.mail.waiting[n] = true
}

// audit requires that no payment is told of twice and no token is in the log. It counts what advanceTo has judged.
func (g *playShop) audit() {
	told := map[[3]string]int{}
	for _, ev := range g.timelines() {
		if ev.Store == purchase.PlayStore && slices.Contains([]purchase.EventType{purchase.Purchased, purchase.Renewed, purchase.ProductChanged}, ev.Type) {
			payment := [3]string{strings.ToLower(ev.UserID), ev.OriginalTransactionID, ev.TransactionID}
			if told[payment]++; told[payment] > max(1, g.title(ev.OriginalTransactionID).hands) {
				g.broke(agreesWithStore, "one payment is told of %d times: %+v", told[payment], ev)
			}
		}
	}
	log := g.Log()
	for _, p := range g.tokens() {
		if strings.Contains(log, p.Token[:24]) {
			g.failf("the log has the token of %+v", p)
		}
		if g.heard[p.Token] && p.Acknowledged {
			g.tally["acknowledged in time"]++
		}
	}
}
