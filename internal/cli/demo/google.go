package demo

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

const (
	pushPath = notificationsPath + "/google-play"

	pushEmail, pushAudience = "push@example.iam.gserviceaccount.com", "https://example.com/push"

	// A Google Play subscription is a product and a base plan. The catalogue lists only the product.
	playPro                 = "pro"
	playMonthly, playYearly = playPro + ":monthly", playPro + ":yearly"
)

func (w *world) openGoogle(start time.Time) (err error) {
	w.google, err = playsim.New(playsim.Config{
		PackageName: bundleID, Start: start, Seed: 1, Grace: 7 * day, Deliver: w.push,
		// One token serves for the simulated past, the tour's future and the present.
		Push: playsim.Push{Email: pushEmail, Audience: pushAudience, TokenLife: 100 * 365 * day},
		Products: []playsim.Product{
			{ID: playMonthly, Kind: playsim.Subscription, Period: "P1M", Price: 4990},
			{ID: playYearly, Kind: playsim.Subscription, Period: "P1Y", Price: 39990},
			{ID: lifetime, Kind: playsim.NonConsumable, Price: 19990},
			{ID: coins, Kind: playsim.Consumable, Price: 990},
		},
	})
	return err
}

// serveGoogle adds Google's endpoints to a server at base, and makes the service account's key.
func (w *world) serveGoogle(mux *http.ServeMux, base string) error {
	paths := playsim.URLsAt("")
	for _, path := range []string{"/androidpublisher/", paths.Token, paths.Certs} {
		mux.Handle(path, w.google.Handler())
	}
	key, err := w.google.ServiceAccountKey(playsim.URLsAt(base).Token)
	w.secrets["PLAY_KEY"] = string(key)
	return err
}

func (w *world) push(n *playsim.Notification) error {
	body, bodyErr := n.Body()
	token, tokenErr := n.Authorization()
	if err := errors.Join(bodyErr, tokenErr); err != nil {
		return err
	}
	answer := w.call(http.MethodPost, pushPath, body, "Authorization", token)
	w.notified("Google", n.Type, answer)
	return answer.expect(http.StatusOK)
}

// advanceTo moves both stores' clocks.
func (w *world) advanceTo(t time.Time) { w.google.AdvanceWith(w.apple, t) }

// buyOnPlay has the Google account named after a user buy a product, and returns what their app would post.
func (w *world) buyOnPlay(user, product string) (claim, error) {
	w.advanceTo(w.now())
	bought, err := w.google.Account(user).Buy(product)
	return claim{UserID: user, Token: bought.Token}, err
}

func buysOnPlay(product string) action {
	return func(w *world, user string) error { return w.post(w.buyOnPlay(user, product)) }
}

func pausesOnPlay(period playsim.Period) action {
	return func(w *world, user string) error {
		account := w.google.Account(user)
		return account.Pause(account.Purchases()[0].Token, period)
	}
}

// acknowledged checks Google's own record, since Google refunds what is not acknowledged in three days.
func (w *world) acknowledged(c claim) error {
	if p, _ := w.google.Account(c.UserID).Purchase(c.Token); !p.Acknowledged {
		return fmt.Errorf("the purchase of %s was not acknowledged to Google", c.UserID)
	}
	return nil
}
