package simulation

import (
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// sight is what Counterfoil answered at one moment, beside what the stores had sold by then.
type sight struct {
	at      time.Time
	commits int64
	sales   []sale
	answers map[*user]customer.Answer
	// holders has the users whose answers list each sale. For one that is not listed, it has those whom support is shown.
	holders map[string][]*user
}

func (s *sight) holds(u *user, id string) bool { return slices.Contains(s.holders[id], u) }

// record is zero if the user's answer does not list the sale.
func (s *sight) record(u *user, id string) customer.Subscription {
	for _, r := range s.answers[u].Subscriptions {
		if r.OriginalTransactionID == id {
			return r
		}
	}
	return customer.Subscription{}
}

// idle reports that some holder of a sale is getting no access from it.
func (s *sight) idle(id string) bool {
	return slices.ContainsFunc(s.holders[id], func(u *user) bool { return !givesAccess(s.record(u, id).State) })
}

func (s *sight) coins(u *user) (sum int64) {
	for _, balance := range s.answers[u].Balances {
		sum += balance.Amount
	}
	return sum
}

// look asks about every user, and judges the answers and how they have changed since the last look.
func (w *world) look() {
	if w.seen.at.Equal(w.now()) && w.seen.commits == w.table.commits.Load() && len(w.seen.answers) == len(w.users) && len(w.seen.sales) == len(w.sales()) {
		return
	}
	w.lookAgain()
}

func (w *world) lookAgain() {
	before := w.seen
	w.reliably(func() { w.seen = w.see() })
	for _, s := range w.seen.sales {
		w.judgeLosses(s, &before)
		w.judgeGains(s, &before)
		w.title(s.id).update(w.seen.holders[s.id], w.now())
		w.judgeHolderCount(s)
	}
	for _, u := range w.users {
		w.judgeCredits(u)
		w.judgePassTime(u, &before)
	}
	w.notePassTime()
	if w.informed() {
		w.compareStates()
	}
}

func (w *world) see() sight {
	s := sight{at: w.now(), commits: w.table.commits.Load(), sales: w.sales(), answers: map[*user]customer.Answer{}, holders: map[string][]*user{}}
	for _, u := range w.users {
		s.answers[u] = w.Get(u.id)
		for _, r := range s.answers[u].Subscriptions {
			s.holders[r.OriginalTransactionID] = append(s.holders[r.OriginalTransactionID], u)
			if !slices.ContainsFunc(s.sales, func(x sale) bool { return x.id == r.OriginalTransactionID }) && givesAccess(r.State) {
				w.broke(movesConserve, "%s has %+v, which no store sold", u, r)
			}
		}
	}
	for _, x := range s.sales {
		if x.kind != status.Consumable && !x.unlisted {
			continue
		}
		owners := w.lookUp(x.id).Owners
		if w.isCredits(x) {
			// However many installs have posted it, credits go to one user, and end with that user.
			if owners = owners[:min(1, len(owners))]; w.title(x.id).erased {
				owners = nil
			}
		}
		s.holders[x.id] = slices.DeleteFunc(slices.Clone(w.users), func(u *user) bool {
			return !slices.ContainsFunc(owners, func(o support.Owner) bool { return schema.SameUser(o.UserID, u.id) })
		})
	}
	return s
}

// lookUp returns what support is shown of a purchase, which is zero for one that is not stored.
func (w *world) lookUp(id string) (p support.Purchase) {
	w.reliably(func() {
		if reply := w.Admin(http.MethodGet, "/purchases/"+id, ""); reply.Status != http.StatusNotFound {
			p = rig.Decode[support.Purchase](w.Rig, reply, http.StatusOK)
		}
	})
	return p
}
