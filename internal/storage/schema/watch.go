package schema

import (
	"strconv"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// WatchShards is how many partitions of the due index [WatchQueue] spreads over. It may grow, never shrink.
const WatchShards = 4

// WatchQueue names a shard of a project's watches and nudges.
func WatchQueue(project string, shard int) string {
	return "watch#" + project + "#" + strconv.Itoa(shard)
}

const watchSort, nudgeSort = "O#watch", "O#nudge"

// Watch is the key of the customer's [Watch].
func (c Customer) Watch() storage.Key { return c.Key(watchSort) }

// Nudge is the key of the customer's [Nudge].
func (c Customer) Nudge() storage.Key { return c.Key(nudgeSort) }

// IsWatch reports the key of a [Watch] or a [Nudge].
func IsWatch(key storage.Key) bool {
	return IsCustomer(key) && (key.Sort == watchSort || key.Sort == nudgeSort)
}

// IsCustomer reports a key in a customer's partition.
func IsCustomer(key storage.Key) bool { return strings.HasPrefix(key.Partition, "U#") }

// Watch is what a project's backend takes a customer to have. It is due when time alone next changes that.
type Watch struct {
	Entitlements []string `json:"e,omitempty"`
	// Untold says that the backend has had no event: Entitlements are those that were imported, or found by a repair.
	Untold bool `json:"u,omitempty"`
	// Owed says that an event did not reach the backend, so it needs one whatever the customer has.
	Owed bool `json:"o,omitempty"`
}

// Nudge asks for a watch to be reviewed. It is an item of its own so that a commit can write it without a read.
type Nudge struct {
	At     status.Instant `json:"a"`
	Import bool           `json:"i,omitempty"`
}

// WatchSweepKey is the key of a project's [WatchSweep].
func WatchSweepKey(project string) storage.Key { return JobKey(project, "watch-sweep") }

// WatchSweep is a walk through a project's watches, made once after each change of its settings.
type WatchSweep struct {
	Settings string `json:"d"`
	// Shard is the one being read, or [WatchShards] at the end, and After the last entry that was reviewed.
	Shard int          `json:"s"`
	After *storage.Due `json:"a,omitempty"`
}
