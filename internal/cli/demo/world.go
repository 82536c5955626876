// Package demo runs Counterfoil's real handlers against the App Store and Google Play simulators, on a table that is thrown away.
// [Tour] prints one purchase's life, and [Open] makes a server that already has customers.
package demo

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"log/slog"
	"math"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/cli/server"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/signtest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const day = 24 * time.Hour

// Options are what a demo takes from its process.
type Options struct {
	// Now is the real clock.
	Now func() time.Time
	// Log gets the server's log.
	Log *slog.Logger
	// Crowd is how many ordinary customers a server has, beside those with a story.
	Crowd int
}

// world is one deployment, with the stores and the app's backend played beside it.
type world struct {
	Options
	dir       string
	secretKey string
	secrets   map[string]string
	apple     *simulator.Store
	google    *playsim.Store
	parts     *wire.Parts
	handler   http.Handler
	// notified hears how each of the stores' notifications was answered.
	notified func(store, kind string, answer reply)
	// live is set once the simulated past is over.
	live    atomic.Bool
	closers []func() error
}

// newWorld starts the simulator's clock at start. Close the world to delete its files.
func newWorld(ctx context.Context, o Options, start time.Time) (*world, error) {
	w := &world{
		Options: o, secretKey: "sk_demo_" + rand.Text(), notified: func(string, string, reply) {},
		secrets: map[string]string{
			"SHARED_SECRET":  rand.Text(),
			"WEBHOOK_SECRET": "whsec_" + base64.StdEncoding.EncodeToString([]byte(rand.Text())),
		},
	}
	if err := w.build(ctx, start); err != nil {
		return nil, errors.Join(err, w.close())
	}
	return w, nil
}

func (w *world) build(ctx context.Context, start time.Time) error {
	if err := w.openGoogle(start); err != nil {
		return err
	}
	signer, err := signtest.New(signtest.Options{Now: w.now})
	if err != nil {
		return err
	}
	w.apple, err = simulator.New(simulator.Config{
		Signer: signer, BundleID: bundleID, SharedSecret: w.secrets["SHARED_SECRET"], Products: products(),
		Start: start, Seed: 1, Grace: 16 * day, RenewalLead: 8 * time.Hour, Deliver: w.deliver,
	})
	if err != nil {
		return err
	}
	apiKey, err := w.apple.APIKey().PEM()
	if err != nil {
		return err
	}
	w.secrets["API_KEY"] = string(apiKey)

	standIn, err := w.serveStandIn(ctx)
	if err != nil {
		return err
	}
	env := &process.Env{
		Now: w.now, Log: w.Log,
		Secrets: &secret.Resolver{Getenv: func(name string) string { return w.secrets[name] }},
	}
	if env.Config, err = newConfig(standIn, w.secretKey, signer.Fingerprint().String(), w.apple.APIKey()); err != nil {
		return err
	}
	if env.Table, err = w.openStore(); err != nil {
		return err
	}
	w.parts = wire.New(env)
	// Months pass in a moment, so Google's quotas must not set the pace.
	w.parts.Play.Tune = func(c *playapi.Config) { c.RateScale = math.Inf(1) }
	w.handler = server.Handler(w.parts)
	return nil
}

func (w *world) openStore() (file *bolt.Table, err error) {
	if w.dir, err = os.MkdirTemp("", "counterfoil-demo-"); err != nil {
		return nil, err
	}
	w.closers = append(w.closers, func() error { return os.RemoveAll(w.dir) })
	if file, err = bolt.Open(filepath.Join(w.dir, "demo.db"), bolt.NoSync()); err != nil {
		return nil, err
	}
	w.closers = append(w.closers, file.Close)
	return file, nil
}

// serveStandIn plays the stores' servers and the app's webhook endpoints on a free loopback port.
func (w *world) serveStandIn(ctx context.Context) (url string, err error) {
	hooks, err := w.webhookReceiver()
	if err != nil {
		return "", err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	mux := http.NewServeMux()
	mux.Handle("/", w.apple.Handler())
	mux.Handle("POST "+backendPath, hooks)
	mux.Handle("POST "+helpdeskPath, hooks)
	srv := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = srv.Serve(listener) }() // it ends when closed, and callers report any earlier end
	w.closers = append(w.closers, srv.Close)
	url = "http://" + listener.Addr().String()
	return url, w.serveGoogle(mux, url)
}

// now is the later of the simulators' clocks until the world is live, and then the real one.
func (w *world) now() time.Time {
	if w.live.Load() {
		return w.Now()
	}
	return slices.MaxFunc([]time.Time{w.apple.Now(), w.google.Now()}, time.Time.Compare)
}

func (w *world) close() (err error) {
	for i := len(w.closers) - 1; i >= 0; i-- {
		err = errors.Join(err, w.closers[i]())
	}
	return err
}
