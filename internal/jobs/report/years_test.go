package report_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const simulatedDays, accountsInEachStore = 730, 5

// standing is how a simulator says that an account's subscription stood at a day's end.
type standing struct {
	active, trial, inGrace bool
	mrr                    int64
	// refunded says that the payment for that day was given back, then or later.
	refunded bool
	// subscribed says that the customer bought it that day.
	subscribed bool
}

// books are the figures as worked out from a simulator's own records.
type books struct {
	days    [simulatedDays]report.Figures
	cohorts map[string]*report.Cohort
}

func (b *books) addSubscription(days *[simulatedDays]standing) {
	var before standing
	var cohort *report.Cohort
	var trialDay *report.Figures
	for i, s := range days {
		f := &b.days[i]
		if s.subscribed {
			if cohort, trialDay = nil, nil; s.trial {
				f.TrialsStarted, trialDay = f.TrialsStarted+1, f
			}
		}
		paying, wasPaying := s.active && !s.trial, before.active && !before.trial
		switch {
		case paying && cohort == nil:
			f.NewSubscriptions, cohort = f.NewSubscriptions+1, b.join(i)
			if trialDay != nil && !s.refunded {
				trialDay.TrialsConverted++
			}
		case paying && !wasPaying:
			f.ChurnedSubscriptions--
		case wasPaying && !paying:
			f.ChurnedSubscriptions++
		}
		if paying {
			f.ActiveSubscriptions, f.MRR = f.ActiveSubscriptions+1, f.MRR+s.mrr
		} else if s.active {
			f.ActiveTrials++
		}
		if paying && dateOf(i+1).Day() == 1 && graceEndsWell(days[i:]) {
			cohort.Retained[len(cohort.Retained)-monthsLeft(i)]++
		}
		before = s
	}
}

func graceEndsWell(days []standing) bool {
	i := slices.IndexFunc(days, func(s standing) bool { return !s.inGrace })
	return i >= 0 && days[i].active
}

func (b *books) join(i int) *report.Cohort {
	month := dateOf(i).Format("2006-01")
	if b.cohorts[month] == nil {
		b.cohorts[month] = &report.Cohort{Month: month, Retained: make([]int64, monthsLeft(i))}
	}
	b.cohorts[month].Subscriptions++
	return b.cohorts[month]
}

func (b *books) addMoney(i int, paid, refunded int64) {
	if i < simulatedDays {
		b.days[i].Revenue += paid - refunded
		b.days[i].Refunds += refunded
	}
}

func dateOf(i int) time.Time { return firstMidnight.AddDate(0, 0, i) }

// monthsLeft counts a day's month and those after it, of the two calendar years.
func monthsLeft(i int) int {
	return 25 - 12*(dateOf(i).Year()-firstMidnight.Year()) - int(dateOf(i).Month())
}

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }

var firstMidnight = rig.Start.Truncate(day)

func dayNumber(t time.Time) int { return int(t.Sub(firstMidnight) / day) }

// The customers below ignore errors: the stores refuse what makes no sense in an account's state.

type appleCustomer struct {
	*simulator.Account
	days [simulatedDays]standing
}

func (c *appleCustomer) act(random *rand.Rand, i int, product string) {
	sales := c.Transactions()
	switch n, active := random.IntN(200), i > 0 && c.days[i-1].active; {
	case !active && n < 6:
		if product != rig.Trial {
			product = pick(random, rig.Monthly, rig.Monthly, rig.Premium)
		}
		c.MendBilling()
		if c.inForce() == nil {
			_, err := c.Buy(product)
			c.days[i].subscribed = err == nil
		}
	case n == 6:
		_, _ = c.Buy(pick(random, rig.Coins, rig.Pass, rig.Lifetime))
	case n == 7 && len(sales) > 0:
		_ = c.Refund(sales[max(0, len(sales)-1-random.IntN(3))].ID, simulator.OtherReason)
	case n == 8 && active && product != rig.Trial:
		if p := c.inForce(); p != nil && p.State == simulator.Active && !p.ChargedAhead {
			_, _ = c.Buy(pick(random, rig.Monthly, rig.Yearly, rig.Premium))
		}
	case n == 9 && c.inForce() != nil:
		_ = c.SetAutoRenew(c.inForce().ProductID, false)
	case n == 10 || n == 11:
		c.FailBilling()
	case n > 194:
		c.MendBilling()
	}
}

func (c *appleCustomer) inForce() *simulator.Purchase {
	for _, p := range c.Purchases() {
		if p.Kind == simulator.AutoRenewable && p.Access {
			return &p
		}
	}
	return nil
}

