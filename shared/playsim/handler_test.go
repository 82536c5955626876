package playsim_test

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

var _ playsim.Clock = (*simulator.Store)(nil)

func TestTheAPIRefusesWhatGoogleDoes(t *testing.T) {
	w, ctx := newWorld(t), t.Context()
	subscription, lifetime := w.buy("basic:monthly"), w.buy("lifetime")
	_, err := w.api.Subscription(ctx, app, lifetime)
	w.fails(err, playapi.ErrBadToken)
	_, err = w.api.ProductPurchase(ctx, app, lifetime[1:])
	w.fails(err, playapi.ErrBadToken)
	_, err = w.api.Subscription(ctx, "com.example.other", subscription)
	w.fails(err, playapi.ErrSetup)
	_, err = w.api.Orders(ctx, app, []string{w.ann.Orders()[0].ID, "GPA.0"})
	w.fails(err, playapi.ErrNotFound)
	w.fails(w.api.AcknowledgeProduct(ctx, app, "lifetime", lifetime), playapi.ErrRefused)
	w.fails(w.api.ConsumeProduct(ctx, app, "coins", lifetime), playapi.ErrBadToken)
	for _, err = range w.api.VoidedPurchases(ctx, app, on(-31), time.Time{}) {
		continue
	}
	w.fails(err, playapi.ErrRefused)
	w.ann.Delete()
	_, err = w.api.ProductPurchase(ctx, app, lifetime)
	w.fails(err, playapi.ErrGone)
}

func TestOnlyTheStoresKeySignsIn(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 1024)
	w := newWorld(t)
	w.ok(err)
	file, err := newWorld(t, func(c *playsim.Config) { c.Key = key }).ServiceAccountKey("http://127.0.0.1/token")
	w.ok(err)
	account, err := playapi.ParseServiceAccount(file)
	w.ok(err)
	stranger, err := playapi.NewClient(playapi.Config{ServiceAccount: account, BaseURL: "http://127.0.0.1", HTTPClient: w.HTTPClient()})
	w.ok(err)
	token := w.buy("basic:monthly")
	_, err = stranger.Subscription(t.Context(), app, token)
	w.fails(err, playapi.ErrSetup)

	w.sub(token)
	w.sub(token)
	w.ExpireAccessTokens()
	w.sub(token)
	same(w, []int{w.Calls(playsim.SignIn), w.Calls(playsim.GetSubscription), w.Calls("")}, []int{3, 4, 7})
}

func TestADeferralNeedsTheLatestETag(t *testing.T) {
	w := newWorld(t)
	token := w.buy("basic:monthly")
	d := playapi.Deferral{ETag: w.sub(token).ETag, Duration: 2 * day}
	for _, d.ValidateOnly = range []bool{true, false} {
		w.reads(token, playapi.StateActive, on(30))
		expiries, err := w.api.DeferSubscription(t.Context(), app, token, d)
		w.ok(err)
		same(w, expiries, map[string]time.Time{"basic": on(32)})
	}
	_, err := w.api.DeferSubscription(t.Context(), app, token, d)
	w.fails(err, playapi.ErrRefused)
	w.AdvanceTo(on(31))
	w.sent("PURCHASED DEFERRED")
}

func TestFaults(t *testing.T) {
	w, ctx := newWorld(t), t.Context()
	token := w.order("basic:monthly")
	w.Inject(playsim.Fault{Token: token, Status: 404, Calls: 2})
	w.sub(token)
	same(w, w.Calls(playsim.GetSubscription), 3)

	w.Inject(playsim.Fault{Endpoint: playsim.AcknowledgeSubscription, Status: 409, TakesEffect: true})
	w.fails(w.api.AcknowledgeSubscription(ctx, app, "basic", token, playapi.AccountIDs{}), playapi.ErrConflict)
	same(w, w.sub(token).Acknowledged, true)

	for fault, want := range map[playsim.Fault]error{
		{Status: 401}: playapi.ErrSetup, {Status: 403}: playapi.ErrSetup, {Status: 410}: playapi.ErrGone, {Status: 503}: playapi.ErrUnavailable,
		{RetryAfter: time.Hour}: playapi.ErrRateLimited, {Body: "<html>"}: playapi.ErrUnavailable, {Stall: time.Hour}: context.DeadlineExceeded,
	} {
		w.Inject(fault)
		limit := time.Minute
		if fault.Stall > 0 {
			limit = 20 * time.Millisecond
		}
		ctx, cancel := context.WithTimeout(ctx, limit)
		_, err := w.api.Subscription(ctx, app, token)
		cancel()
		w.fails(err, want)
		w.ClearFaults()
	}
}

