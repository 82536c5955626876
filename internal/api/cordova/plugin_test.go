package cordova_test

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const gems = "gems"

// pluginRig runs in the present, because the plugin compares expiry dates with its own clock.
func pluginRig(t *testing.T) *rig.Rig {
	return rig.New(t, rig.Options{
		Simulator: func(c *simulator.Config) {
			c.Start = time.Now().Truncate(time.Second)
			c.Products = append(c.Products, simulator.Product{ID: gems, Kind: simulator.Consumable, Price: 990})
		},
		Project: func(p *config.Project) { p.Products[gems] = status.Product{Credits: map[string]int64{gems: 5}} },
	})
}

type appState struct {
	Finished, Sent      int
	Owned, Entitlements []string
	Refusal             string
}

// runApp has the user "ann" buy products together, in testdata/app.cjs.
func runApp(t *testing.T, r *rig.Rig, mode string, products ...string) (state appState) {
	modules := filepath.Join(testenv.Node(t), "node_modules")
	mux := http.NewServeMux()
	mux.Handle("/v1/", r.Handler)
	mux.HandleFunc("/receipt", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(schema.Encode(r.Receipt("ann"))) })
	mux.HandleFunc("/play", func(w http.ResponseWriter, _ *http.Request) {
		token := "token.AO-J1Oabc"
		if r.Google != nil {
			token = r.Google.Account("ann").Purchases()[0].Token
		}
		_, _ = w.Write(schema.Encode(token))
	})
	mux.HandleFunc("/buy", func(w http.ResponseWriter, req *http.Request) {
		id, jws := buy(r, "ann", req.FormValue("product"), simulator.AppAccountToken(req.FormValue("token")))
		_, _ = w.Write(schema.Encode(fields{"id": id, "jws": jws}))
	})
	server := httptest.NewServer(mux)
	defer server.Close()

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	node := exec.CommandContext(ctx, testenv.Command(t, "node"), append([]string{"testdata/app.cjs", mode, server.URL + route, server.URL, "ann"}, products...)...)
	node.Env, node.Stderr = []string{"NODE_PATH=" + modules}, os.Stderr
	out, err := node.Output()
	testenv.Check(t, err)
	testenv.Check(t, json.Unmarshal(out, &state))
	return state
}

func TestThePluginBuys(t *testing.T) {
	for _, mode := range []string{"sk1", "sk2"} {
		t.Run(mode+" subscription", func(t *testing.T) {
			t.Parallel()
			r := pluginRig(t)
			got := runApp(t, r, mode, rig.Monthly)
			if got.Finished != 1 || !slices.Equal(got.Owned, []string{rig.Monthly}) || !slices.Equal(got.Entitlements, []string{"pro"}) || r.Get("ann").Status != "active" {
				t.Errorf("%+v", got)
			}
		})
		t.Run(mode+" consumables approved together", func(t *testing.T) {
			t.Parallel()
			r := pluginRig(t)
			got := runApp(t, r, mode, rig.Coins, gems)
			balances := r.Get("ann").Balances
			if got.Finished != 2 || got.Sent != 1 || len(balances) != 2 || balances[0].Amount != 100 || balances[1].Amount != 5 {
				t.Errorf("the app has %+v, and the balances are %+v", got, balances)
			}
		})
	}
}

func TestThePluginBuysOnGooglePlay(t *testing.T) {
	open := func(t *testing.T, product string, options ...playsim.Option) *rig.Rig {
		t.Parallel()
		r := rig.New(t, rig.Options{Google: func(*playsim.Config) {}})
		testenv.Must(r.Google.Account("ann").Buy(product, options...))
		return r
	}
	t.Run("unlock", func(t *testing.T) {
		r := open(t, rig.Lifetime)
		if got := runApp(t, r, "play", rig.Lifetime); got.Finished != 1 || !slices.Equal(got.Owned, []string{rig.Lifetime}) || r.Get("ann").Status != "active" {
			t.Errorf("%+v", got)
		}
	})
	t.Run("consumable sent twice", func(t *testing.T) {
		r := open(t, rig.Coins)
		runApp(t, r, "play", rig.Coins)
		r.RunOutbox()
		got := runApp(t, r, "play", rig.Coins)
		if balances := r.Get("ann").Balances; got.Finished != 1 || len(balances) != 1 || balances[0].Amount != 100 {
			t.Errorf("the app has %+v, and the balances are %+v", got, balances)
		}
	})
	t.Run("pending", func(t *testing.T) {
		r := open(t, rig.Lifetime, playsim.PayLater())
		if got := runApp(t, r, "play", rig.Lifetime); len(got.Owned)+len(got.Entitlements) > 0 || r.Get("ann").Status != "none" {
			t.Errorf("%+v", got)
		}
	})
}

func TestThePluginKeepsAPlayPurchaseThatTheProjectCannotCheck(t *testing.T) {
	t.Parallel()
	if got := runApp(t, pluginRig(t), "play", rig.Lifetime); got.Finished != 0 || len(got.Owned) != 0 || !strings.Contains(got.Refusal, "google_play") {
		t.Errorf("%+v", got)
	}
}
