package report

import (
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// All that this package stores can be worked out again, so what is damaged is read as absent, and then replaced.

// The blobs: the last result, and a pass that is under way.
const finishedBlob, partialBlob = "finished", "partial"

// The sort keys of a project's [schedule].
const progressSort, requestSort = "P", "Q"

// progress says what the last pass was for. Every write of a pass is conditional on its version.
type progress struct {
	Began status.Instant `json:"a"`
	// Request is the version that the request's item had as it began.
	Request    int64  `json:"q,omitempty"`
	Settings   string `json:"s"`
	Unfinished bool   `json:"u,omitempty"`
	TooLarge   bool   `json:"l,omitempty"`
}

type schedule struct {
	progress
	version, request int64
}

func (s *schedule) asked() bool { return s.request != s.Request }

func scheduleKey(project, sort string) storage.Key {
	return storage.Key{Partition: schema.FiguresPartition(project, "schedule"), Sort: sort}
}

func readSchedule(ctx context.Context, table storage.Table, project string) (s schedule, err error) {
	items, err := table.Query(ctx, storage.Range{Partition: scheduleKey(project, "").Partition})
	for _, item := range items {
		if item.Sort == requestSort {
			s.request = item.Version
		} else {
			s.progress, _ = schema.Decode[progress](item)
			s.version = item.Version
		}
	}
	return s, err
}

// put gives the item a random version, so that writers who do not read it first still differ.
func put(item storage.Item, expect int64) storage.Write {
	item.Version = 1 + rand.Int64N(1<<50)
	return storage.Write{Op: storage.Put, Item: item, Expect: expect}
}

// readBlob returns nil where there is nothing to read.
func readBlob[T any](ctx context.Context, table storage.Table, partition string) (value *T, err error) {
	data, err := schema.ReadBlob(ctx, table, partition)
	if errors.Is(err, schema.ErrNoBlob) || schema.IsDamaged(err) || err == nil && json.Unmarshal(data, &value) != nil {
		return nil, nil //nolint:nilerr // What is damaged is read as absent.
	}
	return value, err
}

// replaceBlob returns the writes that store a value, or with nil empty what is there.
// Spare parts are emptied and not deleted, so that the function needs no right to delete.
func replaceBlob[T any](ctx context.Context, table storage.Table, partition string, value *T) (writes []storage.Write, err error) {
	old, err := table.Query(ctx, storage.Range{Partition: partition})
	if err != nil {
		return nil, err
	}
	var parts [][]byte
	if value != nil {
		data := schema.Encode(value)
		if len(data) > schema.MaxBlobBytes {
			return nil, storage.ErrTooLarge
		}
		parts = schema.BlobParts(data)
	}
	for i, part := range parts {
		writes = append(writes, put(storage.Item{Key: schema.BlobPartKey(partition, i), Data: part}, storage.AnyVersion))
	}
	for _, item := range old {
		if item.Sort >= schema.BlobPartKey(partition, len(parts)).Sort && len(item.Data) > 0 {
			writes = append(writes, put(storage.Item{Key: item.Key}, storage.AnyVersion))
		}
	}
	return writes, nil
}
