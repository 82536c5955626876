package simulation

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const (
	day = 24 * time.Hour
)

// settings are what a seed decides before the story begins.
type settings struct {
	Format      simulator.Format
	Environment simulator.Environment
	Ownership   config.Ownership
	Grace       time.Duration
	Steps       int
	// InOrder delivers each notification as it is made.
	InOrder bool
	// CatchUp, when set, delivers none.
	CatchUp way
	Faults  tabletest.Faults

	project func(*config.Project)
}

// person is an Apple Account, and the app on its device.
type person struct {
	*simulator.Account
	// user is who the person usually signs in as.
	user string
	// token is the appAccountToken of each purchase, if the app sets one. It may or may not be the user id.
	token    string
	receipts bool
	// proofs are all that the device has ever held.
	proofs []proof
}

// world is one seed's run.
type world struct {
	*rig.Rig
	settings
	t      *testing.T
	seed   uint64
	random *rand.Rand
	flaky  *tabletest.Flaky

	people []*person
	users  []string
	mail   mail
	owners ownership
	past   map[periodKey]*periodPast
	// acknowledged has the purchase of each transaction that was in a request answered with 2xx.
	acknowledged map[string]string
	// rebought has the subscriptions that were bought more than once.
	rebought map[string]bool
	// pinned, when set, is Counterfoil's time in place of the simulator's.
	pinned time.Time
	// background is the scheduled work, done after each step.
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

func drawSettings(r *rand.Rand) settings {
	s := settings{
		Format:      pick(r, simulator.V2, simulator.V2, simulator.V2, simulator.V2, simulator.V2, simulator.V1Unified, simulator.V1Earliest, simulator.V1Both),
		Environment: pick(r, simulator.Production, simulator.Production, simulator.Production, simulator.Sandbox),
		Ownership:   pick(r, config.Transfer, config.TransferIfInactive, config.Keep, config.Share),
		Grace:       pick(r, 0, 3*day, 16*day, 28*day),
	}
	// Sixty steps come to three or four years. A V1 body repeats the whole history under an RSA signature, so its stories are shorter.
	if s.Steps = pick(r, 15, 15, 20, 25, 30, 60); s.Format != simulator.V2 {
		s.Steps = s.Steps * 2 / 3
	}
	s.InOrder = s.Format == simulator.V2 && r.IntN(3) == 0
	rate := pick(r, 0, 0.03, 0.1)
	s.Faults = tabletest.Faults{Read: rate / 3, Conflict: rate / 3, BeforeCommit: rate, AfterCommit: rate}
	return s
}

func newWorld(t *testing.T, seed uint64, s storage.Table, adjust func(*settings)) *world {
	t.Helper()
	w := &world{
		t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 0x5eed)), tally: tally{}, background: func() {},
		owners: ownership{}, past: map[periodKey]*periodPast{}, acknowledged: map[string]string{}, rebought: map[string]bool{},
	}
	if w.settings = drawSettings(w.random); adjust != nil {
		adjust(&w.settings)
	}
	w.flaky = tabletest.NewFlaky(s, seed, w.Faults)
	w.Rig = rig.New(t, rig.Options{
		Table: interleaved{w.flaky}, Now: w.now, Project: w.configureProject, Simulator: w.configureApple,
		Secrets: map[string]string{"WEBHOOK_SECRET": "whsec_" + strings.Repeat("A", 32)},
	})
	t.Cleanup(w.report)
	w.populate()
	return w
}

func (w *world) configureProject(p *config.Project) {
	if p.Ownership = w.Ownership; w.project != nil {
		w.project(p)
	}
}

func (w *world) configureApple(c *simulator.Config) {
	c.Seed, c.Notifications, c.Environment, c.Grace, c.Deliver = w.seed, w.Format, w.Environment, w.Grace, w.notified
	c.Start = c.Start.Add(time.Duration(w.random.Int64N(int64(365 * day))))
	c.RenewalLead = pick(w.random, 0, 0, 0, day, -1)
	for i := range c.Products {
		if p := &c.Products[i]; p.Kind == simulator.AutoRenewable {
			p.FamilyShareable = w.chance(0.7)
		}
	}
}

func (w *world) populate() {
	w.users = []string{"stranger@example.com", "auth0|другой/1"}
	for i, name := range []string{"a", "b"} {
		p := &person{Account: w.Apple.Account(name), user: "user-" + name, receipts: w.chance(0.5)}
		if w.chance(0.5) {
			p.token, p.receipts = fmt.Sprintf("0f5c1e7a-9b3d-4c6e-8a21-%012d", i), false
			if w.chance(0.7) {
				// Swift prints a UUID in upper case, and Apple in lower.
				p.user = strings.ToUpper(p.token)
			}
		}
		w.people, w.users = append(w.people, p), append(w.users, p.user)
	}
}

func (p *person) namedByToken() bool { return strings.EqualFold(p.token, p.user) }

func (w *world) now() time.Time {
	if !w.pinned.IsZero() {
		return w.pinned
	}
	return w.Apple.Now()
}

// live tells the seed's story.
func (w *world) live() {
	for range w.Steps {
		w.act()
		w.observe()
		w.background()
		if w.chance(0.15) {
			w.settle()
		}
		if w.informed() {
			w.compareAnswers()
		}
	}
	w.settle()
	w.compareAll()
}

func (w *world) logf(format string, args ...any) {
	w.trace = append(w.trace, w.Apple.Now().Format(time.DateTime)+"  "+fmt.Sprintf(format, args...))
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

// reliably looks at Counterfoil while its store is sound.
func (w *world) reliably(look func()) {
	w.flaky.SetFaults(tabletest.Faults{})
	defer w.flaky.SetFaults(w.Faults)
	look()
}
