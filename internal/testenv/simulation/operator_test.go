package simulation

import (
	"bytes"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/cli/importer"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func (w *world) operatorActions() []action {
	return []action{
		{3, w.mergeAccounts},
		{4, w.transfer},
		{3, w.grant},
		{4, w.spend},
		{3, w.deleteCustomer},
		{3, w.importPurchase},
		{2, w.changeCatalogue},
	}
}

// admin makes a call until it is answered, and fails unless the status is 200 or one of the others.
func (w *world) admin(method, path string, body map[string]any, others ...int) int {
	key := fmt.Sprint("call-", len(w.trace))
	reply := w.insist(func() rig.Reply { return w.Admin(method, path, string(w.encode(body)), "Idempotency-Key", key) })
	w.logf("  %d to the operator's %s %s %v", reply.Status, method, strings.Split(path, "?")[0], body)
	if reply.Status != http.StatusOK && !slices.Contains(others, reply.Status) {
		w.failf("%s %s was answered %s", method, path, reply)
	}
	return reply.Status
}

func customerPath(u *user, rest string) string {
	return "/customers/-" + rest + "?user_id=" + url.QueryEscape(u.id)
}

// present returns a user who has been neither merged away nor deleted, or nil.
func (w *world) present(suits func(*user) bool) *user {
	users := slices.DeleteFunc(slices.Clone(w.users), func(u *user) bool { return u.mergedInto != nil || u.deleted || !suits(u) })
	if len(users) == 0 {
		return nil
	}
	return pick(w.random, users...)
}

func isAccount(u *user) bool { return !u.anonymous }

// hasSomething reports that a user's last answer was not empty.
func (w *world) hasSomething(u *user) bool {
	a := w.seen.answers[u]
	return len(a.Subscriptions)+len(a.Balances)+len(a.Grants) > 0
}

func (w *world) link(u *user) {
	w.judgeDeletions()
	u.linked, u.wasLinked, u.survivor().deleted = true, true, false
	w.admin(http.MethodPost, customerPath(u.survivor(), "/tokens"), map[string]any{"app_account_token": u.token})
}

func (w *world) mergeAccounts(*person) error {
	from := w.present(func(u *user) bool { return isAccount(u) && w.hasSomething(u) })
	to := w.present(func(u *user) bool { return isAccount(u) && u != from })
	if from == nil || to == nil {
		return errCannot
	}
	w.merge(from, to)
	return nil
}

func (w *world) merge(from, to *user) {
	w.hurry(func(l letter) bool { return l.post.user == from })
	w.look()
	w.logf("%s is merged into %s", from, to)
	w.admin(http.MethodPost, customerPath(to, "/merge"), map[string]any{"from_user_id": from.id})
	w.tally["merged"]++

	from.mergedInto, to.deleted, to.spent, from.spent = to, false, to.spent+from.spent, 0
	for entitlement, until := range from.grants {
		if held, has := to.grants[entitlement]; !has || !held.IsZero() && (until.IsZero() || until.After(held)) {
			to.grants[entitlement] = until
		}
	}
	clear(from.grants)
	w.leaveDevices(from, false)
	var moving []string
	for id, t := range w.titles {
		if t.payment.user == from {
			t.payment.user = to
		}
		if t.promised == from {
			t.promised = to
		}
		if held := t.stakes[from]; held != nil {
			t.add(bid{user: to, means: byMerge, dated: w.now()})
			if t.ruled, moving = w.now(), append(moving, id); t.stakes[to] == nil {
				t.stakes[to] = held
			}
			t.stakes[to].anonymous = t.stakes[to].anonymous && held.anonymous
		}
	}
	w.lookAgain()
	for _, id := range moving {
		if !w.seen.holds(to, id) || w.seen.holds(from, id) {
			w.broke(movesConserve, "%s was merged into %s, and %s is held by %v", from, to, id, w.seen.holders[id])
		}
	}
}

// leaveDevices gives a new id to each install that had the user's, and may sign the user out everywhere.
func (w *world) leaveDevices(u *user, signOut bool) {
	for _, p := range w.people {
		for _, d := range p.devices {
			if signOut && d.account != nil && d.account.survivor() == u {
				d.account = nil
			}
			if d.install == u {
				d.install = w.newUser("install", true)
			}
		}
	}
}

func (w *world) transfer(p *person) error {
	sales, to := w.salesTo(p), w.present(isAccount)
	if len(sales) == 0 || to == nil {
		return errCannot
	}
	w.look()
	s := pick(w.random, sales...)
	refusals := []int{http.StatusNotFound}
	if s.kind == status.Consumable {
		refusals = append(refusals, http.StatusConflict)
	}
	if w.admin(http.MethodPost, "/purchases/"+s.id+"/transfer", map[string]any{"to_user_id": to.id}, refusals...) != http.StatusOK {
		return nil
	}
	w.tally["transferred"]++
	t := w.title(s.id)
	t.add(bid{user: to, means: byTransfer, dated: w.now()})
	t.ruled, t.transferred = w.now(), true
	if w.lookAgain(); !slices.Equal(w.seen.holders[s.id], []*user{to}) {
		w.broke(movesConserve, "%s was transferred to %s, and is held by %v", s.id, to, w.seen.holders[s.id])
	}
	return nil
}

