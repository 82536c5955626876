package backup

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	batchBytes      = 1 << 20
	parallelBatches = 4
	conflictTries   = 5
)

// Policy says what becomes of a stored item that differs from the export's.
type Policy int

// The policies.
const (
	Refuse Policy = iota // write nothing at all
	Keep
	Overwrite
)

// Options vary a restore.
type Options struct {
	Differing Policy
	// Project, when set, leaves out the items of other projects.
	Project string
	DryRun  bool
	// Progress, when set, hears how many items have been checked, and then how many restored.
	Progress func(stage string, items int)
}

// Summary counts items.
type Summary struct {
	Added, Same, Differing int
	// Deleted is how many are left out, because their customer has since been deleted.
	Deleted int
	// Unsent is how many of the added ones were waiting to be sent when they were exported.
	Unsent int
	// Projects are the ids that the items belong to.
	Projects map[string]bool
}

// ErrDiffers is the error under [Refuse].
var ErrDiffers = errors.New("the store already has other data under some of the export's keys")

// Restore writes an export into a store. It first reads the whole file and compares it with the
// store, so a file that is damaged or refused changes nothing. It deletes nothing, and is safe to repeat.
func Restore(ctx context.Context, file io.ReadSeeker, into storage.Table, options Options) (Summary, error) {
	r := &restore{Options: options, store: into, found: Summary{Projects: map[string]bool{}}}
	if err := r.pass(ctx, file, "checked", func(storage.Item) bool { return true }, r.compare); err != nil {
		return Summary{}, err
	}
	found := r.found
	if found.Differing > 0 && r.Differing == Refuse {
		return found, fmt.Errorf("%w: %d in all, such as %q %q", ErrDiffers, found.Differing, r.example.Partition, r.example.Sort)
	}
	if r.DryRun || found.Added == 0 && (found.Differing == 0 || r.Differing == Keep) {
		return found, nil
	}
	// What waits to be sent goes last. A live table sends it at once, with the customer's entitlements.
	r.progress = 0
	err := r.pass(ctx, file, "restored", func(item storage.Item) bool { return !sends(item) }, r.write)
	if err == nil && r.anyUnsent {
		err = r.pass(ctx, file, "restored", sends, r.write)
	}
	return found, err
}

type restore struct {
	Options
	store storage.Table

	noteHeader sync.Once
	exportedAt status.Instant

	mu        sync.Mutex
	found     Summary
	example   storage.Key
	anyUnsent bool
	progress  int
}

// pass hands the wanted items to handle, in batches that each fit a commit.
func (r *restore) pass(ctx context.Context, file io.ReadSeeker, stage string, wanted func(storage.Item) bool, handle func(context.Context, []storage.Item) error) error {
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(parallelBatches)
	var batch []storage.Item
	size := 0
	flush := func() {
		full := batch
		batch, size = nil, 0
		g.Go(func() error { return handle(ctx, full) })
		if r.progress += len(full); r.Progress != nil {
			r.Progress(stage, r.progress)
		}
	}
	err := readItems(file, func(h header, item storage.Item) error {
		r.noteHeader.Do(func() { r.exportedAt = status.Instant(h.ExportedAt) })
		if wanted(item) && (r.Project == "" || schema.ProjectOf(item.Key) == r.Project) {
			batch, size = append(batch, item), size+len(item.Data)
		}
		if len(batch) == storage.MaxWrites || size >= batchBytes {
			flush()
		}
		return ctx.Err()
	})
	if err == nil && len(batch) > 0 {
		flush()
	}
	return cmp.Or(g.Wait(), err)
}

