package reverify_test

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func TestWhatWasNeverCheckedBecomesDueWithCredentials(t *testing.T) {
	for name, withhold := range map[string]func(fixture){
		"no credentials":     func(f fixture) { f.Project.AppStoreAPI, f.Project.SharedSecret = nil, "" },
		"no receipt":         func(f fixture) { f.Project.AppStoreAPI = nil },
		"offline":            func(f fixture) { f.Env.Offline = true },
		"another app":        func(f fixture) { f.Project.BundleIDs = []string{"com.example.typo"} },
		"a wrong key":        func(f fixture) { f.Apple.Inject(simulator.Fault{Status: http.StatusUnauthorized}) },
		"an earlier release": func(f fixture) { f.Project.AppStoreAPI = nil },
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, rig.Options{})
			f.Buy("ann", rig.Monthly)
			mended := *f.Project
			withhold(f)
			f.runFor(200*day, 10*day)
			f.wantAccess("ann")
			if name == "an earlier release" {
				f.ok(f.Env.Table.Commit(t.Context(), storage.Write{Op: storage.Delete, Item: storage.Item{Key: schema.SweepKey(f.Project.ID)}, Expect: storage.AnyVersion}))
			}
			*f.Project, f.Env.Offline = mended, false
			f.Apple.ClearFaults()
			f.runFor(6*time.Hour, 6*time.Hour)
			f.wantAccess("ann", "pro")

			f.Project.SharedSecret = ""
			equal(t, "checks of what is confirmed, after another change", f.run().Checked, 0)
		})
	}
}

func TestOneAppsOutageHoldsUpNoOther(t *testing.T) {
	const broken = "com.example.broken"
	f := setUp(t, rig.Options{Project: func(p *config.Project) { p.BundleIDs = append(p.BundleIDs, broken) }})
	for i := range 100 {
		id := strconv.Itoa(i + 1)
		proof := purchase.Proof{Realm: f.Realm, Source: status.Client, Purchases: []status.Purchase{{
			OriginalID: id, BundleID: broken, Transactions: []status.Transaction{{IDs: []string{id}, ProductID: rig.Lifetime, Start: status.At(f.Apple.Now())}},
		}}}
		testenv.Must(f.Ledger.Record(t.Context(), f.Project, proof, ledger.Options{}))
	}
	f.Apple.Advance(time.Minute)
	for i := range 20 {
		f.Buy(fmt.Sprint("customer", i), rig.Coins)
	}
	summary := f.run()
	equal(t, "checks", summary.Checked, 20)
	equal(t, "the broken app was given up on", summary.Failed >= 5 && summary.Failed < 100 && summary.Unfinished, true)
}

func TestAPurchaseThatAppleStopsKnowing(t *testing.T) {
	f := setUp(t, rig.Options{})
	lifetime := f.Buy("ann", rig.Lifetime)
	f.Buy("bob", rig.Monthly)
	f.Apple.Advance(32 * day)
	f.Apple.Inject(simulator.Fault{Code: 4040010})
	marked := func() bool {
		return rig.Decode[support.Purchase](f.Rig, f.Admin(http.MethodGet, "/purchases/"+lifetime.ID, ""), http.StatusOK).UnknownToStoreSince != 0
	}
	f.runFor(23*time.Hour, time.Hour)
	equal(t, "marked within a day", marked(), false)
	equal(t, "expiries within a day", f.events("bob", purchase.Expired), 0)

	f.runFor(3*time.Hour, time.Hour)
	equal(t, "marked", marked(), true)
	equal(t, "why bob's expired", f.Events("bob")[1].Reason, ledger.UnknownToStore)
	f.wantAccess("ann", "themes")

	for _, withhold := range []bool{true, false, true} {
		f.Project.WithholdUnknown = withhold
		f.runFor(day, day)
		equal(t, "withheld", len(f.Get("ann").Entitlements) == 0, withhold)
	}
	equal(t, "counted", strings.Count(f.Log(), `"PurchasesUnknown":1`), 2)
	equal(t, "revocations", f.events("ann", purchase.Revoked), 2)

	f.Apple.ClearFaults()
	f.runFor(day, day)
	equal(t, "marked once Apple knows it", marked(), false)
	equal(t, "reversals", f.events("ann", purchase.RefundReversed), 2)
	f.wantAccess("ann", "themes")
	f.wantAccess("bob", "pro")
}

