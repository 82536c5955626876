package simulation

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/cli/server"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const day = 24 * time.Hour

// settings are what a seed decides before the story begins.
type settings struct {
	Format      simulator.Format
	Environment simulator.Environment
	Grace       time.Duration
	Ownership   config.Ownership
	App         appKind
	Tokens      tokenKind
	Credentials credentials
	Steps       int
	// InOrder delivers each notification as it is made.
	InOrder bool
	// CatchUp, when set, delivers none.
	CatchUp way
	// Unattended leaves out the operator, and the mishaps that need one.
	Unattended bool
	Faults     tabletest.Faults
	Endpoints  []string
	// OnPlay sells on Google Play as well.
	OnPlay bool
}

// credentials are what the project has for asking the store.
type credentials string

const (
	noCredentials credentials = "none"
	sharedSecret  credentials = "shared secret"
	apiKey        credentials = "API key"
)

func drawSettings(r *rand.Rand) settings {
	s := settings{
		Format:      pick(r, simulator.V2, simulator.V2, simulator.V2, simulator.V2, simulator.V2, simulator.V1Unified, simulator.V1Earliest, simulator.V1Both),
		Environment: pick(r, simulator.Production, simulator.Production, simulator.Production, simulator.Sandbox),
		Grace:       pick(r, 0, 3*day, 16*day, 28*day),
		Ownership:   pick(r, config.Transfer, config.Transfer, config.TransferIfInactive, config.TransferIfInactive, config.Keep, config.Share),
		App:         pick(r, withAccounts, withAccounts, withAccounts, optionalAccounts, noAccounts),
		Tokens:      pick(r, noTokens, noTokens, userIDTokens, userIDTokens, linkedTokens, unlinkedTokens),
		Credentials: pick(r, noCredentials, noCredentials, noCredentials, sharedSecret, apiKey, apiKey),
		Endpoints:   []string{"backend"},
	}
	// A V1 body repeats the whole history under an RSA signature, so its stories are shorter.
	if s.Steps = pick(r, 20, 20, 25, 30, 40, 60); s.Format != simulator.V2 {
		s.Steps = s.Steps * 2 / 3
	}
	s.InOrder = s.Format == simulator.V2 && r.IntN(3) == 0
	rate := pick(r, 0, 0.03, 0.1)
	s.Faults = tabletest.Faults{Read: rate / 3, Conflict: rate / 3, BeforeCommit: rate, AfterCommit: rate}
	return s
}

// world is one seed's run.
type world struct {
	*rig.Rig
	settings
	t      *testing.T
	seed   uint64
	random *rand.Rand
	table  *unsteadyTable

	shops   []shop
	apple   *appleShop
	play    *playShop
	people  []*person
	users   []*user
	mail    mail
	backend *backend
	// backups are the exports made so far.
	backups [][]byte

	// titles has what people have done about each sale, and seen the latest answers.
	titles map[string]*title
	seen   sight
	// mending says that a mishap is being put right, so that any wrong answer is a failure to heal.
	mending bool

	// pinned, when set, is Counterfoil's time in place of the simulator's.
	pinned time.Time
	// background is done after each step.
	background func()

	trace []string
	tally tally
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func (w *world) chance(p float64) bool { return w.random.Float64() < p }

// upTo returns a time from a second to limit, short ones as likely as long ones.
func (w *world) upTo(limit time.Duration) time.Duration {
	limit = min(limit, pick(w.random, time.Minute, day, 10*day, limit))
	return time.Second + time.Duration(w.random.Int64N(int64(limit)))
}

func newWorld(t *testing.T, seed uint64, table scannable, adjust func(*settings)) *world {
	t.Helper()
	w := &world{t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 0x5eed)), tally: tally{}, background: func() {}, titles: map[string]*title{}}
	if w.settings = drawSettings(w.random); adjust != nil {
		adjust(&w.settings)
	}
	w.table = &unsteadyTable{sound: table, flaky: tabletest.NewFlaky(table, seed, w.Faults)}
	w.apple, w.backend = newAppleShop(w), newBackend(seed)
	w.shops = []shop{w.apple}
	options := rig.Options{
		Table: w.table, Now: w.now, Project: w.configure, Simulator: w.apple.configure,
		Secrets: map[string]string{"WEBHOOK_SECRET": "whsec_" + strings.Repeat("A", 32)},
	}
	if w.OnPlay {
		// It comes first, since it moves both clocks together.
		w.play = newPlayShop(w)
		w.shops, options.Google = []shop{w.play, w.apple}, w.play.configure
	}
	w.Rig = rig.New(t, options)
	t.Cleanup(w.report)
	network := http.NewServeMux()
	network.Handle("/", w.Apple.Handler())
	network.Handle(hooksPath, w.backend)
	w.Env.Client, w.Env.Config.Projects = &http.Client{Transport: inProcess{network}}, []*config.Project{w.Project}
	if w.OnPlay {
		w.play.join(network)
	}
	w.deploy()
	w.populate()
	return w
}

