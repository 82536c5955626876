package ledger_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// withEverything gives ann an item of each kind, and returns the keys of all that is stored.
func withEverything(t *testing.T) (*rig.Rig, []storage.Key) {
	r := rig.New(t, rig.Options{})
	testenv.Check(t, r.Ledger.LinkToken(t.Context(), r.Project, "ann", token))
	r.Buy("ann", rig.Monthly, simulator.AppAccountToken(token))
	r.Buy("ann", rig.Coins)
	r.Admin("POST", "/customers/ann/spend", `{"amounts":{"coins":30}}`, "Idempotency-Key", "first")
	r.Admin("POST", "/customers/ann/consent", `{"consumption_consent":true}`)
	r.Admin("PUT", "/customers/ann/grants/beta", `{"expires_date":"2040-01-01T00:00:00Z"}`)
	r.Apple.Advance(70 * day)
	testenv.Check(t, r.Ledger.Grant(t.Context(), r.Project, "ann", "beta", time.Time{}, ""))
	var keys []storage.Key
	testenv.Check(t, r.Env.Table.(storage.Scanner).Scan(t.Context(), func(item storage.Item) error {
		keys = append(keys, item.Key)
		return nil
	}))
	return r, keys
}

// eachDamaged runs a test once for each stored item, with that item damaged.
func eachDamaged(t *testing.T, test func(*testing.T, *rig.Rig)) {
	_, keys := withEverything(t)
	for i, key := range keys {
		t.Run(key.Partition[:1]+" "+key.Sort[:min(len(key.Sort), 4)], func(t *testing.T) {
			r, keys := withEverything(t)
			r.DamageItem(keys[i], "{")
			test(t, r)
		})
	}
}

func TestNoDamagedItemHidesACustomer(t *testing.T) {
	eachDamaged(t, func(t *testing.T, r *rig.Rig) {
		if got := r.Get("ann").Entitlements; !slices.Contains(got, "pro") {
			t.Errorf("ann has %v", got)
		}
		for _, path := range []string{"", "?at=" + rig.Start.Add(day).Format(time.RFC3339), "/timeline", "/transactions", "/deliveries", "/balances"} {
			if reply := r.Admin("GET", "/customers/ann"+path, ""); reply.Status != http.StatusOK {
				t.Errorf("%q: %s", path, reply)
			}
		}
	})
}

func TestNoDamagedItemStopsAMergeOrADeletion(t *testing.T) {
	eachDamaged(t, func(t *testing.T, r *rig.Rig) {
		testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "ann", "bob"))
		wantStanding(t, r, "bob", 70, "beta", "pro")
	})
	eachDamaged(t, func(t *testing.T, r *rig.Rig) {
		testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann"))
		wantNoTrace(t, r, `"ann"`, "#ann", token)
	})
}

func TestRepairMendsAnyDamagedItem(t *testing.T) {
	eachDamaged(t, func(t *testing.T, r *rig.Rig) {
		repair(t, r)
		wantStanding(t, r, "ann", 70, "beta", "pro")
		r.Claim("ann", r.Receipt("ann"))
		r.Apple.Advance(40 * day)
		wantStanding(t, r, "ann", 70, "beta", "pro")
	})
}

func TestAPaymentMadeWhileItsPurchaseWasDamagedIsThePayers(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Deliver = nil }})
	r.Project.Ownership = config.TransferIfInactive
	lapse(t, r, "old")
	again := testenv.Must(r.Apple.Account("old").Buy(rig.Monthly))
	r.DamageItem(r.PurchaseID(again).Head(), "{")
	r.Apple.Advance(time.Hour)
	repair(t, r)
	r.Claim("new", r.JWS("old", again.ID))
	wantAccess(t, r, "new", "pro")
	wantAccess(t, r, "old", "")
}

func TestAPostThatRebuildsAPurchaseAsksForARepair(t *testing.T) {
	r := rig.New(t, rig.Options{})
	themes, coins := r.Buy("ann", rig.Lifetime), r.Buy("ann", rig.Coins)
	r.Apple.Advance(time.Hour)
	for _, bought := range []simulator.Transaction{themes, coins} {
		install(r, "mac", r.JWS("ann", bought.ID))
		r.DamageItem(r.PurchaseID(bought).Head(), "{")
		install(r, "mac", r.JWS("ann", bought.ID))
	}
	if !strings.Contains(r.Log(), "counterfoil repair") {
		t.Errorf("nothing tells the operator:\n%s", r.Log())
	}
	testenv.Check(t, r.Apple.Account("ann").Refund(themes.ID, simulator.OtherReason))
	repair(t, r)
	wantStanding(t, r, "ann", 100)
	wantStanding(t, r, "mac", 0)
}

func TestADamagedSpendOrAdjustmentGoesOnCounting(t *testing.T) {
	for name, change := range map[string]int64{"spend": -30, "adjustment": 30} {
		t.Run(name, func(t *testing.T) {
			r := rig.New(t, rig.Options{})
			r.Buy("ann", rig.Coins)
			r.Apple.Advance(day)
			reply := r.Admin(http.MethodPost, "/customers/ann/credits", fmt.Sprintf(`{"amounts":{"coins":%d},"reason":"goodwill"}`, change), "Idempotency-Key", "1")
			if reply.Status != http.StatusOK {
				t.Fatal(reply)
			}
			events := r.Items("ann", schema.EventPrefix)
			r.DamageItem(events[len(events)-1].Key, "{")
			repair(t, r)
			wantStanding(t, r, "ann", 100+change)
			r.Damage("ann", schema.BalancePrefix, "{")
			repair(t, r)
			wantStanding(t, r, "ann", 100+change)
		})
	}
}

func TestADamagedSpendOrAdjustmentCountsAfterAMerge(t *testing.T) {
	for _, change := range []int64{-30, 30} {
		r := rig.New(t, rig.Options{})
		r.Buy("mac", rig.Coins)
		r.Apple.Advance(day)
		testenv.Must(adjust(r, "mac", "1", change))
		events := r.Items("mac", schema.EventPrefix)
		r.DamageItem(events[len(events)-1].Key, "{")
		r.Apple.Advance(day)
		testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "mac", "ann"))
		repair(t, r)
		wantStanding(t, r, "ann", 100+change)
	}
}
