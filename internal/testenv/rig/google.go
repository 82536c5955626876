package rig

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// The Android app, and its products. PlayMonthly and PlayYearly unlock "pro", and PlayPremium also "premium".
// Lifetime and Coins are on sale under the same ids as on the App Store.
const (
	PackageName = "com.example.android"

	PlayMonthly      = "pro:monthly" // with the offers PlayTrial and PlayIntro
	PlayYearly       = "pro:yearly"
	PlayPrepaid      = "pro:prepaid"
	PlayInstallments = "pro:installments"
	PlayPremium      = "gold:monthly"
	PlayAddOn        = "extra:monthly" // "news"

	PlayTrial = "trial"
	PlayIntro = "intro"
)

func playProducts() []playsim.Product {
	offers := []playsim.Offer{{ID: PlayTrial, Trial: "P1W"}, {ID: PlayIntro, IntroPrice: 990, IntroPeriods: 2}}
	return []playsim.Product{
		{ID: PlayMonthly, Kind: playsim.Subscription, Period: "P1M", Price: 4990, Offers: offers},
		{ID: PlayYearly, Kind: playsim.Subscription, Period: "P1Y", Price: 39990},
		{ID: PlayPrepaid, Kind: playsim.Subscription, Period: "P1M", Price: 5990, Prepaid: true},
		{ID: PlayInstallments, Kind: playsim.Subscription, Period: "P1M", Price: 3990, Installments: 6},
		{ID: PlayPremium, Kind: playsim.Subscription, Period: "P1M", Price: 9990},
		{ID: PlayAddOn, Kind: playsim.Subscription, Period: "P1M", Price: 1990},
		{ID: Lifetime, Kind: playsim.NonConsumable, Price: 19990},
		{ID: Coins, Kind: playsim.Consumable, Price: 990},
	}
}

// addGoogle starts the Play simulator, points the project at it, and returns the service account's key.
func (r *Rig) addGoogle(adjust func(*playsim.Config)) string {
	push := playsim.Push{Email: "push@example.iam.gserviceaccount.com", Audience: "https://example.com/push", TokenLife: 100 * 365 * 24 * time.Hour}
	settings := playsim.Config{
		PackageName: PackageName, Products: playProducts(), Start: r.Apple.Now(), Seed: 1, Grace: 7 * 24 * time.Hour, Push: push, Deliver: r.Push,
	}
	adjust(&settings)
	var err error
	r.Google, err = playsim.New(settings)
	r.must(err)
	google := httptest.NewServer(r.Google.Handler())
	r.T.Cleanup(func() {
		r.Google.ClearFaults()
		google.Close()
	})
	urls := playsim.URLsAt(google.URL)
	r.Project.GoogleURLs = config.GoogleURLs{API: urls.API, Token: urls.Token, Certs: urls.Certs}
	r.Project.GooglePlay = &config.GooglePlay{
		PackageNames: []string{PackageName}, ServiceAccount: "env:PLAY_KEY", Push: &config.Push{Email: push.Email, Audience: push.Audience},
	}
	r.Project.Products["pro"] = status.Product{Entitlements: []string{"pro"}}
	r.Project.Products[PlayPremium] = status.Product{Entitlements: []string{"pro", "premium"}}
	r.Project.Products["extra"] = status.Product{Entitlements: []string{"news"}}
	key, err := r.Google.ServiceAccountKey(urls.Token)
	r.must(err)
	return string(key)
}

// Now is the later of the simulators' clocks.
func (r *Rig) Now() time.Time {
	now := r.Apple.Now()
	if r.Google != nil && r.Google.Now().After(now) {
		return r.Google.Now()
	}
	return now
}

// Advance moves both simulators' clocks.
func (r *Rig) Advance(d time.Duration) { r.Google.AdvanceWith(r.Apple, r.Now().Add(d)) }

// PushPath is where Pub/Sub sends the first project's notifications.
const PushPath = "/v1/notifications/" + PublicKey + "/google-play"

// Push posts a Google Play notification, and fails unless it is answered with 200.
func (r *Rig) Push(n *playsim.Notification) error {
	body, err := n.Body()
	if err != nil {
		return err
	}
	authorization, err := n.Authorization()
	if err != nil {
		return err
	}
	if reply := r.Do(http.MethodPost, PushPath, body, "Authorization", authorization); reply.Status != http.StatusOK {
		return fmt.Errorf("%s was answered %s", n.Type, reply)
	}
	return nil
}

// PostToken sends a purchase token as an app would.
func (r *Rig) PostToken(user, token string) Reply {
	return r.Do(http.MethodPost, "/v1/receipts/"+PublicKey, schema.Encode(map[string]string{"purchase_token": token, "user_id": user}))
}

// BuyOnPlay has the Google account of the same name as a user buy a product, posts the token, and lets the outbox acknowledge it.
func (r *Rig) BuyOnPlay(user, product string, options ...playsim.Option) playsim.Purchase {
	r.T.Helper()
	bought, err := r.Google.Account(user).Buy(product, options...)
	r.must(err)
	if reply := r.PostToken(user, bought.Token); reply.Status != http.StatusCreated {
		r.T.Fatalf("posting for %q: %s", user, reply)
	}
	r.RunOutbox()
	return bought
}

// RunOutbox does all that is due to be sent.
func (r *Rig) RunOutbox() {
	r.T.Helper()
	r.must(outbox.New(r.Env, r.Stores).Run(r.T.Context()))
}
