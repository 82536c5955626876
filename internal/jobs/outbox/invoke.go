package outbox

import (
	"context"
	"errors"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// Invocation is what the function reads of its event. A stream's has records, and a schedule's has none.
type Invocation struct {
	Records []struct {
		DynamoDB struct {
			// Only the keys are read, because the item may since have been sent, moved or deleted.
			Keys struct {
				Partition struct{ S string } `json:"pk"`
				Sort      struct{ S string } `json:"sk"`
			}
		} `json:"dynamodb"`
	}
}

// Invoke is the Lambda handler. It reports no partial failures: a repeated batch skips what is
// done or claimed, and the schedule finds whatever the stream gives up on.
func (o *Outbox) Invoke(ctx context.Context, in Invocation) error {
	if in.Records == nil {
		return o.Run(ctx)
	}
	keys := make([]storage.Key, len(in.Records))
	for i, record := range in.Records {
		keys[i] = storage.Key{Partition: record.DynamoDB.Keys.Partition.S, Sort: record.DynamoDB.Keys.Sort.S}
		if !keys[i].Storable() {
			return errors.New("a record has no pk and sk under dynamodb.Keys, so it is not from the table's stream")
		}
	}
	return o.Handle(ctx, keys)
}
