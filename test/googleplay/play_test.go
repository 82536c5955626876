// Package googleplay_test holds the Play client and the Play simulator against Google's own Go client and its description of the API.
package googleplay_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/oauth2/google"
	"google.golang.org/api/androidpublisher/v3"
	"google.golang.org/api/googleapi"
	"google.golang.org/api/option"

	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

const (
	app = "com.example.app"
	day = 24 * time.Hour
)

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// world is a simulator behind a server that checks every request and answer against the discovery document.
type world struct {
	*playsim.Store
	t      *testing.T
	ours   *playapi.Client
	google *androidpublisher.Service

	mu      sync.Mutex
	methods map[string]bool
	answers bytes.Buffer
}

func newWorld(t *testing.T) *world {
	t.Helper()
	store, err := playsim.New(playsim.Config{
		PackageName: app, Start: time.Date(2025, time.April, 1, 0, 0, 0, 0, time.UTC), Grace: 7 * day, TaxPercent: 10,
		Products: []playsim.Product{
			{ID: "basic:monthly", Kind: playsim.Subscription, Period: "P1M", Price: 2990, Offers: []playsim.Offer{
				{ID: "welcome", Tags: []string{"new"}, Trial: "P1W", IntroPrice: 990, IntroPeriods: 1},
			}},
			{ID: "pro:monthly", Kind: playsim.Subscription, Period: "P1M", Price: 9000},
			{ID: "pro:committed", Kind: playsim.Subscription, Period: "P1M", Price: 7000, Installments: 3},
			{ID: "extra:yearly", Kind: playsim.Subscription, Period: "P1Y", Price: 12000},
			{ID: "pass:month", Kind: playsim.Subscription, Period: "P1M", Price: 4000, Prepaid: true},
			{ID: "lifetime", Kind: playsim.NonConsumable, Price: 49990},
			{ID: "coins", Kind: playsim.Consumable, Price: 990},
		},
	})
	ok(t, err)
	w := &world{Store: store, t: t, methods: map[string]bool{}}
	server := httptest.NewServer(w.referee(loadDiscovery(t)))
	t.Cleanup(server.Close)
	urls := playsim.URLsAt(server.URL)
	key, err := store.ServiceAccountKey(urls.Token)
	ok(t, err)

	account, err := playapi.ParseServiceAccount(key)
	ok(t, err)
	w.ours, err = playapi.NewClient(playapi.Config{ServiceAccount: account, BaseURL: urls.API, TokenURL: urls.Token, RateScale: math.Inf(1)})
	ok(t, err)

	// With its own HTTP client, Google's library looks for no other credentials.
	signIn, err := google.JWTConfigFromJSON(key, androidpublisher.AndroidpublisherScope)
	ok(t, err)
	if signIn.TokenURL != urls.Token {
		t.Fatalf("the key's token URL is %s", signIn.TokenURL)
	}
	w.google, err = androidpublisher.NewService(t.Context(), option.WithEndpoint(urls.API+"/"), option.WithHTTPClient(signIn.Client(context.Background())))
	ok(t, err)
	return w
}

func (w *world) referee(d *discovery) http.HandlerFunc {
	return func(out http.ResponseWriter, r *http.Request) {
		w.mu.Lock()
		defer w.mu.Unlock()
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		answer := httptest.NewRecorder()
		w.Handler().ServeHTTP(answer, r)
		if r.URL.Path != "/token" {
			m, err := d.checkRequest(r, body)
			if err == nil && answer.Code/100 == 2 {
				w.methods[m.ID], err = true, d.checkBody(m.Response, answer.Body.Bytes(), true)
				w.answers.Write(answer.Body.Bytes())
			}
			if err != nil {
				w.t.Errorf("%s %s: %v", r.Method, r.URL, err)
			}
		}
		maps.Copy(out.Header(), answer.Header())
		out.WriteHeader(answer.Code)
		_, _ = out.Write(answer.Body.Bytes())
	}
}

// buy acknowledges through our client, unless the purchase is pending.
func (w *world) buy(account, product string, options ...playsim.Option) string {
	w.t.Helper()
	p, err := w.Account(account).Buy(product, options...)
	ok(w.t, err)
	w.compare(account)
	switch id, _, _ := strings.Cut(product, ":"); {
	case p.State == playsim.Pending:
	case p.Items[0].Kind == playsim.Subscription:
		ok(w.t, w.ours.AcknowledgeSubscription(w.t.Context(), app, id, p.Token, playapi.AccountIDs{}))
	case p.Items[0].Kind == playsim.Consumable:
		ok(w.t, w.ours.ConsumeProduct(w.t.Context(), app, id, p.Token))
	default:
		ok(w.t, w.ours.AcknowledgeProduct(w.t.Context(), app, id, p.Token))
	}
	return p.Token
}

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.RFC3339)
}

