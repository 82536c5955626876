package schema

import (
	"hash/fnv"
	"strconv"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// Shards is how many partitions of the due index each queue spreads over. It may grow, never shrink.
const Shards = 16

// VerifyQueue names a shard of a project's purchases, by when each is next checked.
func VerifyQueue(project string, shard int) string {
	return "verify#" + project + "#" + strconv.Itoa(shard)
}

// OutboxQueue names a shard of what waits to be sent. The stream's filter in template.yaml matches its prefix.
func OutboxQueue(shard int) string { return "outbox#" + strconv.Itoa(shard) }

// ShardOf picks an item's shard.
func ShardOf(key storage.Key) int {
	h := fnv.New32a()
	_, _ = h.Write([]byte(key.Partition + key.Sort))
	return int(h.Sum32() >> 8 % Shards)
}

// JobKey holds the state of a project's scheduled work, such as a lease or a cursor.
func JobKey(project, name string) storage.Key {
	return storage.Key{Partition: "J#" + project, Sort: name}
}