// close uses hindsight: a payment that Apple recovers in grace is dated from the start of its period.
func (c *appleCustomer) close(b *books) {
	for _, t := range c.Transactions() {
		if b.addMoney(dayNumber(t.Purchased), t.Price, 0); !t.Revoked.IsZero() {
			b.addMoney(dayNumber(t.Revoked), 0, t.Price)
		}
		for i := dayNumber(t.Purchased); i < simulatedDays && t.Kind == simulator.AutoRenewable; i++ {
			c.days[i].refunded = !t.Revoked.IsZero()
			if c.days[i].trial, c.days[i].mrr = t.Price == 0, t.Price; t.ProductID == rig.Yearly {
				c.days[i].mrr = (t.Price + 6) / 12
			}
		}
	}
	b.addSubscription(&c.days)
}

type playCustomer struct {
	*playsim.Account
	days   [simulatedDays]standing
	orders map[string]playsim.Order
	// paidBy is the order that was last charged, as of each day.
	paidBy [simulatedDays]string
	order  string
	mrr    int64
}

func (c *playCustomer) act(random *rand.Rand, i int) {
	buy := func(product string, options ...playsim.Option) bool {
		bought, err := c.Buy(product, options...)
		if err == nil {
			if _ = c.Acknowledge(bought.Token); product == rig.Coins {
				_ = c.Consume(bought.Token)
			}
		}
		return err == nil
	}
	p, trial := c.inForce()
	switch n := random.IntN(200); {
	case p == nil && (i == 0 || !c.days[i-1].active) && n < 6:
		c.MendBilling()
		if p, _ := c.inForce(); p == nil {
			c.days[i].subscribed = buy(rig.PlayMonthly, playsim.WithOffer(rig.PlayTrial)) || buy(rig.PlayMonthly)
		}
	case n == 6:
		buy(rig.Coins, playsim.Quantity(3))
	case n == 7 && len(c.Purchases()) > 0:
		_ = c.RefundQuantity(pick(random, c.Purchases()...).Token, 1)
	case n > 194:
		c.MendBilling()
	case p == nil || p.State != playsim.Active || trial:
	case n == 8 && len(p.Items) == 1 && p.Items[0].ProductID == rig.PlayMonthly:
		buy(rig.PlayYearly, playsim.Replacing(p.Token, playsim.ChargeFullPrice))
	case (n == 13 || n == 14 || n == 15) && len(p.Items) == 1 && p.Items[0].ProductID != rig.PlayPremium:
		buy(rig.PlayPremium, playsim.Replacing(p.Token, pick(random, playsim.Deferred, playsim.WithoutProration, playsim.WithTimeProration)))
	case n == 9:
		_ = c.Cancel(p.Token)
	case n == 10:
		_ = c.Revoke(p.Token)
	case n == 11 && p.Items[0].ProductID != rig.PlayYearly && c.days[i-1].mrr == playMRR[p.Items[0].ProductID] && len(p.Items) == 1:
		c.FailBilling()
	}
}

var playMRR = map[string]int64{rig.PlayMonthly: 4990, rig.PlayYearly: 3333, rig.PlayPremium: 9990}

func (c *playCustomer) inForce() (current *playsim.Purchase, trial bool) {
	for _, p := range c.Purchases() {
		for _, item := range p.Items {
			if item.Kind == playsim.Subscription && item.Access {
				return &p, item.Trial
			}
		}
	}
	return nil, false
}

func (c *playCustomer) closeDay(b *books, i int) {
	for _, o := range c.Orders() {
		seen := c.orders[o.ID]
		b.addMoney(i, o.Charged-seen.Charged, o.Refunded-seen.Refunded)
		if mrr := playMRR[o.ProductIDs[0]]; o.Charged > seen.Charged && mrr > 0 {
			c.mrr, c.order = mrr, o.ID
		}
		c.orders[o.ID] = o
	}
	p, trial := c.inForce()
	c.days[i].active, c.days[i].trial, c.days[i].mrr = p != nil, trial, c.mrr
	c.days[i].inGrace, c.paidBy[i] = p != nil && p.State == playsim.Grace, c.order
}

func (c *playCustomer) close(b *books) {
	for i, id := range c.paidBy {
		c.days[i].refunded = c.orders[id].Voided
	}
	b.addSubscription(&c.days)
}

// mail holds notifications back, and delivers them in any order, some twice.
type mail struct {
	random  *rand.Rand
	waiting []func() error
}

