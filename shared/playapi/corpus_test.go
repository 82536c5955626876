package playapi_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
)

func recorded(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Corpus(t), "google-play", name+".json"))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestRecordedSubscriptions(t *testing.T) {
	at := func(text string) time.Time { return must(time.Parse(time.RFC3339, text)) }
	pounds := playapi.Money{Currency: "GBP", Micros: 11_990_000}
	for name, want := range map[string]*playapi.Subscription{
		"subscription-guardian-renewal-22": {Start: at("2023-09-26T15:11:54.434Z"), Region: "GB", Items: []playapi.Item{{
			ProductID: "guardian.subscription.month.meteredoffer", BasePlanID: "p1m", OfferID: "offer1month",
			Expiry: at("2025-09-26T15:10:44.4Z"), OrderID: "GPA.3300-0000-0000-00022..22", AutoRenew: true, RecurringPrice: pounds,
			PriceChange: &playapi.PriceChange{NewPrice: pounds, Mode: "OPT_OUT_PRICE_INCREASE", State: "APPLIED"},
		}}},
		"subscription-guardian-renewal-58": {Start: at("2020-10-17T11:29:43.457Z"), Region: "DE", Items: []playapi.Item{{
			ProductID: "com.guardian.subscription.monthly.10", BasePlanID: "p1m", OfferID: "freetrial",
			Expiry: at("2025-09-24T13:29:26.306Z"), OrderID: "GPA.3300-0000-0000-00058..58", AutoRenew: true,
			RecurringPrice: playapi.Money{Currency: "EUR", Micros: 6_990_000},
		}}},
	} {
		want.State, want.Acknowledged = playapi.StateActive, true
		same(t, must(newStandIn(t, answers(200, recorded(t, name))).Subscription(t.Context(), app, token)), want)
	}
}

func TestRecordedErrors(t *testing.T) {
	for name, c := range map[string]struct {
		status int
		reason string
		want   error
	}{
		"error-400-acknowledge-refunded": {400, "productNotOwnedByUser", playapi.ErrRefused},
		"error-400-already-acknowledged": {400, "invalidPurchaseState", playapi.ErrRefused},
		"error-401-permission-denied":    {401, "permissionDenied", playapi.ErrSetup},
	} {
		err := newStandIn(t, answers(c.status, recorded(t, name))).AcknowledgeProduct(t.Context(), app, "pro", token)
		only(t, err, c.want)
		if refusal, ok := errors.AsType[*playapi.Error](err); !ok || refusal.Reason != c.reason {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestRecordedNotifications(t *testing.T) {
	for name, want := range map[string]string{
		"test-1603916533722":   "TEST ",
		"type4-1603300807361":  "SUBSCRIPTION_PURCHASED week_premium",
		"type13-1603051412791": "SUBSCRIPTION_EXPIRED week_premium",
		"type13-1604002842332": "SUBSCRIPTION_EXPIRED month_premium",
	} {
		n := must(playapi.DecodePush([]byte(recorded(t, "notification-imdhemy-"+name))))
		same(t, n.Name()+" "+n.ProductID, want)
		same(t, n.PackageName, "com.twigano.fashion")
		same(t, strings.HasSuffix(name, fmt.Sprint("-", n.Time.UnixMilli())), true)
		if n.Kind == playapi.KindSubscription { // A real token passes the client's own checks.
			must(newStandIn(t, answers(200, active)).Subscription(t.Context(), n.PackageName, n.Token))
		}
	}
}

// The device's signed copy is never checked, since it outlives a refund. Its token is all that is needed.
func TestTheTokenOfARecordedSignedPurchaseReachesGoogleUnchanged(t *testing.T) {
	var file struct {
		Data string `json:"signed_data"`
	}
	var purchase struct{ PackageName, PurchaseToken string }
	must(0, json.Unmarshal([]byte(recorded(t, "signed-voltrue2-no-order-id")), &file))
	must(0, json.Unmarshal([]byte(file.Data), &purchase))
	s := newStandIn(t, func(w http.ResponseWriter, r *http.Request) {
		same(t, r.RequestURI, "/androidpublisher/v3/applications/"+purchase.PackageName+"/purchases/subscriptionsv2/tokens/"+purchase.PurchaseToken)
		answers(200, active)(w, r)
	})
	must(s.Subscription(t.Context(), purchase.PackageName, purchase.PurchaseToken))
}
