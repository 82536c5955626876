package dynamo

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// CheckTable says why the table cannot be reached or is not the one that template.yaml defines.
// It needs dynamodb:DescribeTable, which no function has.
func (s *Table) CheckTable(ctx context.Context) error {
	out, err := read(ctx, s.client.DescribeTable, &dynamodb.DescribeTableInput{TableName: &s.table})
	if _, missing := errors.AsType[*types.ResourceNotFoundException](err); missing {
		return s.wrap(fmt.Errorf("there is no such table in %s; check the name, the region and the account", s.client.Options().Region))
	}
	if err != nil {
		return s.wrap(err)
	}
	return s.wrap(checkShape(out.Table))
}

// CheckExpiry says why the table would keep expired items for ever. It needs dynamodb:DescribeTimeToLive.
func (s *Table) CheckExpiry(ctx context.Context) error {
	out, err := read(ctx, s.client.DescribeTimeToLive, &dynamodb.DescribeTimeToLiveInput{TableName: &s.table})
	if err != nil {
		return s.wrap(err)
	}
	ttl := out.TimeToLiveDescription
	on := []types.TimeToLiveStatus{types.TimeToLiveStatusEnabled, types.TimeToLiveStatusEnabling}
	if ttl == nil || !slices.Contains(on, ttl.TimeToLiveStatus) || aws.ToString(ttl.AttributeName) != attrExpires {
		return s.wrap(fmt.Errorf("time to live is not enabled on the attribute %s, so expired items are never deleted", attrExpires))
	}
	return nil
}

func checkShape(table *types.TableDescription) error {
	if table.TableStatus != types.TableStatusActive && table.TableStatus != types.TableStatusUpdating {
		return fmt.Errorf("its status is %s", table.TableStatus)
	}
	if got, want := describeKey(table, table.KeySchema), AttrPartition+" (S), "+AttrSort+" (S)"; got != want {
		return fmt.Errorf("its key is %s, and must be %s", got, want)
	}
	for _, index := range table.GlobalSecondaryIndexes {
		if aws.ToString(index.IndexName) != dueIndex {
			continue
		}
		if got, want := describeKey(table, index.KeySchema), attrQueue+" (S), "+attrDue+" (N)"; got != want {
			return fmt.Errorf("the key of its index %q is %s, and must be %s", dueIndex, got, want)
		}
		return nil
	}
	return fmt.Errorf("it has no index %q; create the table from template.yaml", dueIndex)
}

func describeKey(table *types.TableDescription, schema []types.KeySchemaElement) string {
	kinds := map[string]types.ScalarAttributeType{}
	for _, definition := range table.AttributeDefinitions {
		kinds[aws.ToString(definition.AttributeName)] = definition.AttributeType
	}
	parts := map[types.KeyType]string{types.KeyTypeRange: "no sort key"}
	for _, element := range schema {
		name := aws.ToString(element.AttributeName)
		parts[element.KeyType] = fmt.Sprintf("%s (%s)", name, kinds[name])
	}
	return parts[types.KeyTypeHash] + ", " + parts[types.KeyTypeRange]
}
