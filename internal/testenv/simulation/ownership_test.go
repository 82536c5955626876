package simulation

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// ownership is a model of the policies, written from the manual. It is keyed by original transaction id.
type ownership map[string]*title

// title says who holds one purchase.
type title struct {
	holders []holder
	// byToken says that only an appAccountToken has named the holder so far.
	byToken bool
	// transfers counts the changes of hands. Retries in a race may have made up to spare more.
	transfers, spare int
}

type holder struct {
	user  string
	proof time.Time
}

func (t *title) heldBy(user string) bool {
	return t != nil && slices.ContainsFunc(t.holders, func(h holder) bool { return h.user == user })
}

// claim is a user presenting a proof. The user may be nobody.
type claim struct {
	user string
	proof
}

// contest is what the policy needs to know of a purchase.
type contest struct {
	policy     config.Ownership
	consumable bool
	// active is nil where Counterfoil cannot be expected to know.
	active *bool
}

// after returns the title once a claim has been granted or refused, and whether the policy allows that outcome.
func (t title) after(c claim, about contest, granted bool) (title, bool) {
	t.holders = slices.Clone(t.holders)
	claimant := holder{c.user, c.signed}
	if i := slices.IndexFunc(t.holders, func(h holder) bool { return h.user == c.user }); i >= 0 {
		if t.byToken = false; c.signed.After(t.holders[i].proof) {
			t.holders[i] = claimant
		}
		return t, granted
	}
	switch {
	case len(t.holders) == 0, about.policy == config.Share && !about.consumable:
		t.holders = append(t.holders, claimant)
		return t, granted
	case about.consumable, about.policy == config.Keep, c.signed.Before(t.holders[0].proof):
		return t, !granted
	}
	if granted {
		t.holders, t.transfers = []holder{claimant}, t.transfers+1
	}
	if about.policy == config.TransferIfInactive {
		return t, about.active == nil || *about.active != granted
	}
	return t, granted
}

func (w *world) contestFor(id string, claims []claim, informed bool) contest {
	p, purchase := w.purchase(id)
	about := contest{policy: w.Ownership, consumable: purchase.Kind == simulator.Consumable}
	want := w.expect(p, purchase)
	// A buyer whom the token names may take back a subscription that they revived.
	revivable := p.namedByToken() && w.rebought[id] && slices.ContainsFunc(claims, func(c claim) bool { return c.user == p.user })
	// A pass's place in a stack changes as the passes of one receipt change hands.
	if informed && !want.unknown && !revivable && (purchase.Kind != simulator.NonRenewing || purchase.State == simulator.Revoked) {
		about.active = new(want.access())
	}
	return about
}

func (w *world) purchase(id string) (*person, simulator.Purchase) {
	for _, p := range w.people {
		for _, purchase := range p.Purchases() {
			if purchase.OriginalTransactionID == id {
				return p, purchase
			}
		}
	}
	w.failf("the simulator never sold %s", id)
	return nil, simulator.Purchase{}
}

func (c claim) request() request {
	fields := map[string]string{"receipt_data": c.text}
	if strings.Contains(c.text, ".") {
		fields = map[string]string{"signed_transaction_info": c.text}
	}
	if c.user != "" {
		fields["user_id"] = c.user
	}
	return request{"/v1/receipts/" + rig.PublicKey, schema.Encode(fields)}
}

// claim posts a proof until it is answered, and holds the answer against the model.
func (w *world) claim(c claim) {
	w.judge([]claim{c}, []rig.Reply{w.retried(c, rig.Reply{})}, w.informed())
}

func (w *world) retried(c claim, reply rig.Reply) rig.Reply {
	for {
		if reply.Status == 0 {
			req := c.request()
			reply = w.Do(http.MethodPost, req.path, req.body)
		}
		w.logf("  %d to %q with proof of %s for %v", reply.Status, c.user, c.signed.Format(time.DateTime), c.purchases())
		if reply.Status != http.StatusServiceUnavailable {
			return reply
		}
		w.storeFailed(reply)
		reply = rig.Reply{}
	}
}

// race makes claims at once, beside a notification if one is on its way.
func (w *world) race(claims ...claim) {
	var requests []request
	for _, c := range claims {
		requests = append(requests, c.request())
	}
	var n *simulator.Notification
	if i := slices.IndexFunc(w.mail.letters, func(l letter) bool { return l.notification != nil }); i >= 0 {
		n = w.mail.letters[i].notification
		requests = append(requests, request{notificationsPath, w.body(n)})
	}
	w.logf("a race")
	informed, replies := w.informed(), w.together(requests)
	if n != nil {
		w.answered(n, replies[len(claims)])
	}
	var retries []claim
	for i, c := range claims {
		if replies[i].Status == http.StatusServiceUnavailable {
			retries = append(retries, c)
		}
		replies[i] = w.retried(c, replies[i])
	}
	w.judge(claims, replies, informed)
	for _, c := range retries {
		for id := range c.purchases() {
			// The failed attempt may have taken the purchase, and lost it again.
			w.owners[id].spare += 2
		}
	}
	w.tally["claim raced"] += len(claims)
}