// compare reads all that some accounts have with both clients, and holds that against the simulator's record.
func (w *world) compare(accounts ...string) {
	t := w.t
	for _, name := range accounts {
		for _, p := range w.Account(name).Purchases() {
			if p.Items[0].Kind == playsim.Subscription {
				w.compareSubscription(p)
				continue
			}
			theirs, err := w.google.Purchases.Productsv2.Getproductpurchasev2(app, p.Token).Do()
			ok(t, err)
			ours, err := w.ours.ProductPurchase(t.Context(), app, p.Token)
			ok(t, err)
			same(t, theirs.PurchaseStateContext.PurchaseState, string(ours.State))
			for i, item := range p.Items {
				left := item.Quantity - item.Refunded
				same(t, []int{int(theirs.ProductLineItem[i].ProductOfferDetails.RefundableQuantity), ours.Items[i].RefundableQuantity}, []int{left, left})
			}
		}
		for _, o := range w.Account(name).Orders() {
			theirs, err := w.google.Orders.Get(app, o.ID).Do()
			ok(t, err)
			ours, err := w.ours.Orders(t.Context(), app, []string{o.ID})
			ok(t, err)
			same(t, []int64{theirs.Total.Units*1000 + theirs.Total.Nanos/1e6, ours[0].Total.Micros / 1000}, []int64{o.Charged, o.Charged})
		}
	}
}

func (w *world) compareSubscription(p playsim.Purchase) {
	t := w.t
	theirs, err := w.google.Purchases.Subscriptionsv2.Get(app, p.Token).Do()
	ours, ourErr := w.ours.Subscription(t.Context(), app, p.Token)
	if refusal, is := errors.AsType[*googleapi.Error](err); is && errors.Is(ourErr, playapi.ErrGone) {
		same(t, refusal.Errors[0].Reason, "subscriptionNoLongerAvailable")
		return
	}
	ok(t, errors.Join(err, ourErr))
	same(t, theirs.SubscriptionState, "SUBSCRIPTION_STATE_"+string(ours.State))
	same(t, []string{theirs.LinkedPurchaseToken, ours.LinkedToken}, []string{p.LinkedToken, p.LinkedToken})
	for i, item := range p.Items {
		want, line, own := []string{item.ProductID, stamp(item.Expires), item.OrderID}, theirs.LineItems[i], ours.Items[i]
		same(t, []string{line.ProductId + ":" + line.OfferDetails.BasePlanId, line.ExpiryTime, line.LatestSuccessfulOrderId}, want)
		same(t, []string{own.ProductID + ":" + own.BasePlanID, stamp(own.Expiry), own.OrderID}, want)
	}
}

func TestEveryCallAndEveryStateIsValid(t *testing.T) {
	w, ctx := newWorld(t), t.Context()
	w.buy("offer", "basic:monthly", playsim.WithOffer("welcome"), playsim.AccountID("u1"), playsim.ProfileID("p1"))
	w.buy("failing", "basic:monthly", playsim.With("extra:yearly"))
	w.Account("failing").FailBilling()
	ok(t, w.Account("pausing").Pause(w.buy("pausing", "basic:monthly"), "P2W"))
	ok(t, w.ours.CancelSubscription(ctx, app, w.buy("committed", "pro:committed"), playapi.StopRenewals))
	ok(t, w.ours.CancelSubscription(ctx, app, w.buy("lapsing", "basic:monthly", playsim.AccountID("u2")), playapi.StopPayments))
	w.buy("prepaid", "pass:month")
	w.buy("prepaid", "pass:month")
	w.buy("pending", "pro:monthly", playsim.PayLater())
	w.buy("pending", "lifetime", playsim.With("coins"), playsim.PayLater())
	w.Account("tester").SetTester(true)
	w.buy("tester", "pro:monthly")
	w.buy("tester", "lifetime", playsim.AccountID("u3"))
	ok(t, w.Account("refunds").RefundQuantity(w.buy("refunds", "coins", playsim.Quantity(3)), 1))
	w.buy("refunds", "lifetime")
	ok(t, w.ours.RefundOrder(ctx, app, w.Account("refunds").Orders()[1].ID, true))
	for _, r := range []playapi.Revocation{{Full: true}, {Prorated: true}, {ProductID: "pro"}} {
		ok(t, w.ours.RevokeSubscription(ctx, app, w.buy("refunds", "pro:monthly"), r))
	}
	token := w.buy("changing", "basic:monthly", playsim.With("extra:yearly"))
	token = w.buy("changing", "pro:monthly", playsim.Replacing(token, playsim.ChargeProratedPrice))
	token = w.buy("changing", "basic:monthly", playsim.Replacing(token, playsim.Deferred))
	s, err := w.ours.Subscription(ctx, app, token)
	ok(t, err)
	for _, dryRun := range []bool{true, false} {
		_, err = w.ours.DeferSubscription(ctx, app, token, playapi.Deferral{ETag: s.ETag, Duration: day, ValidateOnly: dryRun})
		ok(t, err)
	}
	voids := 0
	for _, err := range w.ours.VoidedPurchases(ctx, app, w.Now().Add(-day), w.Now()) {
		ok(t, err)
		voids++
	}
	same(t, voids, 5)

	for _, days := range []time.Duration{0, 8, 25, 7, 60} {
		w.Advance(days * day)
		w.compare("offer", "failing", "pausing", "committed", "lapsing", "prepaid", "pending", "tester", "refunds", "changing")
	}
	again, err := w.Account("lapsing").Buy("basic:monthly", playsim.OutsideApp())
	ok(t, err)
	w.compare("lapsing")
	ok(t, w.ours.AcknowledgeSubscription(ctx, app, "basic", again.Token, playapi.AccountIDs{Account: "u2", Profile: "p2"}))
	_, err = w.ours.Order(ctx, app, again.Items[0].OrderID)
	ok(t, err)

	same(t, len(w.methods), 12)
	for _, want := range strings.Fields(`inGracePeriodStateContext onHoldStateContext pausedStateContext outOfAppPurchaseContext
		userInitiatedCancellation systemInitiatedCancellation developerInitiatedCancellation replacementCancellation
		SUBSCRIPTION_STATE_PENDING SUBSCRIPTION_STATE_PENDING_PURCHASE_CANCELED SUBSCRIPTION_STATE_CANCELED testPurchase testPurchaseContext
		freeTrial introductoryPrice prorationPeriod pendingCancellation allowExtendAfterTime deferredItemReplacement deferredItemRemoval
		itemReplacement partialRefundEvents refundEvent voidedQuantity`) {
		if !strings.Contains(w.answers.String(), `"`+want+`"`) {
			t.Errorf("no answer had %s, so it was not checked", want)
		}
	}
}

