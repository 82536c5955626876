package dynamo_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/dynamo"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
)

func numbered(count int) (items []storage.Item) {
	for i := range count {
		item := tabletest.Item("p", strconv.Itoa(100+i))
		item.Queue, item.DueAt = "q", time.UnixMilli(int64(i))
		items = append(items, item)
	}
	return items
}

func TestContract(t *testing.T) {
	tabletest.Run(t, func(t *testing.T) tabletest.Subject {
		table := dynamotest.New(t)
		return tabletest.Subject{Table: table.Store, Scanner: table.Store, PlantNewer: func(key storage.Key) {
			_, err := table.Client.PutItem(t.Context(), &dynamodb.PutItemInput{TableName: &table.Name, Item: map[string]types.AttributeValue{
				"pk": &types.AttributeValueMemberS{Value: key.Partition},
				"sk": &types.AttributeValueMemberS{Value: key.Sort},
				"v":  &types.AttributeValueMemberN{Value: "1"},
				"f":  &types.AttributeValueMemberN{Value: strconv.Itoa(storage.Format + 1)},
			}})
			testenv.Check(t, err)
		}}
	})
}

// The units are worked out by hand from AWS's rules, so this tests the meter as well.
func TestCallsAndTheirCost(t *testing.T) {
	p, ctx := dynamotest.New(t).Proxy(t), t.Context()
	costs := func(err error, actions string, read, write float64) dynamotest.Calls {
		t.Helper()
		testenv.Check(t, err)
		calls := p.Take()
		if got := strings.Join(calls.Actions(), " "); got != actions || calls.ReadUnits() != read || calls.WriteUnits() != write {
			t.Errorf("got %s for %g read and %g write units, want %s for %g and %g", got, calls.ReadUnits(), calls.WriteUnits(), actions, read, write)
		}
		return calls
	}
	plain := func(w storage.Write, action string, units float64) {
		t.Helper()
		if calls := costs(p.Store.Commit(ctx, w), action, 0, units); calls[0].ReportedUnits != units {
			t.Errorf("DynamoDB Local reports %g units for a plain write, and the meter %g", calls[0].ReportedUnits, units)
		}
	}
	large, queued := tabletest.Item("p", "large"), numbered(1)[0]
	large.Data = make([]byte, 4500)
	plain(storage.Write{Item: large}, "PutItem", 5)
	plain(storage.Write{Item: queued}, "PutItem", 1+1)
	plain(storage.Write{Item: queued, Expect: 1}, "PutItem", 1)
	queued.DueAt = queued.DueAt.Add(time.Hour)
	plain(storage.Write{Item: queued, Expect: 1}, "PutItem", 1+2)

	_, err := p.Store.Get(ctx, large.Key)
	costs(err, "GetItem", 2, 0)
	_, err = p.Store.Get(ctx, tabletest.Keys(append(numbered(150), large)...)...)
	costs(err, "BatchGetItem BatchGetItem", 152, 0)
	_, err = p.Store.Query(ctx, storage.Range{Partition: "p"})
	costs(err, "Query", 2, 0)
	_, err = p.Store.Query(ctx, storage.Range{Partition: "p", Limit: 1})
	costs(err, "Query", 1, 0)
	_, err = p.Store.Query(ctx, storage.Range{Partition: "empty"})
	costs(err, "Query", 1, 0)
	_, err = p.Store.Due(ctx, storage.DueRange{Queue: "q", Until: queued.DueAt})
	costs(err, "Query", 0.5, 0)
	costs(p.Store.Commit(ctx, storage.Write{Op: storage.Check, Item: queued, Expect: 1}), "GetItem", 1, 0)

	err = p.Store.Commit(ctx,
		storage.Write{Op: storage.Delete, Item: large, Expect: 1},
		storage.Write{Op: storage.Check, Item: queued, Expect: 1},
		storage.Write{Item: numbered(2)[1]})
	needed := costs(err, "TransactWriteItems", 0, 2*(5+1+1)+1).IAMActions()
	if want := []string{"dynamodb:ConditionCheckItem", "dynamodb:DeleteItem", "dynamodb:PutItem"}; !slices.Equal(needed, want) {
		t.Errorf("the transaction needs %v, want %v", needed, want)
	}
	plain(storage.Write{Op: storage.Delete, Item: queued, Expect: 1}, "DeleteItem", 1+1)
}

func TestTableChecks(t *testing.T) {
	table, ctx := dynamotest.New(t), t.Context()
	says := func(err error, want string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	testenv.Check(t, table.Store.CheckTable(ctx))

	says(table.Store.CheckExpiry(ctx), "time to live is not enabled")
	_, err := table.Client.UpdateTimeToLive(ctx, &dynamodb.UpdateTimeToLiveInput{
		TableName: &table.Name, TimeToLiveSpecification: &types.TimeToLiveSpecification{AttributeName: new("x"), Enabled: new(true)},
	})
	testenv.Check(t, err)
	testenv.Check(t, table.Store.CheckExpiry(ctx))

	name := table.Name + "-other"
	other := dynamo.New(table.Client, name)
	says(other.CheckTable(ctx), "no such table in us-east-1")
	create := &dynamodb.CreateTableInput{TableName: &name, BillingMode: types.BillingModePayPerRequest}
	for _, step := range []struct {
		attribute string
		role      types.KeyType
		want      string
	}{
		{"pk", types.KeyTypeHash, "its key is pk (S), no sort key, and must be pk (S), sk (S)"},
		{"sk", types.KeyTypeRange, `no index "due"`},
	} {
		create.KeySchema = append(create.KeySchema, types.KeySchemaElement{AttributeName: &step.attribute, KeyType: step.role})
		create.AttributeDefinitions = append(create.AttributeDefinitions, types.AttributeDefinition{AttributeName: &step.attribute, AttributeType: "S"})
		_, err = table.Client.CreateTable(ctx, create)
		testenv.Check(t, err)
		says(other.CheckTable(ctx), step.want)
		_, err = table.Client.DeleteTable(ctx, &dynamodb.DeleteTableInput{TableName: &name})
		testenv.Check(t, err)
	}
}
