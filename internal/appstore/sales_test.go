package appstore_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

const day = 24 * time.Hour

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

// story gives each event as its type, with its price, seats, percentage and credits where it has them.
func story(events []purchase.Event) (lines []string) {
	for _, ev := range events {
		line := string(ev.Type)
		if ev.Price != nil {
			line += fmt.Sprint(" $", *ev.Price)
		}
		if ev.Seats != nil {
			line += fmt.Sprint(" x", *ev.Seats)
		}
		if ev.RevocationPercentage != 0 {
			line += fmt.Sprint(" %", ev.RevocationPercentage)
		}
		if ev.Credits != nil {
			line += fmt.Sprintf(" %+d", ev.Credits["coins"])
		}
		lines = append(lines, line+";")
	}
	return lines
}

func TestAGroupKeepsTheSeatsThatStand(t *testing.T) {
	for _, shared := range []bool{false, true} {
		r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) {
			c.AddedSeatsShareLineItem = shared
			c.Products[2].VolumeFrom, c.Products[2].VolumePrice = 5, 7980
		}})
		ann := r.Apple.Account("ann")
		r.Buy("ann", rig.Premium, simulator.Seats(6))
		r.Apple.Advance(31 * day / 2)
		added := testenv.Must(ann.AddSeats(rig.Premium, 3))
		r.Claim("ann", r.Receipt("ann"))
		equal(t, "the price of the period", *r.Get("ann").Subscriptions[0].Price, 55920+added.Paid)
		testenv.Check(t, ann.RefundSeats(rig.Premium, 4))
		r.Claim("ann", r.Receipt("ann"))
		got := r.Get("ann")
		equal(t, "what is left", fmt.Sprint(got.Entitlements, *got.Subscriptions[0].Seats), "[premium pro] 5")
		equal(t, "the format", r.Items("ann", "V#p#")[0].Format, 2)

		// By now the period has left the summary.
		r.Apple.Advance(80 * day)
		testenv.Check(t, ann.ReverseRefund(added.ID))
		r.Claim("ann", r.Receipt("ann"))
		equal(t, "the timeline", story(r.Events("ann")), []string{
			"purchased $55920 x6; seats_added $11970 x9; refunded $11970 x6 %100000; refunded $7980 x5;",
			"renewed $47940 x5; renewed $47940 x5; renewed $47940 x5; refund_reversed $11970 x8;",
		})
		equal(t, "the transactions", len(testenv.Must(r.Ledger.History(t.Context(), r.PurchaseID(added))).Purchase.Transactions), 5)
	}
}

func TestOneAddedSeatIsNoCopyOfItsPeriod(t *testing.T) {
	for _, first := range []int{1, 5} {
		for _, receiptFirst := range []bool{false, true} {
			r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.AddedSeatsShareLineItem, c.Deliver = true, nil }})
			ann := r.Apple.Account("ann")
			deliver := func() {
				for _, n := range r.Apple.Notifications() {
					testenv.Check(t, r.Deliver(n))
				}
			}
			want := func(when string, seats int) {
				t.Helper()
				got := r.Get("ann")
				equal(t, fmt.Sprintf("from %d seats, with the receipt first %t, %s the answer", first, receiptFirst, when),
					fmt.Sprint(got.Entitlements, *got.Subscriptions[0].Seats), fmt.Sprint("[premium pro] ", seats))
			}
			bought := testenv.Must(ann.Buy(rig.Premium, simulator.Seats(first)))
			for range 2 {
				r.Apple.Advance(day)
				testenv.Must(ann.AddSeats(rig.Premium, 1))
			}
			if receiptFirst {
				r.Claim("ann", r.Receipt("ann"))
			}
			deliver()
			r.Claim("ann", r.Receipt("ann"))
			want("after two were added", first+2)
			r.Apple.Advance(day)
			testenv.Check(t, ann.RefundSeats(rig.Premium, 1))
			deliver()
			r.Claim("ann", r.Receipt("ann"))
			want("after one was refunded", first+1)
			r.Apple.Advance(day)
			testenv.Check(t, ann.Refund(bought.ID, simulator.OtherReason))
			deliver()
			r.Claim("ann", r.Receipt("ann"))
			equal(t, "the number of entitlements after a refund of all", len(r.Get("ann").Entitlements), 0)
		}
	}
}

