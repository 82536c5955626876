// Package dynamo implements storage.Table on the DynamoDB table that template.yaml defines.
package dynamo

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// The attributes that hold an item's key, also in the records of the table's stream.
const (
	AttrPartition = "pk"
	AttrSort      = "sk"
)

// Names are short because they count towards an item's size, and so towards every write unit.
const (
	attrVersion = "v"
	attrFormat  = "f"
	attrData    = "d"
	attrQueue   = "q"
	attrDue     = "t" // Unix milliseconds
	attrExpires = "x" // Unix seconds, the table's time to live

	dueIndex = "due"
)

var errForeignItem = errors.New("dynamostore: the table holds an item that Counterfoil did not write")

// Table is a storage.Table and a storage.Scanner. It is safe for concurrent use.
type Table struct {
	client *dynamodb.Client
	table  string
}

// New makes no call. The Table does its own retries in place of the client's.
func New(client *dynamodb.Client, table string) *Table {
	return &Table{client: client, table: table}
}

type attributes = map[string]types.AttributeValue

func text(s string) types.AttributeValue { return &types.AttributeValueMemberS{Value: s} }

func number(n int64) types.AttributeValue {
	return &types.AttributeValueMemberN{Value: strconv.FormatInt(n, 10)}
}

func readText(value types.AttributeValue) string {
	if s, ok := value.(*types.AttributeValueMemberS); ok {
		return s.Value
	}
	return ""
}

func readNumber(value types.AttributeValue) (int64, bool) {
	digits, ok := value.(*types.AttributeValueMemberN)
	if !ok {
		return 0, false
	}
	n, err := strconv.ParseInt(digits.Value, 10, 64)
	return n, err == nil
}

func encodeKey(key storage.Key) attributes {
	return attributes{AttrPartition: text(key.Partition), AttrSort: text(key.Sort)}
}

func decodeKey(a attributes) storage.Key {
	return storage.Key{Partition: readText(a[AttrPartition]), Sort: readText(a[AttrSort])}
}

func encodeItem(item storage.Item) attributes {
	a := encodeKey(item.Key)
	a[attrVersion], a[attrFormat] = number(item.Version), number(int64(item.StoredFormat()))
	if len(item.Data) > 0 {
		a[attrData] = &types.AttributeValueMemberB{Value: item.Data}
	}
	if item.Queue != "" {
		a[attrQueue], a[attrDue] = text(item.Queue), number(item.DueAt.UnixMilli())
	}
	if !item.ExpiresAt.IsZero() {
		a[attrExpires] = number(item.ExpiresAt.Unix())
	}
	return a
}

func newerFormat(a attributes) bool {
	format, _ := readNumber(a[attrFormat])
	return format > storage.Format
}

func decodeItem(a attributes) (storage.Item, error) {
	if newerFormat(a) {
		return storage.Item{}, storage.ErrNewerFormat
	}
	version, ok := readNumber(a[attrVersion])
	if !ok || a[attrFormat] == nil {
		return storage.Item{}, errForeignItem
	}
	item := storage.Item{Key: decodeKey(a), Version: version, Queue: readText(a[attrQueue])}
	format, _ := readNumber(a[attrFormat])
	item.SetFormat(int(format))
	if data, ok := a[attrData].(*types.AttributeValueMemberB); ok {
		item.Data = data.Value
	}
	if due, ok := readNumber(a[attrDue]); ok {
		item.DueAt = time.UnixMilli(due).UTC()
	}
	if expires, ok := readNumber(a[attrExpires]); ok {
		item.ExpiresAt = time.Unix(expires, 0).UTC()
	}
	return item, nil
}

func (s *Table) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("table %s: %w", s.table, err)
}
