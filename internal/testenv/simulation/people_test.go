package simulation

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// appKind says who the app takes its user to be.
type appKind string

const (
	withAccounts appKind = "accounts"
	// optionalAccounts posts anonymously while nobody is signed in.
	optionalAccounts appKind = "optional accounts"
	noAccounts       appKind = "no accounts"
)

// tokenKind says what the app gives the store as an account's token.
type tokenKind string

const (
	noTokens       tokenKind = "none"
	userIDTokens   tokenKind = "the user id"
	linkedTokens   tokenKind = "linked by the backend"
	unlinkedTokens tokenKind = "never linked"
)

// maxUsers keeps a story within the ten holders that a purchase may have.
const maxUsers = 9

// user is an account in the app, or an install that stands in for one.
type user struct {
	id        string
	anonymous bool
	token     string
	// linked says that the backend has linked the token, and wasLinked that it ever did.
	linked, wasLinked bool
	// mergedInto is set for good, and deleted until the user comes back.
	mergedInto *user
	deleted    bool

	spent int64
	// grants has the end of each, which is zero where there is none.
	grants map[string]time.Time
}

func (u *user) String() string {
	if u == nil {
		return "nobody"
	}
	return u.id
}

// survivor is who the user is after any merges.
func (u *user) survivor() *user {
	for u.mergedInto != nil {
		u = u.mergedInto
	}
	return u
}

// person has an account with each store, and some with the app.
type person struct {
	name     string
	accounts []*user
	devices  []*device
	// seenAs are the users who have posted a proof that names this person's account at a store.
	seenAs []*user
	// receipts says that their app is one that posts receipts.
	receipts bool
}

// device is one install of the app.
type device struct {
	person  *person
	install *user
	account *user
	// proofs are all that it has held.
	proofs []proof
}

// user is who the app posts for, if anybody.
func (d *device) user() *user {
	if d.account != nil {
		return d.account.survivor()
	}
	return d.install
}

func (w *world) newUser(name string, anonymous bool) *user {
	n := len(w.users)
	u := &user{id: fmt.Sprintf(pick(w.random, "%s-%d@example.com", "auth0|другой/%s-%d!"), name, n), anonymous: anonymous, grants: map[string]time.Time{}}
	if !anonymous && w.Tokens != noTokens {
		u.token = fmt.Sprintf("0f5c1e7a-9b3d-4c6e-8a21-%012d", n)
		if w.Tokens == userIDTokens {
			// Swift prints a UUID in upper case, and Apple in lower.
			u.id = strings.ToUpper(u.token)
		}
	}
	w.users = append(w.users, u)
	return u
}

func (w *world) populate() {
	for i, name := range []string{"a", "b"} {
		p := &person{name: name, receipts: w.chance(0.4)}
		for range 2 - i {
			d := &device{person: p}
			if w.App != noAccounts {
				p.accounts = append(p.accounts, w.newUser(name, false))
			}
			if w.App != withAccounts {
				d.install = w.newUser("install", true)
			}
			if w.App == withAccounts || w.App == optionalAccounts && w.chance(0.5) {
				d.account = pick(w.random, p.accounts...)
			}
			p.devices = append(p.devices, d)
		}
		w.people = append(w.people, p)
	}
}

func (w *world) appActions() []action {
	return []action{
		{7, w.signIn},
		{2, w.signOut},
		{2, w.reinstall},
		{4, w.restorePurchases},
		{3, w.launchApp},
		{5, w.postOldProof},
		{3, w.racePosts},
	}
}

// signIn is to one of the person's accounts, to a new one, or now and then to somebody else's.
func (w *world) signIn(p *person) error {
	if w.App == noAccounts {
		return errCannot
	}
	d, owner := pick(w.random, p.devices...), p
	if w.chance(0.15) {
		owner = pick(w.random, w.people...)
	}
	if len(w.users) < maxUsers && w.chance(0.2) {
		owner.accounts = append(owner.accounts, w.newUser(owner.name, false))
	}
	// An app that was signed in before a merge goes on using the old account's token.
	was := d.user()
	d.account = pick(w.random, owner.accounts...).survivor()
	w.logf("%s signed in as %s", p.name, d.user())
	if was != nil && was.anonymous && !w.Unattended && len(w.users) < maxUsers && w.chance(0.5) {
		w.merge(was, d.user())
	}
	if w.chance(0.5) {
		w.restoreOn(d)
	}
	return nil
}

func (w *world) signOut(p *person) error {
	d := pick(w.random, p.devices...)
	if d.account == nil {
		return errCannot
	}
	w.logf("%s signed out of %s", p.name, d.user())
	d.account = nil
	return nil
}

func (w *world) reinstall(p *person) error {
	if len(w.users) >= maxUsers {
		return errCannot
	}
	d := pick(w.random, p.devices...)
	if *d = (device{person: p}); w.App != withAccounts {
		d.install = w.newUser("install", true)
	}
	w.logf("%s reinstalled, and is %s", p.name, d.user())
	w.restoreOn(d)
	return nil
}

