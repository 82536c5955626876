package importer

import (
	"context"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// DryRun returns a store that reads from s and drops every write. With a nil s it is empty.
func DryRun(s storage.Table) storage.Table {
	if s == nil {
		return empty{}
	}
	return readOnly{s}
}

type readOnly struct{ storage.Table }

func (readOnly) Commit(_ context.Context, writes ...storage.Write) error {
	return storage.ValidateCommit(writes)
}

type empty struct{ readOnly }

func (empty) Get(_ context.Context, keys ...storage.Key) ([]storage.Item, error) {
	items := make([]storage.Item, len(keys))
	for i, key := range keys {
		items[i].Key = key
	}
	return items, nil
}

func (empty) Query(context.Context, storage.Range) ([]storage.Item, error) { return nil, nil }

func (empty) Due(context.Context, storage.DueRange) ([]storage.Due, error) { return nil, nil }
