// Package schema is the layout of the table: every key, and the value stored under it.
// It is a stored format. Add to it, but never change what an existing key or field means.
package schema

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// Decode reads an item's value. An item that does not exist gives the zero value. The only error is a [*DamagedError].
func Decode[T any](item storage.Item) (T, error) {
	var value, zero T
	if item.Version == 0 {
		return zero, nil
	}
	err := json.Unmarshal(item.Data, &value)
	if err == nil && !whole(&value) {
		err = errIncomplete
	}
	if err != nil {
		return zero, &DamagedError{Key: item.Key, what: fmt.Sprintf("%T", value), cause: err}
	}
	// Format 1 had one store, and did not name it in events.
	if ev, ok := any(&value).(*purchase.Event); ok && ev.Store == "" && ev.OriginalTransactionID != "" {
		ev.Store = purchase.AppStore
	}
	return value, nil
}

// DecodeAll reads the values of items.
func DecodeAll[T any](items []storage.Item) ([]T, error) {
	values := make([]T, len(items))
	for i, item := range items {
		var err error
		if values[i], err = Decode[T](item); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// Encode writes a value of one of the stored types, none of which can fail to marshal.
// To store the value, use [Item] or [Fill], which also set the format.
func Encode[T any](value T) []byte {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return data
}

// Item makes the item that stores a value. See [Fill].
func Item[T any](key storage.Key, value T) storage.Item {
	item := storage.Item{Key: key}
	Fill(&item, value)
	return item
}

// Fill makes a value an item's content. A value that an earlier release would misread or damage says so with
// a method, Format() int, and the item is stamped with its result. Any other value is of format 1.
func Fill[T any](item *storage.Item, value T) {
	type formatted interface{ Format() int }
	item.Data, item.Format = Encode(value), 0
	if v, ok := any(value).(formatted); ok {
		item.SetFormat(v.Format())
	} else if v, ok := any(&value).(formatted); ok {
		item.SetFormat(v.Format())
	}
}

// ProjectOf returns the project that an item belongs to. Every partition is "letter#project" and maybe more.
func ProjectOf(key storage.Key) string {
	_, rest, _ := strings.Cut(key.Partition, "#")
	project, _, _ := strings.Cut(rest, "#")
	return project
}
