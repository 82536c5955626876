package importer_test

import (
	"net/http"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/cli/importer"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func wantCoinsOf(r *rig.Rig, want map[string]int64) {
	r.T.Helper()
	for user, amount := range want {
		var got int64
		for _, balance := range r.Get(user).Balances {
			got += balance.Amount
		}
		if got != amount {
			r.T.Errorf("%s has %d coins, want %d", user, got, amount)
		}
	}
}

// coinsOfAnInstall imports coins that RevenueCat knew only by an anonymous id.
func coinsOfAnInstall(r *rig.Rig) (id, jws, file string) {
	id, jws = buy(r, "ann", rig.Coins)
	r.Apple.Advance(2 * day)
	file = export([5]string{install, install, "app_store", id, june})
	run(r, file, 1, 0, 0)
	return id, jws, file
}

func TestCoinsImportedForAnInstallReachTheirBuyerOnce(t *testing.T) {
	for _, policy := range []config.Ownership{config.Transfer, config.TransferIfInactive, config.Keep, config.Share} {
		for _, anonymous := range []bool{false, true} {
			r := newRig(t, nil)
			r.Project.Ownership = policy
			id, jws, file := coinsOfAnInstall(r)
			post := schema.Encode(struct {
				JWS       string `json:"signed_transaction_info"`
				User      string `json:"user_id"`
				Anonymous bool   `json:"anonymous"`
			}{jws, "ann", anonymous})
			for range 2 {
				rig.Decode[struct{}](r, r.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, post), http.StatusCreated)
				// Each day's export has the row again.
				if got, err := try(r, file); err != nil || got.Failed > 0 {
					t.Errorf("under %s: %v, %v", policy, err, got.reasons)
				}
				r.Post("bob", jws)
				wantCoinsOf(r, map[string]int64{"ann": 100, install: 0, "bob": 0})
			}
			var told int64
			for _, ev := range r.Events("ann") {
				told += ev.Credits["coins"]
			}
			if told != 100 {
				t.Errorf("under %s, the events give %d coins", policy, told)
			}
			testenv.Check(t, r.Apple.Account("ann").Refund(id, simulator.OtherReason))
			r.Claim("ann", r.JWS("ann", id))
			wantCoinsOf(r, map[string]int64{"ann": 0, install: 0})
		}
	}
}

func TestPlayCoinsImportedForAnInstallReachTheirBuyer(t *testing.T) {
	r := rig.New(t, rig.Options{Google: func(*playsim.Config) {}})
	token := testenv.Must(r.Google.Account("ann").Buy(rig.Coins)).Token
	r.Google.AdvanceWith(r.Apple, r.Now().Add(2*day))
	run(r, "user_id,purchase_token\n"+install+","+token+"\n", 1, 0, 0)
	post := schema.Encode(map[string]string{"purchase_token": token, "product_id": rig.Coins, "user_id": "ann"})
	rig.Decode[struct{}](r, r.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, post), http.StatusCreated)
	wantCoinsOf(r, map[string]int64{"ann": 100, install: 0})
}

func TestALaterExportThatNamesTheBuyerMovesAnInstallsCoins(t *testing.T) {
	r := newRig(t, nil)
	id, _, older := coinsOfAnInstall(r)
	run(r, export([5]string{install + "0", install + "0", "app_store", id, june}), 1, 0, 0)
	wantCoinsOf(r, map[string]int64{install: 100})
	run(r, export([5]string{install, "ann", "app_store", id, june}), 1, 0, 0)
	flags{}.want(r, older, importer.Summary{Skipped: 1})
	wantCoinsOf(r, map[string]int64{"ann": 100, install: 0, install + "0": 0})
}

func TestImportedCoinsThatAreInUseStay(t *testing.T) {
	t.Run("spent", func(t *testing.T) {
		r := newRig(t, nil)
		_, jws, _ := coinsOfAnInstall(r)
		spend := ledger.Spending{IdempotencyKey: "1", Environment: purchase.Production, Amounts: map[string]int64{"coins": 30}}
		_, _, err := r.Ledger.Spend(t.Context(), r.Project, install, spend)
		testenv.Check(t, err)
		r.Claim("ann", jws)
		wantCoinsOf(r, map[string]int64{"ann": 0, install: 70})
	})
	t.Run("posted under the anonymous id", func(t *testing.T) {
		r := newRig(t, nil)
		_, jws, _ := coinsOfAnInstall(r)
		post := []byte(`{"anonymous":true,"user_id":"` + install + `","signed_transaction_info":"` + jws + `"}`)
		rig.Decode[struct{}](r, r.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, post), http.StatusCreated)
		r.Claim("ann", jws)
		wantCoinsOf(r, map[string]int64{"ann": 0, install: 100})
	})
	t.Run("spent, and more bought under the anonymous id", func(t *testing.T) {
		r := newRig(t, nil)
		_, jws, _ := coinsOfAnInstall(r)
		spend := ledger.Spending{IdempotencyKey: "1", Environment: purchase.Production, Amounts: map[string]int64{"coins": 100}}
		_, _, err := r.Ledger.Spend(t.Context(), r.Project, install, spend)
		testenv.Check(t, err)
		_, more := buy(r, "ann", rig.Coins)
		post := []byte(`{"anonymous":true,"user_id":"` + install + `","signed_transaction_info":"` + more + `"}`)
		rig.Decode[struct{}](r, r.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, post), http.StatusCreated)
		r.Claim("bob", jws)
		wantCoinsOf(r, map[string]int64{"bob": 0, install: 100})
	})
	t.Run("merged into an account", func(t *testing.T) {
		r := newRig(t, nil)
		_, jws, _ := coinsOfAnInstall(r)
		testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, install, "bob"))
		r.Post("ann", jws)
		wantCoinsOf(r, map[string]int64{"ann": 0, "bob": 100})
	})
	t.Run("paid out before credits_since", func(t *testing.T) {
		r := newRig(t, nil)
		r.Project.CreditsSince = config.Time(rig.Start.Add(day).UnixMilli())
		_, jws, _ := coinsOfAnInstall(r)
		r.Claim("ann", jws)
		wantCoinsOf(r, map[string]int64{"ann": 0, install: 0})
	})
}