func TestFetchIsNotMisledByOneAppOrEnvironment(t *testing.T) {
	f := setUp(t, rig.Options{})
	bought := testenv.Must(f.Apple.Account("ann").Buy(rig.Monthly))
	fetch := func(fault simulator.Fault) error {
		f.Apple.Inject(fault)
		_, err := f.Fetch(t.Context(), f.Project, purchase.AppStore, bought.ID, ledger.Options{})
		return err
	}
	err := fetch(simulator.Fault{Status: http.StatusUnauthorized, Calls: 1})
	equal(t, "the status reported", purchase.FailureOf(err).Status, http.StatusUnauthorized)
	equal(t, "called unknown", errors.Is(err, purchase.ErrUnknownToStore), false)
	f.Project.BundleIDs = []string{"com.example.gone", rig.BundleID}
	f.ok(fetch(simulator.Fault{Code: 4040003, Calls: 1}))
}

func TestTheRefundOfAnOldConsumableIsFound(t *testing.T) {
	f := setUp(t, rig.Options{})
	bought := f.Buy("ann", rig.Coins)
	f.runFor(600*day, 50*day)
	f.ok(f.Apple.Account("ann").Refund(bought.ID, simulator.OtherReason))
	f.runFor(400*day, 50*day)
	equal(t, "coins", f.coins("ann"), 0)
}

func TestAPurchaseOfAnAbsentStoreIsLeftAlone(t *testing.T) {
	f := setUp(t, rig.Options{})
	proof := purchase.Proof{Realm: f.Realm, Source: status.Client, Purchases: []status.Purchase{{
		Store: "future_store", OriginalID: "1", Transactions: []status.Transaction{{IDs: []string{"1"}, ProductID: rig.Lifetime, Start: status.At(f.Apple.Now())}},
	}}}
	testenv.Must(f.Ledger.Record(t.Context(), f.Project, proof, ledger.Options{User: "ann"}))
	f.runFor(3*day, day)
	f.wantAccess("ann", "themes")
}

func TestReplayFromADateRecoversWhatWasRefused(t *testing.T) {
	f := setUp(t, rig.Options{Simulator: swallowed, Project: func(p *config.Project) { p.AppAppleID = 1 }})
	before := f.buyUnposted(1)
	f.Apple.Advance(day)
	sold := f.buyUnposted(45)
	f.runFor(4*time.Hour, 2*time.Hour)
	f.Project.AppAppleID = 0
	f.runFor(2*day, day)
	equal(t, "stored without a replay", f.stored(sold), 0)

	for _, body := range []string{`{}`, `{"from":"yesterday"}`, `{"from":"2999-01-01"}`, `{"from":1}`, `{"since":"2026-01-02"}`} {
		equal(t, body, f.Admin(http.MethodPost, "/notification-history", body).Status, http.StatusBadRequest)
	}
	f.Apple.Inject(simulator.Fault{Code: 5000000})
	started := rig.Decode[appstore.Replay](f.Rig, f.Admin(http.MethodPost, "/notification-history", `{"from":"2026-01-02"}`), http.StatusAccepted)
	equal(t, "stopped by an outage", !started.Done && started.Histories[0].Problem != "", true)

	f.Apple.ClearFaults()
	f.run()
	finished := rig.Decode[appstore.Replay](f.Rig, f.Admin(http.MethodGet, "/notification-history", ""), http.StatusOK)
	equal(t, "finished by the job", finished.Done && finished.Histories[0].Problem == "", true)
	equal(t, "replayed", finished.Histories[0].Replayed, 45)
	equal(t, "stored", f.stored(sold), 45)
	equal(t, "stored from before the date", f.stored(before), 0)

	all := rig.Decode[appstore.Replay](f.Rig, f.Admin(http.MethodPost, "/notification-history", `{"from":"2001-01-01"}`), http.StatusAccepted)
	equal(t, "replayed from as far back as Apple keeps", all.Histories[0].Replayed, 46)
}
