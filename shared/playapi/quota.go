package playapi

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
)

// bucket is a group of calls that Google counts together.
type bucket int

const (
	subscriptionReads bucket = iota
	subscriptionUpdates
	oneTimePurchases
	orderCalls
	voidedLists // counted for each app
)

// limit keeps the burst plus the refill within Google's window: 3,000 calls a minute, or 30 lists in 30 seconds.
// The 6,000 lists a day are the caller's to keep to, since a process seldom lives that long.
func (b bucket) limit() (perSecond, burst float64) {
	if b == voidedLists {
		return 0.6, 10
	}
	return 45, 150
}

type quotaKey struct {
	bucket bucket
	app    string
}

// quotas paces requests. Nobody reserves a turn ahead, since all such turns would be spent at once when Lambda thaws a process.
type quotas struct {
	scale    float64
	maxPause time.Duration

	mu       sync.Mutex
	limiters map[quotaKey]*rate.Limiter
}

func (q *quotas) wait(ctx context.Context, b bucket, app string) error {
	if err := ctx.Err(); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if math.IsInf(q.scale, 1) {
		return nil
	}
	limiter := q.limiter(b, app)
	turn, cancel := context.WithTimeout(ctx, q.maxPause)
	defer cancel()
	for !limiter.Allow() {
		seconds := min((1-limiter.Tokens())/float64(limiter.Limit()), q.maxPause.Seconds())
		if err := outbound.Sleep(turn, time.Duration(seconds*float64(time.Second))); errors.Is(err, context.Canceled) {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		} else if err != nil {
			return fmt.Errorf("%w: no turn in time under Google's quota", ErrRateLimited)
		}
	}
	return nil
}

func (q *quotas) limiter(b bucket, app string) *rate.Limiter {
	key := quotaKey{bucket: b}
	if b == voidedLists {
		key.app = app
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.limiters == nil {
		q.limiters = map[quotaKey]*rate.Limiter{}
	}
	if q.limiters[key] == nil {
		perSecond, burst := b.limit()
		q.limiters[key] = rate.NewLimiter(rate.Limit(perSecond*q.scale), int(min(max(1, burst*q.scale), math.MaxInt32)))
	}
	return q.limiters[key]
}