func TestAPartRefundTakesItsShare(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.Products[rig.Coins].Credits["coins"] = 1_000_000 }})
	ann := r.Apple.Account("ann")
	three, one := r.Buy("ann", rig.Coins, simulator.Quantity(3)), r.Buy("ann", rig.Coins)
	testenv.Check(t, ann.RefundPart(three.ID, 33333), ann.RefundPart(one.ID, 40000))
	r.Claim("ann", r.Receipt("ann"))
	equal(t, "the balance", r.Get("ann").Balances[0].Amount, 2_600_000)
	testenv.Check(t, ann.ReverseRefund(three.ID), ann.Refund(three.ID, simulator.OtherReason))
	equal(t, "the timeline", story(r.Events("ann"))[2:], []string{
		"refunded $990 %33333 -1000000; refunded $396 %40000 -400000; refund_reversed $990 +1000000; refunded $2970 %100000 -3000000;",
	})
	equal(t, "the storefront", testenv.Must(r.Ledger.History(t.Context(), r.PurchaseID(one))).Purchase.Transactions[0].Storefront, "USA")
}

func TestAPartRefundOfSeveralPassesLeavesTheRest(t *testing.T) {
	months := func(n int) time.Time { return rig.Start.AddDate(0, n, 0) }
	ends := func(r *rig.Rig, user string) (last time.Time) {
		for _, s := range r.Get(user).Subscriptions {
			if end := s.CurrentPeriodEnd.Time(); s.State == status.StateActive && end.After(last) {
				last = end
			}
		}
		return last.UTC()
	}
	for name, c := range map[string]struct {
		quantity, share int
		at, want        time.Time
	}{
		"one of three":     {3, 33333, months(1), months(6)},
		"two of three":     {3, 66667, months(1), months(3)},
		"half of three":    {3, 50000, months(1), rig.Start.Add(months(9).Sub(rig.Start) / 2)},
		"more than remain": {3, 66667, months(4), time.Time{}},
		"half of one":      {1, 50000, months(1), time.Time{}},
	} {
		r := rig.New(t, rig.Options{})
		ann, bought := r.Apple.Account("ann"), r.Buy("ann", rig.Pass, simulator.Quantity(c.quantity))
		r.Apple.AdvanceTo(c.at)
		testenv.Check(t, ann.RefundPart(bought.ID, c.share))
		r.Claim("ann", r.Receipt("ann"))
		equal(t, name+": the end", ends(r, "ann"), c.want)
		equal(t, name+": access, here and in the simulator,", []bool{len(r.Get("ann").Entitlements) == 1, len(ann.Access()) == 1}, []bool{!c.want.IsZero(), !c.want.IsZero()})
		events := r.Events("ann")
		equal(t, name+": the event", story(events[1:2]), []string{fmt.Sprintf("refunded $%d %%%d;", status.ShareOf(*events[0].Price, int64(c.share)), c.share)})

		// The next pass starts where these end, and loses nothing to the refund.
		if next := r.Buy("ann", rig.Pass); c.want.IsZero() {
			c.want = next.Purchased.UTC()
		}
		equal(t, name+": the end of the next pass", ends(r, "ann"), c.want.AddDate(0, 3, 0))
	}

	for _, refundFirst := range []bool{false, true} {
		r := rig.New(t, rig.Options{})
		ann, bought := r.Apple.Account("ann"), r.Buy("ann", rig.Pass, simulator.Quantity(3))
		for _, refund := range []bool{refundFirst, !refundFirst} {
			if r.Apple.Advance(day); refund {
				testenv.Check(t, ann.RefundPart(bought.ID, 33333))
			} else {
				testenv.Check(t, r.Ledger.Transfer(t.Context(), r.Project, r.PurchaseID(bought), "bob", "a gift"))
			}
		}
		equal(t, fmt.Sprintf("with the refund first %t, the end after a move", refundFirst), ends(r, "bob"), months(6))
		r.Apple.Advance(day)
		testenv.Check(t, ann.ReverseRefund(bought.ID))
		equal(t, "the end after a reversal", ends(r, "bob"), months(9))
	}
}

