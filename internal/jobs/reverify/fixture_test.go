package reverify_test

import (
	"slices"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const day = 24 * time.Hour

type fixture struct {
	*rig.Rig
	*reverify.Checker
}

// setUp has one project, no pacing and, unless the options say otherwise, no notifications.
func setUp(t *testing.T, o rig.Options) fixture {
	t.Helper()
	if o.Simulator == nil {
		o.Simulator = silent
	}
	r := rig.New(t, o)
	r.Env.Config.Projects = r.Env.Config.Projects[:1]
	r.AppStore.RateScale = 1e9
	return fixture{r, reverify.New(r.Env, r.Ledger, r.Stores)}
}

func silent(c *simulator.Config) { c.Notifications = simulator.NoNotifications }

func noKey(p *config.Project) { p.AppStoreAPI = nil }

func (f fixture) ok(err error) {
	f.T.Helper()
	if err != nil {
		f.T.Fatal(err)
	}
}

func (f fixture) run() reverify.Summary {
	f.T.Helper()
	summary, err := f.Run(f.T.Context())
	f.ok(err)
	return summary
}

func (f fixture) head(t simulator.Transaction) *schema.Head {
	return testenv.Must(f.Ledger.Heads(f.T.Context(), f.PurchaseID(t)))[0]
}

func (f fixture) check(t simulator.Transaction) reverify.Result {
	f.T.Helper()
	result, err := f.Check(f.T.Context(), f.Project, f.head(t))
	f.ok(err)
	return result
}

// buy posts ann's receipt, which serves either way of checking.
func (f fixture) buy(product string) simulator.Transaction {
	f.T.Helper()
	t := testenv.Must(f.Apple.Account("ann").Buy(product))
	f.Claim("ann", f.Receipt("ann"))
	return t
}

func (f fixture) wantAccess(user string, want ...string) {
	f.T.Helper()
	if got := f.Get(user).Entitlements; !slices.Equal(got, want) {
		f.T.Errorf("%s has %v, want %v", user, got, want)
	}
}

func (f fixture) events(user string, kind purchase.EventType) int {
	return len(slices.DeleteFunc(f.Events(user), func(e purchase.Event) bool { return e.Type != kind }))
}

func latest(a *simulator.Account) simulator.Transaction {
	all := a.Transactions()
	return all[len(all)-1]
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}
