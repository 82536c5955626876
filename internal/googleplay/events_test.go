package googleplay_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

// delivery is how Counterfoil comes to hear of what happens at Google.
type delivery string

const (
	notifiedFirst delivery = "notifications before the post"
	postedFirst   delivery = "the post before notifications"
	reversed      delivery = "notifications reversed and repeated"
	lost          delivery = "notifications lost"
)

// story is a shop with a backend that listens to its webhooks.
type story struct {
	shop
	delivery delivery
	held     []*playsim.Notification
	// token is ann's newest.
	token string

	mu    sync.Mutex
	inbox map[string]webhook
	// stored is what the backend knows of each user's entitlements.
	stored map[string][]string
}

type webhook struct {
	purchase.Event
	Customer customer.Answer  `json:"customer"`
	Previous *customer.Answer `json:"previous_customer"`
}

func newStory(t *testing.T, d delivery, adjust func(*playsim.Config)) *story {
	s := &story{delivery: d, inbox: map[string]webhook{}, stored: map[string][]string{}}
	backend := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var body struct{ Data webhook }
		if err := json.NewDecoder(r.Body).Decode(&body); err != nil {
			t.Error(err)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.inbox[body.Data.ID] = body.Data
	}))
	t.Cleanup(backend.Close)
	r := rig.New(t, rig.Options{
		Secrets: map[string]string{"HOOK": "whsec_" + base64.StdEncoding.EncodeToString(make([]byte, 32))},
		Project: func(p *config.Project) {
			p.AppStoreAPI, p.SharedSecret = nil, ""
			p.Webhooks = []config.Webhook{{ID: "backend", URL: backend.URL, Secrets: []config.SecretRef{"env:HOOK"}}}
		},
		Google: func(c *playsim.Config) {
			c.Deliver = func(n *playsim.Notification) error {
				if d == notifiedFirst {
					return s.Push(n)
				}
				s.held = append(s.held, n)
				return nil
			}
			if adjust != nil {
				adjust(c)
			}
		},
	})
	r.Env.Config.Projects = r.Env.Config.Projects[:1]
	s.shop = shop{r, r.Google.Account("ann")}
	return s
}

// settle delivers the notifications that are held, and runs the jobs.
func (s *story) settle() {
	held := s.held
	if s.held = nil; s.delivery == reversed {
		slices.Reverse(held)
		held = slices.Concat(held[:min(1, len(held))], held, held)
	}
	for _, n := range held {
		if s.delivery != lost {
			testenv.Check(s.T, s.Push(n))
		}
	}
	s.check()
	s.RunOutbox()
}

func (s *story) buys(product string, options ...playsim.Option) {
	s.T.Helper()
	bought := s.buy(product, options...)
	if s.token = bought.Token; s.delivery == reversed && bought.LinkedToken != "" {
		for _, n := range slices.Backward(s.held) {
			testenv.Check(s.T, s.Push(n))
			testenv.Check(s.T, s.Push(n))
		}
	}
	s.post("ann", bought)
	s.settle()
}

func (s *story) changesTo(product string, mode playsim.ReplacementMode, addOns ...string) {
	s.T.Helper()
	s.buys(product, playsim.Replacing(s.token, mode), playsim.With(addOns...))
}

// does has ann act on her newest token. With no notification, it is the app's next post that tells of it.
func (s *story) does(act func(token string) error) {
	s.T.Helper()
	testenv.Check(s.T, act(s.token))
	s.PostToken("ann", s.token)
	s.settle()
}

func (s *story) waits(d time.Duration) {
	for ; d > 0; d -= 12 * time.Hour {
		s.Advance(min(d, 12*time.Hour))
		s.settle()
	}
}

// hears requires the webhooks since the last call, in any order, and that they are enough to know what everybody has.
func (s *story) hears(want ...string) {
	s.T.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	var got []string
	for _, id := range slices.Sorted(maps.Keys(s.inbox)) {
		hook := s.inbox[id]
		got, s.stored[hook.UserID] = append(got, hook.String()), hook.Customer.Entitlements
		if hook.Previous != nil {
			s.stored[hook.PreviousUserID] = hook.Previous.Entitlements
		}
	}
	clear(s.inbox)
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		s.T.Errorf("the backend should hear %q, and heard %q", want, got)
	}
	for _, user := range []string{"ann", "bob"} {
		if has := s.Get(user).Entitlements; !slices.Equal(has, s.stored[user]) {
			s.T.Errorf("%s has %v, and the backend thinks %v", user, has, s.stored[user])
		}
	}
}

