package scenario

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// watcher asks Counterfoil what each user has, and notes each change in the timeline.
type watcher struct {
	*stage
	server *localServer

	seen       map[string]*view
	toldEvents map[string]bool
	// disagreements has what was last said of each purchase that differs from the simulator's record.
	disagreements map[string]string
	met, failed   int
}

// view is what was last seen of a user.
type view struct {
	answer  customer.Answer
	summary string
	events  []purchase.Event
}

func (w *watcher) look(settled bool) error {
	if settled && w.server.project.SendsEvents() {
		if err := w.server.outbox.Run(w.ctx); err != nil {
			return err
		}
	}
	for _, user := range w.users {
		was := cmp.Or(w.seen[user], &view{summary: summarise(customer.Answer{}, nil)})
		is, err := w.read(user, was.events)
		if err != nil {
			return err
		}
		w.seen[user] = is
		w.tellEvents(is.events[len(was.events):])
		if is.summary != was.summary {
			w.add(Entry{Kind: Access, User: user, Text: user + " has " + is.summary, Answer: &is.answer})
		}
	}
	if settled {
		w.compareWithApple()
	}
	if settled && w.google != nil {
		w.compareWithGoogle()
	}
	return nil
}

// read makes the entitlement query, and reads the events that follow those known.
func (w *watcher) read(user string, known []purchase.Event) (*view, error) {
	project, v := w.server.project, &view{}
	answer, err := w.server.call(w.ctx, http.MethodGet, "/v1/subscriptions/"+project.PublicKey+"/-?user_id="+url.QueryEscape(user), nil, user)
	if err != nil {
		return nil, err
	}
	if answer.status != http.StatusOK || json.Unmarshal(answer.body, &v.answer) != nil {
		return nil, fmt.Errorf("the query for %q was answered %s", user, answer)
	}
	c := schema.Customer{Project: project.ID, User: user}
	newer := storage.Range{Partition: c.Partition(), Prefix: schema.EventPrefix}
	if len(known) > 0 {
		newer.After = c.Event(known[len(known)-1].ID).Sort
	}
	items, err := w.server.env.Table.Query(w.ctx, newer)
	if err != nil {
		return nil, err
	}
	events, err := schema.DecodeAll[purchase.Event](items)
	v.summary, v.events = summarise(v.answer, project.Products), slices.Concat(known, events)
	return v, err
}

func (w *watcher) tellEvents(events []purchase.Event) {
	for _, ev := range events {
		// A transfer is in both users' timelines.
		if w.toldEvents[ev.ID] {
			continue
		}
		w.toldEvents[ev.ID] = true
		text := fmt.Sprintf("event for %s: %s", ev.UserID, ev.Type)
		if ev.PreviousUserID != "" {
			text += " from " + ev.PreviousUserID
		}
		w.add(Entry{Kind: Event, User: ev.UserID, Text: text, Event: &ev})
	}
}

func summarise(a customer.Answer, catalogue status.Catalogue) string {
	has := slices.Clone(a.Entitlements)
	for _, b := range a.Balances {
		has = append(has, fmt.Sprintf("%d %s", b.Amount, b.Name))
	}
	var why []string
	for _, s := range slices.Backward(a.Subscriptions) {
		reason := s.ProductID + " " + standing(s)
		if s.Seats != nil {
			reason += fmt.Sprintf(" with %d seats", *s.Seats)
		}
		if _, listed := catalogue.Find(s.ProductID); !listed && !purchase.IsApp(s.OriginalTransactionID) {
			reason += ", and is not in the catalogue"
		}
		why = append(why, reason)
	}
	text := cmp.Or(strings.Join(has, ", "), "nothing")
	if len(why) > 0 {
		text += " (" + strings.Join(why, "; ") + ")"
	}
	return text
}

func standing(s customer.Subscription) string {
	switch {
	case s.State == status.StateGracePeriod:
		return "in grace until " + brief(s.GracePeriodEnd)
	case s.State == status.StateBillingRetry:
		return "in billing retry"
	case s.State != status.StateActive || s.CurrentPeriodEnd == 0:
		return string(s.State)
	case !s.AutoRenewEnabled:
		return "ends " + brief(s.CurrentPeriodEnd)
	case s.RenewsInto != "" && s.RenewsInto != s.ProductID:
		return "becomes " + s.RenewsInto + " " + brief(s.CurrentPeriodEnd)
	}
	return "renews " + brief(s.CurrentPeriodEnd)
}

const toTheMinute = "2006-01-02 15:04"

func brief(t isotime.Time) string { return strings.TrimSuffix(t.Time().Format(toTheMinute), " 00:00") }

func (w *watcher) changes() (times []time.Time) {
	const billingRetry = 60 * day
	for _, v := range w.seen {
		for _, s := range v.answer.Subscriptions {
			end := s.CurrentPeriodEnd.Time()
			times = append(times, end, s.GracePeriodEnd.Time(), end.Add(billingRetry))
		}
		for _, grant := range v.answer.Grants {
			times = append(times, grant.ExpiresDate.Time())
		}
	}
	return times
}

var appleStates = map[simulator.State]status.State{
	simulator.Active: status.StateActive, simulator.Grace: status.StateGracePeriod, simulator.Retry: status.StateBillingRetry,
	simulator.Expired: status.StateExpired, simulator.Revoked: status.StateRevoked,
}

// compareWithApple flags each answer as it comes to differ from the simulator's own record.
func (w *watcher) compareWithApple() {
	for _, a := range w.accounts {
		for _, p := range a.Purchases() {
			if p.Kind != simulator.Consumable {
				w.flag(p.OriginalTransactionID, w.difference(a, p))
			}
		}
	}
	w.flag("credits", w.creditDifference())
}

func (w *watcher) flag(subject, difference string) {
	if difference != "" && difference != w.disagreements[subject] {
		w.tell(Disagreement, "%s", difference)
	}
	w.disagreements[subject] = difference
}

func (w *watcher) difference(a *simulator.Account, p simulator.Purchase) string {
	record, held := fmt.Sprintf("by Apple's record %s is %s for %s", p.ProductID, appleStates[p.State], a.Name()), false
	for _, user := range w.users {
		for _, s := range w.seen[user].answer.Subscriptions {
			if s.OriginalTransactionID != p.OriginalTransactionID {
				continue
			}
			if held = true; s.State != appleStates[p.State] || p.Access && s.ProductID != p.ProductID {
				return fmt.Sprintf("%s, but the answer has %s %s", record, s.ProductID, s.State)
			}
		}
	}
	if !held && p.Access {
		return record + ", but no user has it"
	}
	return ""
}

func (w *watcher) creditDifference() string {
	var paid, held int64
	for id, product := range w.project.Products {
		for _, each := range product.Credits {
			paid += each * int64(w.unitsSold(id))
		}
	}
	// A UUID in two spellings is one user.
	counted := map[string]bool{}
	for user, v := range w.seen {
		if partition := (schema.Customer{User: user}).Partition(); !counted[partition] {
			counted[partition] = true
			for _, b := range v.answer.Balances {
				held += b.Amount
			}
		}
	}
	if paid == held {
		return ""
	}
	return fmt.Sprintf("by the store's record %d credits are paid for, but users have %d", paid, held)
}

func (w *watcher) unitsSold(id string) (units int) {
	for _, a := range w.accounts {
		units += a.Units(id)
	}
	if w.google != nil {
		for _, a := range w.google.accounts {
			units += a.Units(id)
		}
	}
	return units
}
