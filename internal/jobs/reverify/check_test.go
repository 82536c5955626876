package reverify_test

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

var ways = map[ledger.Way]func(*config.Project){appstore.ByServerAPI: nil, appstore.ByVerifyReceipt: noKey}

func TestCheckFindsARenewalARefundAndItsReversal(t *testing.T) {
	for way, project := range ways {
		t.Run(string(way), func(t *testing.T) {
			f := setUp(t, rig.Options{Project: project})
			bought, account := f.buy(rig.Monthly), f.Apple.Account("ann")
			unchanged, changed := reverify.Result{Way: way}, reverify.Result{Way: way, Changed: true}
			equal(t, "first check", f.check(bought), unchanged)
			receipt := f.head(bought).Receipt

			f.Apple.Advance(40 * day)
			f.wantAccess("ann")
			equal(t, "after a renewal", f.check(bought), changed)
			f.wantAccess("ann", "pro")
			f.Apple.Advance(time.Hour)
			equal(t, "again", f.check(bought), unchanged)

			f.ok(account.Refund(latest(account).ID, simulator.OtherReason))
			equal(t, "after a refund", f.check(bought), changed)
			f.wantAccess("ann")
			f.ok(account.ReverseRefund(latest(account).ID))
			equal(t, "after its reversal", f.check(bought), changed)
			f.wantAccess("ann", "pro")
			equal(t, "the stored receipt's date", f.head(bought).Receipt.Created, receipt.Created)
		})
	}
}

func TestCheckFindsARefundOfEachKindOfItem(t *testing.T) {
	for way, project := range ways {
		for _, product := range []string{rig.Lifetime, rig.Pass, rig.Free, rig.Coins} {
			t.Run(string(way)+"/"+product, func(t *testing.T) {
				f := setUp(t, rig.Options{Project: project})
				bought := f.buy(product)
				f.Apple.Account("ann").Restore()
				f.ok(f.Apple.Account("ann").Refund(bought.ID, simulator.OtherReason))
				equal(t, "result", f.check(bought), reverify.Result{Way: way, Changed: true})
				equal(t, "refunds", f.events("ann", purchase.Refunded), 1)
				equal(t, "calls", f.Apple.Calls(""), 1)
			})
		}
	}
}

func TestWithoutCredentialsACheckOnlyRecordsTheExpiry(t *testing.T) {
	for name, arrange := range map[string]func(fixture){
		"offline":        func(f fixture) { f.Env.Offline = true },
		"no credentials": func(f fixture) { f.Project.AppStoreAPI, f.Project.SharedSecret = nil, "" },
		"no receipt":     func(f fixture) { f.Project.AppStoreAPI = nil },
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, rig.Options{})
			arrange(f)
			bought := f.Buy("ann", rig.Monthly)
			f.Apple.Advance(40 * day)
			equal(t, "summary", f.run(), reverify.Summary{Checked: 1})
			equal(t, "result", f.check(bought), reverify.Result{Way: ledger.NotAsked})
			equal(t, "expiries", f.events("ann", purchase.Expired), 1)
			equal(t, "calls", f.Apple.Calls(""), 0)
		})
	}
}

func TestFinalAndPassingErrors(t *testing.T) {
	for name, c := range map[string]struct {
		project func(*config.Project)
		fault   simulator.Fault
		final   bool
	}{
		"unknown id":      {nil, simulator.Fault{Code: 4040010}, true},
		"internal":        {nil, simulator.Fault{Code: 5000000}, false},
		"wrong key":       {nil, simulator.Fault{Status: http.StatusUnauthorized}, false},
		"deleted account": {noKey, simulator.Fault{Code: 21010}, true},
		"wrong secret":    {noKey, simulator.Fault{Code: 21004}, false},
		"another app":     {noKey, simulator.Fault{Body: `{"status":0,"environment":"Production","receipt":{"bundle_id":"com.other","in_app":[]}}`}, false},
		"the sandbox":     {noKey, simulator.Fault{Body: `{"status":0,"environment":"Sandbox","receipt":{"bundle_id":"com.example.app","in_app":[]}}`}, false},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, rig.Options{Project: c.project})
			bought := f.buy(rig.Monthly)
			f.Apple.Inject(c.fault)
			result, err := f.Check(t.Context(), f.Project, f.head(bought))
			schedule := f.head(bought).Schedule
			equal(t, "no error", err == nil, c.final)
			equal(t, "not found", result.NotFound, c.final)
			equal(t, "checked", schedule.Checked, 0)
			equal(t, "postponed", schedule.NotBefore > status.At(f.Apple.Now()), true)
			f.wantAccess("ann", "pro")
		})
	}
}

