package receipts_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func TestALibrarysGooglePlayPurchaseCountsOnceItIsPaidFor(t *testing.T) {
	text := func(o fields) string { return string(schema.Encode(o)) }
	googles := func(product, token string) string {
		return text(fields{"packageName": rig.PackageName, "productId": product, "purchaseToken": token})
	}
	r := rig.New(t, rig.Options{Google: func(*playsim.Config) {}})
	for user, object := range map[string]func(product, token string) fields{
		"unity": func(product, token string) fields {
			return fields{"Store": "GooglePlay", "TransactionID": token, "Payload": text(fields{"json": googles(product, token), "signature": "c2ln"})}
		},
		"flutter": func(product, token string) fields {
			return fields{"productID": product, "verificationData": text(fields{"source": "google_play", "serverVerificationData": token, "localVerificationData": googles(product, token)})}
		},
		"react": func(product, token string) fields {
			return fields{"platform": "android", "productId": product, "purchaseToken": token, "packageNameAndroid": rig.PackageName, "dataAndroid": googles(product, token)}
		},
	} {
		account := r.Google.Account(user)
		post := func(product, token string) []string {
			defer r.RunOutbox()
			return created(r, r.Do(http.MethodPost, route, schema.Encode(fields{"receipt_data": text(object(product, token)), "user_id": user}))).Entitlements
		}
		plan := testenv.Must(account.Buy(rig.PlayMonthly, playsim.PayLater())).Token
		if got := post("pro", plan); len(got)+len(r.Get(user).Entitlements) > 0 {
			t.Errorf("%s: a pending purchase gives access", user)
		}
		testenv.Check(t, account.CompletePayment(plan))
		if got := post("pro", plan); !slices.Equal(got, []string{"pro"}) {
			t.Errorf("%s: once it is paid for it gives %v", user, got)
		}
		coins := testenv.Must(account.Buy(rig.Coins)).Token
		post(rig.Coins, coins)
		post(rig.Coins, coins)
		if got := r.Get(user).Balances; len(got) != 1 || got[0].Amount != 100 {
			t.Errorf("%s: the balances are %+v", user, got)
		}
	}
}
