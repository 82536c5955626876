package googleplay_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

// An account id, unlike an appAccountToken, need not be a UUID.
func forEachFormOfID(t *testing.T, test func(s shop, user string)) {
	for _, user := range []string{"ann", "7f3c1a52-9d0e-4b7a-8c21-5e6f7a8b9c0d"} {
		t.Run(user, func(t *testing.T) { test(newShop(t), user) })
	}
}

func TestCreditsThatAnAccountIDGaveCannotBeSpentAndThenClaimedAgain(t *testing.T) {
	forEachFormOfID(t, func(s shop, user string) {
		bought := s.buy(rig.Coins, playsim.AccountID(user))
		s.wants(user, "100")
		spending := ledger.Spending{IdempotencyKey: "1", Environment: purchase.Production, Amounts: s.Project.Products[rig.Coins].Credits}
		_, _, err := s.Ledger.Spend(t.Context(), s.Project, user, spending)
		testenv.Check(s.T, err)
		s.PostToken("bob", bought.Token)
		s.wants("bob", "")
		s.wants(user, "")
	})
}

func TestAnAccountIDThatNamesAKnownUserMakesThemTheOwner(t *testing.T) {
	forEachFormOfID(t, func(s shop, user string) {
		s.Project.Ownership = config.Keep
		s.post(user, s.buy(rig.Lifetime))
		plan, coins := s.buy(rig.PlayMonthly, playsim.AccountID(user)), s.buy(rig.Coins, playsim.AccountID(user))
		if s.RunOutbox(); !s.now(coins).Items[0].Consumed {
			s.T.Error("the coins cannot be bought again")
		}
		s.PostToken("bob", plan.Token)
		s.wants(user, "pro themes 100")
		s.wants("bob", "")
	})
}

func TestAnAccountIDThatASuccessorRepeatsDoesNotUndoATransfer(t *testing.T) {
	forEachFormOfID(t, func(s shop, user string) {
		first := s.buy(rig.PlayMonthly, playsim.AccountID(user))
		s.post(user, first)
		s.RunOutbox()
		s.Advance(time.Hour)
		s.answered(s.PostToken("bob", first.Token), http.StatusCreated, "")
		testenv.Check(s.T, s.ann.Cancel(first.Token))
		s.Advance(40 * day)
		s.buy(rig.PlayMonthly, playsim.OutsideApp())
		s.wants("bob", "pro")
		s.wants(user, "")
	})
}

func TestAnAccountIDDoesNotBringADeletedUserBack(t *testing.T) {
	forEachFormOfID(t, func(s shop, user string) {
		s.post(user, s.buy(rig.Lifetime))
		testenv.Check(s.T, s.Ledger.DeleteCustomer(t.Context(), s.Project, user))
		bought := s.buy(rig.PlayMonthly, playsim.AccountID(user))
		s.wants(user, "")
		s.post("bob", bought)
		s.acknowledged(bought, true)
		s.wants("bob", "pro")
	})
}

func TestAChangeOfPlanGivesNoCredits(t *testing.T) {
	s := newShop(t)
	plan := s.Project.Products["pro"]
	plan.Credits = s.Project.Products[rig.Coins].Credits
	s.Project.Products["pro"] = plan
	bought := s.BuyOnPlay("ann", rig.PlayMonthly)
	for _, next := range []string{rig.PlayYearly, rig.PlayPrepaid, rig.PlayPrepaid} {
		bought = s.BuyOnPlay("ann", next, playsim.Replacing(bought.Token, playsim.ChargeFullPrice))
		s.wants("ann", "pro")
	}
}
