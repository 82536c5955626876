package ledger_test

import (
	"slices"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func TestNoTransferAddsOwnersButReplacesNone(t *testing.T) {
	for policy, want := range map[config.Ownership][]string{config.Transfer: {"ann"}, config.Share: {"ann", "bob"}} {
		r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.Ownership = policy }})
		bought := r.Buy("ann", rig.Yearly)
		r.Apple.Advance(time.Hour)
		newer, err := r.AppStore.Verify(t.Context(), r.Project, input.Raw{Kind: input.JWS, Bytes: []byte(r.JWS("ann", bought.ID))}, appstore.Checks{})
		if err != nil {
			t.Fatal(err)
		}
		got, err := r.Ledger.Record(t.Context(), r.Project, newer, ledger.Options{User: "bob", NoTransfer: true})
		if err != nil || !slices.Equal(got[0].Owners, want) || (got[0].Refusal != nil) != (policy == config.Transfer) {
			t.Errorf("%s: got %+v, %v; want the owners %v", policy, got, err, want)
		}
	}
}