func TestACheckReadsLittleOfALargeHistory(t *testing.T) {
	f := setUp(t, rig.Options{})
	account := f.Apple.Account("ann")
	subscription, coins := f.Buy("ann", rig.Monthly), f.Buy("ann", rig.Coins)
	var unposted simulator.Transaction
	for range 100 {
		unposted = testenv.Must(account.Buy(rig.Coins))
	}
	f.Apple.Advance((5*365 + 5) * day)
	calls := func(bought simulator.Transaction) int {
		before := f.Apple.Calls("")
		f.check(bought)
		return f.Apple.Calls("") - before
	}
	equal(t, "calls for 61 periods", calls(subscription), 4+1)
	equal(t, "the consumable was marked", f.head(coins).Schedule.Checked, 0)
	equal(t, "calls for a consumable", calls(coins), 1)
	equal(t, "another consumable was stored", f.head(unposted) != nil, false)

	f.Apple.Advance(31 * day)
	f.ok(account.Refund(subscription.ID, simulator.OtherReason))
	equal(t, "calls at the next check", calls(subscription), 1+1)
	equal(t, "refunds of the first period", f.events("ann", purchase.Refunded), 1)

	f.Apple.Advance(3 * 365 * day)
	equal(t, "calls after 36 more periods", calls(subscription), 2+1)
	history := testenv.Must(f.Ledger.History(t.Context(), f.PurchaseID(subscription)))
	equal(t, "periods", len(history.Purchase.Transactions), len(account.Transactions())-101)
}

func TestOneAnswerCoversAReceipt(t *testing.T) {
	f := setUp(t, rig.Options{Project: noKey})
	for range 20 {
		testenv.Must(f.Apple.Account("ann").Buy(rig.Coins))
	}
	f.buy(rig.Monthly)
	unposted := testenv.Must(f.Apple.Account("ann").Buy(rig.Trial))
	f.run()
	equal(t, "calls", f.Apple.Calls(""), 1)
	equal(t, "way for a purchase that only the answer had", f.check(unposted).Way, appstore.ByVerifyReceipt)
}

func TestFetchClaimsOnlyThePurchaseNamed(t *testing.T) {
	for name, c := range map[string]struct {
		environment simulator.Environment
		unreleased  bool
	}{"production": {simulator.Production, false}, "sandbox": {simulator.Sandbox, false}, "unreleased": {simulator.Sandbox, true}} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, rig.Options{Simulator: func(s *simulator.Config) { silent(s); s.Environment = c.environment }})
			account := f.Apple.Account("ann")
			other, named := testenv.Must(account.Buy(rig.Trial)), testenv.Must(account.Buy(rig.Monthly))
			f.Apple.Advance(32 * day)
			if c.unreleased {
				f.Apple.Inject(simulator.Fault{Status: http.StatusUnauthorized, Calls: 1})
			}
			outcomes := testenv.Must(f.Fetch(t.Context(), f.Project, purchase.AppStore, latest(account).ID, ledger.Options{User: "ann"}))
			equal(t, "outcomes", len(outcomes), 2)
			equal(t, "first outcome", outcomes[0].View.ID(f.Project.ID), f.PurchaseID(named))
			// The other is hers only by her Apple Account, which is a guess that any post overrules.
			equal(t, "the other's owner is inferred", f.head(other).Owners[0].Inferred, true)
			f.Claim("bob", f.JWS("ann", other.ID))
			f.wantAccess("ann", "pro")
			equal(t, "checks left", f.run().Checked, 0)
		})
	}
}

func TestFetchNamesWhyItFailed(t *testing.T) {
	f := setUp(t, rig.Options{})
	want := func(id string, want error) {
		t.Helper()
		if _, err := f.Fetch(t.Context(), f.Project, purchase.AppStore, id, ledger.Options{}); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", id, err, want)
		}
	}
	for _, id := range []string{"123", "abc", "", "1/2"} {
		want(id, serverapi.ErrNotFound)
	}
	f.Apple.Inject(simulator.Fault{Code: 5000000, Calls: 1})
	want("123", serverapi.ErrUnavailable)
	f.Apple.Inject(simulator.Fault{Status: http.StatusUnauthorized})
	want("123", serverapi.ErrUnauthorized)
	f.Project.AppStoreAPI = nil
	want("123", purchase.ErrNotConfigured)
}
