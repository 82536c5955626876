package dynamo

import (
	"bytes"
	"context"
	"slices"
	"sync"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

const (
	batchKeys       = 100 // BatchGetItem's limit
	parallelBatches = 8
)

// Get implements storage.Table.
func (s *Table) Get(ctx context.Context, keys ...storage.Key) ([]storage.Item, error) {
	// BatchGetItem refuses a repeated key.
	var wanted []attributes
	found := make(map[storage.Key]storage.Item, len(keys))
	for _, key := range keys {
		if _, repeat := found[key]; !repeat && key.Storable() {
			wanted = append(wanted, encodeKey(key))
		}
		found[key] = storage.Item{Key: key}
	}
	stored, err := s.fetch(ctx, wanted)
	if err != nil {
		return nil, s.wrap(err)
	}
	for _, a := range stored {
		item, err := decodeItem(a)
		if err != nil {
			return nil, s.wrap(err)
		}
		found[item.Key] = item
	}
	items := make([]storage.Item, len(keys))
	for i, key := range keys {
		items[i] = found[key]
		if len(found) < len(keys) { // repeats must not share memory
			items[i].Data = bytes.Clone(items[i].Data)
		}
	}
	return items, nil
}

// fetch returns those of the items that exist, in any order.
func (s *Table) fetch(ctx context.Context, keys []attributes) ([]attributes, error) {
	if len(keys) == 1 {
		out, err := read(ctx, s.client.GetItem, &dynamodb.GetItemInput{TableName: &s.table, Key: keys[0], ConsistentRead: new(true)})
		if err != nil || len(out.Item) == 0 {
			return nil, err
		}
		return []attributes{out.Item}, nil
	}
	var mu sync.Mutex
	var stored []attributes
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelBatches)
	for batch := range slices.Chunk(keys, batchKeys) {
		group.Go(func() error {
			items, err := s.fetchBatch(ctx, batch)
			mu.Lock()
			defer mu.Unlock()
			stored = append(stored, items...)
			return err
		})
	}
	err := group.Wait()
	return stored, err
}

func (s *Table) fetchBatch(ctx context.Context, keys []attributes) (stored []attributes, err error) {
	for len(keys) > 0 && err == nil {
		err = persist(ctx, func(ctx context.Context, _ bool) error {
			out, err := s.client.BatchGetItem(ctx, &dynamodb.BatchGetItemInput{
				RequestItems: map[string]types.KeysAndAttributes{s.table: {Keys: keys, ConsistentRead: new(true)}},
			}, once)
			if err != nil {
				return err
			}
			// Range over the reply, because it may name the table by its name when the request gave its ARN.
			var left []attributes
			for _, unprocessed := range out.UnprocessedKeys {
				left = append(left, unprocessed.Keys...)
			}
			if len(left) == len(keys) {
				return errThrottled
			}
			for _, items := range out.Responses {
				stored = append(stored, items...)
			}
			keys = left
			return nil
		})
		if len(keys) > 0 && err == nil {
			sleep(ctx, firstPause) // keys are left unprocessed when a partition is busy
		}
	}
	return stored, err
}