func (w webhook) String() string {
	words := []string{string(w.Type), w.ProductID}
	add := func(when bool, word string) {
		if when {
			words = append(words, word)
		}
	}
	add(w.PreviousProductID != "", "from "+w.PreviousProductID)
	add(w.RenewsInto != "", "into "+w.RenewsInto)
	add(w.AutoRenewEnabled != nil && !*w.AutoRenewEnabled, "off")
	add(w.UserID != "ann", "for "+w.UserID)
	if w.Price != nil {
		words = append(words, fmt.Sprint(*w.Price))
	}
	return strings.TrimSpace(strings.Join(words, " "))
}

// subscribed leaves ann ten days into a month of pro.
func (s *story) subscribed() {
	s.T.Helper()
	s.buys(rig.PlayMonthly)
	s.waits(10 * day)
	s.hears("purchased pro:monthly 4990")
}

func TestWhatABackendHears(t *testing.T) {
	atOnce := func(mode playsim.ReplacementMode, price string, renewsWithin time.Duration) func(*story) {
		return func(s *story) {
			s.subscribed()
			s.changesTo(rig.PlayPremium, mode)
			s.hears("product_changed gold:monthly from pro:monthly " + price)
			s.waits(renewsWithin)
			s.hears("renewed gold:monthly 9990")
		}
	}
	deferred := func(product, price string) func(*story) {
		return func(s *story) {
			s.subscribed()
			s.changesTo(product, playsim.Deferred)
			s.hears("auto_renew_changed pro:monthly into " + product)
			s.waits(25 * day)
			s.hears("product_changed " + product + " from pro:monthly " + price)
		}
	}
	silentGrace := func(c *playsim.Config) { c.Grace, c.SilentGraceMovesExpiry = 0, true }
	// inSilentGrace leaves ann half a day past a renewal that failed.
	inSilentGrace := func(s *story) {
		s.subscribed()
		s.ann.FailBilling()
		s.waits(21*day + 12*time.Hour)
		s.hears()
		s.wants("ann", "pro")
	}
	for name, c := range map[string]struct {
		google func(*playsim.Config)
		play   func(*story)
	}{
		"with time proration":   {play: atOnce(playsim.WithTimeProration, "0", 15*day)},
		"charge prorated price": {play: atOnce(playsim.ChargeProratedPrice, "3500", 25*day)},
		"charge full price":     {play: atOnce(playsim.ChargeFullPrice, "9990", 45*day)},
		"without proration":     {play: atOnce(playsim.WithoutProration, "0", 25*day)},
		"another base plan at once": {play: func(s *story) {
			s.subscribed()
			s.changesTo(rig.PlayYearly, playsim.ChargeFullPrice)
			s.hears("product_changed pro:yearly from pro:monthly 39990")
		}},
		"a change that is paid for later": {play: func(s *story) {
			s.subscribed()
			s.buys(rig.PlayPremium, playsim.Replacing(s.token, playsim.ChargeFullPrice), playsim.PayLater())
			s.waits(day)
			s.hears()
			s.does(s.ann.CompletePayment)
			s.hears("product_changed gold:monthly from pro:monthly 9990")
		}},
		"deferred to another product":   {play: deferred(rig.PlayPremium, "9990")},
		"deferred to another base plan": {play: deferred(rig.PlayYearly, "39990")},
		"deferred, then cancelled": {play: func(s *story) {
			s.subscribed()
			s.changesTo(rig.PlayPremium, playsim.Deferred)
			s.does(s.ann.Cancel)
			s.hears("auto_renew_changed pro:monthly into gold:monthly", "auto_renew_changed pro:monthly off")
			s.waits(25 * day)
			s.hears("expired pro:monthly")
		}},
		"deferred, then undone": {play: func(s *story) {
			s.subscribed()
			s.changesTo(rig.PlayPremium, playsim.Deferred)
			s.changesTo(rig.PlayMonthly, playsim.KeepExisting)
			s.hears("auto_renew_changed pro:monthly into gold:monthly", "auto_renew_changed pro:monthly into pro:monthly")
			s.waits(25 * day)
			s.hears("renewed pro:monthly 4990")
		}},
		"deferred, and the card fails at the switch": {play: func(s *story) {
			s.subscribed()
			s.changesTo(rig.PlayPremium, playsim.Deferred)
			s.hears("auto_renew_changed pro:monthly into gold:monthly")
			s.ann.FailBilling()
			s.waits(23 * day)
			s.hears("product_changed gold:monthly from pro:monthly", "billing_issue gold:monthly")
			s.ann.MendBilling()
			s.waits(6 * day)
			s.hears("renewed gold:monthly 9990")
		}},
		"deferred from a prepaid plan": {play: func(s *story) {
			s.buys(rig.PlayPrepaid)
			s.waits(10 * day)
			s.changesTo(rig.PlayPremium, playsim.Deferred)
			s.hears("purchased pro:prepaid 5990")
			s.waits(25 * day)
			s.hears("product_changed gold:monthly from pro:prepaid 9990")
		}},
		"an add-on comes and goes": {play: func(s *story) {
			s.subscribed()
			s.changesTo(rig.PlayMonthly, playsim.KeepExisting, rig.PlayAddOn)
			s.hears("purchased extra:monthly 1990")
			s.waits(5 * day)
			s.changesTo(rig.PlayMonthly, playsim.KeepExisting)
			s.hears("auto_renew_changed extra:monthly off")
			s.waits(30 * day)
			s.hears("renewed pro:monthly 4990", "expired extra:monthly")
		}},
		"an upgrade with a new add-on": {play: func(s *story) {
			s.subscribed()
			s.changesTo(rig.PlayPremium, playsim.ChargeFullPrice, rig.PlayAddOn)
			s.hears("product_changed gold:monthly from pro:monthly 9990", "purchased extra:monthly 1990")
		}},
		"an upgrade that keeps an add-on": {play: func(s *story) {
			s.buys(rig.PlayMonthly, playsim.With(rig.PlayAddOn))
			s.waits(10 * day)
			s.hears("purchased pro:monthly 4990", "purchased extra:monthly 1990")
			s.changesTo(rig.PlayPremium, playsim.ChargeFullPrice, rig.PlayAddOn)
			s.hears("product_changed gold:monthly from pro:monthly 9990")
		}},
		"deferred, and an add-on ends at the switch": {play: func(s *story) {
			s.buys(rig.PlayMonthly, playsim.With(rig.PlayAddOn))
			s.waits(10 * day)
			s.hears("purchased pro:monthly 4990", "purchased extra:monthly 1990")
			s.changesTo(rig.PlayPremium, playsim.Deferred)
			s.hears("auto_renew_changed pro:monthly into gold:monthly", "auto_renew_changed extra:monthly off")
			s.waits(25 * day)
			s.hears("product_changed gold:monthly from pro:monthly 9990", "expired extra:monthly")
		}},
		"an add-on after a deferred change": {play: func(s *story) {
			deferred(rig.PlayPremium, "9990")(s)
			s.changesTo(rig.PlayPremium, playsim.KeepExisting, rig.PlayAddOn)
			s.hears("purchased extra:monthly 1990")
		}},
		"back again after a deferred change": {play: func(s *story) {
			deferred(rig.PlayPremium, "9990")(s)
			s.changesTo(rig.PlayMonthly, playsim.WithTimeProration)
			s.hears("product_changed pro:monthly from gold:monthly 0")
		}},
		"deferred back again": {play: func(s *story) {
			deferred(rig.PlayPremium, "9990")(s)
			s.changesTo(rig.PlayMonthly, playsim.Deferred)
			s.waits(30 * day)
			s.hears("auto_renew_changed gold:monthly into pro:monthly", "product_changed pro:monthly from gold:monthly 4990")
		}},
		"deferred for longer than Google names the old plan": {play: func(s *story) {
			s.buys(rig.PlayYearly)
			s.changesTo(rig.PlayPremium, playsim.Deferred)
			s.hears("purchased pro:yearly 39990", "auto_renew_changed pro:yearly into gold:monthly")
			s.Advance(360 * day)
			s.waits(10 * day)
			s.hears("product_changed gold:monthly from pro:yearly 9990")
		}},
		"a prepaid top-up": {play: func(s *story) {
			s.buys(rig.PlayPrepaid)
			s.waits(10 * day)
			s.hears("purchased pro:prepaid 5990")
			s.buys(rig.PlayPrepaid)
			s.waits(45 * day)
			s.hears("purchased pro:prepaid 5990")
			s.waits(10 * day)
			s.hears("expired pro:prepaid 5990")
		}},
		"a resubscription before the expiry": {play: func(s *story) {
			s.subscribed()
			s.does(s.ann.Cancel)
			s.hears("auto_renew_changed pro:monthly off")
			s.buys(rig.PlayMonthly)
			s.hears("auto_renew_changed pro:monthly into pro:monthly")
			s.waits(25 * day)
			s.hears("renewed pro:monthly 4990")
		}},
		"a resubscription after the expiry": {play: func(s *story) {
			s.subscribed()
			s.does(s.ann.Cancel)
			s.waits(25 * day)
			s.hears("auto_renew_changed pro:monthly off", "expired pro:monthly 4990")
			s.buys(rig.PlayMonthly, playsim.OutsideApp())
			s.hears("purchased pro:monthly 4990")
		}},
		"a replaced token is posted": {play: func(s *story) {
			s.subscribed()
			old := s.token
			s.changesTo(rig.PlayPremium, playsim.ChargeFullPrice)
			s.waits(day)
			s.PostToken("ann", old)
			s.settle()
			s.hears("product_changed gold:monthly from pro:monthly 9990")
			// It changes hands as any ended purchase does, and its later refunds go with it.
			s.PostToken("bob", old)
			s.settle()
			s.hears("transferred pro:monthly for bob")
			s.wants("ann", "premium pro")
			s.wants("bob", "")
		}},
		"silent grace, then a payment": {silentGrace, func(s *story) {
			inSilentGrace(s)
			s.ann.MendBilling()
			s.waits(2 * day)
			s.hears("renewed pro:monthly 4990")
		}},
		"silent grace, then a hold": {silentGrace, func(s *story) {
			inSilentGrace(s)
			s.waits(2 * day)
			// As at the end of any grace period.
			s.hears("billing_issue pro:monthly 4990", "expired pro:monthly 4990")
		}},
		"silent grace, then a cancellation": {silentGrace, func(s *story) {
			inSilentGrace(s)
			s.does(s.ann.Cancel)
			s.hears("expired pro:monthly 4990")
		}},
		"a day is given": {silentGrace, func(s *story) {
			s.subscribed()
			s.does(func(token string) error { return s.ann.Defer(token, day) })
			s.hears("extended pro:monthly 4990")
		}},
	} {
		for _, d := range []delivery{notifiedFirst, postedFirst, reversed, lost} {
			t.Run(name+"/"+string(d), func(t *testing.T) { c.play(newStory(t, d, c.google)) })
		}
	}
}

func TestWhoeverTakesACarriedPlanHearsOfIt(t *testing.T) {
	s := newStory(t, postedFirst, nil)
	s.subscribed()
	s.post("bob", s.buy(rig.PlayMonthly, playsim.Replacing(s.token, playsim.KeepExisting), playsim.With(rig.PlayAddOn)))
	s.settle()
	s.hears("purchased pro:monthly for bob", "purchased extra:monthly for bob 1990", "entitlements_changed")
}

func TestADeferredChangeThatIsFirstHeardOfAtTheSwitch(t *testing.T) {
	s := newStory(t, postedFirst, nil)
	s.subscribed()
	testenv.Check(t, s.ann.Acknowledge(s.buy(rig.PlayPremium, playsim.Replacing(s.token, playsim.Deferred)).Token))
	s.held = nil
	s.Advance(22 * day)
	s.settle()
	s.hears("product_changed gold:monthly from pro:monthly 9990")
}
