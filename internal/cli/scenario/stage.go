package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/signtest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// receiver is the server that the stores and the app talk to.
type receiver interface {
	notify(ctx context.Context, body []byte) (reply, error)
	push(ctx context.Context, body []byte, authorization string) (reply, error)
	// work gives the server's jobs a turn. Unacknowledged lists the tokens that Google is waiting to hear of.
	work(ctx context.Context, unacknowledged func() []string) error
	// post sends the body of a receipts request, as the user who is signed in.
	post(ctx context.Context, body []byte, signedInAs string) (reply, error)
}

// audience follows a play from the server's side.
type audience interface {
	// look notes what has changed. Settled says that Apple is not in the middle of something.
	look(settled bool) error
	// changes returns the times at which an answer may change by itself.
	changes() []time.Time
	expect(st *step)
}

// stage performs steps: it is the stores, the customers and their apps.
type stage struct {
	*Scenario
	apple *simulator.Store
	// google is nil where nothing is sold on Google Play.
	google   *playShop
	receiver receiver
	audience audience
	// ledger is nil where the server is another process.
	ledger *ledger.Ledger
	// latest is as far as the clock may go.
	latest func() time.Time

	// ctx is that of the steps under way, for the notifications that they cause.
	ctx      context.Context
	timeline []Entry
	accounts []*simulator.Account
	users    []string
	// held has the first proof that a device had of each transaction.
	held     map[heldProof]string
	delivery string
	delayed  []func() error
	waiting  bool
	// lastPost is the HTTP status of the step's post, and failure whatever broke during a delivery.
	lastPost int
	failure  error
}

var environments = map[string]simulator.Environment{"production": simulator.Production, "sandbox": simulator.Sandbox}

// renewalLead is fixed, so that a timeline reads the same on each run.
const renewalLead = 8 * time.Hour

func newStage(s *Scenario, c simulator.Config, signer *signtest.Signer) (*stage, error) {
	g := &stage{Scenario: s, held: map[heldProof]string{}, delivery: deliverOnce, latest: func() time.Time { return lastDate }}
	c.Signer, c.BundleID, c.Environment = signer, cmp.Or(s.file.App, s.project.BundleIDs[0]), environments[s.file.Environment]
	app := s.project.App(c.BundleID)
	if c.AppAppleID = app.AppAppleID; app.PaidApp != nil {
		c.FreeFrom = status.Instant(app.PaidApp.BoughtBefore).Time()
	}
	c.Start = cmp.Or(s.file.Start.at, c.Start)
	c.Grace, c.RenewalLead, c.Notifications, c.Deliver = s.file.Grace.from(defaultStart), renewalLead, s.file.Notifications, g.notified
	for _, id := range slices.Sorted(maps.Keys(s.onSale)) {
		c.Products = append(c.Products, s.onSale[id])
	}
	var err error
	g.apple, err = simulator.New(c)
	return g, err
}

// perform does each step, and stops at one that cannot be done.
func (g *stage) perform(ctx context.Context, steps []step) error {
	g.ctx = ctx
	for i := range steps {
		if err := g.performStep(&steps[i]); err != nil {
			return fmt.Errorf("line %d: %w", steps[i].line, err)
		}
	}
	return nil
}

func (g *stage) performStep(st *step) error {
	g.lastPost, g.failure = 0, nil
	if st.Note != "" {
		g.tell(Note, "%s", st.Note)
	}
	if st.verb != "" {
		if err := g.act(st); err != nil {
			return err
		}
	}
	if st.Expect != nil {
		g.meet(cmp.Or(st.Expect.User, st.User))
	}
	if err := cmp.Or(g.ctx.Err(), g.audience.look(true)); err != nil {
		return err
	}
	if st.Expect != nil {
		g.audience.expect(st)
	}
	return nil
}

func (g *stage) act(st *step) error {
	if st.onPlay() && g.google == nil {
		return errors.New("nothing is sold on Google Play: give the project google_play, or the scenario store: play_store")
	}
	action, _ := st.action()
	if err := cmp.Or(action.do(g, st), g.failure); err != nil {
		return err
	}
	// An action takes a second. The App Store counts its own.
	now := g.apple.Now()
	if st.onPlay() {
		now = now.Add(time.Second)
	}
	return cmp.Or(g.advanceTo(now), g.failure)
}

func (g *stage) add(e Entry) {
	e.At = isotime.Of(g.apple.Now())
	g.timeline = append(g.timeline, e)
}

func (g *stage) tell(kind Kind, format string, args ...any) {
	g.add(Entry{Kind: kind, Text: fmt.Sprintf(format, args...)})
}

func (g *stage) account(name string) *simulator.Account {
	a := g.apple.Account(name)
	if !slices.Contains(g.accounts, a) {
		g.accounts = append(g.accounts, a)
	}
	return a
}

