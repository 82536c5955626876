package simulation

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

// notice is one of a store's notifications.
type notice struct {
	headline string
	date     time.Time
	request  func() request
	// stored hears that it was answered with 200.
	stored func()
	// lost says that no attempt at it arrives.
	lost bool
}

// letter is a notification or an app's post on its way.
type letter struct {
	due    time.Time
	notice *notice
	post   post
}

// mail is the network between the senders and Counterfoil.
type mail struct {
	letters []letter
	// waiting has the notifications that are yet to be acknowledged.
	waiting map[*notice]bool
	// arrived is all that Counterfoil has answered, in order.
	arrived []letter
	// cut, when set, takes each notification in place of Counterfoil.
	cut func(*notice)
}

func (w *world) delay(l letter) {
	l.due = w.Apple.Now().Add(w.upTo(100 * day))
	w.mail.letters = append(w.mail.letters, l)
}

var errLost = errors.New("lost on the way")

// send takes each of a store's attempts at a notification.
func (w *world) send(n *notice) error {
	switch {
	case n.lost:
		return errLost
	case w.mail.cut != nil:
		n.lost = true
		w.logf("  lost %s", n.headline)
		w.mail.cut(n)
		return errLost
	case w.InOrder:
		w.pinned = n.date
		defer func() { w.pinned = time.Time{} }()
		for !w.deliver(n) {
			continue
		}
		return nil
	}
	if w.mail.waiting == nil {
		w.mail.waiting = map[*notice]bool{}
	}
	w.mail.waiting[n] = true
	if w.chance(0.1) {
		w.delay(letter{notice: n})
	}
	if w.chance(0.3) {
		w.delay(letter{notice: n})
		return nil
	}
	if !w.deliver(n) {
		return errLost
	}
	return nil
}

func (w *world) submit(r request) rig.Reply { return w.Do(http.MethodPost, r.path, r.body) }

// deliver makes one attempt. After a failure another is on its way.
func (w *world) deliver(n *notice) bool { return w.answered(n, w.submit(n.request())) }

func (w *world) answered(n *notice, reply rig.Reply) bool {
	w.logf("  %d to %s", reply.Status, n.headline)
	switch reply.Status {
	case http.StatusOK:
		delete(w.mail.waiting, n)
		w.mail.arrived = append(w.mail.arrived, letter{notice: n})
		w.tally["notification delivered"]++
		n.stored()
		return true
	case http.StatusServiceUnavailable:
		w.tableFailed(reply)
		if !w.InOrder {
			w.delay(letter{notice: n})
		}
	default:
		w.failf("%s was answered %s", n.headline, reply)
	}
	return false
}

func (w *world) tableFailed(reply rig.Reply) {
	if w.tally["table failed"]++; w.tally["table failed"] > w.table.flaky.Injected() {
		w.failf("an answer of %s had no failure of the table behind it:\n%s", reply, w.Log())
	}
}

// insist repeats a request for as long as it is answered with 503.
func (w *world) insist(do func() rig.Reply) rig.Reply {
	for {
		reply := do()
		if reply.Status != http.StatusServiceUnavailable {
			return reply
		}
		w.tableFailed(reply)
	}
}

// openLetters delivers the letters that are wanted, the first due first.
func (w *world) openLetters(wanted func(letter) bool, before func(letter)) {
	for {
		slices.SortStableFunc(w.mail.letters, func(a, b letter) int { return a.due.Compare(b.due) })
		i := slices.IndexFunc(w.mail.letters, wanted)
		if i < 0 {
			return
		}
		l := w.mail.letters[i]
		w.mail.letters = slices.Delete(w.mail.letters, i, i+1)
		if before(l); l.notice != nil {
			w.deliver(l.notice)
		} else {
			w.post(l.post)
		}
	}
}

// hurry delivers some letters ahead of their time.
func (w *world) hurry(wanted func(letter) bool) { w.openLetters(wanted, func(letter) {}) }

func isNotice(l letter) bool { return l.notice != nil }

func (w *world) wait(d time.Duration) { w.advanceTo(w.Apple.Now().Add(d)) }

func (w *world) advanceTo(until time.Time) {
	w.openLetters(func(l letter) bool { return !l.due.After(until) }, func(l letter) { w.passTime(l.due) })
	w.passTime(until)
}

// passTime moves the clock. Where every notification is lost, the job runs on the way and on arrival.
func (w *world) passTime(until time.Time) {
	// The sandbox keeps thirty days of notifications.
	const pause = 25 * day
	for until = until.Truncate(time.Second); w.Apple.Now().Before(until); {
		from := w.Apple.Now()
		step := min(pause, until.Sub(from))
		for _, s := range w.shops {
			s.advanceTo(from.Add(step))
		}
		if w.CatchUp != "" && step > time.Second {
			w.runJobs()
		}
	}
}

// settle delivers all that is on its way, and has each app post what nobody holds.
func (w *world) settle() {
	w.hurry(func(letter) bool { return true })
	for _, p := range w.people {
		w.postUnheld(p)
	}
	w.logf("settled")
	w.look()
}

// informed reports whether Counterfoil has acknowledged every notification so far.
func (w *world) informed() bool { return len(w.mail.waiting) == 0 && w.mail.cut == nil }
