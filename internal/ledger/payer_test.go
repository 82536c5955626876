package ledger_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func proofField(proof string) string {
	if strings.Count(proof, ".") == 2 {
		return "signed_transaction_info"
	}
	return "receipt_data"
}

// postWith posts a proof with more fields, given as JSON members.
func postWith(r *rig.Rig, user, proof, fields string) rig.Reply {
	body := fmt.Sprintf(`{%q:%q,"user_id":%q,%s}`, proofField(proof), proof, user, fields)
	return r.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, []byte(body))
}

func install(r *rig.Rig, user, proof string) {
	r.T.Helper()
	if reply := postWith(r, user, proof, `"anonymous":true`); reply.Status != http.StatusCreated {
		r.T.Fatalf("posting for the install %q: %s", user, reply)
	}
}

func lapse(t *testing.T, r *rig.Rig, user string) {
	r.Buy(user, rig.Monthly)
	testenv.Check(t, r.Apple.Account(user).SetAutoRenew(rig.Monthly, false))
	r.Apple.Advance(40 * day)
}

func TestALapsedCustomerWhoPaysUnderANewAccountHasIt(t *testing.T) {
	for _, form := range []string{"JWS", "receipt"} {
		for _, notified := range []bool{true, false} {
			t.Run(fmt.Sprint(form, notified), func(t *testing.T) {
				r := rig.New(t, rig.Options{
					Project: func(p *config.Project) { p.Ownership = config.TransferIfInactive },
					Simulator: func(c *simulator.Config) {
						if !notified {
							c.Deliver = nil
						}
					},
				})
				lapse(t, r, "old")
				again := testenv.Must(r.Apple.Account("old").Buy(rig.Monthly))
				proof := func() string {
					return map[string]string{"JWS": r.JWS("old", again.ID), "receipt": r.Receipt("old")}[form]
				}
				r.Claim("new", proof())
				wantAccess(t, r, "new", "pro")
				wantAccess(t, r, "old", "")
				r.Apple.Advance(time.Minute)
				wantRefused(t, r.Post("old", proof()))
				wantRefused(t, r.Post("third", proof()))
			})
		}
	}
}

func TestAnotherDeviceThatPostsFirstDoesNotLockOutThePayer(t *testing.T) {
	for _, policy := range []config.Ownership{config.Transfer, config.TransferIfInactive} {
		r := under(t, nil, policy)
		lapse(t, r, "tablet")
		for _, product := range []string{rig.Monthly, rig.Coins} {
			paid := testenv.Must(r.Apple.Account("tablet").Buy(product))
			own := r.JWS("tablet", paid.ID)
			r.Apple.Advance(5 * time.Second)
			r.Claim("tablet", r.JWS("tablet", paid.ID))
			r.Claim("phone", own)
		}
		wantAccess(t, r, "phone", "pro")
		wantCoins(t, r, "phone", 100)
		wantCoins(t, r, "tablet", 0)
	}
}

func TestSpentCreditsDoNotMoveToAnEarlierProof(t *testing.T) {
	r := under(t, nil, config.Transfer)
	paid := testenv.Must(r.Apple.Account("ann").Buy(rig.Coins))
	early := r.JWS("ann", paid.ID)
	r.Apple.Advance(5 * time.Second)
	r.Claim("throwaway", r.JWS("ann", paid.ID))
	testenv.Must(spend(r, "throwaway", "k", 100))
	wantRefused(t, r.Post("ann", early))
}

func TestAnUpgradeTakesNothingFromARunningPaymentUnderTransferIfInactive(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	r.Buy("ann", rig.Yearly)
	r.Apple.Advance(10 * day)
	upgrade := testenv.Must(r.Apple.Account("ann").Buy(rig.Premium))
	wantRefused(t, r.Post("bob", r.JWS("ann", upgrade.ID)))
}

func TestThePayerGetsPastAMergeAndAFullShare(t *testing.T) {
	r := under(t, nil, config.Share)
	lapse(t, r, "ann")
	for i := range 9 {
		r.Claim(fmt.Sprint("user", i), r.Receipt("ann"))
	}
	wantRefused(t, r.Post("payer", r.Receipt("ann")))
	own := r.JWS("ann", testenv.Must(r.Apple.Account("ann").Buy(rig.Monthly)).ID)
	r.Apple.Advance(time.Minute)
	testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "user3", "other"))
	r.Claim("payer", own)
	wantAccess(t, r, "payer", "pro")
}

