package reverify_test

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// row is one transaction in a version 1 body.
type row map[string]string

func millis(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }

func (r row) with(pairs ...string) row {
	r = maps.Clone(r)
	for pair := range slices.Chunk(pairs, 2) {
		r[pair[0]] = pair[1]
	}
	return r
}

// rowOf is what Apple would say of a transaction.
func (f fixture) rowOf(t simulator.Transaction) row {
	stored := testenv.Must(f.Ledger.History(f.T.Context(), f.PurchaseID(t))).Purchase.Find(t.ID)
	r := row{
		"transaction_id": t.ID, "original_transaction_id": t.OriginalTransactionID, "product_id": stored.ProductID,
		"purchase_date_ms": millis(stored.Start.Time()), "quantity": "1",
	}
	if stored.Expires != 0 {
		r["expires_date_ms"], r["web_order_line_item_id"] = millis(stored.Expires.Time()), t.WebOrderLineItemID
	}
	return r
}

func (f fixture) madeUp(id, product string) row {
	return row{"transaction_id": id, "original_transaction_id": id, "product_id": product, "purchase_date_ms": millis(f.Apple.Now())}
}

// forge sends a body as anyone with the shared secret could, dated now.
func (f fixture) forge(receipt string, rows ...row) {
	f.T.Helper()
	f.forgeFor(rig.BundleID, receipt, rows...)
}

func (f fixture) forgeFor(app, receipt string, rows ...row) {
	f.T.Helper()
	f.Apple.Advance(time.Minute)
	reply := f.Do(http.MethodPost, "/v1/notifications/"+rig.PublicKey, fmt.Appendf(nil,
		`{"notification_type":"DID_RENEW","password":%q,"bid":%q,"environment":"PROD","auto_renew_status_change_date_ms":%q,
		"unified_receipt":{"environment":"Production","latest_receipt":%q,"latest_receipt_info":%s}}`,
		rig.SharedSecret, app, millis(f.Apple.Now()), receipt, schema.Encode(rows)))
	equal(f.T.(*testing.T), "answer to the forged body", reply.Status, http.StatusOK)
}

// runFor runs the job at each step of a stretch of time.
func (f fixture) runFor(length, step time.Duration) {
	f.T.Helper()
	for range length / step {
		f.Apple.Advance(step)
		f.run()
	}
}

func (f fixture) coins(user string) (sum int64) {
	for _, e := range f.Events(user) {
		sum += e.Credits["coins"]
	}
	var held int64
	for _, balance := range testenv.Must(customer.Load(f.T.Context(), f.Env.Table, f.Project, user)).Balances {
		held += balance.Amounts["coins"]
	}
	equal(f.T.(*testing.T), "the balance, against its events", held, sum)
	return sum
}

const forger = "7e3fb20b-4cdb-47cc-936d-99d65f608138"

func TestAForgedChangeToAYearlyPlanIsUndone(t *testing.T) {
	short := func(f fixture, sold row) row {
		return sold.with("transaction_id", "77", "web_order_line_item_id", "78", "product_id", rig.Monthly,
			"purchase_date_ms", millis(f.Apple.Now()), "expires_date_ms", millis(f.Apple.Now().Add(time.Second)))
	}
	for name, forged := range map[string]func(fixture, row) []row{
		"short period": func(f fixture, sold row) []row { return []row{short(f, sold)} },
		"periods that push the sold one into history": func(f fixture, sold row) (rows []row) {
			for i := range 30 {
				start := f.Apple.Now().Add(time.Duration(i-30) * time.Hour)
				rows = append(rows, short(f, sold).with("transaction_id", strconv.Itoa(77+i), "web_order_line_item_id", strconv.Itoa(177+i),
					"purchase_date_ms", millis(start), "expires_date_ms", millis(start.Add(time.Hour))))
			}
			return rows
		},
		"upgrade flag":  func(_ fixture, sold row) []row { return []row{sold.with("is_upgraded", "true")} },
		"earlier start": func(_ fixture, sold row) []row { return []row{sold.with("purchase_date_ms", "1000000000000")} },
		"later end":     func(_ fixture, sold row) []row { return []row{sold.with("expires_date_ms", "4000000000000")} },
		"better plan":   func(_ fixture, sold row) []row { return []row{sold.with("product_id", rig.Premium)} },
		"trial":         func(_ fixture, sold row) []row { return []row{sold.with("is_trial_period", "true")} },
	} {
		for way, project := range ways {
			t.Run(name+"/"+string(way), func(t *testing.T) {
				f := setUp(t, rig.Options{Project: project})
				bought := f.buy(rig.Yearly)
				f.runFor(10*day, 10*day)
				periods := func() string {
					var text string
					for _, p := range status.Periods(testenv.Must(f.Ledger.History(t.Context(), f.PurchaseID(bought))).Purchase, nil) {
						text += fmt.Sprintln(p.Transaction.IDs, p.Transaction.ProductID, p.Transaction.PeriodType, p.From, p.End())
					}
					return text
				}
				before := periods()
				f.forge("", forged(f, f.rowOf(bought))...)
				f.runFor(time.Minute, time.Minute)
				f.wantAccess("ann", "pro")
				equal(t, "periods", periods(), before)
				equal(t, "purchases with the made-up id", len(testenv.Must(f.Ledger.Find(t.Context(), f.Project, "77"))), 0)
				equal(t, "told", f.events("ann", purchase.Corrected) > 0, true)
				equal(t, "still in doubt", f.head(bought).InDoubt(), false)
			})
		}
	}
}

