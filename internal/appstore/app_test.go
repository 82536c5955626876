package appstore_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

func postFields(r *rig.Rig, fields map[string]string) rig.Reply {
	return r.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, schema.Encode(fields))
}

func appTransaction(r *rig.Rig, account string) string {
	return testenv.Must(r.Apple.Account(account).SignedAppTransaction())
}

func launch(r *rig.Rig, user, jws string) rig.Reply {
	return postFields(r, map[string]string{"user_id": user, "signed_app_transaction": jws})
}

// paidApp is an app that was sold for its first day, on which ann and bob got it.
func paidApp(t *testing.T, policy config.Ownership, environment simulator.Environment) *rig.Rig {
	t.Helper()
	r := rig.New(t, rig.Options{
		Simulator: func(c *simulator.Config) { c.Environment = environment },
		Project: func(p *config.Project) {
			p.Ownership, p.PaidApp = policy, &config.PaidApp{Entitlements: []string{"classic"}, BoughtBefore: config.Time(status.At(rig.Start.Add(day)))}
		},
	})
	r.Apple.Account("ann")
	r.Apple.Account("bob")
	r.Apple.Advance(day)
	return r
}

func TestOnePaidAppServesNoMoreUsersThanThePolicyAllows(t *testing.T) {
	for policy, want := range map[config.Ownership]int{config.Transfer: 1, config.TransferIfInactive: 1, config.Keep: 1, config.Share: 10} {
		r := paidApp(t, policy, simulator.Production)
		// Bob bought it in the same second, and keeps his own.
		launch(r, "bob", appTransaction(r, "bob"))
		jws, receipt, unlocked := appTransaction(r, "ann"), r.Receipt("ann"), 0
		for i := range 7 {
			launch(r, fmt.Sprint(2*i), jws)
			r.Post(fmt.Sprint(2*i+1), receipt)
		}
		for i := range 14 {
			unlocked += len(r.Get(fmt.Sprint(i)).Entitlements)
		}
		equal(t, "under "+string(policy)+", the number of users", unlocked, want)
		equal(t, "bob's", r.Get("bob").Entitlements, []string{"classic"})
	}
}

func TestEachFormOfAPaidAppUnlocksOneUser(t *testing.T) {
	r := paidApp(t, config.Keep, simulator.Production)
	unlocked := 0
	for i, id := range []storekit.ID{"7", "", "7", "", "7", ""} {
		r.Apple.Advance(time.Minute)
		byApp, byReceipt := fmt.Sprint("a", i), fmt.Sprint("r", i)
		launch(r, byApp, testenv.Must(rig.Signer().AppTransaction(storekit.AppTransaction{
			ReceiptType: storekit.Production, BundleID: rig.BundleID, AppTransactionID: id,
			OriginalPurchaseDate: storekit.DateOf(rig.Start), ReceiptCreationDate: storekit.DateOf(r.Now()),
		})))
		r.Post(byReceipt, r.Receipt("ann"))
		unlocked += len(r.Get(byApp).Entitlements) + len(r.Get(byReceipt).Entitlements)
	}
	equal(t, "the number of users that three forms unlock, however often they are refreshed,", unlocked, 3)
}

func TestWhoPaidForTheApp(t *testing.T) {
	sandbox := paidApp(t, config.Keep, simulator.Sandbox)
	equal(t, "a tester's post", launch(sandbox, "ann", appTransaction(sandbox, "ann")).Status, http.StatusCreated)
	sandbox.Claim("ann", sandbox.Receipt("ann"))
	equal(t, "a tester's status", sandbox.Get("ann").Status, status.None)

	r := paidApp(t, config.Keep, simulator.Production)
	equal(t, "a post from the first free second", launch(r, "cy", appTransaction(r, "cy")).Status, http.StatusCreated)
	equal(t, "its status", r.Get("cy").Status, status.None)

	bought := testenv.Must(r.Apple.Account("ann").Buy(rig.Monthly))
	postFields(r, map[string]string{"user_id": "ann", "signed_app_transaction": appTransaction(r, "ann"), "signed_transaction_info": r.JWS("ann", bought.ID)})
	equal(t, "both proofs", r.Get("ann").Entitlements, []string{"classic", "pro"})
	equal(t, "another user's post", launch(r, "dee", appTransaction(r, "ann")).Code(), "PURCHASE_OWNED_BY_ANOTHER_USER")
	coins := testenv.Must(r.Apple.Account("ann").Buy(rig.Coins))
	reply := postFields(r, map[string]string{"user_id": "dee", "signed_app_transaction": appTransaction(r, "ann"), "signed_transaction_info": r.JWS("ann", coins.ID)})
	if reply.Status != http.StatusCreated || !strings.Contains(reply.String(), "paid app belongs to another user") || len(r.Get("dee").Balances) != 1 {
		t.Errorf("coins beside another's app were answered %s", reply)
	}
	equal(t, "a missing product", strings.Contains(r.Log(), "not in the catalogue"), false)

	r.Project.PaidApp.BoughtBefore = config.Time(status.At(rig.Start))
	equal(t, "with an earlier date", r.Get("ann").Entitlements, []string{"pro"})
}