func (m *mail) deliver(t *testing.T, oneIn int) {
	m.random.Shuffle(len(m.waiting), func(i, j int) { m.waiting[i], m.waiting[j] = m.waiting[j], m.waiting[i] })
	var later []func() error
	for _, send := range m.waiting {
		if m.random.IntN(oneIn) != 0 {
			later = append(later, send)
			continue
		}
		if testenv.Check(t, send()); m.random.IntN(8) == 0 {
			testenv.Check(t, send())
		}
	}
	m.waiting = later
}

func TestYearsOfSalesInAnyOrder(t *testing.T) {
	// Apple's notifications are late by about this many days. Google's only say to ask, so they are shuffled within their day.
	for seed, delay := range map[uint64]int{0: 1, 5: 2000, 11: 40} {
		t.Run(fmt.Sprint("late by ", delay), func(t *testing.T) { simulateYears(t, seed, delay) })
	}
}

func simulateYears(t *testing.T, seed uint64, delay int) {
	random := rand.New(rand.NewPCG(seed, 1))
	fromApple, fromGoogle := &mail{random: rand.New(rand.NewPCG(seed, 2))}, &mail{random: rand.New(rand.NewPCG(seed, 3))}
	var r *rig.Rig
	r = rig.New(t, rig.Options{
		Simulator: func(c *simulator.Config) {
			c.Deliver = func(n *simulator.Notification) error {
				fromApple.waiting = append(fromApple.waiting, func() error { return r.Deliver(n) })
				return nil
			}
		},
		Google: func(c *playsim.Config) {
			c.Deliver = func(n *playsim.Notification) error {
				fromGoogle.waiting = append(fromGoogle.waiting, func() error { return r.Push(n) })
				return nil
			}
		},
	})
	var apple [accountsInEachStore]appleCustomer
	var play [accountsInEachStore]playCustomer
	for n := range accountsInEachStore {
		apple[n].Account, play[n].Account, play[n].orders = r.Apple.Account(fmt.Sprint(n)), r.Google.Account(fmt.Sprint(n)), map[string]playsim.Order{}
	}
	testenv.Check(t, apple[1].ShareWith(r.Apple.Account("relative")))
	appleBooks, playBooks := books{cohorts: map[string]*report.Cohort{}}, books{cohorts: map[string]*report.Cohort{}}
	for i := range simulatedDays {
		midnight := dateOf(i)
		r.Advance(max(0, midnight.Add(13*time.Hour).Sub(r.Now())))
		for n := range accountsInEachStore {
			apple[n].act(random, i, []string{rig.Trial, rig.Monthly, rig.Monthly}[n%3])
			play[n].act(random, i)
		}
		r.Advance(midnight.Add(day - time.Minute).Sub(r.Now()))
		for n := range accountsInEachStore {
			p := apple[n].inForce()
			apple[n].days[i].active, apple[n].days[i].inGrace = p != nil, p != nil && p.State == simulator.Grace
			play[n].closeDay(&playBooks, i)
		}
		fromApple.deliver(t, delay)
		fromGoogle.deliver(t, 1)
	}
	fromApple.deliver(t, 1)
	for n := range accountsInEachStore {
		apple[n].close(&appleBooks)
		play[n].close(&playBooks)
	}
	all := computed(r, "")
	agree(t, r, "app_store", &appleBooks)
	agree(t, r, "play_store", &playBooks)

	r.Claim("ann", r.Receipt("1"))
	for _, p := range play[1].Purchases() {
		r.PostToken("ann", p.Token)
	}
	same(t, "once claimed", computed(r, "").Report, all.Report)
	rig.Decode[struct{}](r, r.Admin("POST", "/customers/ann/delete", `{"confirm_user_id":"ann"}`), http.StatusOK)
	same(t, "once the customer is deleted", computed(r, "").Report, all.Report)
}

func agree(t *testing.T, r *rig.Rig, store string, want *books) {
	got := overview(r, "?store="+store+"&from="+firstMidnight.Format(time.DateOnly))
	if total := got.Total; len(got.Days) != simulatedDays || total.Refunds == 0 || total.ChurnedSubscriptions == 0 || total.TrialsConverted == 0 {
		t.Fatalf("%s: too little happened in %d days: %+v", store, len(got.Days), total)
	}
	same(t, store+" without a price", got.Unpriced, report.Unpriced{})
	same(t, store+" cohorts", len(got.Cohorts), len(want.cohorts))
	for _, cohort := range got.Cohorts {
		same(t, store+" cohort", &cohort, want.cohorts[cohort.Month])
	}
	wrong := 0
	for i, line := range got.Days {
		if line.Figures != want.days[i] && wrong < 3 {
			wrong++
			t.Errorf("%s on %s:\n got %+v\nwant %+v", store, line.Date, line.Figures, want.days[i])
		}
	}
}
