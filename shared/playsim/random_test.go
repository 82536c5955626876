package playsim_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// act does one thing at random. Many are refused, which is part of the test.
func (w *world) act(r *rand.Rand) {
	var token, orderID string
	if all := w.ann.Purchases(); len(all) > 0 {
		token = pick(r, all[max(len(all)-3, 0):]...).Token
	}
	if all := w.ann.Orders(); len(all) > 0 {
		orderID = pick(r, all[max(len(all)-3, 0):]...).ID
	}
	buy := func(options ...playsim.Option) error {
		p, err := w.ann.Buy(pick(r, products...).ID, append(options, pick(r,
			playsim.AccountID("u"), playsim.AccountID("u"), playsim.PayLater(), playsim.WithOffer("welcome"), playsim.Quantity(3),
			playsim.With(pick(r, products...).ID), playsim.With("extra:weekly"), playsim.OutsideApp()))...)
		if err != nil || r.IntN(8) == 0 {
			return err
		}
		return w.ann.Acknowledge(p.Token)
	}
	replace := func() error {
		return buy(playsim.Replacing(token, pick(r, playsim.WithTimeProration, playsim.ChargeProratedPrice,
			playsim.ChargeFullPrice, playsim.WithoutProration, playsim.Deferred, playsim.KeepExisting)))
	}
	wait := func() error {
		w.Advance(time.Duration(r.Int64N(int64(pick(r, 10*time.Minute, 2*day, 25*day)))))
		return nil
	}
	_ = pick(r, wait, wait, wait, wait, replace, replace, replace, replace,
		func() error { return buy() }, func() error { return buy() },
		func() error { pick(r, w.ann.FailBilling, w.ann.MendBilling, w.ann.MendBilling)(); return nil },
		func() error { return errors.Join(w.ann.CompletePayment(token), w.ann.Acknowledge(token)) },
		func() error { return pick(r, w.ann.Cancel, w.ann.Restore, w.ann.Resume, w.ann.Consume)(token) },
		func() error { return errors.Join(w.ann.Pause(token, "P2W"), w.ann.RefundQuantity(token, 1)) },
		func() error { return errors.Join(w.ann.Defer(token, day), w.ann.Refund(orderID, r.IntN(3) == 0)) },
		func() error {
			return w.api.RevokeSubscription(w.t.Context(), app, token,
				pick(r, playapi.Revocation{Prorated: true}, playapi.Revocation{ProductID: "extra"}, playapi.Revocation{ProductID: "basic"}))
		},
	)()
}

// accessByAPI applies Google's documented rule to the answers, with none of the store's own record but the tokens.
func (w *world) accessByAPI() (ids []string) {
	for _, p := range w.ann.Purchases() {
		if p.Items[0].Kind != playsim.Subscription {
			answer := w.product(p.Token)
			if answer.State == playapi.ProductPurchased && slices.ContainsFunc(answer.Items, func(i playapi.ProductItem) bool { return i.ProductID == "lifetime" }) {
				ids = append(ids, "lifetime")
			}
			continue
		}
		s, err := w.api.Subscription(w.t.Context(), app, p.Token)
		if errors.Is(err, playapi.ErrGone) {
			continue
		}
		w.ok(err)
		for _, item := range s.Items {
			if item.Expiry.After(w.Now()) && (s.State == playapi.StateActive || s.State == playapi.StateInGracePeriod || s.State == playapi.StateCanceled) {
				ids = append(ids, item.ProductID+":"+item.BasePlanID)
			}
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func randomWorld(t testing.TB, seed uint64) (*world, *rand.Rand) {
	r := rand.New(rand.NewPCG(seed, 0))
	w := newWorld(t, func(c *playsim.Config) {
		c.Seed, c.Grace, c.SilentGraceMovesExpiry, c.TaxPercent = seed, pick(r, 0, 3*day, 30*day), true, 7
	})
	w.ann.SetTester(seed%8 == 0)
	return w, r
}

const seeds = 16

func TestTheAnswersAgreeWithTheRecord(t *testing.T) {
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w, r := randomWorld(t, seed)
			past := map[time.Time][]string{}
			for range 120 {
				w.act(r)
				past[w.Now()] = w.ann.Access()
				same(w, w.accessByAPI(), past[w.Now()])
			}
			for at, access := range past {
				same(w, w.ann.AccessAt(at), access)
			}
			for _, o := range w.ann.Orders() {
				answer, refunded := w.bill(o.ID), int64(0)
				for _, refund := range answer.Refunds {
					refunded += refund.Total.Micros
				}
				same(w, []int64{answer.Total.Micros, refunded}, []int64{o.Charged * 1000, o.Refunded * 1000})
				same(w, o.Refunded >= 0 && o.Refunded <= o.Charged, true)
			}
		})
	}
}

func TestASeedDecidesEverything(t *testing.T) {
	play := func(seed uint64) (bodies []string) {
		w, r := randomWorld(t, seed)
		for range 200 {
			w.act(r)
		}
		for _, n := range w.Notifications() {
			body, err := n.Body()
			w.ok(err)
			bodies = append(bodies, string(body))
		}
		return bodies
	}
	if first := play(1); !slices.Equal(first, play(1)) || slices.Equal(first, play(2)) {
		t.Error("one seed must give the same notifications, and another seed others")
	}
}

func BenchmarkAYearOfOneSubscription(b *testing.B) {
	for b.Loop() {
		store, _ := playsim.New(playsim.Config{PackageName: app, Products: products, Start: start, Deliver: func(n *playsim.Notification) error {
			_, err := n.Authorization()
			return err
		}})
		w := &world{Store: store, t: b, ann: store.Account("ann")}
		w.buy("basic:monthly")
		w.Advance(365 * day)
	}
}
