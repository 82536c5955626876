package simulation

import (
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

// post is an app sending a proof. The user may be nobody.
type post struct {
	user *user
	proof
}

func (w *world) encode(fields map[string]any) []byte {
	body, err := json.Marshal(fields)
	w.must(err)
	return body
}

func (w *world) requestFor(p post) request {
	fields := map[string]any{p.field: p.text}
	if p.user != nil {
		// The device id holds the user's, so that a search for a deleted customer finds it too.
		fields["user_id"], fields["device_id"] = p.user.id, "device of "+p.user.id
		if p.user.anonymous {
			fields["anonymous"] = true
			w.tally["anonymous post"]++
		}
	}
	return request{"/v1/receipts/" + rig.PublicKey, w.encode(fields)}
}

// postSoonerOrLater has an app send a proof, now or later, and perhaps twice.
func (w *world) postSoonerOrLater(p post) {
	late := w.chance(0.2)
	if !late {
		w.post(p)
	}
	if late || w.chance(0.1) {
		w.delay(letter{post: p})
	}
}

// post sends proofs until they are answered, and judges what comes of it. Several race each other.
func (w *world) post(posts ...post) {
	w.look()
	before := w.seen
	for i := range posts {
		posts[i].proof = posts[i].sentAt(w.now())
	}
	replies := make([]rig.Reply, len(posts))
	if len(posts) > 1 {
		replies = w.race(posts)
	}
	for i, p := range posts {
		if replies[i].Status == http.StatusServiceUnavailable {
			w.tableFailed(replies[i])
			replies[i] = rig.Reply{}
		}
		if replies[i].Status == 0 {
			replies[i] = w.insist(func() rig.Reply { return w.submit(w.requestFor(p)) })
		}
		w.logf("  %d to %s with proof of %s for %v", replies[i].Status, p.user, p.signed.Format(time.DateTime), p.sales)
		switch {
		case replies[i].Status == http.StatusCreated:
			p.stored()
		case replies[i].Code() == "PURCHASE_OWNED_BY_ANOTHER_USER":
			w.tally["post refused"]++
		case p.live != nil && len(p.sales) == 0 && replies[i].Code() == "INVALID_PURCHASE_TOKEN":
			w.exempted(forgottenToken)
			continue
		default:
			w.failf("a genuine proof was answered %s", replies[i])
		}
		w.mail.arrived = append(w.mail.arrived, letter{post: p})
		w.notePost(p)
	}
	w.judgePosts(posts, replies, before)
}

// race sends posts at once, beside a notification if one is on its way.
func (w *world) race(posts []post) []rig.Reply {
	var requests []request
	for _, p := range posts {
		requests = append(requests, w.requestFor(p))
	}
	var n *notice
	if i := slices.IndexFunc(w.mail.letters, isNotice); i >= 0 {
		n = w.mail.letters[i].notice
		requests = append(requests, n.request())
	}
	w.logf("a race")
	w.tally["post raced"] += len(posts)
	replies := w.together(requests)
	if n != nil {
		w.answered(n, replies[len(posts)])
	}
	return replies[:len(posts)]
}
