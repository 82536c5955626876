package simulation

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// proof is a JWS or a receipt as a device held it at one time.
type proof struct {
	signed       time.Time
	transactions []simulator.Transaction
	text         string
}

// purchases maps each original id in the proof to one of its transaction ids.
func (p proof) purchases() map[string]string {
	ids := map[string]string{}
	for _, t := range p.transactions {
		ids[t.OriginalTransactionID] = t.ID
	}
	return ids
}

// proofOf returns what a person's app would send now for a transaction.
func (w *world) proofOf(p *person, transactionID string) proof {
	held := proof{signed: w.Apple.Now()}
	held.transactions = slices.DeleteFunc(p.Transactions(), func(t simulator.Transaction) bool {
		return p.receipts && t.Kind == simulator.Consumable && t.Finished || !p.receipts && t.ID != transactionID
	})
	if p.receipts {
		held.text = w.Receipt(p.Name())
	} else {
		held.text = w.JWS(p.Name(), transactionID)
	}
	p.proofs = append(p.proofs, held)
	return held
}

// letter is a notification or a claim on its way.
type letter struct {
	due          time.Time
	notification *simulator.Notification
	claim        claim
}

// mail is the network between the senders and Counterfoil.
type mail struct {
	letters []letter
	// waiting has the notifications that are yet to be acknowledged, and received the others.
	waiting  map[*simulator.Notification]bool
	received []*simulator.Notification
}

func (w *world) delay(l letter) {
	l.due = w.Apple.Now().Add(w.upTo(100 * day))
	w.mail.letters = append(w.mail.letters, l)
}

var errLost = errors.New("lost on the way")

// notified takes each of Apple's attempts at a notification.
func (w *world) notified(n *simulator.Notification) error {
	switch {
	case w.CatchUp != "":
		w.logf("  dropped %s", headline(n))
		return errLost
	case w.InOrder:
		w.deliverInOrder(n)
		return nil
	}
	if w.mail.waiting == nil {
		w.mail.waiting = map[*simulator.Notification]bool{}
	}
	w.mail.waiting[n] = true
	if w.chance(0.1) {
		w.delay(letter{notification: n})
	}
	if w.chance(0.3) {
		w.delay(letter{notification: n})
		return nil
	}
	if !w.deliver(n) {
		// Apple tries again too, except in the sandbox.
		return errLost
	}
	return nil
}

func headline(n *simulator.Notification) string {
	return n.Type + " " + n.Subtype + " of " + n.Date.Format(time.DateTime) + " for " + n.TransactionID + " of " + n.OriginalTransactionID
}

// deliver makes one attempt. After a failure another is on its way.
func (w *world) deliver(n *simulator.Notification) bool {
	return w.answered(n, w.Do(http.MethodPost, notificationsPath, w.body(n)))
}

const notificationsPath = "/v1/notifications/" + rig.PublicKey

func (w *world) body(n *simulator.Notification) []byte {
	body, err := n.Body()
	w.must(err)
	return body
}

func (w *world) answered(n *simulator.Notification, reply rig.Reply) bool {
	w.logf("  %d to %s", reply.Status, headline(n))
	switch reply.Status {
	case http.StatusOK:
		delete(w.mail.waiting, n)
		w.mail.received = append(w.mail.received, n)
		w.acknowledged[n.TransactionID] = n.OriginalTransactionID
		w.tally["notification delivered"]++
		return true
	case http.StatusServiceUnavailable:
		w.storeFailed(reply)
		if !w.InOrder {
			w.delay(letter{notification: n})
		}
	default:
		w.failf("%s was answered %s", headline(n), reply)
	}
	return false
}

func (w *world) storeFailed(reply rig.Reply) {
	if w.tally["store failed"]++; w.tally["store failed"] > w.flaky.Injected() {
		w.failf("an answer of %s had no failure of the store behind it:\n%s", reply, w.Log())
	}
}

func (w *world) deliverInOrder(n *simulator.Notification) {
	w.pinned = n.Date
	defer func() { w.pinned = time.Time{} }()
	for !w.deliver(n) {
		continue
	}
	w.compareStatus(n)
}

// post has an app send a proof, now or later, and perhaps twice.
func (w *world) post(user string, held proof) {
	c := claim{user, held}
	late := w.chance(0.2)
	if !late {
		w.claim(c)
	}
	if late || w.chance(0.1) {
		w.delay(letter{claim: c})
	}
}

// takeLetter removes the letter that is due first, if it is due by limit.
func (w *world) takeLetter(limit time.Time) (letter, bool) {
	slices.SortStableFunc(w.mail.letters, func(a, b letter) int { return a.due.Compare(b.due) })
	if len(w.mail.letters) == 0 || w.mail.letters[0].due.After(limit) {
		return letter{}, false
	}
	l := w.mail.letters[0]
	w.mail.letters = w.mail.letters[1:]
	return l, true
}

func (w *world) open(l letter) {
	if l.notification != nil {
		w.deliver(l.notification)
	} else {
		w.claim(l.claim)
	}
}

func (w *world) advanceTo(until time.Time) {
	for l, ok := w.takeLetter(until); ok; l, ok = w.takeLetter(until) {
		w.passTime(l.due)
		w.open(l)
	}
	w.passTime(until)
}

// settle delivers all that is on its way, in no order, and has each app post what nobody has claimed.
func (w *world) settle() {
	never := w.Apple.Now().AddDate(100, 0, 0)
	for l, ok := w.takeLetter(never); ok; l, ok = w.takeLetter(never) {
		w.open(l)
	}
	for _, p := range w.people {
		w.postUnowned(p)
	}
	w.logf("settled")
}

// informed reports whether Counterfoil has acknowledged every notification so far.
func (w *world) informed() bool { return len(w.mail.waiting) == 0 && w.CatchUp == "" }