func TestAmountsOutOfRangeAreRefused(t *testing.T) {
	r := rig.New(t, rig.Options{})
	now := storekit.DateOf(r.Now())
	for want, change := range map[string]func(*storekit.Transaction){
		"revocationPercentage of 100001": func(t *storekit.Transaction) { t.RevocationDate, t.RevocationPercentage = now, new(100001) },
		"revocationPercentage of -1":     func(t *storekit.Transaction) { t.RevocationDate, t.RevocationPercentage = now, new(-1) },
		"revokedSeatQuantity of 4":       func(t *storekit.Transaction) { t.MultiSeatInfo = &storekit.MultiSeat{RevokedSeatQuantity: 4} },
	} {
		payload := storekit.Transaction{TransactionID: "1", BundleID: rig.BundleID, ProductID: rig.Coins, Quantity: 3, PurchaseDate: now, SignedDate: now}
		change(&payload)
		if reply := r.Post("ann", testenv.Must(rig.Signer().Transaction(payload))); reply.Status != http.StatusBadRequest || !strings.Contains(reply.String(), want) {
			t.Errorf("%s was answered %s", want, reply)
		}
	}
}

func TestConsumptionRepliesSayWhatWasUsed(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.Consumption = &config.Consumption{RefundPreference: "grant_prorated"} }})
	ann := r.Apple.Account("ann")
	coins := r.Buy("ann", rig.Coins, simulator.Quantity(2))
	r.Buy("ann", rig.Monthly)
	testenv.Check(t, r.Ledger.SetConsent(t.Context(), r.Project, "ann", true))
	ask := func(transactionID string, version int, ending string) {
		t.Helper()
		testenv.Check(t, ann.RequestRefund(transactionID, ""))
		r.RunOutbox()
		all := r.Apple.Consumptions()
		if got := all[len(all)-1]; got.Version != version || !strings.HasSuffix(strings.TrimSpace(string(got.Body)), ending) {
			t.Errorf("Apple got %s at version %d, want one that ends %s", got.Body, got.Version, ending)
		}
	}
	spend := func(n int) {
		rig.Decode[struct{}](r, r.Admin("POST", "/customers/ann/spend", fmt.Sprintf(`{"amounts":{"coins":%d}}`, n), "Idempotency-Key", fmt.Sprint(n)), http.StatusOK)
	}
	spend(50)
	ask(coins.ID, 2, `"refundPreference":"GRANT_PRORATED","consumptionPercentage":25000}`)
	spend(150)
	ask(coins.ID, 2, `"DELIVERED","consumptionPercentage":100000}`)
	ask(testenv.Must(ann.Migrate(rig.Monthly)).ID, 1, `"refundPreference":1}`)
}

func TestEachAppHasItsOwnSettings(t *testing.T) {
	for _, format := range []simulator.Format{simulator.V2, simulator.V1Unified} {
		r := rig.New(t, rig.Options{
			Secrets:   map[string]string{"OTHER": "not the secret, and no key"},
			Simulator: func(c *simulator.Config) { c.Notifications = format },
			Project: func(p *config.Project) {
				p.Apps = map[string]config.App{rig.BundleID: {AppAppleID: 1234567890, SharedSecret: p.SharedSecret, AppStoreAPI: p.AppStoreAPI}}
				p.BundleIDs, p.AppAppleID, p.SharedSecret = []string{"com.example.first", rig.BundleID}, 111, "env:OTHER"
				p.AppStoreAPI = &config.AppStoreAPI{IssuerID: "other", KeyID: "OTHER", PrivateKey: "env:OTHER"}
			},
		})
		bought := r.Buy("ann", rig.Monthly)
		r.Apple.Advance(40 * day)
		equal(t, "after a renewal, the entitlements", r.Get("ann").Entitlements, []string{"pro"})
		for password, want := range map[string]int{rig.SharedSecret: 0, "not the secret, and no key": 21004} {
			body := fmt.Appendf(nil, `{"receipt-data":%q,"password":%q}`, r.Receipt("ann"), password)
			got := rig.Decode[struct{ Status int }](r, r.Do("POST", "/v1/itunes/"+rig.PublicKey+"/production/verifyReceipt", body), http.StatusOK)
			equal(t, "verifyReceipt's status", got.Status, want)
		}
		checked := rig.Decode[struct{ Way string }](r, r.Admin("POST", "/purchases/"+bought.ID+"/reverify", ""), http.StatusOK)
		equal(t, "the way of the check", checked.Way, "server_api")
	}
}

