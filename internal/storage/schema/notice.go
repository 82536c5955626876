package schema

import (
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// NoticeLifetime matches how long Apple keeps its own notification history.
const NoticeLifetime = 180 * 24 * time.Hour

// Sort keys in a notice's partition, beside its body's [Blob]. A job starts as a copy of the
// [purchase.Notice], in the outbox queue. A follow-up's key is JobPrefix and its name.
const (
	NoticeSort     = "N"
	JobPrefix      = "J#"
	ForwardJobSort = JobPrefix + "forward"
)

// NoticeKey is the key of a [purchase.Notice]. The id is a V2 notification's UUID, or a digest of a V1 body.
func NoticeKey(project, id string) storage.Key {
	return storage.Key{Partition: "N#" + project + "#" + id, Sort: NoticeSort}
}
