// Package backup writes a store's items as JSON Lines and restores them, and lists purchases as CSV.
package backup

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"time"
	"unicode/utf8"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
)

// layout is the version of the file's own structure. The items have theirs, [storage.Format].
const layout = 1

// header is the first line. Its Format is that of the items that do not state their own.
type header struct {
	Layout     int          `json:"counterfoil_export"`
	Format     int          `json:"format"`
	ExportedAt isotime.Time `json:"exported_at"`
}

// entry is each later line: an item, or last of all only End.
type entry struct {
	Partition string    `json:"partition,omitempty"`
	Sort      string    `json:"sort,omitempty"`
	Version   int64     `json:"version,omitempty"`
	Queue     string    `json:"queue,omitempty"`
	DueAt     time.Time `json:"due_at,omitzero"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	// The item's bytes are in Data where a line can hold them unchanged, and otherwise in Base64.
	Data   json.RawMessage `json:"data,omitempty"`
	Base64 []byte          `json:"base64,omitempty"`

	// An item of a later format than 1 is wrapped, since a release that knows of no formats would otherwise
	// restore it as format 1. That release refuses such a line, and so the file.
	Format int    `json:"format,omitempty"`
	Item   *entry `json:"item,omitempty"`

	End *trailer `json:"end,omitempty"`
}

// trailer shows that the file is whole.
type trailer struct {
	Items int `json:"items"`
}

func entryOf(item storage.Item) entry {
	e := entry{Partition: item.Partition, Sort: item.Sort, Version: item.Version, Queue: item.Queue, DueAt: writable(item.DueAt), ExpiresAt: writable(item.ExpiresAt)}
	var compact bytes.Buffer
	if utf8.Valid(item.Data) && json.Compact(&compact, item.Data) == nil && bytes.Equal(compact.Bytes(), item.Data) {
		e.Data = item.Data
	} else {
		e.Base64 = item.Data
	}
	if item.StoredFormat() > 1 {
		return entry{Format: item.Format, Item: &e}
	}
	return e
}

// writable keeps a purchase that ends after the year 9999 from failing the export.
func writable(t time.Time) time.Time { return isotime.Of(t).Writable().Time() }

func (e *entry) item() storage.Item {
	if e.Item != nil {
		item := e.Item.item()
		item.SetFormat(e.Format)
		return item
	}
	item := storage.Item{
		Key: storage.Key{Partition: e.Partition, Sort: e.Sort}, Version: e.Version,
		Queue: e.Queue, DueAt: e.DueAt, ExpiresAt: e.ExpiresAt, Data: e.Base64,
	}
	if e.Data != nil {
		item.Data = e.Data
	}
	return item
}

// Export writes the items of one project, or with an empty id of all, and returns their number.
func Export(ctx context.Context, w io.Writer, from storage.Scanner, project string, now time.Time) (int, error) {
	out := bufio.NewWriter(w)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(header{layout, 1, isotime.Of(now)}); err != nil {
		return 0, err
	}
	var end trailer
	err := from.Scan(ctx, func(item storage.Item) error {
		if project != "" && schema.ProjectOf(item.Key) != project || schema.IsFigures(item.Key) {
			return nil
		}
		end.Items++
		return encoder.Encode(entryOf(item))
	})
	if err != nil {
		return 0, err
	}
	if err := encoder.Encode(entry{End: &end}); err != nil {
		return 0, err
	}
	return end.Items, out.Flush()
}
