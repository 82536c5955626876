package simulation

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

const (
	seedsVariable = "COUNTERFOIL_SEEDS"
	seedVariable  = "COUNTERFOIL_SEED"
	// guaranteeVariable names the one guarantee to judge, or with 0 the comparison with the store's record.
	guaranteeVariable = "COUNTERFOIL_GUARANTEE"

	defaultSeeds = 200
	batch        = 50
	dynamoSeeds  = 5
	maxFailures  = 5
)

func TestMain(m *testing.M) {
	// The heap is small and short-lived, so by default collecting it would take a fifth of the time.
	debug.SetGCPercent(400)
	m.Run()
}

func TestSimulation(t *testing.T) {
	count := number(t, seedsVariable, defaultSeeds)
	seen := eachSeed(t, count, func(t *testing.T, seed uint64) *world { return live(t, seed, rig.Bolt(t)) })
	if count < defaultSeeds || replaying() || t.Failed() {
		return
	}
	// A simulation that has stopped reaching these would pass without proving anything.
	for _, want := range []string{
		"compared active", "compared grace_period", "compared billing_retry", "compared expired", "compared revoked",
		"compared a balance", "compared Apple's status", "compared an owner named by a token",
		"compared pass time after a move", "compared the backend's copy", "searched for a deleted customer",
		"payer has it", "payer has it after a lapse under another user", "payer has it after another device posted first", "restore worked",
		"compared seats", "compared a commitment", "owner found by account", "part refund", "member invited", "migrated", "paid app posted",
		"post refused", "post raced", "anonymous post", "old proof posted", "table failed",
		"merged", "transferred", "granted", "spent", "deleted", "imported by id", "imported by proof", "catalogue changed",
		"restored an export made under traffic", "restored an old export",
		"healed: key added late", "healed: key mended", "healed: app id mended", "healed: forged V1", "healed: damaged item",
		"event purchased", "event renewed", "event product_changed", "event auto_renew_changed", "event billing_issue", "event expired",
		"event refunded", "event refund_reversed", "event revoked", "event extended", "event transferred",
	} {
		if seen[want] == 0 {
			t.Errorf("no seed reached %q", want)
		}
	}
}

func TestSimulationOnDynamoDB(t *testing.T) {
	eachSeed(t, dynamoSeeds, func(t *testing.T, seed uint64) *world { return live(t, seed, dynamotest.New(t).Store) })
}

func live(t *testing.T, seed uint64, s scannable) *world {
	t.Helper()
	w := newWorld(t, seed, s, nil)
	w.live()
	return w
}

// tally counts what a run did and compared.
type tally map[string]int

// eachSeed runs the seeds from 1 to count, or the one that the environment names, and adds up their tallies.
func eachSeed(t *testing.T, count uint64, run func(*testing.T, uint64) *world) tally {
	t.Helper()
	first, last := number(t, seedVariable, 1), number(t, seedVariable, count)
	var mu sync.Mutex
	var failures atomic.Int32
	total := tally{}
	one := func(t *testing.T, seed uint64) {
		t.Helper()
		if t.Parallel(); failures.Load() >= enoughFailures() {
			t.Skip("enough seeds have failed")
		}
		defer func() {
			if t.Failed() {
				failures.Add(1)
			}
		}()
		w := run(t, seed)
		mu.Lock()
		defer mu.Unlock()
		for name, n := range w.tally {
			total[name] += n
		}
	}
	// A parallel test's memory is held until its parent ends, so the seeds run in batches.
	for from := first; from <= last; from += batch {
		t.Run(fmt.Sprint("from-", from), func(t *testing.T) {
			for seed := from; seed <= min(last, from+batch-1); seed++ {
				t.Run(fmt.Sprint("seed-", seed), func(t *testing.T) { one(t, seed) })
			}
		})
	}
	var summary []byte
	for _, name := range slices.Sorted(maps.Keys(total)) {
		summary = fmt.Appendf(summary, "\n%9d %s", total[name], name)
	}
	t.Logf("seeds %d to %d:%s", first, last, summary)
	return total
}

// enoughFailures is when the remaining seeds are skipped. By itself, -failfast would let those in a batch run on.
func enoughFailures() int32 {
	if flag.Lookup("test.failfast").Value.String() == "true" {
		return 1
	}
	return maxFailures
}

func replaying() bool { return os.Getenv(seedVariable) != "" }

// fewerSeeds is the count for the tests that also run a scheduled job.
func fewerSeeds(t *testing.T) uint64 {
	t.Helper()
	return max(number(t, seedsVariable, defaultSeeds)/20, 5)
}

func number(t *testing.T, variable string, otherwise uint64) uint64 {
	t.Helper()
	text := os.Getenv(variable)
	if text == "" {
		return otherwise
	}
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil || n == 0 {
		t.Fatalf("%s is %q, and must be a whole number from 1 up", variable, text)
	}
	return n
}
