package admin_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func TestThePastHasItsOwnOwners(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann", rig.Monthly)
	r.Buy("ann", rig.Lifetime)
	var instants []time.Time
	for _, next := range []string{"bob", "ann", "cat"} {
		r.Apple.Advance(40 * 24 * time.Hour)
		instants = append(instants, r.Apple.Now().Add(-time.Millisecond))
		r.Claim(next, r.Receipt("ann"))
	}
	for i, at := range append(instants, r.Apple.Now()) {
		var holders []string
		for _, user := range []string{"ann", "bob", "cat"} {
			reply := r.Admin(http.MethodGet, "/customers/"+user+"?at="+at.Format(time.RFC3339Nano), "")
			for range rig.Decode[support.Report](r, reply, http.StatusOK).Entitlements {
				holders = append(holders, user)
			}
		}
		if got, want := strings.Join(holders, " "), []string{"ann ann", "bob bob", "ann ann", "cat cat"}[i]; got != want {
			t.Errorf("at %v the entitlements are with %q, want %q", at, got, want)
		}
	}
}