// verdict is a claim on one purchase, and what Counterfoil said to it.
type verdict struct {
	claim
	granted bool
}

// judge requires that, for each purchase, the policy gives the same answers to the claims in some order.
func (w *world) judge(claims []claim, replies []rig.Reply, informed bool) {
	verdicts := map[string][]verdict{}
	for i, c := range claims {
		refused := w.refusals(c, replies[i])
		for id := range c.purchases() {
			if c.user != "" {
				verdicts[id] = append(verdicts[id], verdict{c, !refused[id]})
			} else if p, purchase := w.purchase(id); p.namedByToken() && !purchase.FamilyShared && w.owners[id] == nil {
				w.owners[id] = &title{holders: []holder{{user: p.user}}, byToken: true}
			}
		}
		w.tally["claim refused"] += len(refused)
	}
	for _, id := range slices.Sorted(maps.Keys(verdicts)) {
		var before title
		if w.owners[id] != nil {
			before = *w.owners[id]
		}
		stored := w.storedOwners(id)
		if w.owners[id] = explain(before, verdicts[id], w.contestFor(id, claims, informed), stored); w.owners[id] == nil {
			w.failf("the %s policy does not take %s from %v to %q with those answers", w.Ownership, id, before.holders, stored)
		}
	}
}

// explain looks for an order of the verdicts that the policy allows, and that ends with the stored owners.
func explain(t title, verdicts []verdict, about contest, stored []string) *title {
	if len(verdicts) == 0 && len(stored) == len(t.holders) && !slices.ContainsFunc(stored, func(user string) bool { return !t.heldBy(user) }) {
		return &t
	}
	var found *title
	for i, v := range verdicts {
		next, allowed := t.after(v.claim, about, v.granted)
		if !allowed {
			continue
		}
		end := explain(next, slices.Delete(slices.Clone(verdicts), i, i+1), about, stored)
		if end == nil {
			continue
		}
		if found != nil {
			// Orders that end alike can differ in the hands passed through.
			most := max(found.transfers+found.spare, end.transfers+end.spare)
			end.transfers = min(found.transfers, end.transfers)
			end.spare = most - end.transfers
		}
		found = end
	}
	return found
}

// refusals returns the purchases that an answer denies to the claimant.
func (w *world) refusals(c claim, reply rig.Reply) map[string]bool {
	refused := map[string]bool{}
	if reply.Status == http.StatusConflict && reply.Code() == "PURCHASE_OWNED_BY_ANOTHER_USER" {
		for id := range c.purchases() {
			refused[id] = true
		}
		return refused
	}
	var answer struct {
		Purchases []struct {
			ID      string `json:"original_transaction_id"`
			Refused bool   `json:"owned_by_another_user"`
		}
	}
	if reply.Status != http.StatusCreated || json.Unmarshal(reply.Body, &answer) != nil {
		w.failf("a genuine proof was answered %s", reply)
	}
	for _, p := range answer.Purchases {
		if p.Refused {
			refused[p.ID] = true
		}
	}
	for _, t := range c.transactions {
		w.acknowledged[t.ID] = t.OriginalTransactionID
	}
	return refused
}

func (w *world) id(originalID string) schema.PurchaseID {
	return w.PurchaseID(simulator.Transaction{OriginalTransactionID: originalID})
}

func (w *world) head(id string) (head *schema.Head) {
	w.reliably(func() {
		heads, err := w.Ledger.Heads(w.t.Context(), w.id(id))
		w.must(err)
		if head = heads[0]; head == nil {
			w.failf("purchase %s was answered for, and is not stored", id)
		}
	})
	return head
}

func (w *world) storedOwners(id string) (users []string) {
	for _, owner := range w.head(id).Owners {
		users = append(users, w.spelling(owner.User))
	}
	return users
}

// spelling returns a user id as the app writes it, which for a UUID is not as Apple does.
func (w *world) spelling(user string) string {
	if i := slices.IndexFunc(w.users, func(u string) bool { return strings.EqualFold(u, user) }); i >= 0 {
		return w.users[i]
	}
	return user
}