func TestAForgedPurchaseIsRemoved(t *testing.T) {
	for way, project := range ways {
		t.Run(string(way), func(t *testing.T) {
			f := setUp(t, rig.Options{Project: project})
			f.buy(rig.Monthly)
			f.forge(f.Receipt("ann"), f.madeUp("41", rig.Lifetime).with("app_account_token", forger),
				f.madeUp("42", rig.Yearly).with("app_account_token", forger, "expires_date_ms", "4000000000000"))
			f.wantAccess(forger, "pro", "themes")
			f.runFor(2*time.Hour, 20*time.Minute)
			f.wantAccess(forger)
			f.wantAccess("ann", "pro")
			equal(t, "records", len(f.Get(forger).Subscriptions), 0)
			equal(t, "events", f.events(forger, purchase.Corrected), 2)
			equal(t, "stored", len(testenv.Must(f.Ledger.Find(t.Context(), f.Project, "42"))), 0)
		})
	}
}

func TestForgedCoinsAreTakenBack(t *testing.T) {
	f := setUp(t, rig.Options{})
	sold := f.Buy(forger, rig.Coins)
	unposted := testenv.Must(f.Apple.Account(forger).Buy(rig.Coins, simulator.AppAccountToken(forger)))
	posted := testenv.Must(f.Apple.Account(forger).Buy(rig.Coins, simulator.AppAccountToken(forger)))
	million := func(id string) row {
		return f.madeUp(id, rig.Coins).with("app_account_token", forger, "quantity", "1000000")
	}
	f.forge("", million("41"), million(unposted.ID), million(posted.ID), million("43").with("original_transaction_id", sold.ID))
	equal(t, "forged coins were credited", f.coins(forger) > 1e8, true)
	f.Apple.Advance(time.Minute)
	f.Claim(forger, f.JWS(forger, posted.ID))
	f.runFor(2*time.Hour, 20*time.Minute)
	equal(t, "coins", f.coins(forger), 300)
}

func TestAForgedTokenKeepsNothing(t *testing.T) {
	f := setUp(t, rig.Options{})
	const buyer = "11111111-2222-4333-8444-555555555555"
	owned := f.Buy(buyer, rig.Yearly, simulator.AppAccountToken(buyer))
	f.Claim(forger, f.Receipt(forger))
	f.Buy(forger, rig.Free)
	unposted := testenv.Must(f.Apple.Account(buyer).Buy(rig.Lifetime, simulator.AppAccountToken(buyer)))
	f.runFor(day, day)
	f.forge("", f.madeUp(unposted.ID, rig.Lifetime).with("app_account_token", forger),
		f.rowOf(owned).with("transaction_id", "77", "web_order_line_item_id", "78", "purchase_date_ms", millis(f.Apple.Now()), "app_account_token", forger))
	f.wantAccess(buyer, "pro")
	f.runFor(time.Minute, time.Minute)
	f.wantAccess(buyer, "pro", "themes")
	f.wantAccess(forger, "reader")
	equal(t, "events", f.events(forger, purchase.Corrected), 1)
}