func TestGooglesClientChangesPurchases(t *testing.T) {
	w := newWorld(t)
	ann, purchases := w.Account("ann"), w.google.Purchases
	pro, err := ann.Buy("pro:monthly")
	ok(t, err)
	coins, err := ann.Buy("coins", playsim.Quantity(2))
	ok(t, err)
	ok(t, purchases.Subscriptions.Acknowledge(app, "pro", pro.Token, &androidpublisher.SubscriptionPurchasesAcknowledgeRequest{}).Do())
	ok(t, purchases.Products.Acknowledge(app, "coins", coins.Token, &androidpublisher.ProductPurchasesAcknowledgeRequest{}).Do())
	ok(t, purchases.Products.Consume(app, "coins", coins.Token).Do())
	w.Advance(4 * day)

	s, err := purchases.Subscriptionsv2.Get(app, pro.Token).Do()
	ok(t, err)
	deferred, err := purchases.Subscriptionsv2.Defer(app, pro.Token, &androidpublisher.DeferSubscriptionPurchaseRequest{
		DeferralContext: &androidpublisher.DeferralContext{Etag: s.Etag, DeferDuration: "86400s"},
	}).Do()
	ok(t, err)
	same(t, deferred.ItemExpiryTimeDetails[0].ExpiryTime, "2025-05-02T00:00:00Z")
	_, err = purchases.Subscriptionsv2.Cancel(app, pro.Token, &androidpublisher.CancelSubscriptionPurchaseRequest{
		CancellationContext: &androidpublisher.CancellationContext{CancellationType: "USER_REQUESTED_STOP_RENEWALS"},
	}).Do()
	ok(t, err)
	same(t, ann.Purchases()[0].State, playsim.Canceled)
	_, err = purchases.Subscriptionsv2.Revoke(app, pro.Token, &androidpublisher.RevokeSubscriptionPurchaseRequest{
		RevocationContext: &androidpublisher.RevocationContext{FullRefund: &androidpublisher.RevocationContextFullRefund{}},
	}).Do()
	ok(t, err)
	ok(t, w.google.Orders.Refund(app, coins.Items[0].OrderID).Revoke(true).Do())
	same(t, len(ann.Access())+ann.Units("coins"), 0)

	oneTimeOnly, err := purchases.Voidedpurchases.List(app).Do()
	ok(t, err)
	same(t, len(oneTimeOnly.VoidedPurchases), 1)
	first, err := purchases.Voidedpurchases.List(app).Type(1).MaxResults(1).Do()
	ok(t, err)
	second, err := purchases.Voidedpurchases.List(app).Type(1).Token(first.TokenPagination.NextPageToken).Do()
	ok(t, err)
	same(t, []string{first.VoidedPurchases[0].PurchaseToken, second.VoidedPurchases[0].PurchaseToken}, []string{pro.Token, coins.Token})
	orders, err := w.google.Orders.Batchget(app).OrderIds(pro.Items[0].OrderID, coins.Items[0].OrderID).Do()
	ok(t, err)
	same(t, []string{orders.Orders[0].State, orders.Orders[1].State}, []string{"REFUNDED", "REFUNDED"})
}