func (w *world) grant(*person) error {
	u, entitlement := w.present(func(*user) bool { return true }), pick(w.random, "pro", "gift")
	if u == nil {
		return errCannot
	}
	w.logf("a grant to %s changes", u)
	path, body := customerPath(u, "/grants/"+entitlement), map[string]any{}
	if _, has := u.grants[entitlement]; has && w.chance(0.5) {
		w.admin(http.MethodDelete, path, body, http.StatusNotFound)
		delete(u.grants, entitlement)
		return nil
	}
	var until time.Time
	if w.chance(0.8) {
		until = w.now().Add(w.upTo(60 * day)).Truncate(time.Second)
		body["expires_date"] = until
	}
	w.admin(http.MethodPut, path, body)
	u.grants[entitlement] = until
	w.tally["granted"]++
	return nil
}

func (w *world) spend(*person) error {
	w.look()
	u := w.present(func(u *user) bool { return w.seen.coins(u) > 0 })
	if u == nil {
		return errCannot
	}
	has := w.seen.coins(u)
	amount := pick(w.random, 1+w.random.Int64N(has), has, has+1)
	w.logf("%s spends", u)
	body := map[string]any{"amounts": map[string]int64{"coins": amount}, "environment": w.Environment}
	spent := w.admin(http.MethodPost, customerPath(u, "/spend"), body, http.StatusConflict) == http.StatusOK
	if spent != (amount <= has) {
		w.broke(movesConserve, "%s had %d coins, and whether %d could be spent was %t", u, has, amount, spent)
	}
	if spent {
		u.spent += amount
		w.tally["spent"]++
	}
	return nil
}

func (w *world) deleteCustomer(*person) error {
	w.look()
	u := w.present(func(u *user) bool {
		return (w.hasSomething(u) || w.chance(0.2)) && (isAccount(u) || len(w.users) < maxUsers)
	})
	if u == nil {
		return errCannot
	}
	w.judgeDeletions()
	w.logf("%s is deleted", u)
	w.admin(http.MethodPost, customerPath(u, "/delete"), map[string]any{"confirm_user_id": u.id})
	w.tally["deleted"]++

	u.deleted, u.spent = true, 0
	clear(u.grants)
	for _, other := range w.users {
		// The backend deletes its own records, under each id that the customer has had.
		if other.survivor() == u {
			other.linked = false
			delete(w.backend.entitlements, strings.ToLower(other.id))
		}
	}
	w.leaveDevices(u, true)
	for _, t := range w.titles {
		if t.erased = t.erased || t.stakes[u] != nil; t.promised == u {
			t.promised = nil
		}
	}
	w.lookAgain()
	w.judgeDeletions()
	return nil
}

// importPurchase imports one row: an id, or a proof that a device has held.
func (w *world) importPurchase(p *person) error {
	u, d, sales := w.present(isAccount), pick(w.random, p.devices...), w.salesTo(p)
	if u == nil || len(sales) == 0 {
		return errCannot
	}
	w.look()
	s := pick(w.random, sales...)
	if i := slices.IndexFunc(sales, func(s sale) bool { return len(w.seen.holders[s.id]) == 0 }); i >= 0 {
		s = sales[i]
	}
	row, way := proof{sales: []string{s.id}, field: "original_transaction_id", text: s.id}, "imported by id"
	if len(d.proofs) > 0 && w.chance(0.5) {
		row, way = pick(w.random, d.proofs...).sentAt(w.now()), "imported by proof"
	}
	if row.field == "signed_app_transaction" || row.text == s.id && s.product == rig.BundleID {
		// A paid app is imported only by its receipt.
		return errCannot
	}
	file, err := importer.Open(bytes.NewReader(w.encode(map[string]any{"user_id": u.id, row.field: row.text})), "")
	w.must(err)
	var summary importer.Summary
	var failures bytes.Buffer
	w.reliably(func() {
		summary, err = importer.Run(w.t.Context(), w.Parts, w.Project, file, importer.Options{Failures: &failures})
	})
	w.must(err)
	w.logf("%v %s for %s: %+v", row.sales, way, u, summary)
	for _, id := range row.sales {
		t := w.title(id)
		t.add(bid{user: u, means: byImport})
		t.payment.contested = t.payment.contested || u != t.payment.user || !row.signed.Before(t.payment.at)
	}
	w.lookAgain()
	if summary.Failed == 0 {
		w.tally[way]++
		for _, x := range w.seen.sales {
			if slices.Contains(row.sales, x.id) && !w.seen.holds(u, x.id) && (x.kind != status.Consumable || !w.title(x.id).erased && len(w.seen.holders[x.id]) == 0) {
				w.broke(movesConserve, "%s was imported for %s, and is held by %v", x.id, u, w.seen.holders[x.id])
			}
		}
	}
	// An import sends no webhook by itself.
	w.repair(ledger.RepairOptions{Announce: true})
	return nil
}

// boost is a consumable that unlocks nothing until the operator gives it a length and an entitlement.
const boost = "boost"

func (w *world) changeCatalogue(*person) error {
	w.look()
	catalogue, id := maps.Clone(w.Project.Products), pick(w.random, boost, boost, rig.Monthly, rig.Lifetime)
	product := catalogue[id]
	switch {
	case id == boost:
		month, err := status.ParseDuration("P1M")
		w.must(err)
		product.Entitlements, product.Duration = []string{boost}, month
	case slices.Contains(product.Entitlements, "extra"):
		product.Entitlements = product.Entitlements[:1]
	default:
		product.Entitlements = []string{product.Entitlements[0], "extra"}
	}
	catalogue[id], w.Project.Products = product, catalogue
	w.logf("%s now unlocks %v", id, product.Entitlements)
	w.tally["catalogue changed"]++
	w.deploy()
	w.lookAgain()
	return nil
}
