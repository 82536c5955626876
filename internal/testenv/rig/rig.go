// Package rig joins Counterfoil's real handlers to the App Store simulator, for tests.
// It imports the whole service, so use it from external test packages.
package rig

import (
	"bytes"
	"log/slog"
	"math"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/cli/server"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/signtest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// Start is the simulator's first instant.
var Start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// Signer is shared by every rig of a test binary, since its keys are slow to make.
var Signer = sync.OnceValue(func() *signtest.Signer {
	signer, err := signtest.New(signtest.Options{})
	if err != nil {
		panic(err)
	}
	return signer
})

// Options vary a rig. The zero value is ready to use.
type Options struct {
	// Table defaults to a new bbolt file.
	Table storage.Table
	// Project and Simulator change the settings before they are used.
	Project   func(*config.Project)
	Simulator func(*simulator.Config)
	// Google, when set, adds Google Play to the first project, and may change its simulator's settings.
	Google func(*playsim.Config)
	// Secrets are what env: references resolve to, beside the shared secret and the API key.
	Secrets map[string]string
	// Now replaces the simulator's clock as Counterfoil's.
	Now func() time.Time
}

// Rig is one project, with a second beside it that has keys of its own. Every Apple URL leads to
// the simulator, whose notifications go straight to the handler unless Options says otherwise.
type Rig struct {
	T testing.TB
	*wire.Parts
	Project *config.Project
	// Realm is where the simulator's purchases are stored.
	Realm purchase.Realm
	Apple *simulator.Store
	// Google is nil unless the options ask for it.
	Google  *playsim.Store
	Handler http.Handler

	log lockedBuffer
}

// New builds a rig, which is torn down when the test ends.
func New(t testing.TB, o Options) *Rig {
	t.Helper()
	r := &Rig{T: t}
	sim := simulator.Config{
		Signer: Signer(), BundleID: BundleID, SharedSecret: SharedSecret, Products: products(), Start: Start, Seed: 1,
		Environment: simulator.Production, Grace: 16 * 24 * time.Hour, RenewalLead: 8 * time.Hour, Deliver: r.Deliver,
	}
	if o.Simulator != nil {
		o.Simulator(&sim)
	}
	var err error
	r.Apple, err = simulator.New(sim)
	r.must(err)
	apple := httptest.NewServer(r.Apple.Handler())
	t.Cleanup(func() {
		r.Apple.ClearFaults()
		apple.Close()
	})

	r.Project = project(apple.URL, r.Apple.APIKey())
	other := project(apple.URL, r.Apple.APIKey())
	other.ID, other.PublicKey, other.SecretKeySHA256 = "other", OtherPublicKey, []string{config.Digest(OtherSecretKey)}
	builtIn := map[string]string{}
	if o.Google != nil {
		builtIn["PLAY_KEY"] = r.addGoogle(o.Google)
	}
	if o.Project != nil {
		o.Project(r.Project)
	}
	r.Realm = purchase.Realm{Trust: purchase.TestRoot(Signer().Fingerprint().String()), Environment: string(sim.Environment)}

	apiKey, err := r.Apple.APIKey().PEM()
	r.must(err)
	builtIn["SHARED_SECRET"], builtIn["API_KEY"] = SharedSecret, string(apiKey)
	env := &process.Env{
		Config: &config.Config{Projects: []*config.Project{r.Project, other}}, Table: o.Table, Now: o.Now,
		Secrets: &secret.Resolver{Getenv: func(name string) string { return builtIn[name] + o.Secrets[name] }},
		Log:     slog.New(slog.NewJSONHandler(&r.log, nil)), Metrics: metrics.New(&r.log, "test", time.Now),
	}
	if o.Table == nil {
		env.Table = Bolt(t)
	}
	if o.Now == nil {
		env.Now = r.Now
	}
	r.Parts = wire.New(env)
	r.Play.Tune = func(c *playapi.Config) { c.RateScale, c.RetryDelay = math.Inf(1), time.Microsecond }
	r.Handler = server.Handler(r.Parts)
	return r
}

// Bolt returns an empty embedded store.
func Bolt(t testing.TB) *bolt.Table {
	t.Helper()
	s, err := bolt.Open(filepath.Join(t.TempDir(), "test.db"), bolt.NoSync())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

// OnBothTables runs a test on the embedded store and on DynamoDB Local.
func OnBothTables(t *testing.T, test func(*testing.T, storage.Table)) {
	t.Helper()
	t.Run("bbolt", func(t *testing.T) { test(t, Bolt(t)) })
	t.Run("dynamodb", func(t *testing.T) { test(t, dynamotest.New(t).Store) })
}

// Log returns the log lines and metrics written so far.
func (r *Rig) Log() string {
	r.log.mu.Lock()
	defer r.log.mu.Unlock()
	return r.log.buffer.String()
}

func (r *Rig) must(err error) {
	r.T.Helper()
	if err != nil {
		r.T.Fatal(err)
	}
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}
