package scenario

import (
	"context"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"path/filepath"
	"slices"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

// This file points a server at the simulated Google Play.

const pushSuffix = "/google-play"

// askGoogle lets the server call the simulator, with no socket. It stays offline to Apple.
func (l *localServer) askGoogle(parts *wire.Parts, google *playsim.Store, packageName string) error {
	const keyName = "PLAY_KEY"
	urls := playsim.URLsAt("https://play.invalid")
	key, err := google.ServiceAccountKey(urls.Token)
	if err != nil {
		return err
	}
	offline := *l.env
	parts.AppStore = appstore.New(&offline, parts.Ledger)
	parts.Stores[purchase.AppStore] = parts.AppStore

	l.project.GoogleURLs = config.GoogleURLs(urls)
	l.project.GooglePlay = &config.GooglePlay{
		PackageNames: []string{packageName}, ServiceAccount: "env:" + keyName, Push: &config.Push{Email: pushSettings.Email, Audience: pushSettings.Audience},
	}
	l.env.Offline, l.env.Client = false, google.HTTPClient()
	l.env.Secrets.Getenv = func(name string) string {
		if name == keyName {
			return string(key)
		}
		return l.password
	}
	// Months pass in a moment, so nothing may wait in real time.
	parts.Play.Tune = func(c *playapi.Config) { c.RateScale, c.MaxAttempts = math.Inf(1), 1 }
	l.outbox, l.checker = outbox.New(l.env, parts.Stores), parts.Checker
	return nil
}

func (l *localServer) push(ctx context.Context, body []byte, authorization string) (reply, error) {
	return l.send(ctx, http.MethodPost, "/v1/notifications/"+l.project.PublicKey+pushSuffix, body, authorization)
}

func (l *localServer) work(ctx context.Context, _ func() []string) error {
	_, err := l.checker.Run(ctx)
	return errors.Join(err, l.outbox.Run(ctx))
}

func (r *remote) push(ctx context.Context, body []byte, authorization string) (reply, error) {
	if r.pushes == "" {
		return reply{}, errNoURL
	}
	return r.send(ctx, r.pushes, body, authorization)
}

// acknowledgementWait is how long a server gets, in real time, before the simulator's clock runs on to Google's refund.
const acknowledgementWait = 3 * time.Second

// work waits, once for each purchase, for the server to acknowledge it.
func (r *remote) work(ctx context.Context, unacknowledged func() []string) error {
	isNew := func(token string) bool { return !slices.Contains(r.awaited, token) }
	deadline := time.Now().Add(acknowledgementWait)
	for r.pushes != "" && slices.ContainsFunc(unacknowledged(), isNew) && time.Now().Before(deadline) && ctx.Err() == nil {
		time.Sleep(20 * time.Millisecond)
	}
	r.awaited = unacknowledged()
	return ctx.Err()
}

const playKeyFile = "play-key.json"

// playKey reads the service account's key, and first makes it if it is missing.
func (k *Keys) playKey() (key *rsa.PrivateKey, err error) {
	create := func() ([]byte, error) {
		google, err := playsim.New(playsim.Config{PackageName: "key"})
		if err != nil {
			return nil, err
		}
		// google_urls.token takes the place of this address.
		return google.ServiceAccountKey(playsim.URLsAt("https://play.invalid").Token)
	}
	err = k.open(playKeyFile, create, func(data []byte) (err error) {
		var file struct {
			Key string `json:"private_key"`
		}
		if err = json.Unmarshal(data, &file); err == nil {
			key, err = jwt.ParseRSAPrivateKeyFromPEM([]byte(file.Key))
		}
		return err
	})
	return key, err
}

func (l *Live) writeGoogleConfig(w io.Writer, base string) error {
	urls := playsim.URLsAt(base)
	_, err := fmt.Fprintf(w, `    google_play:    # in place of the project's own
      package_names: [%q]
      service_account: %q
      push: {email: %s, audience: %q}
    google_urls:
      api: %s
      token: %s
      certs: %s
`, l.stage.packageName, "file:"+filepath.Join(l.keys.dir, playKeyFile), pushSettings.Email, pushSettings.Audience, urls.API, urls.Token, urls.Certs)
	return err
}

// record lists Google's own view of each item.
func (p *playShop) record() (items []controlPurchase) {
	for _, a := range p.accounts {
		for _, bought := range a.Purchases() {
			for _, item := range bought.Items {
				items = append(items, controlPurchase{
					Store: playStore, Account: a.Name(), ProductID: item.ProductID, TransactionID: item.OrderID, State: string(bought.State),
					Access: item.Access, ExpiresDate: isotime.Of(item.Expires), PurchaseToken: bought.Token, Acknowledged: &bought.Acknowledged,
				})
			}
		}
	}
	return items
}
