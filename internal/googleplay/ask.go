package googleplay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// A new token can be unknown for a moment, so a post or a notification asks again after these pauses.
var newTokenPauses = []time.Duration{250 * time.Millisecond, 750 * time.Millisecond}

// question is a token to ask about.
type question struct {
	packageName, token string
	// oneTime is the kind to try first. With sure set, the other is not tried.
	oneTime, sure bool
	// isNew allows for a token that Google does not know yet.
	isNew bool
	// thorough reads every order of a subscription, where a request reads only what it must.
	thorough bool
	// heard is when the notification that prompts the question was sent. It is zero for a post.
	heard status.Instant
	// void is an order that Google has voided, if any.
	void *void
	// unitsRefunded says that Google has told of a refund by quantity.
	unitsRefunded bool
}

// void with no order id is for the latest order of a subscription that has been revoked.
type void struct {
	orderID       string
	at, purchased status.Instant
}

// answer is how a token stood when Google was asked. One of the two kinds is set.
type answer struct {
	subscription *playapi.Subscription
	product      *playapi.ProductPurchase
	asked        status.Instant
}

func (a *answer) environment() string {
	if a.subscription != nil && a.subscription.Test || a.product != nil && a.product.Test {
		return purchase.Sandbox
	}
	return purchase.Production
}

// products returns the product ids of the items, each once.
func (a *answer) products() (ids []string) {
	if a.product != nil {
		for _, item := range a.product.Items {
			ids = append(ids, item.ProductID)
		}
	} else {
		for _, item := range a.subscription.Items {
			ids = append(ids, item.ProductID)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// ask fetches a token. Its errors are the client's.
func (s *Store) ask(ctx context.Context, client *playapi.Client, q question) (answer, error) {
	for try := 0; ; try++ {
		a, err := s.askAs(ctx, client, q, q.oneTime)
		if !q.sure && unknown(err) {
			// Each kind has its own call, and Google does not say how it refuses a token of the other.
			other, otherErr := s.askAs(ctx, client, q, !q.oneTime)
			if otherErr == nil || !errors.Is(err, playapi.ErrGone) && !errors.Is(otherErr, playapi.ErrBadToken) && !errors.Is(otherErr, playapi.ErrRefused) {
				a, err = other, otherErr
			}
		}
		if !q.isNew || !errors.Is(err, playapi.ErrNotFound) || try == len(newTokenPauses) {
			return a, err
		}
		select {
		case <-ctx.Done():
			return a, err
		case <-time.After(newTokenPauses[try]):
		}
	}
}

func (s *Store) askAs(ctx context.Context, client *playapi.Client, q question, oneTime bool) (a answer, err error) {
	// Google dates nothing, so an answer is as of when it was asked for.
	a.asked = status.At(s.env.Now())
	if oneTime {
		a.product, err = client.ProductPurchase(ctx, q.packageName, q.token)
	} else {
		a.subscription, err = client.Subscription(ctx, q.packageName, q.token)
	}
	switch {
	case err != nil:
	case len(a.products()) == 0:
		err = fmt.Errorf("%w: the answer lists no product", playapi.ErrUnavailable)
	case !oneTime && !slices.Contains(knownStates, a.subscription.State):
		// To guess would give time that was not paid for, or take away time that was.
		err = fmt.Errorf("%w: the subscription's state is %.60q, which is not known", playapi.ErrUnavailable, a.subscription.State)
	}
	return a, err
}

var knownStates = []playapi.SubscriptionState{
	playapi.StateActive, playapi.StateInGracePeriod, playapi.StateCanceled, playapi.StateOnHold,
	playapi.StatePaused, playapi.StatePending, playapi.StatePendingCanceled, playapi.StateExpired,
}
