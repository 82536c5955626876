package simulation

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// Guarantee 4: deleted stays deleted.

// forbiddenNames are the ids of deleted customers, of those merged into them, and their linked tokens, in lower case.
func (w *world) forbiddenNames() (names []string) {
	for _, u := range w.users {
		if u.survivor().deleted {
			names = append(names, strings.ToLower(u.id))
			if w.Tokens == linkedTokens && u.wasLinked {
				names = append(names, u.token)
			}
		}
	}
	return names
}

// judgeDeletions searches every stored item, and the webhooks since the last search. Answers are made from the items.
func (w *world) judgeDeletions() {
	names, webhooks := w.forbiddenNames(), w.backend.unread
	if w.backend.unread = nil; len(names) == 0 {
		return
	}
	search := func(where string, text []byte) {
		text = bytes.ToLower(unwrapped(text))
		if i := slices.IndexFunc(names, func(name string) bool { return bytes.Contains(text, []byte(name)) }); i >= 0 {
			w.broke(deletedStaysDeleted, "%s was deleted, and is named by %s: %.1500s", names[i], where, text)
		}
	}
	for _, body := range webhooks {
		search("a webhook", body)
	}
	for _, item := range w.items() {
		search("the item "+item.Partition+" "+item.Sort, slices.Concat([]byte(item.Partition+" "+item.Sort+" "), w.content(item)))
	}
	w.tally["searched for a deleted customer"]++
}

// content unpacks a kept receipt or notification.
func (w *world) content(item storage.Item) []byte {
	if item.Key != schema.BlobPartKey(item.Partition, 0) {
		return item.Data
	}
	data, err := schema.ReadBlob(w.t.Context(), w.table.sound, item.Partition)
	w.must(err)
	return data
}

// unwrapped adds to a text the payload of each JWS in it, however deeply nested.
func unwrapped(text []byte) []byte {
	for part := range bytes.SplitSeq(text, []byte(".")) {
		if !bytes.HasPrefix(part, []byte("eyJ")) {
			continue
		}
		if payload, err := base64.RawURLEncoding.AppendDecode(nil, part); err == nil {
			text = slices.Concat(text, unwrapped(payload))
		}
	}
	return text
}
