package ledger_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const longProduct = "com.example.company.application.pro.weekly"

// metered is a rig with ids as long as real ones, and a webhook, so that events enter the index.
func metered(t *testing.T, deliver *bool) (*rig.Rig, *dynamotest.Proxy) {
	proxy := dynamotest.New(t).Proxy(t)
	var r *rig.Rig
	r = rig.New(t, rig.Options{
		Table: proxy.Store,
		Project: func(p *config.Project) {
			p.Webhooks = []config.Webhook{{ID: "backend"}}
			p.Products[longProduct] = status.Product{Entitlements: []string{"pro"}}
		},
		Simulator: func(c *simulator.Config) {
			c.Products = append(c.Products, simulator.Product{ID: longProduct, Kind: simulator.AutoRenewable, Period: "P1W", Group: "20929536", Price: 12990})
			c.Deliver = func(n *simulator.Notification) error {
				if !*deliver {
					return nil
				}
				return r.Deliver(n)
			}
		},
	})
	return r, proxy
}

func TestRenewalBudget(t *testing.T) {
	deliver := true
	r, proxy := metered(t, &deliver)
	r.Buy(token, longProduct, simulator.AppAccountToken(token))
	r.Claim(token, r.Receipt(token))
	renew := func(name string, wait time.Duration, act func()) dynamotest.Calls {
		proxy.Take()
		r.Apple.Advance(wait)
		act()
		calls := proxy.Take()
		t.Logf("%s: %v, %v read and %v write units", name, calls.Actions(), calls.ReadUnits(), calls.WriteUnits())
		if len(calls) > 3 || calls.WriteUnits() > 16 || calls.WriteUnits() == 0 {
			t.Errorf("%s is over budget", name)
		}
		return calls
	}
	renew("1st renewal", 7*day, func() {})
	second := renew("2nd renewal", 7*day, func() {})

	deliver = false
	r.Apple.Advance(497 * 7 * day)
	r.Claim(token, r.Receipt(token))
	deliver = true
	if late := renew("500th renewal", 7*day, func() {}); !slices.Equal(late.Actions(), second.Actions()) || late.WriteUnits() != second.WriteUnits() {
		t.Error("the 500th renewal costs more than the 2nd")
	}

	r.Apple.Account(token).FailBilling()
	r.Apple.Advance(8 * day)
	renew("billing recovery", 0, r.Apple.Account(token).MendBilling)
}

func TestQueryBudget(t *testing.T) {
	deliver := false
	r, proxy := metered(t, &deliver)
	account := r.Apple.Account(token)
	for _, product := range []string{longProduct, rig.Monthly, rig.Trial} {
		r.Buy(token, product, simulator.AppAccountToken(token))
	}
	query := func(name string) {
		proxy.Take()
		records := len(r.Get(token).Subscriptions)
		if calls := proxy.Take(); records != 3 || len(calls) != 1 || !calls[0].Consistent || calls[0].Index != "" || calls.ReadUnits() != 1 {
			t.Errorf("%s: %d records cost %+v", name, records, calls)
		}
	}
	query("at first")
	r.Apple.Advance(1000 * 7 * day)
	for range 300 {
		_, err := account.Buy(rig.Coins)
		testenv.Check(t, err)
	}
	r.Claim(token, r.Receipt(token))
	deliver = true
	r.Apple.Advance(65 * day)
	query("after 1,000 renewals and 300 consumables")
}

func TestTheSameProofAgainWritesNothing(t *testing.T) {
	deliver := true
	r, proxy := metered(t, &deliver)
	account := r.Apple.Account("ann")
	var proofs []string
	for _, product := range []string{rig.Monthly, rig.Coins, rig.Pass, rig.Lifetime} {
		proofs = append(proofs, r.JWS("ann", r.Buy("ann", product).ID))
	}
	r.Apple.Advance(100 * day)
	account.FailBilling()
	r.Apple.Advance(30 * day)
	account.MendBilling()
	testenv.Check(t, account.SetAutoRenew(rig.Monthly, false))
	testenv.Check(t, r.Apple.SendTest())
	proofs = append(proofs, r.Receipt("ann"))
	r.Claim("ann", proofs[len(proofs)-1])

	r.Apple.Advance(time.Hour)
	proxy.Take()
	for _, proof := range proofs {
		r.Claim("ann", proof)
	}
	for _, n := range r.Apple.Notifications() {
		testenv.Check(t, r.Deliver(n))
	}
	if calls := proxy.Take(); calls.WriteUnits() != 0 {
		t.Fatalf("repeats made these calls: %v", calls.Actions())
	}
}

func TestRefreshingAReceiptReadsTheOwnersPassesOnce(t *testing.T) {
	counting := tabletest.NewCounting(rig.Bolt(t))
	r := rig.New(t, rig.Options{Table: counting})
	for range 20 {
		id := r.PurchaseID(r.Buy("ann", rig.Pass))
		r.Apple.Advance(30 * day)
		testenv.Check(t, r.Ledger.MarkChecked(t.Context(), r.Project, id, r.Apple.Now()))
	}
	counting.Take()
	r.Claim("ann", r.Receipt("ann"))
	if queries := counting.Take().Queries; queries != 1 {
		t.Fatalf("%d queries", queries)
	}
}

func TestAReceiptWith5000PurchasesIsStoredWhole(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := rig.New(t, rig.Options{Table: s})
		const renewals, items = 4700, 300
		big := receipt.Receipt{Type: receipt.Production, BundleID: rig.BundleID, CreationDate: rig.Start}
		for i := range renewals + items {
			start := rig.Start.Add(time.Duration(i-renewals-items) * time.Hour)
			p := receipt.Purchase{
				Quantity: 1, ProductID: rig.Coins, ProductType: new(receipt.Consumable), PurchaseDate: start, OriginalPurchaseDate: start,
				TransactionID: fmt.Sprint(1e15 + int64(i)), OriginalTransactionID: fmt.Sprint(1e15 + int64(i)),
			}
			if i >= items {
				p.ProductID, p.ProductType, p.OriginalTransactionID = rig.Monthly, new(receipt.AutoRenewable), fmt.Sprint(int64(1e15+items))
				p.WebOrderLineItemID, p.ExpiresDate = int64(i), start.Add(time.Hour+time.Second)
			}
			big.Purchases = append(big.Purchases, p)
		}
		der, err := rig.Signer().Receipt(big)
		testenv.Check(t, err)
		// A busy test machine may run out of time, and what is stored by then counts towards the next try.
		for try := 0; r.Post("ann", base64.StdEncoding.EncodeToString(der)).Status != 201; try++ {
			if try == 5 {
				t.Fatal(r.Log())
			}
		}
		wantAccess(t, r, "ann", "pro")
		wantCoins(t, r, "ann", 100*items)
		wantEvents(t, r, "ann", strings.TrimSpace(strings.Repeat("purchased ", items+1)))

		heads, err := r.Ledger.Find(t.Context(), r.Project, big.Purchases[2500].TransactionID)
		testenv.Check(t, err)
		history, err := r.Ledger.History(t.Context(), heads[0].ID(r.Project.ID))
		testenv.Check(t, err)
		raw, err := r.Ledger.Receipt(t.Context(), r.Project, heads[0])
		testenv.Check(t, err)
		if len(history.Purchase.Transactions) != renewals || len(heads[0].Summary.Transactions) != 2 || !bytes.Equal(raw, der) {
			t.Fatalf("%d periods, %d in the summary, %d bytes of receipt", len(history.Purchase.Transactions), len(heads[0].Summary.Transactions), len(raw))
		}
	})
}
