package googleplay_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

const day = 24 * time.Hour

func newRig(t *testing.T, adjust ...func(*playsim.Config)) *rig.Rig {
	r := rig.New(t, rig.Options{
		Project: func(p *config.Project) { p.AppStoreAPI, p.SharedSecret = nil, "" },
		Google: func(c *playsim.Config) {
			for _, change := range adjust {
				change(c)
			}
		},
	})
	r.Env.Config.Projects, r.Env.Client = r.Env.Config.Projects[:1], r.Google.HTTPClient()
	return r
}

func undelivered(c *playsim.Config) { c.Deliver = nil }

// due is what an account has paid for by the simulator's own record, in the catalogue's words.
func due(r *rig.Rig, account *playsim.Account) (entitlements []string, coins int64) {
	for _, product := range account.Access() {
		entitlements = append(entitlements, r.Project.Products.Of(product).Entitlements...)
	}
	slices.Sort(entitlements)
	return slices.Compact(entitlements), 100 * int64(account.Units(rig.Coins))
}

func has(r *rig.Rig, user string) (entitlements []string, coins int64) {
	answer := r.Get(user)
	for _, balance := range answer.Balances {
		coins += balance.Amount
	}
	return answer.Entitlements, coins
}

// life is one customer's random doings on Google Play.
type life struct {
	*rig.Rig
	account *playsim.Account
	random  *rand.Rand
	trace   []string
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func (l *life) buy(post bool, product string, options ...playsim.Option) error {
	bought, err := l.account.Buy(product, options...)
	if err == nil && post {
		if reply := l.PostToken("ann", bought.Token); reply.Status != http.StatusCreated {
			l.T.Fatalf("%s\n%s", reply, strings.Join(l.trace, "\n"))
		}
	}
	return err
}

// act does one thing, which Google may refuse.
func (l *life) act(mustPost bool) (string, error) {
	r, a := l.random, l.account
	var token, order string
	if all := a.Purchases(); len(all) > 0 {
		token = pick(r, all[max(0, len(all)-3):]...).Token
	}
	if all := a.Orders(); len(all) > 0 {
		order = pick(r, all[max(0, len(all)-3):]...).ID
	}
	mustPost = mustPost || token == ""
	plan := pick(r, rig.PlayMonthly, rig.PlayMonthly, rig.PlayYearly, rig.PlayPremium, rig.PlayPrepaid, rig.PlayInstallments)
	mode := pick(r, playsim.WithTimeProration, playsim.ChargeProratedPrice, playsim.ChargeFullPrice, playsim.WithoutProration, playsim.Deferred, playsim.KeepExisting)
	actions := map[string]func() error{
		"buy": func() error { return l.buy(true, plan) },
		"trial": func() error {
			return l.buy(true, rig.PlayMonthly, playsim.WithOffer(pick(r, rig.PlayTrial, rig.PlayIntro)))
		},
		"with add-on": func() error { return l.buy(true, plan, playsim.With(rig.PlayAddOn)) },
		"pay later":   func() error { return l.buy(true, pick(r, plan, rig.Coins, rig.Lifetime), playsim.PayLater()) },
		"outside":     func() error { return l.buy(mustPost, plan, playsim.OutsideApp()) },
		"replace":     func() error { return l.buy(mustPost, plan, playsim.Replacing(token, mode)) },
		"add add-on": func() error {
			return l.buy(mustPost, plan, playsim.Replacing(token, mode), playsim.With(rig.PlayAddOn))
		},
		"coins":       func() error { return l.buy(true, rig.Coins, playsim.Quantity(1+r.IntN(4))) },
		"bundle":      func() error { return l.buy(true, rig.Lifetime, playsim.With(rig.Coins)) },
		"promo code":  func() error { return l.buy(true, rig.Lifetime, playsim.PromoCode()) },
		"pay":         func() error { return a.CompletePayment(token) },
		"abandon":     func() error { return a.AbandonPayment(token) },
		"cancel":      func() error { return a.Cancel(token) },
		"restore":     func() error { return a.Restore(token) },
		"pause":       func() error { return a.Pause(token, "P1M") },
		"resume":      func() error { return a.Resume(token) },
		"defer":       func() error { return a.Defer(token, 9*day) },
		"revoke":      func() error { return a.Revoke(token) },
		"refund":      func() error { return a.Refund(order, r.IntN(2) == 0) },
		"chargeback":  func() error { return a.Chargeback(order) },
		"part refund": func() error { return a.RefundQuantity(token, 1) },
		"card fails":  func() error { a.FailBilling(); return nil },
		"card works":  func() error { a.MendBilling(); return nil },
	}
	name := pick(r, slices.Sorted(maps.Keys(actions))...)
	return fmt.Sprintf("%s %s %s %.8s %s", name, plan, mode, token, order), actions[name]()
}

func (l *life) compare() {
	l.T.Helper()
	wantAccess, wantCoins := due(l.Rig, l.account)
	if access, coins := has(l.Rig, "ann"); !slices.Equal(access, wantAccess) || coins != wantCoins {
		l.T.Fatalf("at %v she paid for %v and %d coins, and has %v and %d\n%s\nGoogle: %+v\nanswer: %s",
			l.Now(), wantAccess, wantCoins, access, coins, strings.Join(l.trace, "\n"), l.account.Purchases(), schema.Encode(l.Get("ann").Subscriptions))
	}
}

func TestAccessEqualsGooglesOwnRecord(t *testing.T) {
	seeds, _ := strconv.Atoi(cmp.Or(os.Getenv("COUNTERFOIL_SEEDS"), "30"))
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			var l *life
			r := newRig(t, func(c *playsim.Config) {
				c.Seed, c.Grace, c.SilentGraceMovesExpiry = seed, pick(random, 0, 7*day), random.IntN(2) == 0
				c.Deliver = func(n *playsim.Notification) error {
					l.trace = append(l.trace, fmt.Sprintf("%v   %s %.8s", n.Date, n.Type, n.Token))
					err := l.Push(n)
					if err != nil {
						t.Error(err)
					}
					// A repeat of an earlier one changes nothing.
					return errors.Join(err, l.Push(pick(random, l.Google.Notifications()...)))
				}
			})
			l = &life{Rig: r, account: r.Google.Account("ann"), random: random}
			for range 60 {
				if what, refused := l.act(false); refused == nil {
					l.trace = append(l.trace, fmt.Sprint(r.Now(), " ", what))
				}
				r.RunOutbox()
				l.compare()
				r.Advance(pick(random, 0, time.Second, time.Hour, 30*time.Hour, 6*day, 20*day))
				if random.IntN(4) == 0 {
					testenv.Must(r.Checker.Run(t.Context()))
				}
				l.compare()
			}
			l.compareMoney()
		})
	}
}