func TestWrongAppTransactions(t *testing.T) {
	r := paidApp(t, config.Transfer, simulator.Production)
	r.Project.AppAppleID = 1234567890
	sign := func(bundleID string, appleID storekit.NumericID) string {
		return testenv.Must(rig.Signer().AppTransaction(storekit.AppTransaction{
			ReceiptType: storekit.Production, BundleID: bundleID, AppAppleID: appleID, AppTransactionID: "7",
			OriginalPurchaseDate: storekit.DateOf(rig.Start), ReceiptCreationDate: storekit.DateOf(r.Now()),
		}))
	}
	good := appTransaction(r, "ann")
	for _, c := range []struct{ jws, code, cause string }{
		{sign("com.example.other", 1234567890), "BUNDLE_ID_MISMATCH", "another app"},
		{sign(rig.BundleID, 5), "BUNDLE_ID_MISMATCH", "Apple ID 5"},
		{good[:strings.LastIndex(good, ".")] + "." + strings.Split(sign(rig.BundleID, 5), ".")[2], "JWS_VERIFICATION_FAILED", "signature"},
		{r.JWS("bob", testenv.Must(r.Apple.Account("bob").Buy(rig.Coins)).ID), "INVALID_JWS_FORMAT", "not an app transaction"},
		{r.Receipt("ann"), "INVALID_JWS_FORMAT", "not an app transaction"},
		{"", "VALIDATION_ERROR", "signed_app_transaction"},
	} {
		if reply := launch(r, "ann", c.jws); reply.Code() != c.code || !strings.Contains(reply.String(), c.cause) {
			t.Errorf("want %s for %s, got %s", c.code, c.cause, reply)
		}
	}
	equal(t, "the status", r.Get("ann").Status, status.None)
}

func TestTheAppleAccountLeadsToAUser(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, table storage.Table) {
		r := rig.New(t, rig.Options{Table: table, Project: func(p *config.Project) { p.Ownership = config.Keep }})
		account := r.Apple.Account("ann")
		found := func() (users []string) {
			for _, m := range rig.Decode[support.Matches](r, r.Admin("GET", "/lookup?q="+account.AppTransactionID(), ""), http.StatusOK).Customers {
				users = append(users, m.UserID+" by "+m.MatchedBy)
			}
			return users
		}
		repair := func() {
			testenv.Must(r.Ledger.Repair(t.Context(), table.(storage.Scanner), []*config.Project{r.Project}, ledger.RepairOptions{}))
		}
		old := appTransaction(r, "ann")
		r.Apple.Advance(time.Minute)
		r.Buy("ann", rig.Coins)
		launch(r, "thief", old)
		equal(t, "after older proof", found(), []string{"ann by app_transaction_id"})

		link := schema.Account{Realm: r.Realm, ID: account.AppTransactionID()}.Link(r.Project.ID)
		r.DamageItem(link, "{}")
		repair()
		r.Damage("ann", schema.AccountPrefix, "{")
		repair()
		testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "ann", "anna"))
		equal(t, "after damage and a merge", found(), []string{"anna by app_transaction_id"})

		outside := testenv.Must(account.Buy(rig.Lifetime))
		equal(t, "a purchase outside the app", r.Get("anna").Entitlements, []string{"themes"})
		testenv.Must(account.Buy(rig.Coins))
		equal(t, "the balance, since credits wait for a post,", r.Get("anna").Balances[0].Amount, 100)
		install := fmt.Appendf(nil, `{"user_id":"install","anonymous":true,"signed_transaction_info":%q}`, r.JWS("ann", outside.ID))
		r.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, install)
		equal(t, "after an install's post", fmt.Sprint(r.Get("anna").Entitlements, r.Get("install").Entitlements), "[themes] [themes]")
		r.Claim("anna", r.JWS("ann", outside.ID))
		equal(t, "once a post has confirmed it, another's", r.Post("bob", r.JWS("ann", outside.ID)).Status, http.StatusConflict)

		testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "anna"))
		launch(r, "anna", appTransaction(r, "ann"))
		testenv.Must(account.Buy(rig.Monthly))
		testenv.Check(t, account.RescindConsent())
		equal(t, "the link's version after a deletion", testenv.Must(table.Get(t.Context(), link))[0].Version, 0)
		equal(t, "the items", len(r.Items("anna", "")), 0)
	})
}