func TestOneAppsSecretCannotChangeAnothersPurchase(t *testing.T) {
	const second, secret = "com.example.second", "the second app's secret"
	r := rig.New(t, rig.Options{
		Secrets:   map[string]string{"SECOND": secret},
		Simulator: func(c *simulator.Config) { c.Notifications, c.Deliver = simulator.V1Unified, nil },
		Project: func(p *config.Project) {
			p.BundleIDs, p.Apps = append(p.BundleIDs, second), map[string]config.App{second: {SharedSecret: "env:SECOND"}}
		},
	})
	bought := r.Buy("ann", rig.Monthly)
	r.Apple.Advance(day)
	earlier := len(r.Apple.Notifications())
	testenv.Check(t, r.Apple.Account("ann").Refund(bought.ID, simulator.OtherReason))
	refund := r.Apple.Notifications()[earlier]
	var body map[string]json.RawMessage
	testenv.Check(t, json.Unmarshal(testenv.Must(refund.Body()), &body))
	for _, bundleID := range []string{rig.BundleID, second} {
		body["password"], body["bid"] = testenv.Must(json.Marshal(secret)), testenv.Must(json.Marshal(bundleID))
		reply := r.Do(http.MethodPost, "/v1/notifications/"+rig.PublicKey, testenv.Must(json.Marshal(body)))
		equal(t, "the answer for "+bundleID, reply.Code(), "AUTH_INVALID_SHARED_SECRET")
	}
	equal(t, "what ann has", r.Get("ann").Entitlements, []string{"pro"})
	testenv.Check(t, r.Deliver(refund))
	equal(t, "the number of entitlements after Apple's own", len(r.Get("ann").Entitlements), 0)
}

func TestMassExtensionAndAccountToken(t *testing.T) {
	r := rig.New(t, rig.Options{})
	bought := r.Buy("ann", rig.Monthly)
	type progress struct {
		ID        string `json:"request_id"`
		Complete  bool
		Succeeded int
	}
	extend := func(body string) rig.Reply { return r.Admin("POST", "/extensions", body, "Idempotency-Key", "outage") }
	first := rig.Decode[progress](r, extend(`{"product_id":"monthly","days":3}`), http.StatusAccepted)
	equal(t, "a repeat", rig.Decode[progress](r, extend(`{"product_id":"monthly","days":3}`), http.StatusAccepted), first)
	r.Apple.Advance(time.Hour)
	equal(t, "the result", rig.Decode[progress](r, r.Admin("GET", "/extensions/"+first.ID+"?product_id=monthly", ""), http.StatusOK), progress{first.ID, true, 1})
	equal(t, "the end", r.Get("ann").Subscriptions[0].CurrentPeriodEnd.Time(), bought.Expires.Add(3*day))
	equal(t, "another product's", r.Admin("GET", "/extensions/"+first.ID+"?product_id=yearly", "").Status, http.StatusNotFound)
	for _, body := range []string{`{"days":3}`, `{"product_id":"monthly","days":91}`, `{"product_id":"monthly","days":3,"storefronts":[]}`, `{"product_id":"monthly","days":3,"storefronts":["US"]}`} {
		equal(t, body, extend(body).Code(), "VALIDATION_ERROR")
	}

	const token = "0f5c1e7a-9b3d-4c6e-8a21-000000000001"
	path := "/purchases/" + bought.ID + "/app-account-token"
	equal(t, "no UUID", r.Admin("POST", path, `{"app_account_token":"ann"}`).Code(), "VALIDATION_ERROR")
	rig.Decode[struct{}](r, r.Admin("POST", path, `{"app_account_token":"`+strings.ToUpper(token)+`"}`), http.StatusOK)
	equal(t, "Apple's token", r.Apple.Account("ann").Transactions()[0].AppAccountToken, token)
	if !slices.Contains(r.Get("ann").Entitlements, "pro") {
		t.Error("setting a token took the purchase from its owner")
	}
}

func TestARefundOfAnUpgradedGroupIsNoReversal(t *testing.T) {
	r := rig.New(t, rig.Options{})
	ann := r.Apple.Account("ann")
	bought := r.Buy("ann", rig.Monthly, simulator.Seats(4))
	r.Apple.Advance(day)
	testenv.Check(t, ann.RefundSeats(rig.Monthly, 1))
	r.Apple.Advance(day)
	r.Buy("ann", rig.Premium)
	r.Apple.Advance(day)
	testenv.Check(t, ann.Refund(bought.ID, simulator.OtherReason))
	if timeline := fmt.Sprint(story(r.Events("ann"))); strings.Contains(timeline, "refund_reversed") {
		t.Error(timeline)
	}
}