func TestWhatAnImportBroughtIsNoProofThatTheOwnerShowed(t *testing.T) {
	r := under(t, nil, config.Transfer)
	bought := testenv.Must(r.Apple.Account("ann").Buy(rig.Yearly))
	held := r.JWS("ann", bought.ID)
	r.Apple.Advance(30 * day)
	testenv.Must(r.Checker.Fetch(t.Context(), r.Project, purchase.AppStore, bought.ID, ledger.Options{User: "imported", Import: true, NoTransfer: true}))
	r.Claim("ann", held)
	wantAccess(t, r, "ann", "pro")
}

func TestInstallsOfOneCustomerAllHaveAccess(t *testing.T) {
	for _, policy := range []config.Ownership{config.Transfer, config.TransferIfInactive, config.Keep, config.Share} {
		t.Run(string(policy), func(t *testing.T) {
			r := under(t, nil, policy)
			testenv.Must(r.Apple.Account("ann").Buy(rig.Yearly))
			testenv.Must(r.Apple.Account("ann").Buy(rig.Coins))
			mac := r.Receipt("ann")
			r.Apple.Advance(day)
			install(r, "phone", r.Receipt("ann"))
			install(r, "mac", mac)
			r.Claim("ann", mac)
			for user, coins := range map[string]int64{"phone": 100, "mac": 0, "ann": 0} {
				wantAccess(t, r, user, "pro")
				wantCoins(t, r, user, coins)
			}
			if policy == config.Keep || policy == config.TransferIfInactive {
				wantRefused(t, postWith(r, "tablet", mac, `"anonymous":true`))
			} else {
				install(r, "tablet", mac)
			}
			install(r, "mac", mac)
			wantAccess(t, r, "ann", "pro")
		})
	}
}

func TestTheTenInstallsSeenLastKeepIt(t *testing.T) {
	r := under(t, nil, config.Transfer)
	jws := r.JWS("ann", testenv.Must(r.Apple.Account("ann").Buy(rig.Yearly)).ID)
	for _, n := range []int{0, 1, 2, 0, 3, 4, 5, 6, 7, 8, 9, 10} {
		install(r, fmt.Sprint(n), jws)
	}
	for n := range 11 {
		wantAccess(t, r, fmt.Sprint(n), map[bool]string{true: "pro"}[n != 1])
	}
	wantEvents(t, r, "1", "purchased transferred")
}

func TestAnInstallThatWasStoredAsAUserBlocksNobodyOnceItSaysSo(t *testing.T) {
	r := under(t, nil, config.Keep)
	r.Buy("phone", rig.Yearly)
	install(r, "phone", r.Receipt("phone"))
	install(r, "mac", r.Receipt("phone"))
	wantAccess(t, r, "phone", "pro")
}

func TestAnInstallThatPaysAfterALapseHasItUnderTransferIfInactive(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	lapse(t, r, "ann")
	install(r, "phone", r.JWS("ann", testenv.Must(r.Apple.Account("ann").Buy(rig.Monthly)).ID))
	wantAccess(t, r, "phone", "pro")
}

func TestATokenOfAMergedUserReachesTheSurvivor(t *testing.T) {
	for _, hadBought := range []bool{true, false} {
		r := under(t, nil, config.Keep)
		if hadBought {
			r.Buy(token, rig.Free)
		}
		testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, token, "between"))
		testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "between", "ann"))
		coins := testenv.Must(r.Apple.Account(token).Buy(rig.Coins, simulator.AppAccountToken(token)))
		wantCoins(t, r, "ann", 100)
		r.Claim("ann", r.JWS(token, coins.ID))
		wantCoins(t, r, token, 0)
	}
}

