package playsim_test

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

const (
	app = "com.example.app"
	day = 24 * time.Hour
)

// April has 30 days, so half of the first month is day 15, and the second ends on day 61.
var start = time.Date(2025, time.April, 1, 0, 0, 0, 0, time.UTC)

func on(days int) time.Time { return start.AddDate(0, 0, days) }

var products = []playsim.Product{
	{ID: "basic:monthly", Kind: playsim.Subscription, Period: "P1M", Price: 3000, Offers: []playsim.Offer{
		{ID: "welcome", Tags: []string{"new"}, Trial: "P1W", IntroPrice: 990, IntroPeriods: 2},
	}},
	{ID: "basic:yearly", Kind: playsim.Subscription, Period: "P1Y", Price: 30000},
	{ID: "pro:monthly", Kind: playsim.Subscription, Period: "P1M", Price: 9000},
	{ID: "pro:committed", Kind: playsim.Subscription, Period: "P1M", Price: 7000, Installments: 3},
	{ID: "extra:weekly", Kind: playsim.Subscription, Period: "P1W", Price: 500},
	{ID: "extra:yearly", Kind: playsim.Subscription, Period: "P1Y", Price: 12000},
	{ID: "pass:month", Kind: playsim.Subscription, Period: "P1M", Price: 4000, Prepaid: true},
	{ID: "pass:short", Kind: playsim.Subscription, Period: "P3D", Price: 1000, Prepaid: true},
	{ID: "lifetime", Kind: playsim.NonConsumable, Price: 49990},
	{ID: "coins", Kind: playsim.Consumable, Price: 990},
}

// world is a store, one customer, and a client of the store's API.
type world struct {
	*playsim.Store
	t    testing.TB
	ann  *playsim.Account
	api  *playapi.Client
	seen int
}

func withGrace(c *playsim.Config) { c.Grace = 7 * day }

func newWorld(t testing.TB, changes ...func(*playsim.Config)) *world {
	t.Helper()
	config := playsim.Config{PackageName: app, Products: products, Start: start}
	for _, change := range changes {
		change(&config)
	}
	store, err := playsim.New(config)
	w := &world{Store: store, t: t}
	w.ok(err)
	urls := playsim.URLsAt("http://127.0.0.1")
	file, err := store.ServiceAccountKey(urls.Token)
	w.ok(err)
	account, err := playapi.ParseServiceAccount(file)
	w.ok(err)
	w.api, err = playapi.NewClient(playapi.Config{
		ServiceAccount: account, BaseURL: urls.API, HTTPClient: store.HTTPClient(), RateScale: math.Inf(1), RetryDelay: time.Microsecond,
	})
	w.ok(err)
	w.ann = store.Account("ann")
	return w
}

func (w *world) ok(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) fails(err, want error) {
	w.t.Helper()
	if !errors.Is(err, want) {
		w.t.Fatalf("got %v, want %v", err, want)
	}
}

func (w *world) refused(err error, want string) {
	w.t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		w.t.Fatalf("got %v, want an error with %q", err, want)
	}
}

func same[T any](w *world, got, want T) {
	w.t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		w.t.Fatalf("on %v (-want +got):\n%s", w.Now(), diff)
	}
}

// order buys, and leaves the purchase unacknowledged.
func (w *world) order(product string, options ...playsim.Option) string {
	w.t.Helper()
	p, err := w.ann.Buy(product, options...)
	w.ok(err)
	return p.Token
}

func (w *world) buy(product string, options ...playsim.Option) string {
	w.t.Helper()
	token := w.order(product, options...)
	w.ok(w.ann.Acknowledge(token))
	return token
}

func (w *world) sub(token string) *playapi.Subscription {
	w.t.Helper()
	s, err := w.api.Subscription(w.t.Context(), app, token)
	w.ok(err)
	return s
}

func (w *world) product(token string) *playapi.ProductPurchase {
	w.t.Helper()
	p, err := w.api.ProductPurchase(w.t.Context(), app, token)
	w.ok(err)
	return p
}

func (w *world) bill(orderID string) *playapi.Order {
	w.t.Helper()
	o, err := w.api.Order(w.t.Context(), app, orderID)
	w.ok(err)
	return o
}

func (w *world) voids() (all []playapi.Void) {
	w.t.Helper()
	for v, err := range w.api.VoidedPurchases(w.t.Context(), app, time.Time{}, time.Time{}) {
		w.ok(err)
		all = append(all, v)
	}
	return all
}

// reads checks the API's state of a token, and the expiry of each item.
func (w *world) reads(token string, state playapi.SubscriptionState, expiries ...time.Time) *playapi.Subscription {
	w.t.Helper()
	s := w.sub(token)
	var got []time.Time
	for _, item := range s.Items {
		got = append(got, item.Expiry)
	}
	same(w, s.State, state)
	same(w, got, expiries)
	return s
}

func (w *world) has(products ...string) { w.t.Helper(); same(w, w.ann.Access(), products) }

func (w *world) charged(want ...int64) {
	w.t.Helper()
	var got []int64
	for _, o := range w.ann.Orders() {
		got = append(got, o.Charged-o.Refunded)
	}
	same(w, got, want)
}

// sent checks the notifications since it was last called, as the client decodes them.
func (w *world) sent(want string) {
	w.t.Helper()
	var got []string
	for _, n := range w.Notifications()[w.seen:] {
		body, err := n.Body()
		w.ok(err)
		decoded, err := playapi.DecodePush(body)
		w.ok(err)
		same(w, []string{decoded.Name(), decoded.Token, decoded.OrderID, decoded.MessageID, decoded.PackageName, decoded.Time.String()},
			[]string{n.Type, n.Token, n.OrderID, n.MessageID, app, n.Date.String()})
		got = append(got, strings.TrimPrefix(n.Type, "SUBSCRIPTION_"))
		w.seen++
	}
	same(w, strings.Join(got, " "), want)
}
