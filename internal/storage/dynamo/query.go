package dynamo

import (
	"context"
	"math"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// Query implements storage.Table.
func (s *Table) Query(ctx context.Context, r storage.Range) ([]storage.Item, error) {
	r, ok, err := r.Normalize()
	if !ok {
		return nil, err
	}
	in := &dynamodb.QueryInput{
		TableName:                 &s.table,
		ConsistentRead:            new(true),
		ScanIndexForward:          new(!r.Descending),
		KeyConditionExpression:    new(AttrPartition + " = :partition"),
		ExpressionAttributeValues: attributes{":partition": text(r.Partition)},
	}
	if r.Prefix != "" {
		*in.KeyConditionExpression += " AND begins_with(" + AttrSort + ", :prefix)"
		in.ExpressionAttributeValues[":prefix"] = text(r.Prefix)
	}
	if r.After != "" {
		in.ExclusiveStartKey = encodeKey(storage.Key{Partition: r.Partition, Sort: r.After})
	}
	return queryPages(ctx, s, in, r.Limit, decodeItem)
}

// Due implements storage.Table.
func (s *Table) Due(ctx context.Context, r storage.DueRange) ([]storage.Due, error) {
	if ok, err := r.Validate(); !ok {
		return nil, err
	}
	in := &dynamodb.QueryInput{
		TableName:                 &s.table,
		IndexName:                 new(dueIndex),
		ScanIndexForward:          new(!r.Descending),
		KeyConditionExpression:    new(attrQueue + " = :queue AND " + attrDue + " <= :until"),
		ExpressionAttributeValues: attributes{":queue": text(r.Queue), ":until": number(r.Until.UnixMilli())},
	}
	if r.After != nil {
		start := encodeKey(r.After.Key)
		start[attrQueue], start[attrDue] = text(r.Queue), number(r.After.At.UnixMilli())
		in.ExclusiveStartKey = start
	}
	return queryPages(ctx, s, in, r.Limit, decodeDue)
}

func decodeDue(a attributes) (storage.Due, error) {
	at, ok := readNumber(a[attrDue])
	if !ok {
		return storage.Due{}, errForeignItem
	}
	return storage.Due{Key: decodeKey(a), At: time.UnixMilli(at).UTC()}, nil
}

// queryPages reads until it has limit results or DynamoDB says that there are no more. A short page may not be the last.
func queryPages[T any](ctx context.Context, s *Table, in *dynamodb.QueryInput, limit int, decode func(attributes) (T, error)) ([]T, error) {
	var results []T
	for {
		if limit > 0 {
			in.Limit = new(int32(min(limit-len(results), math.MaxInt32)))
		}
		page, err := read(ctx, s.client.Query, in)
		if err != nil {
			return nil, s.wrap(err)
		}
		for _, a := range page.Items {
			result, err := decode(a)
			if err != nil {
				return nil, s.wrap(err)
			}
			results = append(results, result)
		}
		if len(page.LastEvaluatedKey) == 0 || limit > 0 && len(results) >= limit {
			return results, nil
		}
		in.ExclusiveStartKey = page.LastEvaluatedKey
	}
}

// Scan implements storage.Scanner.
func (s *Table) Scan(ctx context.Context, visit func(storage.Item) error) error {
	in := &dynamodb.ScanInput{TableName: &s.table, ConsistentRead: new(true)}
	for {
		page, err := read(ctx, s.client.Scan, in)
		if err != nil {
			return s.wrap(err)
		}
		for _, a := range page.Items {
			item, err := decodeItem(a)
			if err != nil {
				return s.wrap(err)
			}
			if err := visit(item); err != nil {
				return err
			}
		}
		if len(page.LastEvaluatedKey) == 0 {
			return nil
		}
		in.ExclusiveStartKey = page.LastEvaluatedKey
	}
}

// ScanPage implements storage.Pager.
func (s *Table) ScanPage(ctx context.Context, segment storage.Segment) (items []storage.Item, next storage.Key, err error) {
	in := &dynamodb.ScanInput{
		TableName: &s.table, Segment: new(int32(segment.Index)), TotalSegments: new(int32(segment.Of)), //nolint:gosec // There are a few.
		FilterExpression:          new("begins_with(" + AttrPartition + ", :prefix)"),
		ExpressionAttributeValues: attributes{":prefix": text(segment.Prefix)},
	}
	if segment.After != (storage.Key{}) {
		in.ExclusiveStartKey = encodeKey(segment.After)
	}
	page, err := read(ctx, s.client.Scan, in)
	if err != nil {
		return nil, next, s.wrap(err)
	}
	items = make([]storage.Item, len(page.Items))
	for i, a := range page.Items {
		if items[i], err = decodeItem(a); err != nil {
			return nil, next, s.wrap(err)
		}
	}
	return items, decodeKey(page.LastEvaluatedKey), nil
}