// meet adds a user to those whose access is followed.
func (g *stage) meet(user string) {
	if user != nobody && !slices.Contains(g.users, user) {
		g.users = append(g.users, user)
	}
}

// maxEntries stops a long wait on a period of minutes.
const maxEntries = 10_000

// wait stops wherever access may change with nothing said.
func (g *stage) wait(st *step) error {
	// The simulator's clock moves in whole seconds.
	until := st.WaitUntil.at.Truncate(time.Second)
	if until.IsZero() {
		until = st.Wait.After(g.apple.Now())
	}
	switch {
	case until.Before(g.apple.Now()):
		return fmt.Errorf("the clock is already at %s, and cannot go back", g.apple.Now().Format(time.RFC3339))
	case until.After(g.latest()):
		return fmt.Errorf("the clock cannot go past %s", g.latest().UTC().Format(time.RFC3339))
	}
	g.waiting = true
	defer func() { g.waiting = false }()
	for g.apple.Now().Before(until) {
		if err := cmp.Or(g.advanceTo(g.nextStop(until)), g.ctx.Err(), g.failure, g.audience.look(true)); err != nil {
			return err
		}
		if len(g.timeline) > maxEntries {
			return fmt.Errorf("the timeline has passed %d entries: wait less, or use longer periods", maxEntries)
		}
	}
	return nil
}

func (g *stage) nextStop(until time.Time) time.Time {
	stops := g.audience.changes()
	if g.google != nil {
		stops = append(stops, g.google.stops(g.apple.Now())...)
	}
	for _, a := range g.accounts {
		for _, p := range a.Purchases() {
			stops = append(stops, p.Expires, p.GraceExpires)
		}
	}
	for _, stop := range stops {
		if stop = stop.Truncate(time.Second); stop.After(g.apple.Now()) && stop.Before(until) {
			until = stop
		}
	}
	return until
}

var errNotDelivered = errors.New("not delivered")

// notified takes each of Apple's attempts at a notification.
func (g *stage) notified(n *simulator.Notification) error {
	return g.route(typeOf(n), func() error { return g.deliver(n) })
}

// route does with a notification what the last delivery step said.
func (g *stage) route(name string, deliver func() error) (err error) {
	switch g.delivery {
	case deliverNever:
		g.tell(Notification, "%s is lost", name)
	case deliverLater:
		g.tell(Notification, "%s is held up", name)
		g.delayed = append(g.delayed, deliver)
	case deliverFails:
		g.tell(Notification, "%s cannot reach the server", name)
		return errNotDelivered
	case deliverTwice:
		err = errors.Join(deliver(), deliver())
	default:
		err = deliver()
	}
	if g.waiting {
		g.failure = cmp.Or(g.failure, g.audience.look(false))
	}
	return err
}

func typeOf(n *simulator.Notification) string { return strings.TrimSuffix(n.Type+"/"+n.Subtype, "/") }

func (g *stage) deliver(n *simulator.Notification) error {
	body, err := n.Body()
	if err != nil {
		g.failure = err
		return err
	}
	answer, err := g.receiver.notify(g.ctx, body)
	if err != nil {
		g.tell(Notification, "%s cannot reach the server: %v", typeOf(n), err)
		return err
	}
	g.add(Entry{Kind: Notification, Text: fmt.Sprintf("Apple sends %s: %s", typeOf(n), answer), HTTPStatus: answer.status})
	if answer.status < http.StatusOK || answer.status > http.StatusPartialContent {
		return errNotDelivered
	}
	return nil
}

func (g *stage) setDelivery(st *step) error {
	g.delivery = st.Delivery
	g.tell(Action, "%s", map[string]string{
		deliverOnce: "notifications arrive again", deliverTwice: "notifications now arrive twice", deliverLater: "notifications are now held up",
		deliverNever: "notifications are now lost", deliverFails: "the server stops answering notifications",
	}[st.Delivery])
	return nil
}

func (g *stage) release(st *step) error {
	if len(g.delayed) == 0 {
		return errors.New(`no notification is held: put "- delivery: hold" before what causes one`)
	}
	order := "oldest"
	if st.Release == "reversed" {
		slices.Reverse(g.delayed)
		order = "newest"
	}
	g.tell(Action, "the held notifications arrive, %s first", order)
	for _, deliver := range g.delayed {
		_ = deliver() // the timeline has the outcome
	}
	g.delayed, g.delivery = nil, deliverOnce
	return nil
}

func (g *stage) resend(st *step) error {
	for _, n := range slices.Backward(g.apple.Notifications()) {
		if n.Type == st.Resend || typeOf(n) == st.Resend {
			g.tell(Action, "the %s of %s comes again", n.Type, n.Date.Format(time.DateOnly))
			_ = g.deliver(n) // the timeline has the outcome
			return nil
		}
	}
	return fmt.Errorf("no %.60q has been sent so far", st.Resend)
}