func TestOnePurchaseMovesTenTimesADayAndAlwaysToAPayer(t *testing.T) {
	r := under(t, nil, config.Transfer)
	jws := r.JWS("ann", r.Buy("ann", rig.Monthly).ID)
	for i := range 200 {
		r.Post([]string{"bob", "ann"}[i%2], jws)
	}
	if moves := len(r.Events("bob")); moves != 10 {
		t.Fatalf("it moved %d times", moves)
	}
	r.Apple.Advance(time.Minute)
	wantRefused(t, r.Post("cat", r.Receipt("ann")))
	r.Claim("cat", r.JWS("ann", testenv.Must(r.Apple.Account("ann").Buy(rig.Premium)).ID))
	for i := range 20 {
		r.Post(fmt.Sprint(i), r.Receipt("ann"))
	}
	r.Apple.Advance(day)
	r.Claim("ann", r.Receipt("ann"))
}

func TestAPostOrACheckMendsAMissingView(t *testing.T) {
	for _, product := range []string{rig.Yearly, rig.Coins} {
		r := under(t, nil, config.Transfer)
		bought := r.Buy("ann", product)
		jws, id := r.JWS("ann", bought.ID), r.PurchaseID(bought)
		key := schema.Customer{Project: r.Project.ID, User: "ann"}.View(id, map[string]string{rig.Coins: rig.Coins}[product])
		for name, touch := range map[string]func(){
			"post":  func() { r.Claim("ann", jws) },
			"check": func() { testenv.Check(t, r.Ledger.MarkChecked(t.Context(), r.Project, id, r.Apple.Now())) },
		} {
			testenv.Check(t, r.Env.Table.Commit(t.Context(), storage.Write{Op: storage.Delete, Item: storage.Item{Key: key}, Expect: storage.AnyVersion}))
			if touch(); testenv.Must(r.Env.Table.Get(t.Context(), key))[0].Version == 0 {
				t.Errorf("a %s left %s without its view", name, product)
			}
		}
	}
}

func TestAPayerNamedByATokenBeatsAQuickerDevice(t *testing.T) {
	r := rig.New(t, rig.Options{})
	testenv.Check(t, r.Ledger.LinkToken(t.Context(), r.Project, "payer", token))
	bought := testenv.Must(r.Apple.Account("ann").Buy(rig.Monthly, simulator.AppAccountToken(token)))
	own := r.JWS("ann", bought.ID)
	r.Apple.Advance(10 * time.Second)
	r.Claim("other device", r.JWS("ann", bought.ID))
	r.Claim("payer", own)
	wantAccess(t, r, "payer", "pro")
}

func TestAnUpgradeAfterAnEarlyChargeTakesNothingUnderTransferIfInactive(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	first := r.Buy("ann", rig.Monthly)
	r.Apple.AdvanceTo(first.Expires.Add(-time.Minute))
	wantRefused(t, r.Post("bob", r.JWS("ann", testenv.Must(r.Apple.Account("ann").Buy(rig.Premium)).ID)))
}

func TestAMergedUsersTokenDoesNotReopenAPaymentThatWasPosted(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Deliver = nil }})
	r.Buy(token, rig.Free)
	testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, token, "ann"))
	bought := testenv.Must(r.Apple.Account("ann").Buy(rig.Coins, simulator.AppAccountToken(token)))
	r.Claim("ann", r.Receipt("ann"))
	for _, n := range r.Apple.Notifications() {
		testenv.Check(t, r.Deliver(n))
	}
	r.Apple.Advance(day)
	wantRefused(t, r.Post("bob", r.JWS("ann", bought.ID)))
}

func TestAnUpgradeWithAnotherTokenTakesNothingUnderTransferIfInactive(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	r.Buy(token, rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, r.Ledger.LinkToken(t.Context(), r.Project, "bob", otherToken))
	r.Apple.Advance(day)
	testenv.Must(r.Apple.Account(token).Buy(rig.Premium, simulator.AppAccountToken(otherToken)))
	wantAccess(t, r, "bob", "")
}

func TestATokenNamesANewUserAtTheirFirstPost(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	lapse(t, r, "old")
	plan := testenv.Must(r.Apple.Account("old").Buy(rig.Monthly, simulator.AppAccountToken(token)))
	coins := testenv.Must(r.Apple.Account("old").Buy(rig.Coins, simulator.AppAccountToken(otherToken)))
	r.Claim("old", r.Receipt("old"))
	r.Apple.Advance(time.Hour)
	own := r.JWS("old", plan.ID)
	r.Claim(token, own)
	r.Claim(otherToken, r.JWS("old", coins.ID))
	wantStanding(t, r, token, 0, "pro")
	wantStanding(t, r, otherToken, 100)
	wantStanding(t, r, "old", 0)

	testenv.Check(t, r.Ledger.Transfer(t.Context(), r.Project, r.PurchaseID(plan), "old", ""))
	wantRefused(t, r.Post(token, own))
}