func (w *world) configure(p *config.Project) {
	p.Ownership = w.Ownership
	for _, id := range w.Endpoints {
		p.Webhooks = append(p.Webhooks, config.Webhook{ID: id, URL: "http://127.0.0.1" + hooksPath + id, Secrets: []config.SecretRef{"env:WEBHOOK_SECRET"}})
	}
	w.apple.configureProject(p)
}

// deploy starts Counterfoil afresh, with the project's settings as they are now.
func (w *world) deploy() {
	w.Parts = wire.New(w.Env)
	w.Handler, w.AppStore.RateScale = server.Handler(w.Parts), 1e6
	if w.OnPlay {
		w.play.deployed()
	}
}

// inProcess is a transport that calls a handler.
type inProcess struct{ http.Handler }

func (p inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder, served := httptest.NewRecorder(), r.Clone(r.Context())
	if served.Body == nil {
		served.Body = http.NoBody
	}
	p.ServeHTTP(recorder, served)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

func (w *world) now() time.Time {
	if !w.pinned.IsZero() {
		return w.pinned
	}
	return w.Now()
}

// action is something that happens to a person. It returns [errCannot] if it cannot happen now.
type action struct {
	weight int
	do     func(*person) error
}

var errCannot = simulator.ErrRefused

func (w *world) fromShops(list func(shop) []action) (all []action) {
	for _, s := range w.shops {
		all = append(all, list(s)...)
	}
	return all
}

// storeActions are those that need neither an operator nor an app that posts again.
func (w *world) storeActions() []action {
	return slices.Concat(w.fromShops(shop.purchases), w.fromShops(shop.changes), []action{{22, w.waitAWhile}})
}

// act does one thing that can be done.
func (w *world) act(actions []action) {
	w.wait(time.Second)
	total := 0
	for _, a := range actions {
		total += a.weight
	}
	for {
		n, i := w.random.IntN(total), 0
		for ; n >= actions[i].weight; i++ {
			n -= actions[i].weight
		}
		// One person does most, so that their actions meet each other.
		err := actions[i].do(pick(w.random, w.people[0], w.people[0], w.people[0], w.people[1]))
		if !errors.Is(err, errCannot) {
			w.must(err)
			return
		}
	}
}

func (w *world) waitAWhile(*person) error {
	w.wait(pick(w.random, w.upTo(40*day), w.upTo(40*day), 45*day, 120*day))
	return nil
}

// live tells the seed's story.
func (w *world) live() {
	actions := slices.Concat(w.storeActions(), w.appActions())
	if !w.Unattended {
		actions = slices.Concat(actions, w.operatorActions(), w.backupActions(), w.mishaps())
	}
	for range w.Steps {
		w.act(actions)
		w.background()
		if w.chance(0.15) {
			w.settle()
		}
		if w.look(); w.chance(0.2) {
			w.judgeBackend()
			w.judgeDeletions()
		}
	}
	w.settle()
	w.judgeBackend()
	for _, s := range w.shops {
		w.reliably(s.audit)
	}
	w.judgeDeletions()
}

// runJobs runs what the schedules run.
func (w *world) runJobs() {
	w.reliably(func() {
		summary, err := w.Checker.Run(w.t.Context())
		w.logf("  the jobs ran: %+v", summary)
		w.tally["check changed something"] += summary.Changed
		w.tally["notification replayed"] += summary.Replayed
		if err = errors.Join(err, outbox.New(w.Env, w.Stores).Run(w.t.Context())); err != nil {
			w.broke(everythingHeals, "a scheduled job failed on a sound table: %v", err)
		}
	})
}

func (w *world) logf(format string, args ...any) {
	w.trace = append(w.trace, w.Apple.Now().Format(time.DateTime)+"  "+fmt.Sprintf(format, args...))
}

// guarantee is one of the five, by its number in the manual.
type guarantee int

const (
	// agreesWithStore stands for the rules by which a purchase's state follows the store's.
	agreesWithStore guarantee = iota
	whoeverPaysHasIt
	movesConserve
	webhooksAreEnough
	deletedStaysDeleted
	everythingHeals
)

// broke fails the seed, unless the environment asks to judge only another guarantee.
func (w *world) broke(g guarantee, format string, args ...any) {
	w.t.Helper()
	if w.mending && g < webhooksAreEnough {
		g = everythingHeals
	}
	if only := os.Getenv(guaranteeVariable); only != "" && only != strconv.Itoa(int(g)) {
		return
	}
	name := "the store's record differs"
	if g != agreesWithStore {
		name = fmt.Sprintf("guarantee %d is broken", g)
	}
	w.failf("%s: %s", name, fmt.Sprintf(format, args...))
}

func (w *world) failf(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("seed %d, at %s: %s", w.seed, w.now().Format(time.DateTime), fmt.Sprintf(format, args...))
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.failf("%v", err)
	}
}

// report prints the trace of a seed that failed or was asked for.
func (w *world) report() {
	if !w.t.Failed() && !replaying() {
		return
	}
	test, _, _ := strings.Cut(w.t.Name(), "/")
	w.t.Logf("%+v\n%s\nTo replay: %s=%d go test -run '^%s$' ./internal/testenv/simulation", w.settings, strings.Join(w.trace, "\n"), seedVariable, w.seed, test)
}
