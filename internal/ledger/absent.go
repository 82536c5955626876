package ledger

import (
	"context"
	"fmt"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// absentStore stands for a store that this build does not have. Its purchases keep their facts and their place in the schedule.
type absentStore string

func (s absentStore) failure() error {
	return &purchase.Failure{Kind: purchase.OnlyThis, Err: fmt.Errorf("%w: there is no store called %q", purchase.ErrNotConfigured, string(s))}
}

func (s absentStore) Check(context.Context, *config.Project, *schema.Head) (Finding, error) {
	return Finding{Way: NotAsked}, s.failure()
}

func (s absentStore) Fetch(context.Context, *config.Project, string) (Finding, error) {
	return Finding{Way: NotAsked}, s.failure()
}

func (absentStore) NextCheck(head *schema.Head, _ *status.Period) status.Instant {
	return head.Schedule.Checked + day
}

func (absentStore) Pace(*config.Project, string) Pace { return Pace{Workers: 1} }

func (absentStore) CatchUp(context.Context, *config.Project, string, time.Time, time.Time) CaughtUp {
	return CaughtUp{}
}

func (s absentStore) FollowUp(string, *purchase.Notice) FollowUp {
	return FollowUp{Window: time.Hour, Run: func(context.Context, *config.Project) error { return s.failure() }}
}

func (absentStore) FindOrder(context.Context, *config.Project, string, bool) (*Order, error) {
	return nil, nil
}