func TestAPayerWhoseFirstReceiptComesAfterRenewalsHasIt(t *testing.T) {
	r := rig.New(t, rig.Options{
		Project: func(p *config.Project) { p.Ownership = config.TransferIfInactive }, Simulator: func(c *simulator.Config) { c.Notifications = simulator.V1Unified },
	})
	account := r.Apple.Account("ann")
	testenv.Must(account.Buy(rig.Monthly))
	r.Claim("old", r.Receipt("ann"))
	testenv.Check(t, account.SetAutoRenew(rig.Monthly, false))
	r.Apple.Advance(40 * day)
	testenv.Must(account.Buy(rig.Monthly))
	r.Apple.Advance(130 * day)
	r.Claim("new", r.Receipt("ann"))
	wantStanding(t, r, "new", 0, "pro")
	wantRefused(t, r.Post("old", r.Receipt("ann")))
}

func TestAnUpgradeUnderANewTokenDoesNotClaimThePaymentBeforeIt(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	account := r.Apple.Account(token)
	r.Buy(otherToken, rig.Coins)
	r.Buy(token, rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, account.SetAutoRenew(rig.Monthly, false))
	r.Apple.Advance(40 * day)
	testenv.Must(account.Buy(rig.Monthly, simulator.AppAccountToken(token)))
	r.Apple.Advance(time.Hour)
	testenv.Must(account.Buy(rig.Premium, simulator.AppAccountToken(otherToken)))
	if got := r.Get(token).Entitlements; len(got) == 0 {
		t.Error("the user whose month is still running has lost it")
	}
}

func TestAYearThatWasUpgradedDoesNotHoldAPurchaseThatHasLapsed(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	account := r.Apple.Account("old")
	r.Buy("old", rig.Yearly)
	r.Apple.Advance(day)
	testenv.Must(account.Buy(rig.Premium))
	testenv.Check(t, account.SetAutoRenew(rig.Premium, false))
	r.Apple.Advance(40 * day)
	r.Claim("new", r.Receipt("old"))
	testenv.Must(account.Buy(rig.Monthly))
	wantStanding(t, r, "new", 0, "pro")
}

func TestARecoveredPaymentInAReceiptIsNobodysPurchase(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	account := r.Apple.Account("ann")
	r.Buy("ann", rig.Monthly)
	account.FailBilling()
	r.Apple.Advance(70 * day)
	account.MendBilling()
	r.Apple.Advance(100 * day)
	r.Post("bob", r.Receipt("ann"))
	wantStanding(t, r, "ann", 0, "pro")
}

func TestATokenThatIsHeardOfLateDoesNotUndoSupportsTransfer(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Deliver = nil }, Project: func(p *config.Project) { p.Ownership = config.Share }})
	lapse(t, r, "bob")
	again := testenv.Must(r.Apple.Account("bob").Buy(rig.Monthly, simulator.AppAccountToken(token)))
	r.Claim(token, r.Receipt("bob"))
	r.Apple.Advance(time.Minute)
	if reply := r.Admin(http.MethodPost, "/purchases/"+again.OriginalTransactionID+"/transfer", `{"to_user_id":"bob"}`); reply.Status != http.StatusOK {
		t.Fatal(reply)
	}
	all := r.Apple.Notifications()
	testenv.Check(t, r.Deliver(all[len(all)-1]))
	wantStanding(t, r, "bob", 0, "pro")
	wantStanding(t, r, token, 0)
}

func TestAReturningCustomerWhoseAppPostsMonthsLateHasIt(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	lapse(t, r, "old")
	testenv.Must(r.Apple.Account("old").Buy(rig.Monthly))
	r.Apple.Advance(150 * day)
	all := r.Apple.Account("old").Transactions()
	latest := r.JWS("old", all[len(all)-1].ID)
	r.Claim("new", latest)
	r.Post("other", latest)
	wantStanding(t, r, "new", 0, "pro")
	wantStanding(t, r, "other", 0)
}
