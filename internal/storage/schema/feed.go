package schema

import (
	"strconv"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// The activity feed has no items of its own. An event is listed in the due index once it has left the outbox, so
// whatever moves or deletes the event does the same to its place in the feed.

// FeedShards is how many partitions of the due index [FeedQueue] spreads over. It may grow, never shrink.
const FeedShards = 4

// FeedQueue names a shard of a project's events from production or from no environment, by when they were recorded.
func FeedQueue(project string, shard int) string {
	return "feed#" + project + "#" + strconv.Itoa(shard)
}

// TestFeedQueue has the other events. They are kept apart so that a tester finds them among any number of customers'.
func TestFeedQueue(project string) string { return "feed#" + project + "#test" }

// ListInFeed puts an event's item in the feed.
func ListInFeed(item *storage.Item, environment string) {
	project := ProjectOf(item.Key)
	item.Queue, item.DueAt = TestFeedQueue(project), purchase.EventIDTime(strings.TrimPrefix(item.Sort, EventPrefix)).Time()
	if environment == "" || environment == purchase.Production {
		item.Queue = FeedQueue(project, ShardOf(item.Key)%FeedShards)
	}
}

// InFeed reports an event that is listed in the feed, and so does not wait to be sent.
func InFeed(item storage.Item) bool { return strings.HasPrefix(item.Queue, "feed#") }

// UnownedEvent is the key of an event of a purchase that has never had an owner. Only the feed shows it.
func (id PurchaseID) UnownedEvent(eventID string) storage.Key {
	return storage.Key{Partition: "E" + strings.TrimPrefix(id.Partition(), "P"), Sort: EventPrefix + eventID}
}

// HeadOfUnowned returns the key of the head that a [PurchaseID.UnownedEvent] is about, and false for any other key.
func HeadOfUnowned(key storage.Key) (storage.Key, bool) {
	rest, ok := strings.CutPrefix(key.Partition, "E#")
	return storage.Key{Partition: "P#" + rest, Sort: HeadSort}, ok
}

// ArrivalKey exists once a store has sent a notification to the project. The App Store has a second URL for tests,
// and Google Play has one topic for all. The item holds no date, so a restore never finds it changed.
func ArrivalKey(project, store, environment string) storage.Key {
	if store == purchase.AppStore && environment != purchase.Production {
		store += "#test"
	}
	return JobKey(project, "arrived#"+store)
}
