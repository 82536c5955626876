package dynamo

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// The clock is synctest's, so the times are exact and cost nothing.
func TestFourSecondsAreUsedAndNeverPassed(t *testing.T) {
	for name, c := range map[string]struct {
		fail     func(context.Context) error
		attempts int
		inDoubt  bool
	}{
		"stalled":     {func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }, 4, true},
		"throttled":   {func(context.Context) error { return &types.ProvisionedThroughputExceededException{} }, maxAttempts, false},
		"in progress": {func(context.Context) error { return &types.TransactionInProgressException{} }, maxAttempts, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 4*time.Second)
			defer cancel()
			start, attempts, doubted := time.Now(), 0, false
			err := persist(ctx, func(ctx context.Context, inDoubt bool) error {
				attempts, doubted = attempts+1, inDoubt
				return c.fail(ctx)
			})
			if took := time.Since(start); err == nil || took < 1900*time.Millisecond || took > 4*time.Second {
				t.Errorf("%s: got %v after %v", name, err, took)
			}
			if attempts != c.attempts || doubted != c.inDoubt {
				t.Errorf("%s: %d attempts and in doubt %t, want %d and %t", name, attempts, doubted, c.attempts, c.inDoubt)
			}
		})
	}
}
