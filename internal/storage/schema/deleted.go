package schema

import (
	"crypto/sha256"
	"encoding/base64"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Digest stands for a user id or a token where the customer may have been deleted.
func Digest(id string) string {
	sum := sha256.Sum256([]byte(canonical(id)))
	return base64.RawURLEncoding.EncodeToString(sum[:9])
}

const deletedPrefix = "D#"

// DeletedKey is the key of the [Deleted] that keeps a user id or a token out of later writes.
func DeletedKey(project, id string) storage.Key {
	return storage.Key{Partition: deletedPrefix + project + "#" + Digest(id), Sort: "D"}
}

// Deleted is all that is left of a deleted customer.
type Deleted struct {
	At status.Instant `json:"a"`
	// Returned says that the id is a customer's again. The mark stays, so that a restore brings back neither it
	// nor what was deleted.
	Returned bool `json:"r,omitempty"`
}

// IsDeleted reports whether the item under a [DeletedKey] keeps its id out. A damaged one does.
func IsDeleted(item storage.Item) bool {
	mark, _ := Decode[Deleted](item)
	return item.Version != 0 && !mark.Returned
}

// UndoesDeletion reports that putting one item in another's place would lose a deletion, or a return from one.
func UndoesDeletion(item, stored storage.Item) bool {
	if KindOf(item.Key) == KindHead {
		head, _ := Decode[Head](stored)
		return head.OwnerDeleted
	}
	if !strings.HasPrefix(item.Partition, deletedPrefix) {
		return false
	}
	mark, _ := Decode[Deleted](item)
	held, _ := Decode[Deleted](stored)
	return held.At > mark.At || held.At == mark.At && held.Returned
}

// MentionPrefix starts the sort key of a [Mention], in the partition of its token's [LinkKey].
const MentionPrefix = "M#"

// Mention leads from a token to something that holds it outside its customer's partition, so that a deletion finds it.
// It names a purchase or a kept notification.
type Mention struct {
	Realm      purchase.Realm `json:"r,omitzero"`
	OriginalID string         `json:"o,omitempty"`
	NoticeID   string         `json:"n,omitempty"`
}

// Key is the key of the mention of a token.
func (m Mention) Key(project, token string) storage.Key {
	return storage.Key{Partition: LinkKey(project, token).Partition, Sort: MentionPrefix + m.Realm.String() + "#" + m.OriginalID + "#" + m.NoticeID}
}
