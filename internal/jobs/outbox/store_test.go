package outbox_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func TestEveryEventOfAPurchaseNamesItsStore(t *testing.T) {
	f := newFixture(t, rig.Options{Google: func(*playsim.Config) {}})
	f.Buy("ann", rig.Monthly)
	// Format 1 stored the same event without the field.
	item := f.Items("ann", schema.EventPrefix)[0]
	stored := item.Data
	if item.Data = bytes.Replace(stored, []byte(`"store":"app_store",`), nil, 1); len(item.Data) == len(stored) {
		t.Fatalf("%s", stored)
	}
	testenv.Check(t, f.Env.Table.Commit(f.ctx, storage.Write{Op: storage.Put, Item: item, Expect: item.Version}))
	f.grant("ann", "beta")
	f.BuyOnPlay("ann", rig.Lifetime)
	f.run()

	var sent, shown []string
	for _, m := range f.main.messages(t) {
		sent = append(sent, string(m.Type)+" "+m.Data.Store)
	}
	for _, ev := range rig.Decode[support.TimelinePage](f.Rig, f.Admin("GET", "/customers/ann/timeline", ""), 200).Events {
		shown = append(shown, string(ev.Type)+" "+ev.Store)
	}
	for _, got := range [][]string{sent, shown} {
		if slices.Sort(got); !slices.Equal(got, []string{"granted ", "purchased app_store", "purchased play_store"}) {
			t.Errorf("got %q", got)
		}
	}
}
