package demo

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
)

// historyDays is longer than any story.
const historyDays = 240

type appointment struct {
	at   time.Time
	user string
	do   action
}

// agenda puts every story's steps, and the crowd's, in order. Each story keeps its own time of day.
func agenda(present time.Time, others int) []appointment {
	all := crowd(others, present)
	for i, s := range stories {
		for _, step := range s.steps {
			ago := time.Duration(step.daysAgo)*day + time.Duration(i)*37*time.Minute
			all = append(all, appointment{present.Add(-ago), s.user, step.do})
		}
	}
	slices.SortStableFunc(all, func(a, b appointment) int { return a.at.Compare(b.at) })
	return all
}

// playHistory lives through the stories up to the present, sending webhooks as a deployment would have.
func (w *world) playHistory(ctx context.Context, present time.Time) error {
	sender := outbox.New(w.parts.Env, w.parts.Stores)
	var failure error
	w.notified = func(_, _ string, r reply) {
		failure = errors.Join(failure, r.expect(http.StatusOK), sender.Run(ctx))
	}
	defer func() { w.notified = func(string, string, reply) {} }()

	advanceTo := func(end time.Time) {
		for failure == nil && w.apple.Now().Before(end) {
			w.advanceTo(w.apple.Now().Add(min(end.Sub(w.apple.Now()), day/2)))
			failure = errors.Join(failure, sender.Run(ctx), ctx.Err())
		}
	}
	for _, a := range agenda(present, w.Crowd) {
		if advanceTo(a.at); failure != nil {
			return failure
		}
		if err := errors.Join(a.do(w, a.user), sender.Run(ctx)); err != nil {
			return fmt.Errorf("simulating %s: %w", a.user, err)
		}
	}
	advanceTo(present)
	return failure
}
