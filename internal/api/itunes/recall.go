package itunes

import (
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	parallelReads = 8
	// askTimeout is how long a caller waits for Apple before it gets the stored facts.
	askTimeout = 5 * time.Second
)

// recalled is what the table holds of one purchase in the receipt.
type recalled struct {
	facts status.Purchase
	// head is set for an auto-renewable subscription.
	head *schema.Head
}

func renews(p status.Purchase) bool {
	return slices.ContainsFunc(status.Periods(p, nil), func(p status.Period) bool { return p.Transaction.Kind == status.AutoRenewable })
}

// recall returns each purchase with its history. Only subscriptions need another read: recording the others has read
// all of them.
func (x *exchange) recall(outcomes []ledger.Outcome) ([]recalled, error) {
	purchases := make([]recalled, len(outcomes))
	for i := range outcomes {
		view := &outcomes[i].View
		if purchases[i].facts = view.Purchase; renews(view.Purchase) {
			purchases[i].head = &schema.Head{Realm: view.Realm, Summary: view.Purchase}
		}
	}
	if err := x.readHistories(purchases); err != nil || !x.askApple(purchases) {
		return purchases, err
	}
	return purchases, x.readHistories(purchases)
}

func (x *exchange) readHistories(purchases []recalled) error {
	g, ctx := errgroup.WithContext(x.Context())
	g.SetLimit(parallelReads)
	for i := range purchases {
		if p := &purchases[i]; p.head != nil {
			g.Go(func() error {
				history, err := x.ledger.History(ctx, p.head.ID(x.project.ID))
				if err == nil {
					p.facts, p.head = history.Purchase, &history.Head
				}
				return err
			})
		}
	}
	return g.Wait()
}

// askApple checks the subscriptions that look lapsed, and reports whether it did. Backends poll with the
// receipt of the first purchase, and would lock out a customer whose renewal has not been heard of.
func (x *exchange) askApple(purchases []recalled) (asked bool) {
	if !x.apple.CanAsk(x.project) {
		return false
	}
	ctx, cancel := context.WithTimeout(x.Context(), askTimeout)
	defer cancel()
	for _, p := range purchases {
		if p.head == nil || !x.lapsedUnchecked(p.head) {
			continue
		}
		// One answer usually covers all of a customer's subscriptions.
		heads, err := x.ledger.Heads(ctx, p.head.ID(x.project.ID))
		if err == nil && heads[0] != nil && x.lapsedUnchecked(heads[0]) {
			_, err = x.checker.Check(ctx, x.project, heads[0])
		}
		if asked = true; err != nil {
			x.Note("check_error", err.Error())
			break
		}
	}
	return asked
}

// lapsedUnchecked is false while a failed check is held back, so that an outage does not slow every poll.
func (x *exchange) lapsedUnchecked(head *schema.Head) bool {
	now := status.At(x.Now)
	records := status.Evaluate([]status.Purchase{head.Summary}, x.project.Products, x.Now)
	if len(records) == 0 || records[0].State == status.StateActive || now < head.Schedule.NotBefore {
		return false
	}
	// The lapse dates from the latest of these that has passed.
	r, lapsed := &records[0], records[0].From
	for _, at := range []status.Instant{r.End(), r.RevokedAt, head.Summary.Renewal.Grace.End} {
		if at <= now {
			lapsed = max(lapsed, at)
		}
	}
	return head.Schedule.Checked < lapsed
}

// latestReceipt is the customer's newest stored receipt, or else the one sent. A newer receipt can take a purchase
// from its owner, so only a caller with the shared secret gets it.
func (x *exchange) latestReceipt(purchases []recalled, sent status.Instant) (string, error) {
	var newest *schema.Head
	for _, p := range purchases {
		if p.head != nil && p.head.Receipt.Created > sent {
			newest, sent = p.head, p.head.Receipt.Created
		}
	}
	if newest == nil || !x.authenticated {
		return x.proof.Text(), nil
	}
	stored, err := x.apple.Receipt(x.Context(), x.project, newest)
	if err != nil && !errors.Is(err, schema.ErrNoBlob) {
		return "", err
	}
	// An iOS 6 style receipt, which is text in braces, must not be returned in place of an app receipt.
	if len(stored) == 0 || stored[0] == '{' {
		return x.proof.Text(), nil
	}
	return input.Raw{Kind: input.Receipt, Bytes: stored}.Text(), nil
}
