package dynamo

import (
	"context"
	"crypto/rand"
	"errors"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// errInDoubt is a conflict that may be with an earlier attempt at the same write. It must not be storage.ErrConflict,
// which promises that nothing was written.
var errInDoubt = errors.New("a reply was lost and the repeated write was refused, so the first may have been applied")

// A failed condition returns the stored item, which tells a newer format from a conflict.
const returnStored = types.ReturnValuesOnConditionCheckFailureAllOld

// Commit implements storage.Table. A lone write needs no transaction, which would cost twice as much.
func (s *Table) Commit(ctx context.Context, writes ...storage.Write) error {
	if err := storage.ValidateCommit(writes); err != nil || len(writes) == 0 {
		return err
	}
	if len(writes) == 1 && writes[0].Op == storage.Check {
		return s.check(ctx, writes[0])
	}
	var token string
	return s.wrap(persist(ctx, func(ctx context.Context, inDoubt bool) (err error) {
		// DynamoDB applies a transaction once per token, so an attempt in doubt is repeated with the same one.
		if !inDoubt {
			token = rand.Text()
		}
		if len(writes) == 1 {
			err = refusal(s.writeOne(ctx, writes[0]))
		} else {
			err = refusal(s.transact(ctx, writes, token))
		}
		if inDoubt && (errors.Is(err, storage.ErrConflict) || errors.Is(err, storage.ErrNewerFormat)) {
			return errInDoubt
		}
		return err
	}))
}

func (s *Table) check(ctx context.Context, w storage.Write) error {
	items, err := s.Get(ctx, w.Item.Key)
	if err == nil && !w.Holds(items[0].Version) {
		return s.wrap(storage.ErrConflict)
	}
	return err
}

func (s *Table) writeOne(ctx context.Context, w storage.Write) (err error) {
	expression, values := condition(w.Expect)
	if w.Op == storage.Put {
		_, err = s.client.PutItem(ctx, &dynamodb.PutItemInput{
			TableName: &s.table, Item: encodeItem(w.Item),
			ConditionExpression: &expression, ExpressionAttributeValues: values, ReturnValuesOnConditionCheckFailure: returnStored,
		}, once)
		return err
	}
	_, err = s.client.DeleteItem(ctx, &dynamodb.DeleteItemInput{
		TableName: &s.table, Key: encodeKey(w.Item.Key),
		ConditionExpression: &expression, ExpressionAttributeValues: values, ReturnValuesOnConditionCheckFailure: returnStored,
	}, once)
	return err
}

func (s *Table) transact(ctx context.Context, writes []storage.Write, token string) error {
	actions := make([]types.TransactWriteItem, len(writes))
	for i, w := range writes {
		expression, values := condition(w.Expect)
		switch w.Op {
		case storage.Put:
			actions[i].Put = &types.Put{
				TableName: &s.table, Item: encodeItem(w.Item),
				ConditionExpression: &expression, ExpressionAttributeValues: values, ReturnValuesOnConditionCheckFailure: returnStored,
			}
		case storage.Delete:
			actions[i].Delete = &types.Delete{
				TableName: &s.table, Key: encodeKey(w.Item.Key),
				ConditionExpression: &expression, ExpressionAttributeValues: values, ReturnValuesOnConditionCheckFailure: returnStored,
			}
		case storage.Check:
			actions[i].ConditionCheck = &types.ConditionCheck{
				TableName: &s.table, Key: encodeKey(w.Item.Key),
				ConditionExpression: &expression, ExpressionAttributeValues: values, ReturnValuesOnConditionCheckFailure: returnStored,
			}
		}
	}
	_, err := s.client.TransactWriteItems(ctx, &dynamodb.TransactWriteItemsInput{TransactItems: actions, ClientRequestToken: &token}, once)
	return err
}

func condition(expect int64) (string, attributes) {
	const (
		absent      = "attribute_not_exists(" + AttrPartition + ")"
		knownFormat = attrFormat + " <= :format"
	)
	switch expect {
	case 0:
		return absent, nil
	case storage.AnyVersion:
		return absent + " OR " + knownFormat, attributes{":format": number(storage.Format)}
	default:
		return attrVersion + " = :version AND " + knownFormat, attributes{":version": number(expect), ":format": number(storage.Format)}
	}
}

// refusal turns DynamoDB's refusals of a write into package storage's errors. Other errors pass through.
func refusal(err error) error {
	if failed, ok := errors.AsType[*types.ConditionalCheckFailedException](err); ok {
		if newerFormat(failed.Item) {
			return storage.ErrNewerFormat
		}
		return storage.ErrConflict
	}
	if _, ok := errors.AsType[*types.TransactionConflictException](err); ok {
		return storage.ErrConflict
	}
	cancelled, ok := errors.AsType[*types.TransactionCanceledException](err)
	if !ok {
		return err
	}
	reasons := map[string]bool{}
	for _, reason := range cancelled.CancellationReasons {
		if newerFormat(reason.Item) {
			return storage.ErrNewerFormat
		}
		reasons[aws.ToString(reason.Code)] = true
	}
	switch {
	case reasons["ConditionalCheckFailed"] || reasons["TransactionConflict"]:
		return storage.ErrConflict
	case reasons["ThrottlingError"] || reasons["ProvisionedThroughputExceeded"]:
		return errThrottled
	default:
		return err
	}
}