func TestWhatAppleSoldOutlivesItsSilence(t *testing.T) {
	v1 := func(c *simulator.Config) { c.Notifications = simulator.V1Unified }
	t.Run("a finished consumable", func(t *testing.T) {
		f := setUp(t, rig.Options{Project: noKey})
		testenv.Must(f.Apple.Account("ann").Buy(rig.Monthly))
		coins := testenv.Must(f.Apple.Account("ann").Buy(rig.Coins))
		f.ok(f.Apple.Account("ann").Finish(coins.ID))
		f.forge(f.Receipt("ann"), f.madeUp(coins.ID, rig.Coins).with("app_account_token", forger))
		f.runFor(20*day, day)
		equal(t, "coins", f.coins(forger), 100)
	})
	t.Run("a sale that Apple lists late", func(t *testing.T) {
		f := setUp(t, rig.Options{Simulator: v1})
		testenv.Must(f.Apple.Account("ann").Buy(rig.Monthly, simulator.AppAccountToken(forger)))
		f.Apple.Inject(simulator.Fault{Code: 4040010})
		f.runFor(30*time.Minute, 5*time.Minute)
		f.wantAccess(forger, "pro")
		f.Apple.ClearFaults()
		f.runFor(70*day, day)
		f.wantAccess(forger, "pro")
		equal(t, "corrections", f.events(forger, purchase.Corrected), 0)
	})
	t.Run("a posted purchase that Apple forgets", func(t *testing.T) {
		f := setUp(t, rig.Options{})
		f.forge("", f.rowOf(f.buy(rig.Lifetime)))
		f.Apple.Inject(simulator.Fault{Code: 4040010})
		f.runFor(3*day, 6*time.Hour)
		f.wantAccess("ann", "themes")
	})
}

func TestAForgedRefundCannotReplaceTheReceipt(t *testing.T) {
	for _, style := range []string{"app receipt", "iOS 6"} {
		t.Run(style, func(t *testing.T) {
			f := setUp(t, rig.Options{Project: noKey})
			bought, other := f.buy(rig.Yearly), testenv.Must(f.Apple.Account("bob").Buy(rig.Monthly))
			f.runFor(day, day)
			receipt := f.Receipt("bob")
			if style == "iOS 6" {
				receipt = testenv.Must(f.Apple.Account("bob").LegacyReceipt(other.ID))
			}
			f.forge(receipt, f.rowOf(bought).with("cancellation_date_ms", millis(f.Apple.Now())))
			f.wantAccess("ann")
			f.runFor(time.Minute, time.Minute)
			f.wantAccess("ann", "pro")
		})
	}
}

func TestAForgedPurchaseCannotPassForOneThatAppleLeavesOut(t *testing.T) {
	f := setUp(t, rig.Options{Project: noKey})
	f.Project.Products[rig.Yearly] = status.Product{
		Entitlements: []string{"pro"}, Kind: status.AutoRenewable, Duration: testenv.Must(status.ParseDuration("P1Y")),
	}
	f.buy(rig.Monthly)
	f.forge(f.Receipt("ann"), f.madeUp("41", rig.Lifetime).with("app_account_token", forger, "cancellation_date_ms", "4000000000000"),
		f.madeUp("42", rig.Yearly).with("app_account_token", forger))
	f.wantAccess(forger, "pro", "themes")
	f.runFor(2*time.Hour, 20*time.Minute)
	f.wantAccess(forger)
}

func TestAForgedRefundCannotHideAPurchaseInAnotherApp(t *testing.T) {
	const otherApp = "com.example.watch"
	for way, project := range ways {
		for _, postedFirst := range []bool{true, false} {
			t.Run(fmt.Sprint(way, "/", postedFirst), func(t *testing.T) {
				f := setUp(t, rig.Options{Project: project})
				f.Project.BundleIDs = append(f.Project.BundleIDs, otherApp)
				bought := testenv.Must(f.Apple.Account("ann").Buy(rig.Lifetime))
				receipt := f.Receipt("ann")
				if postedFirst {
					f.Claim("ann", receipt)
				}
				f.forgeFor(otherApp, "", f.madeUp(bought.ID, rig.Lifetime).with("cancellation_date_ms", millis(f.Apple.Now())))
				if !postedFirst {
					f.Claim("ann", receipt)
				}
				f.wantAccess("ann")
				f.runFor(time.Hour, 20*time.Minute)
				f.wantAccess("ann", "themes")
			})
		}
	}
}

func TestADateIn1969IsWrittenSoThatItCanBeRead(t *testing.T) {
	f := setUp(t, rig.Options{})
	f.forge("", f.madeUp("41", rig.Yearly).with("app_account_token", forger, "purchase_date_ms", "-86400000", "expires_date_ms", "-1000"))
	equal(t, "purchases in the timeline", f.events(forger, purchase.Purchased), 1)
	equal(t, "answer to the report", f.Admin(http.MethodGet, "/customers/"+forger, "").Status, http.StatusOK)
}
