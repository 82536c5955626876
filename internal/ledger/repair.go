package ledger

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// Mending is something that a repair does, in the words of its report.
type Mending string

const (
	mendedView     Mending = "owners' copies of a purchase rewritten"
	removedView    Mending = "copies removed from users who do not own the purchase"
	mendedPointer  Mending = "transaction ids pointed to their purchase"
	mendedLink     Mending = "token links mended"
	mendedAccount  Mending = "Apple Account links mended"
	mendedSchedule Mending = "purchases scheduled for a check"
	updatedHead    Mending = "purchases brought up to date"
	rebuiltHead    Mending = "purchases rebuilt from an owner's copy"
	mendedBalance  Mending = "balances corrected"
	removedGrant   Mending = "withdrawn grants removed"
	finishedMerge  Mending = "leftovers of a merge moved or removed"
	forgot         Mending = "traces of deleted customers removed"
	readmitted     Mending = "customers kept who came back after a deletion"
	rebuiltItem    Mending = "damaged items rebuilt"
	removedItem    Mending = "damaged items removed"
	beganWatch     Mending = "customers whose entitlements will be watched for webhooks"
	queuedEvent    Mending = "customers whose entitlements are sent to the backend"
)

const (
	parallelRepairs = 8
	// maxRepairFailures ends a repair that meets a table which is down.
	maxRepairFailures = 100
)

// RepairOptions vary a repair.
type RepairOptions struct {
	// Announce sends the entitlements of customers for whom the backend is not known to have had an event.
	Announce bool
	// DryRun says that the ledger's table drops writes, so damage that would have been mended is met again.
	DryRun bool
	// Progress, when set, hears how many items a stage has passed.
	Progress func(stage string, items int)
}

// Repaired is what a repair found.
type Repaired struct {
	Items  int
	Mended map[Mending]int
}

// Repair makes the stored items of projects agree with each other. Each write is conditional on what it was
// worked out from, so it is safe under traffic. An item that fails holds up no other, and is in the error.
func (l *Ledger) Repair(ctx context.Context, all storage.Scanner, projects []*config.Project, opts RepairOptions) (Repaired, error) {
	r := l.newRepair(opts)
	// Purchases go first, since a customer's views are how their purchases are found.
	_, err := r.pass(ctx, all, projects, "purchases", func(item storage.Item) bool { return !schema.IsCustomer(item.Key) }, r.item)
	var items int
	if err == nil {
		// A scan gives a partition's items together. If it did not, a customer would only be repaired twice.
		var last string
		items, err = r.pass(ctx, all, projects, "customers", func(item storage.Item) bool {
			first := item.Partition != last
			last = item.Partition
			return first && schema.IsCustomer(item.Key)
		}, func(ctx context.Context, project *config.Project, item storage.Item) error {
			return r.customer(ctx, project, schema.CustomerOf(item.Key).User)
		})
	}
	// No owner's copy was found of these. Without the item, the next post or notification stores the purchase again.
	for key, project := range r.damagedHeads {
		if err == nil {
			err = removeIfDamaged[schema.Head](ctx, r, project, key)
		}
	}
	return Repaired{Items: items, Mended: r.mended}, errors.Join(append(r.failures, err)...)
}

type repair struct {
	*Ledger
	RepairOptions

	mu           sync.Mutex
	mended       map[Mending]int
	damagedHeads map[storage.Key]*config.Project
	failures     []error
}

func (l *Ledger) newRepair(opts RepairOptions) *repair {
	return &repair{Ledger: l, RepairOptions: opts, mended: map[Mending]int{}, damagedHeads: map[storage.Key]*config.Project{}}
}

// pass scans the table, and mends the items that it picks, a few at a time.
func (r *repair) pass(ctx context.Context, all storage.Scanner, projects []*config.Project, stage string,
	pick func(storage.Item) bool, mend func(context.Context, *config.Project, storage.Item) error,
) (items int, err error) {
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(parallelRepairs)
	err = all.Scan(ctx, func(item storage.Item) error {
		i := slices.IndexFunc(projects, func(p *config.Project) bool { return p.ID == schema.ProjectOf(item.Key) })
		if i < 0 {
			return nil
		}
		if items++; r.Progress != nil {
			r.Progress(stage, items)
		}
		if pick(item) {
			g.Go(func() error { return r.failed(ctx, item.Key, mend(ctx, projects[i], item)) })
		}
		return ctx.Err()
	})
	if stopped := g.Wait(); stopped != nil {
		return items, stopped
	}
	return items, err
}

// failed keeps an item's error, and returns one only if the repair should stop.
func (r *repair) failed(ctx context.Context, key storage.Key, err error) error {
	if err == nil || ctx.Err() != nil || r.DryRun && schema.IsDamaged(err) {
		return ctx.Err()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.failures = append(r.failures, fmt.Errorf("%q: %w", key.Partition, err)); len(r.failures) >= maxRepairFailures {
		return errors.New("stopped after too many failures")
	}
	return nil
}

func (r *repair) count(what Mending) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.mended[what]++
}

// did counts a mending once the unit has committed.
func (r *repair) did(u *unit, what Mending) {
	u.afterCommit = append(u.afterCommit, func() { r.count(what) })
}

func removeIfDamaged[T any](ctx context.Context, r *repair, project *config.Project, key storage.Key) error {
	return r.transact(ctx, project, func(u *unit) error {
		_, _, err := read[T](u, key)
		if !schema.IsDamaged(err) {
			return err
		}
		u.delete(key)
		r.did(u, removedItem)
		return nil
	})
}

// despiteDamage runs an operation that is safe to repeat. If a damaged item stops it, it mends that item and the
// users' own, and runs it again.
func (l *Ledger) despiteDamage(ctx context.Context, project *config.Project, operation func() error, users ...string) error {
	tried := map[storage.Key]bool{}
	for {
		err := operation()
		damaged, ok := errors.AsType[*schema.DamagedError](err)
		if !ok || tried[damaged.Key] {
			return err
		}
		if tried[damaged.Key] = true; l.Damaged != nil && isDamagedHead(damaged) {
			l.Damaged(ctx, project, damaged)
		}
		r, suspects := l.newRepair(RepairOptions{}), users
		if schema.IsCustomer(damaged.Key) {
			suspects = []string{schema.CustomerOf(damaged.Key).User}
		}
		for _, user := range suspects {
			if user == "" {
				continue
			}
			if err := r.belongings(ctx, project, user); err != nil {
				return err
			}
		}
		if err := r.damaged(ctx, project, damaged.Key); err != nil {
			return err
		}
	}
}
