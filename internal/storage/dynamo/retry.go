package dynamo

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/aws/smithy-go"
)

// Apple waits 5 seconds for an answer. With 4 of them, a stalled call is tried four times,
// and a throttled one up to ten times in about 3 seconds.
const (
	maxAttempts     = 10
	firstPause      = 25 * time.Millisecond
	longestPause    = 800 * time.Millisecond
	shortestAttempt = time.Second
	longestAttempt  = 15 * time.Second
)

var errThrottled = errors.New("DynamoDB is throttling requests")

// once turns off the SDK's retries, which have no timeout per attempt and hide that a write may have been applied.
func once(o *dynamodb.Options) { o.Retryer, o.RetryMaxAttempts = aws.NopRetryer{}, 0 }

// persist retries attempt after a temporary failure. It tells the attempt whether an earlier one may have been
// applied although its reply was lost.
func persist(ctx context.Context, attempt func(ctx context.Context, inDoubt bool) error) error {
	inDoubt := false
	for n, pause := 1, firstPause; ; n, pause = n+1, min(2*pause, longestPause) {
		attemptCtx, cancel := context.WithTimeout(ctx, attemptTimeout(ctx))
		err := attempt(attemptCtx, inDoubt)
		timedOut := attemptCtx.Err() != nil
		cancel()
		switch {
		case err == nil:
			return nil
		case throttled(err):
		case timedOut || interrupted(err):
			inDoubt = true
		default:
			return err
		}
		if n == maxAttempts || !sleep(ctx, pause/2+rand.N(pause/2)) {
			return fmt.Errorf("gave up at attempt %d: %w", n, err)
		}
	}
}

// read makes a call that is harmless to repeat.
func read[In, Out any](ctx context.Context, call func(context.Context, In, ...func(*dynamodb.Options)) (Out, error), in In) (out Out, err error) {
	err = persist(ctx, func(ctx context.Context, _ bool) error {
		out, err = call(ctx, in, once)
		return err
	})
	return out, err
}

func attemptTimeout(ctx context.Context) time.Duration {
	deadline, ok := ctx.Deadline()
	if !ok {
		return longestAttempt
	}
	return min(max(time.Until(deadline)/3, shortestAttempt), longestAttempt)
}

// sleep reports false, without waiting, when the deadline would come first.
func sleep(ctx context.Context, d time.Duration) bool {
	if deadline, ok := ctx.Deadline(); ok && time.Until(deadline) <= d {
		return false
	}
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// throttled reports that DynamoDB turned the call away, and so applied none of it.
func throttled(err error) bool {
	return errors.Is(err, errThrottled) || retry.IsErrorThrottles(retry.DefaultThrottles).IsErrorThrottle(err).Bool() && !inProgress(err)
}

// interrupted reports a failure of the network or the server, after which a write may or may not stand.
func interrupted(err error) bool {
	_, garbled := errors.AsType[*smithy.DeserializationError](err)
	return garbled || inProgress(err) || retry.IsErrorRetryables(retry.DefaultRetryables).IsErrorRetryable(err).Bool()
}

// inProgress reports that an earlier attempt at the same transaction is still running. The SDK counts it as throttling.
func inProgress(err error) bool {
	_, ok := errors.AsType[*types.TransactionInProgressException](err)
	return ok
}
