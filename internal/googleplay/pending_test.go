package googleplay_test

import (
	"net/http"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func TestWhoeverPostedAPendingPurchaseIsItsPayer(t *testing.T) {
	for product, paid := range map[string]string{rig.PlayMonthly: "pro", rig.Coins: "100"} {
		s := newShop(t)
		s.Project.Ownership = config.TransferIfInactive
		bought := s.BuyOnPlay("ann", product, playsim.PayLater())
		if product == rig.Coins {
			s.answered(s.PostToken("bob", bought.Token), http.StatusConflict, "")
		}
		s.Advance(day)
		testenv.Check(t, s.ann.CompletePayment(bought.Token))
		s.answered(s.PostToken("bob", bought.Token), http.StatusConflict, "")
		s.wants("ann", paid)
	}
}
