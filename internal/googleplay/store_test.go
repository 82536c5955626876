package googleplay_test

import (
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func TestGooglesRealAnswersAndNotificationsAreRead(t *testing.T) {
	s := newShop(t, undelivered)
	s.Env.Now = func() time.Time { return time.Date(2025, 9, 1, 0, 0, 0, 0, time.UTC) }
	s.Google.Inject(playsim.Fault{Endpoint: playsim.GetSubscription, Body: sentByGoogle(t, "subscription-guardian-renewal-22")})
	s.answered(s.PostToken("ann", "a-real-token"), http.StatusCreated, `"product_id":"guardian.subscription.month.meteredoffer:p1m"`)
	if got := s.Get("ann").Subscriptions[0]; got.Status != "active" || !got.AutoRenewEnabled || got.CurrentPeriodEnd.Time().Format(time.DateTime) != "2025-09-26 15:10:44" {
		t.Errorf("%+v", got)
	}

	s.Project.GooglePlay.PackageNames = []string{"com.twigano.fashion"}
	files := testenv.Must(filepath.Glob(filepath.Join(testenv.Corpus(t), "google-play", "notification-*")))
	for _, file := range files {
		s.answered(s.pushAs(playsim.PushClaims{}, []byte(sentByGoogle(t, strings.TrimSuffix(filepath.Base(file), ".json")))), http.StatusOK, "")
	}
	for _, want := range []string{"SUBSCRIPTION_PURCHASED", "SUBSCRIPTION_EXPIRED", "TEST"} {
		if !strings.Contains(s.Log(), want) {
			t.Errorf("no %s among %d files:\n%s", want, len(files), s.Log())
		}
	}
}

func TestAnOrderThatCannotBeReadHoldsUpNothing(t *testing.T) {
	s := newShop(t)
	for _, endpoint := range []playsim.Endpoint{playsim.GetOrder, playsim.BatchGetOrders} {
		s.Google.Inject(playsim.Fault{Endpoint: endpoint, Status: 403})
	}
	s.BuyOnPlay("ann", rig.PlayMonthly)
	s.wants("ann", "pro")
	s.Google.ClearFaults()
	s.Advance(time.Hour)
	s.check()
	id := schema.PurchaseID{Project: s.Project.ID, Realm: s.Realm, OriginalID: s.Get("ann").Subscriptions[0].OriginalTransactionID}
	if got := testenv.Must(s.Ledger.History(t.Context(), id)).Purchase.Transactions[0].Price; got.Milliunits != 4990 || got.Currency != "USD" {
		t.Errorf("the price is %+v", got)
	}
}

func TestAcknowledgingCanBeLeftToAnotherSystem(t *testing.T) {
	s := newShop(t)
	s.Project.GooglePlay.Acknowledge = new(false)
	s.acknowledged(s.BuyOnPlay("ann", rig.Coins), false)
	s.wants("ann", "100")
}

func TestAPassIsConsumedOnlyWhenAnAccountHasIt(t *testing.T) {
	s := newShop(t, func(c *playsim.Config) {
		c.Products = append(c.Products, playsim.Product{ID: rig.Pass, Kind: playsim.Consumable, Price: 990})
	})
	bought := s.buy(rig.Pass)
	s.answered(s.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, []byte(`{"user_id":"phone","anonymous":true,"purchase_token":"`+bought.Token+`"}`)), http.StatusCreated, "season")
	if s.acknowledged(bought, true); s.now(bought).Items[0].Consumed {
		t.Fatal("a reinstall could not restore it")
	}
	s.post("ann", bought)
	s.RunOutbox()
	s.BuyOnPlay("ann", rig.Pass)
	s.Advance(150 * day)
	s.wants("ann", "season")
}

func TestATokenIsConsumedOnlyIfAllItsProductsMayBe(t *testing.T) {
	for other, want := range map[string]bool{rig.Lifetime: false, rig.Pass: true} {
		s := newShop(t, func(c *playsim.Config) {
			c.Products = append(c.Products, playsim.Product{ID: rig.Pass, Kind: playsim.Consumable, Price: 990})
		})
		bought := s.buy(rig.Coins, playsim.With(other))
		consumed := func(want bool) {
			t.Helper()
			s.acknowledged(bought, true)
			if items := s.now(bought).Items; items[0].Consumed != want || items[1].Consumed != want {
				t.Errorf("with %s, whether they are consumed should be %t: %+v", other, want, items)
			}
		}
		s.answered(s.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, []byte(`{"user_id":"phone","anonymous":true,"purchase_token":"`+bought.Token+`"}`)), http.StatusCreated, "")
		consumed(false)
		s.post("ann", bought)
		consumed(want)
	}
}

func TestARepairFindsTheTokenOfALostPurchase(t *testing.T) {
	s := newShop(t, undelivered)
	s.BuyOnPlay("ann", rig.PlayMonthly)
	s.DamageItem(schema.PurchaseID{Project: s.Project.ID, Realm: s.Realm, OriginalID: s.Get("ann").Subscriptions[0].OriginalTransactionID}.Head(), "{")
	testenv.Must(s.Ledger.Repair(t.Context(), s.Env.Table.(storage.Scanner), s.Env.Config.Projects, ledger.RepairOptions{}))
	for range 3 {
		s.check()
		s.Advance(20 * day)
	}
	s.check()
	s.wants("ann", "pro")
}

