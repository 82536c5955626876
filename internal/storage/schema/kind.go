package schema

import (
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// Kind is what an item outside a customer's partition holds.
type Kind int

// The kinds that a repair tells apart.
const (
	KindOther Kind = iota
	KindHead
	KindHistory
	KindPointer
	KindLink
	KindMention
	KindNotice
	KindBlob
	KindCursor
	KindAccountLink
)

// KindOf tells an item's kind from its key.
func KindOf(key storage.Key) Kind {
	switch letter, _, _ := strings.Cut(key.Partition, "#"); {
	case letter == "P" && key.Sort == HeadSort:
		return KindHead
	case letter == "P":
		return KindHistory
	case letter == "X":
		return KindPointer
	case letter == "L" && strings.HasPrefix(key.Sort, MentionPrefix):
		return KindMention
	case letter == "L" && key == LinkKey(ProjectOf(key), TokenOf(key)):
		return KindLink
	case letter == "N" && key.Sort == NoticeSort:
		return KindNotice
	case (letter == "N" || letter == "R") && key.Sort == blobSort:
		return KindBlob
	case letter == "A":
		return KindAccountLink
	case letter == "J":
		return KindCursor
	}
	return KindOther
}

// TokenOf returns the token of a link's or a mention's key.
func TokenOf(key storage.Key) string { return CustomerOf(key).User }