// inUse returns one of a person's devices on which somebody can buy, or nil.
func (w *world) inUse(p *person) *device {
	devices := slices.DeleteFunc(slices.Clone(p.devices), func(d *device) bool { return d.user() == nil })
	if len(devices) == 0 {
		return nil
	}
	return pick(w.random, devices...)
}

// fetch gets a device fresh proof of some of its person's purchases.
func (w *world) fetch(d *device, of ...sale) (fresh []proof) {
	for _, s := range w.shops {
		if sold := slices.DeleteFunc(slices.Clone(of), func(x sale) bool { return x.shop != s }); len(sold) > 0 {
			fresh = append(fresh, s.proofs(d.person, sold...)...)
		}
	}
	d.proofs = append(d.proofs, fresh...)
	return fresh
}

func (w *world) salesTo(p *person) []sale {
	return w.salesWhere(func(s sale) bool { return s.buyer == p })
}

func (w *world) restoreOn(d *device) {
	restorable := slices.DeleteFunc(w.salesTo(d.person), func(s sale) bool { return s.kind == status.Consumable })
	for _, held := range w.fetch(d, restorable...) {
		w.post(post{d.user(), held})
	}
}

func (w *world) restorePurchases(p *person) error {
	if len(w.salesTo(p)) == 0 {
		return errCannot
	}
	w.logf("%s restored purchases", p.name)
	w.restoreOn(pick(w.random, p.devices...))
	return nil
}

// freshProof is of any one of a person's purchases.
func (w *world) freshProof(d *device) (proof, error) {
	sales := w.salesTo(d.person)
	if len(sales) == 0 {
		return proof{}, errCannot
	}
	return w.fetch(d, pick(w.random, sales...))[0], nil
}

func (w *world) launchApp(p *person) error {
	d := pick(w.random, p.devices...)
	held, err := w.freshProof(d)
	if err == nil {
		w.postSoonerOrLater(post{d.user(), held})
	}
	return err
}

func (w *world) postOldProof(p *person) error {
	d := pick(w.random, p.devices...)
	if len(d.proofs) == 0 {
		return errCannot
	}
	w.tally["old proof posted"]++
	w.postSoonerOrLater(post{d.user(), pick(w.random, d.proofs...)})
	return nil
}

// racePosts has several users post a person's proofs at once, fresh or old.
func (w *world) racePosts(p *person) error {
	var posts []post
	for range 3 {
		d := pick(w.random, p.devices...)
		held, err := w.freshProof(d)
		if err != nil {
			return err
		}
		if w.chance(0.4) {
			held = pick(w.random, d.proofs...)
		}
		posts = append(posts, post{pick(w.random, d.user(), pick(w.random, w.users...).survivor()), held})
	}
	w.post(posts...)
	return nil
}

// postUnheld has an app post what nobody has, such as what the family has shared.
func (w *world) postUnheld(p *person) {
	d := w.inUse(p)
	if d == nil {
		return
	}
	w.look()
	unheld := slices.DeleteFunc(w.salesTo(p), func(s sale) bool { return s.kind == status.Consumable || len(w.seen.holders[s.id]) > 0 })
	for _, held := range w.fetch(d, unheld...) {
		w.post(post{d.user(), held})
	}
}

// tokenFor returns the token that a device's app buys with, having had the backend link it if it does that.
func (w *world) tokenFor(d *device) string {
	if d.account == nil {
		return ""
	}
	if w.Tokens == linkedTokens && !d.account.linked {
		w.link(d.account)
	}
	return d.account.token
}

// checkout is what a shop reports when somebody has bought on a device.
type checkout struct {
	sale  string
	proof proof
	// charged is false for a change of plan that waits for the next renewal.
	charged bool
	// overlaps says that an earlier payment for the same purchase was still giving access.
	overlaps bool
	// token is the account token on the transaction, and notified says that the store's notification carries it.
	token    string
	notified bool
}

// paid has the app post a purchase: at once, late, after another device has, or not until it next restores.
// It reports whether the post has been made.
func (w *world) paid(d *device, c checkout) bool {
	d.proofs = append(d.proofs, c.proof)
	mine, wasDeleted := post{d.user(), c.proof}, d.user().deleted
	w.notePayment(d.user(), c)
	switch n := w.random.IntN(10); {
	case w.CatchUp != "":
		// A post of a purchase that is known would do the scheduled job's work for it.
		if w.look(); len(w.seen.holders[c.sale]) > 0 {
			return false
		}
	case wasDeleted:
	case n == 0:
		return false
	case n == 1:
		w.delay(letter{post: mine})
		return false
	case n <= 3:
		// The store tells the person's other devices too.
		w.wait(w.upTo(time.Minute))
		other := pick(w.random, d.person.devices...)
		w.post(post{other.user(), w.fetch(other, w.salesWhere(func(s sale) bool { return s.id == c.sale })...)[0]})
		w.wait(w.upTo(time.Minute))
	}
	if w.post(mine); w.CatchUp == "" && w.chance(0.1) {
		w.delay(letter{post: mine})
	}
	return true
}