// stored returns what the store has under each item's key, and which of the items belong to a deleted customer.
// One who has come back since keeps what they have now, and gets nothing from before their deletion.
func (r *restore) stored(ctx context.Context, batch []storage.Item) (stored []storage.Item, deleted []bool, err error) {
	keys, marks := make([]storage.Key, len(batch)), make([][]int, len(batch))
	for i, item := range batch {
		keys[i] = item.Key
		for _, user := range usersOf(item) {
			key := schema.DeletedKey(schema.ProjectOf(item.Key), user)
			at := slices.Index(keys[len(batch):], key)
			if at < 0 {
				at, keys = len(keys)-len(batch), append(keys, key)
			}
			marks[i] = append(marks[i], len(batch)+at)
		}
	}
	if stored, err = r.store.Get(ctx, keys...); err != nil {
		return nil, nil, err
	}
	deleted = make([]bool, len(batch))
	for i, item := range batch {
		// A purchase that the store lacks is restored all the same, and the repair takes its owner off.
		deleted[i] = (schema.IsCustomer(item.Key) || stored[i].Version != 0) && slices.ContainsFunc(marks[i], func(j int) bool {
			mark, _ := schema.Decode[schema.Deleted](stored[j])
			return schema.IsDeleted(stored[j]) || mark.At > r.exportedAt
		})
	}
	return stored, deleted, nil
}

// usersOf returns the customer whose item it is, or the owners of a purchase.
func usersOf(item storage.Item) (users []string) {
	if schema.IsCustomer(item.Key) {
		return []string{schema.CustomerOf(item.Key).User}
	}
	if schema.KindOf(item.Key) == schema.KindHead {
		head, _ := schema.Decode[schema.Head](item)
		for _, owner := range head.Owners {
			users = append(users, owner.User)
		}
	}
	return users
}

func (r *restore) compare(ctx context.Context, batch []storage.Item) error {
	stored, deleted, err := r.stored(ctx, batch)
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, item := range batch {
		r.found.Projects[schema.ProjectOf(item.Key)] = true
		r.anyUnsent = r.anyUnsent || sends(item)
		switch {
		case deleted[i]:
			r.found.Deleted++
		case stored[i].Version == 0:
			r.found.Added++
			if unsent(item) {
				r.found.Unsent++
			}
		case differs(item, stored[i]):
			r.found.Differing++
			r.example = item.Key
		default:
			r.found.Same++
		}
	}
	return nil
}

func (r *restore) write(ctx context.Context, batch []storage.Item) error {
	for try := 1; ; try++ {
		stored, deleted, err := r.stored(ctx, batch)
		if err != nil {
			return err
		}
		var writes []storage.Write
		for i, item := range batch {
			if deleted[i] {
				continue
			}
			// The repair works a balance out again, and the stored one tells it what a damaged spend was.
			balance := schema.IsCustomer(item.Key) && strings.HasPrefix(item.Sort, schema.BalancePrefix)
			if stored[i].Version == 0 || r.Differing == Overwrite && differs(item, stored[i]) && !balance {
				// A version never goes back, or a writer that read the replaced item could still commit.
				item.Version = max(item.Version, stored[i].Version+1)
				writes = append(writes, storage.Write{Item: item, Expect: stored[i].Version})
			}
		}
		if len(writes) == 0 {
			return nil
		}
		if err := r.store.Commit(ctx, writes...); !errors.Is(err, storage.ErrConflict) || try == conflictTries {
			return err
		}
	}
}

// differs ignores how far the sending of an item has come since the export, so that none is sent twice.
// It also ignores a watch, since the stored one has what the backend last heard, and what records a deletion since.
func differs(exported, stored storage.Item) bool {
	return !unsent(exported) && !schema.IsWatch(exported.Key) && !bytes.Equal(exported.Data, stored.Data) && !schema.UndoesDeletion(exported, stored)
}

var sendingQueues = sync.OnceValue(func() map[string]bool {
	queues := map[string]bool{}
	for shard := range schema.Shards {
		queues[schema.OutboxQueue(shard)] = true
	}
	for shard := range schema.SendShards {
		queues[schema.SendQueue(shard)] = true
	}
	return queues
})

func unsent(item storage.Item) bool { return sendingQueues()[item.Queue] }

// sends reports an item that can make a live table send a webhook.
func sends(item storage.Item) bool { return unsent(item) || schema.IsWatch(item.Key) }
