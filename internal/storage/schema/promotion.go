package schema

import (
	"crypto/sha256"
	"encoding/hex"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// PromotionPrefix and a [PromotionName] list a promotion in its user's partition, so that a deletion finds it.
const PromotionPrefix = "P#"

// Promotion is one entitlement that another system gave away, as an import last told it.
type Promotion struct {
	User string `json:"u"`
	// Until is zero for no end.
	Until status.Instant `json:"t,omitempty"`
	// Correction is as in [Owner].
	Correction string `json:"ci,omitempty"`
}

// PromotionName makes a name of fixed length from the other system's id.
func PromotionName(id, entitlement string) string {
	sum := sha256.Sum256(Encode([]string{id, entitlement}))
	return hex.EncodeToString(sum[:16])
}

// PromotionKey holds a [Promotion].
func PromotionKey(project, name string) storage.Key {
	return storage.Key{Partition: "G#" + project + "#" + name, Sort: "G"}
}