// The released commit refuses an item of a later format, so it cannot take one of Google's for Apple's.
// It reaches a period only through the head.
func TestEveryItemThatTellsOfGooglePlayIsFormat2AndOneHasTheToken(t *testing.T) {
	s := newShop(t)
	s.Project.Webhooks = []config.Webhook{{ID: "backend"}}
	plan := s.buy(rig.PlayMonthly)
	s.post("ann", plan)
	s.post("ann", s.buy(rig.Coins, playsim.Quantity(2)))
	s.post("ann", s.buy(rig.Lifetime, playsim.PayLater()))
	testenv.Check(t, s.ann.Acknowledge(plan.Token))
	s.Advance(100 * day)
	items, tokens := 0, 0
	testenv.Check(t, s.Env.Table.(storage.Scanner).Scan(t.Context(), func(item storage.Item) error {
		if data := string(item.Data); strings.Contains(data, purchase.PlayStore) || strings.Contains(data, "GPA.") && !strings.HasPrefix(item.Sort, schema.PeriodPrefix) {
			if items++; item.Format != 2 {
				t.Errorf("%s %s is in format %d: %s", item.Partition, item.Sort, item.Format, data)
			}
		}
		tokens += strings.Count(item.Partition+item.Sort+string(item.Data), plan.Token)
		return nil
	}))
	if items < 10 || tokens != 1 || strings.Contains(s.Log(), plan.Token[:20]) {
		t.Errorf("%d items, %d copies of the token, and the log:\n%s", items, tokens, s.Log())
	}
}

func TestBudgets(t *testing.T) {
	proxy := dynamotest.New(t).Proxy(t)
	r := rig.New(t, rig.Options{Table: proxy.Store, Google: func(*playsim.Config) {}})
	s := shop{r, r.Google.Account("ann")}
	bought := s.BuyOnPlay("ann", rig.PlayMonthly)
	s.Project.Webhooks = []config.Webhook{{ID: "backend"}}
	s.Buy("ann", rig.Lifetime)
	s.Advance(70 * day)
	cost := func(do func()) dynamotest.Calls {
		proxy.Take()
		do()
		return proxy.Take()
	}
	// One read more than for the App Store: Google's answer is understood only beside what is stored.
	if calls := cost(func() { s.Advance(30 * day) }); len(calls) > 4 || calls.WriteUnits() > 16 || calls.WriteUnits() == 0 {
		t.Errorf("a renewal made %v, for %v write units", calls.Actions(), calls.WriteUnits())
	}
	tell := func() {
		s.Advance(time.Minute)
		s.post("ann", bought)
		testenv.Check(t, s.Push(s.latest()))
	}
	tell()
	if calls := cost(tell); calls.WriteUnits() != 0 {
		t.Errorf("repeats made %v", calls.Actions())
	}
	if calls := cost(func() { s.wants("ann", "pro themes") }); len(calls) != 1 || calls.ReadUnits() != 1 {
		t.Errorf("a query over both stores made %+v", calls)
	}
}

func TestRefundingSomeOfSeveralPassesTakesTheirTime(t *testing.T) {
	s := newShop(t, func(c *playsim.Config) {
		c.Products = append(c.Products, playsim.Product{ID: rig.Pass, Kind: playsim.Consumable, Price: 990})
	})
	oneEnds := s.Project.Products[rig.Pass].Duration.After(s.Now())
	testenv.Check(t, s.ann.RefundQuantity(s.BuyOnPlay("ann", rig.Pass, playsim.Quantity(3)).Token, 2))
	s.Advance(oneEnds.Sub(s.Now()) - time.Second)
	s.wants("ann", "season")
	s.Advance(time.Second)
	s.wants("ann", "")
}

func TestAHoldAfterALongPauseIsBillingRetry(t *testing.T) {
	s := newShop(t)
	testenv.Check(t, s.ann.Pause(s.BuyOnPlay("ann", rig.PlayMonthly).Token, "P3M"))
	s.Advance(40 * day)
	s.ann.FailBilling()
	s.Advance(85 * day)
	if got := s.Get("ann").Subscriptions[0]; got.State != "billing_retry" {
		t.Errorf("%+v", got)
	}
}

func TestAPlanThatGainedAnAddOnGoesOnRenewing(t *testing.T) {
	s := newShop(t)
	plan := s.BuyOnPlay("ann", rig.PlayMonthly)
	s.Advance(10 * day)
	s.BuyOnPlay("ann", rig.PlayMonthly, playsim.Replacing(plan.Token, playsim.KeepExisting), playsim.With(rig.PlayAddOn))
	before := len(s.Events("ann"))
	s.Advance(25 * day)
	var told []purchase.EventType
	for _, ev := range s.Events("ann")[before:] {
		if ev.ProductID == rig.PlayMonthly {
			told = append(told, ev.Type)
		}
	}
	if !slices.Equal(told, []purchase.EventType{purchase.Renewed}) {
		t.Errorf("the renewal was told as %v", told)
	}
}
