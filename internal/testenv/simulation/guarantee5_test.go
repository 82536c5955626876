package simulation

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

// Guarantee 5: everything heals. Each mishap is mended within its own step, and then every other judge must be content.

func (w *world) mishaps() []action {
	return append(w.fromShops(shop.mishaps), action{2, w.damageItem})
}

// mend does what puts a mishap right, and requires the right answers after it.
func (w *world) mend(remedy func()) {
	w.mending = true
	remedy()
	w.hurry(isNotice)
	w.lookAgain()
	w.mending = false
}

// aDayPasses runs the scheduled jobs at a few of the times that they would run in a day.
func (w *world) aDayPasses() {
	for _, pause := range []time.Duration{5 * time.Minute, 55 * time.Minute, 6 * time.Hour, 17 * time.Hour} {
		w.wait(pause)
		w.runJobs()
	}
}

// outOfTouch lets some things happen at the store, and some time pass, while cut takes every notification.
func (w *world) outOfTouch(longest time.Duration, cut func(*notice)) {
	w.mail.cut = cut
	end := w.now().Add(w.upTo(longest))
	for range 3 {
		w.act(append(w.apple.instantChanges(), action{1, func(*person) error { return nil }}))
		w.wait(end.Sub(w.now()) / 2)
		w.runJobs()
	}
	w.mail.cut = nil
}

// damageItem overwrites one of a customer's items. Nobody else may notice, and repair must put it right.
func (w *world) damageItem(*person) error {
	w.look()
	victim := w.present(w.hasSomething)
	if victim == nil {
		return errCannot
	}
	w.settle()
	partition, prefix := schema.Customer{Project: w.Project.ID, User: victim.id}.Partition(), pick(w.random, schema.ViewPrefix, schema.ViewPrefix, schema.EventPrefix, schema.BalancePrefix, schema.GrantPrefix)
	items := slices.DeleteFunc(w.items(), func(item storage.Item) bool {
		return item.Partition != partition || !strings.HasPrefix(item.Sort, prefix)
	})
	if len(items) == 0 {
		return nil
	}
	item := items[len(items)-1-w.random.IntN(min(len(items), 2))]
	w.logf("%s %s is damaged", item.Partition, item.Sort)
	w.reliably(func() { w.DamageItem(item.Key, string(item.Data[:len(item.Data)/2])) })

	w.runJobs()
	w.reliably(func() {
		for _, u := range w.users {
			if u == victim && prefix != schema.EventPrefix {
				continue
			}
			for _, reply := range []rig.Reply{
				w.Do(http.MethodGet, "/v1/subscriptions/"+rig.PublicKey+"/-?user_id="+url.QueryEscape(u.id), nil),
				w.Admin(http.MethodGet, customerPath(u, ""), ""),
				w.Admin(http.MethodGet, customerPath(u, "/timeline"), ""),
			} {
				if reply.Status != http.StatusOK {
					w.broke(everythingHeals, "with one item of %s damaged, a question about %s is answered %s", victim, u, reply)
				}
			}
		}
	})
	w.mend(func() { w.repair(ledger.RepairOptions{}) })
	w.tally["healed: damaged item"]++
	return nil
}
