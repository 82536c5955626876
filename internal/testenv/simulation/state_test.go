package simulation

import (
	"reflect"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// compareStates holds each user's answer against the stores' records. Counterfoil must have heard all that was sent.
func (w *world) compareStates() {
	for _, u := range w.users {
		want := []string{}
		for _, s := range w.seen.sales {
			if w.seen.holds(u, s.id) && w.compareState(u, s) {
				want = append(want, w.unlockedBy(s)...)
			} else if s.unknown {
				want = append(want, w.seen.record(u, s.id).Entitlements...)
			}
		}
		for entitlement, until := range u.grants {
			if until.IsZero() || w.now().Before(until) {
				want = append(want, entitlement)
			}
		}
		slices.Sort(want)
		if want = slices.Compact(want); !slices.Equal(w.seen.answers[u].Entitlements, want) {
			w.broke(agreesWithStore, "%s should have %v, and the answer is %+v", u, want, w.seen.answers[u])
		}
	}
}

// compareState reports whether a sale must give its holder access.
func (w *world) compareState(u *user, s sale) bool {
	got := w.seen.record(u, s.id)
	if s.kind == status.Consumable && (!w.isPass(s) || s.state == status.StateRevoked && got.State == "") {
		return false
	}
	if s.exempt != "" && (!s.unlisted || got.State == "") {
		w.exempted(s.exempt)
	}
	if s.unknown || s.unlisted && got.State == "" {
		return false
	}
	if w.isPass(s) && s.state != status.StateRevoked && !w.holdsAsBought(u, s) {
		// The store knows nothing of moves, so when the pass ends is for judgePassTime to say.
		if got.State != status.StateActive && got.State != status.StateExpired {
			w.broke(agreesWithStore, "%s holds the pass %s, which stands, and the answer is %+v", u, s.id, got)
		}
		return w.seen.left(u, s.id) > 0
	}
	wrong := got.State != s.state
	if givesAccess(s.state) {
		wrong = wrong || got.ProductID != s.product || got.CurrentPeriodEnd.Time().Unix() != s.expires.Unix()
		wrong = wrong || got.AutoRenewEnabled != s.autoRenew || (got.OwnershipType == status.FamilyShared) != s.familyShared
	}
	if s.matches != nil {
		wrong = givesAccess(got.State) != givesAccess(s.state) || !s.matches(got)
	}
	if givesAccess(s.state) && (!reflect.DeepEqual(got.Seats, s.seats) || !reflect.DeepEqual(got.CommitmentRenews, s.commitment)) {
		w.broke(agreesWithStore, "for %s the seats and commitment of %s should be %s, and the answer is %s", u, s.id, schema.Encode([]any{s.seats, s.commitment}), schema.Encode(got))
	}
	if s.seats != nil {
		w.tally["compared seats"]++
	}
	if s.commitment != nil {
		w.tally["compared a commitment"]++
	}
	if wrong {
		w.broke(agreesWithStore, "for %s the state of %s should be %s, with %s until %s and auto-renew %t, and the answer is %+v", u, s.id, s.state, s.product, s.expires, s.autoRenew, got)
	}
	w.tally["compared "+string(s.state)]++
	return givesAccess(s.state)
}

// holdsAsBought reports that a user's passes of one product are those of one buyer, all of them, and have never moved.
// The store's simulator then has the same stack.
func (w *world) holdsAsBought(u *user, pass sale) bool {
	return pass.kind == status.NonRenewing && !slices.ContainsFunc(w.seen.sales, func(s sale) bool {
		if s.product != pass.product {
			return false
		}
		t := w.title(s.id)
		if s.buyer != pass.buyer {
			return slices.Contains(t.everHeld, u)
		}
		return !w.seen.holds(u, s.id) || len(t.everHeld) > 1 || t.erased || s.exempt != ""
	})
}