func TestVoidsAndOrdersComeInPages(t *testing.T) {
	w := newWorld(t)
	var ids []string
	for range 1001 {
		p, err := w.ann.Buy("coins")
		w.ok(err)
		ids = append(ids, p.Items[0].OrderID)
		w.ok(w.ann.Chargeback(p.Items[0].OrderID))
	}
	orders, err := w.api.Orders(t.Context(), app, append(ids, ids[0]))
	w.ok(err)
	same(w, []int{len(w.voids()), w.Calls(playsim.ListVoided), len(orders)}, []int{1001, 2, 1001})
}

func TestAPushIsSignedAndRetried(t *testing.T) {
	var w *world
	headers := make(chan string, 10)
	receiver := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, r *http.Request) {
		if headers <- r.Header.Get("Authorization"); w.Now().Before(start.Add(time.Minute)) {
			reply.WriteHeader(http.StatusBadRequest)
		}
	}))
	defer receiver.Close()
	w = newWorld(t, func(c *playsim.Config) {
		c.Deliver, c.Push = playsim.Post(receiver.URL), playsim.Push{Email: "push@example.com", Audience: "counterfoil"}
	})
	w.SendTest()
	w.Advance(day)
	w.sent("TEST")
	same(w, len(headers), 4) // After 0, 10, 30 and 70 seconds.

	certs, err := w.HTTPClient().Get(playsim.URLsAt("http://127.0.0.1").Certs)
	w.ok(err)
	defer certs.Body.Close()
	var set jwkset.JWKSMarshal
	w.ok(json.NewDecoder(certs.Body).Decode(&set))
	keys, err := set.JWKSlice()
	w.ok(err)
	verify := func(token string) (jwt.MapClaims, error) {
		claims := jwt.MapClaims{}
		_, err := jwt.ParseWithClaims(token, claims, func(token *jwt.Token) (any, error) {
			same(w, token.Header["kid"], any(keys[0].Marshal().KID))
			return keys[0].Key(), nil
		}, jwt.WithIssuer("https://accounts.google.com"), jwt.WithAudience("counterfoil"), jwt.WithExpirationRequired(), jwt.WithIssuedAt())
		return claims, err
	}
	claims, err := verify(strings.TrimPrefix(<-headers, "Bearer "))
	w.ok(err)
	same(w, []any{claims["email"], claims["email_verified"]}, []any{"push@example.com", true})
	stale, err := w.PushToken(playsim.PushClaims{Expires: start})
	w.ok(err)
	_, err = verify(stale)
	w.fails(err, jwt.ErrTokenExpired)
}

func TestPushesStopAfterAWeek(t *testing.T) {
	var w *world
	var last time.Time
	w = newWorld(t, func(c *playsim.Config) {
		c.Deliver = func(*playsim.Notification) error { last = w.Now(); return errors.New("down") }
	})
	w.SendTest()
	w.AdvanceTo(on(10))
	same(w, on(7).Sub(last) < 10*time.Minute && !last.After(on(7)), true)
}

func TestAReceiverMayCallTheStore(t *testing.T) {
	var w *world
	var steps []string
	w = newWorld(t, func(c *playsim.Config) {
		c.Deliver = func(n *playsim.Notification) error {
			steps = append(steps, "begin")
			defer func() { steps = append(steps, "end") }()
			if s := w.sub(n.Token); !s.Acknowledged {
				return w.api.AcknowledgeSubscription(t.Context(), app, s.Items[0].ProductID, n.Token, playapi.AccountIDs{})
			}
			return nil
		}
	})
	w.order("pro:monthly", playsim.Replacing(w.order("basic:monthly"), playsim.WithoutProration))
	w.AdvanceTo(on(10))
	w.has("pro:monthly")
	same(w, steps, slices.Repeat([]string{"begin", "end"}, 3))
}

func TestTwoStoresAdvanceInStep(t *testing.T) {
	var dates []time.Time
	note := func(c *playsim.Config) {
		c.Deliver = func(n *playsim.Notification) error { dates = append(dates, n.Date); return nil }
	}
	w, other := newWorld(t, note), newWorld(t, note)
	w.buy("basic:monthly")
	other.buy("extra:weekly")
	w.AdvanceWith(other, on(62))
	same(w, len(dates), 12)
	same(w, slices.IsSortedFunc(dates, time.Time.Compare), true)
	other.Advance(time.Second)
	w.AdvanceWith(other, start)
	same(w, w.Now(), other.Now())
}
