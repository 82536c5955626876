package simulation

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// title is what people have done about one sale. It never says who should hold it: that is for the judges.
type title struct {
	// payment is the last that somebody made in the app.
	payment payment
	// bids are what could explain a change of holders at the next look.
	bids []bid
	// stakes has what each present holder has done.
	stakes map[*user]*stake
	// ruled is when the operator last moved it.
	ruled       time.Time
	transferred bool
	// promised is the payer, while their token is the only word on who it is for.
	promised *user
	// erased says that a holder was deleted.
	erased bool
	// hands counts the times that it may have been brought to a timeline, such as each bid of a user who did not hold it.
	hands int
	// bidders are all who have ever made a bid.
	bidders []*user
	// everHeld has all who have been seen to hold it.
	everHeld []*user
	// unused is the least and the most time that its holders had left of a pass, when it last had any holder.
	unused *span
}

type payment struct {
	user     *user
	at       time.Time
	overlaps bool
	// posted says that the payer's app has posted it, and contested that somebody else has since asked for the purchase.
	posted, contested bool
	// firstSigned is the date of the earliest proof of it that has been posted.
	firstSigned time.Time
}

// means is how a user comes to ask for a purchase.
type means string

const (
	byPost     means = "post"
	byToken    means = "token"
	byImport   means = "import"
	byTransfer means = "transfer"
	byMerge    means = "merge"
	// byAccount is no act of the user's. They had used the account at the store that the purchase came from.
	byAccount means = "account"
)

func (b bid) String() string {
	return fmt.Sprintf("%s by %s of %s (as payer: %t)", b.user, b.means, b.dated.Format(time.DateTime), b.asPayer)
}

type bid struct {
	user  *user
	means means
	// dated is the date of the proof, or of the operator's act.
	dated time.Time
	// asPayer says that the user made the last payment, or that nothing Counterfoil was sent says otherwise.
	asPayer bool
}

// stake is a holder's standing with a purchase.
type stake struct {
	gained time.Time
	// shown is the date of their newest bid.
	shown time.Time
	// asked is false for one who has it by a token alone.
	asked bool
	// guessed is true while nothing but their account at the store speaks for them.
	guessed bool
	// anonymous says that they have it as an install, or from one that was merged into them.
	anonymous bool
}

func (w *world) title(id string) *title {
	if w.titles[id] == nil {
		w.titles[id] = &title{stakes: map[*user]*stake{}}
	}
	return w.titles[id]
}

func (t *title) add(b bid) {
	if t.bids = append(t.bids, b); t.stakes[b.user] == nil {
		t.hands++
	}
	if !slices.Contains(t.bidders, b.user) {
		t.bidders = append(t.bidders, b.user)
	}
	if b.means != byToken && b.means != byAccount {
		t.promised = nil
	}
}

func (t *title) bidBy(u *user) bool {
	return slices.ContainsFunc(t.bids, func(b bid) bool { return b.user.survivor() == u })
}

// looksLikePayers reports that a proof shows the payment, and that nothing posted so far has a better claim to be the
// payer's: it is the first, or comes soon after the payment and was signed before the others.
func (p *payment) looksLikePayers(signed, now time.Time) bool {
	return p.user != nil && !signed.Before(p.at) && (p.firstSigned.IsZero() || signed.Before(p.firstSigned) && now.Sub(p.at) < 2*justNow)
}

// never dates a token that takes effect at some later renewal.
var never = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

func (w *world) notePayment(payer *user, c checkout) {
	t, dated := w.title(c.sale), never
	first := t.hands == 0 && t.payment.user == nil
	if c.charged {
		t.payment, t.promised, dated = payment{user: payer, at: c.proof.signed, overlaps: c.overlaps}, nil, c.proof.signed
	}
	for _, u := range w.users {
		if u.token == "" || !strings.EqualFold(u.token, c.token) {
			continue
		}
		t.add(bid{user: u.survivor(), means: byToken, dated: dated, asPayer: true})
		if first && c.notified && u.survivor() == payer && !payer.deleted && w.Tokens != unlinkedTokens {
			t.promised = payer
		}
	}
}

func (w *world) notePost(p post) {
	if p.user == nil {
		return
	}
	p.user.deleted = false
	if p.buyer != nil {
		p.buyer.seenAs = append(p.buyer.seenAs, p.user)
	}
	for _, id := range p.sales {
		t := w.title(id)
		own := t.payment.user == p.user && !p.signed.Before(t.payment.at)
		t.add(bid{user: p.user, means: byPost, dated: p.signed, asPayer: own || t.payment.looksLikePayers(p.signed, w.now())})
	}
}

// update takes in who holds the sale now, and closes the bids that have had their effect.
func (t *title) update(holders []*user, now time.Time) {
	for u := range t.stakes {
		if !slices.Contains(holders, u) {
			delete(t.stakes, u)
		}
	}
	for _, u := range holders {
		if t.stakes[u] == nil {
			t.stakes[u] = &stake{gained: now, anonymous: u.anonymous}
		}
		if !slices.Contains(t.everHeld, u) {
			t.everHeld = append(t.everHeld, u)
		}
	}
	t.bids = slices.DeleteFunc(t.bids, func(b bid) bool {
		s := t.stakes[b.user.survivor()]
		if s == nil || b.dated.Equal(never) {
			// Nobody can tell when Counterfoil will first be shown a token.
			return b.means != byToken
		}
		if s.guessed = b.means == byAccount; s.guessed {
			return true
		}
		if s.asked = s.asked || b.means != byToken && b.means != byMerge; b.dated.After(s.shown) {
			s.shown = b.dated
		}
		return true
	})
}