// compareMoney requires every order's charge and refunds to be stored, once each token has been checked.
func (l *life) compareMoney() {
	var want, got [2]int64
	for _, bought := range l.account.Purchases() {
		found, err := l.Checker.Fetch(l.T.Context(), l.Project, purchase.PlayStore, bought.Token, ledger.Options{})
		testenv.Check(l.T, err)
		// Google stops answering for a token 60 days after it ends, so a later refund that voids nothing cannot be seen.
		_, gone := testenv.Must(l.Play.Client(l.T.Context(), l.Project)).Subscription(l.T.Context(), rig.PackageName, bought.Token)
		seen := int64(1)
		if errors.Is(gone, playapi.ErrGone) {
			seen = 0
		}
		for _, order := range l.account.Orders() {
			if order.Token == bought.Token {
				want[0], want[1] = want[0]+order.Charged, want[1]+seen*order.Refunded
			}
		}
		for _, outcome := range found {
			for _, t := range testenv.Must(l.Ledger.History(l.T.Context(), outcome.View.ID(l.Project.ID))).Purchase.Transactions {
				got[0] += t.Price.Milliunits
				for _, refund := range t.Refunds {
					got[1] += seen * refund.Milliunits
				}
			}
		}
	}
	// A refund is shared out among an order's items, to the nearest thousandth.
	if got[0] != want[0] || max(got[1]-want[1], want[1]-got[1]) > 3 {
		l.T.Fatalf("charged and refunded %v, and stored %v\n%s\n%+v", want, got, strings.Join(l.trace, "\n"), l.account.Orders())
	}
}

func TestTheScheduledJobMakesUpForEveryLostNotification(t *testing.T) {
	seeds, _ := strconv.Atoi(cmp.Or(os.Getenv("COUNTERFOIL_SEEDS"), "10"))
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := newRig(t, undelivered, func(c *playsim.Config) { c.Seed = seed })
			l := &life{Rig: r, account: r.Google.Account("ann"), random: rand.New(rand.NewPCG(seed, 2))}
			for range 6 {
				for range 8 {
					if what, refused := l.act(true); refused == nil {
						l.trace = append(l.trace, fmt.Sprint(r.Now(), " ", what))
					}
					r.RunOutbox()
				}
				// A running subscription is checked at least every 30 days.
				for range 32 {
					r.Advance(day)
					testenv.Must(r.Checker.Run(t.Context()))
					r.RunOutbox()
				}
				l.compare()
			}
		})
	}
}
