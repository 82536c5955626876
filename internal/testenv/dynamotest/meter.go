package dynamotest

import (
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage/dynamo"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// Call is one request to DynamoDB.
//
// Its units are worked out from the items' sizes by AWS's published rules, because DynamoDB Local's
// own figures are right only for plain writes. Version 3.3.0 reports 2 units for a transaction of two
// small items where AWS charges 4, doubles the index's share where AWS does not, and counts
// nothing for an empty query or a batch's missing keys.
type Call struct {
	Action     string   // as in the API, such as "TransactWriteItems"
	IAMActions []string // what a policy must allow, such as "dynamodb:PutItem"
	Index      string   // the index that was read, if any
	Consistent bool
	Fault      Fault // the fault that it suffered, if any

	ReadUnits     float64
	WriteUnits    float64 // of the table and its index together
	ReportedUnits float64 // what DynamoDB Local said
}

// Calls is a list of calls, in the order that they were answered.
type Calls []Call

// Actions returns each call's action.
func (calls Calls) Actions() (actions []string) {
	for _, call := range calls {
		actions = append(actions, call.Action)
	}
	return actions
}

// IAMActions returns the sorted set of actions that a policy must allow for these calls.
func (calls Calls) IAMActions() (actions []string) {
	for _, call := range calls {
		actions = append(actions, call.IAMActions...)
	}
	slices.Sort(actions)
	return slices.Compact(actions)
}

// ReadUnits returns the read units that AWS would charge.
func (calls Calls) ReadUnits() (units float64) {
	for _, call := range calls {
		units += call.ReadUnits
	}
	return units
}

// WriteUnits returns the write units that AWS would charge.
func (calls Calls) WriteUnits() (units float64) {
	for _, call := range calls {
		units += call.WriteUnits
	}
	return units
}

const (
	readUnitBytes  = 4096
	writeUnitBytes = 1024
)

// item is an item or a key as the API writes it, with the three types that the store uses.
type item map[string]attribute

type attribute struct {
	S string `json:",omitempty"`
	N string `json:",omitempty"`
	B []byte `json:",omitempty"`
}

func (i item) size() (size int) {
	for name, value := range i {
		size += len(name) + len(value.S) + len(value.B)
		if value.N != "" {
			size += 1 + (len(strings.Trim(value.N, "-0"))+1)/2
		}
	}
	return size
}

func (i item) only(names ...string) item {
	kept := maps.Clone(i)
	maps.DeleteFunc(kept, func(name string, _ attribute) bool { return !slices.Contains(names, name) })
	return kept
}

func (i item) key() item { return i.only(dynamo.AttrPartition, dynamo.AttrSort) }

func (i item) id() string { return string(schema.Encode(i)) }

// indexEntry returns the item's entry in the due index, or nil.
func (i item) indexEntry() item {
	if i["q"].S == "" {
		return nil
	}
	return i.only(dynamo.AttrPartition, dynamo.AttrSort, "q", "t")
}

func units(size, unitBytes int) float64 { return float64(max(1, (size+unitBytes-1)/unitBytes)) }

type write struct {
	action    string // as IAM names it
	Item, Key item
}

func (w write) key() item {
	if w.Key != nil {
		return w.Key
	}
	return w.Item.key()
}

func writesOf(x *exchange) (writes []write) {
	if x.action == "PutItem" || x.action == "DeleteItem" {
		return []write{{x.action, member[item](x.body, "Item"), member[item](x.body, "Key")}}
	}
	for _, part := range member[[]map[string]write](x.body, "TransactItems") {
		for kind, w := range part {
			w.action = kind + "Item"
			writes = append(writes, w)
		}
	}
	return writes
}

func describe(x *exchange, fault Fault) Call {
	call := Call{Action: x.action, Fault: fault, Index: member[string](x.body, "IndexName"), Consistent: member[bool](x.body, "ConsistentRead")}
	for _, asked := range member[map[string]batch](x.body, "RequestItems") {
		call.Consistent = asked.ConsistentRead
	}
	for _, w := range writesOf(x) {
		call.IAMActions = append(call.IAMActions, "dynamodb:"+w.action)
	}
	if call.IAMActions == nil {
		call.IAMActions = []string{"dynamodb:" + x.action}
	}
	call.IAMActions = Calls{call}.IAMActions()
	return call
}

// storedItems reads the items that a call is about to write, since their present size counts too.
func (p *Proxy) storedItems(x *exchange) (map[string]item, error) {
	var keys []item
	for _, w := range writesOf(x) {
		keys = append(keys, w.key())
	}
	stored := map[string]item{}
	for len(keys) > 0 {
		get := &exchange{header: x.header, action: "BatchGetItem", body: object{"RequestItems": schema.Encode(map[string]batch{p.Name: {keys, true}})}}
		if err := p.forward(get); err != nil {
			return nil, err
		}
		if get.status != http.StatusOK {
			return nil, errors.New(string(schema.Encode(get.reply)))
		}
		for _, found := range member[map[string][]item](get.reply, "Responses")[p.Name] {
			stored[found.key().id()] = found
		}
		keys = member[map[string]batch](get.reply, "UnprocessedKeys")[p.Name].Keys
	}
	return stored, nil
}

func (call *Call) meter(x *exchange, stored map[string]item) {
	type capacity struct{ CapacityUnits float64 }
	for _, c := range append(member[[]capacity](x.reply, "ConsumedCapacity"), member[capacity](x.reply, "ConsumedCapacity")) {
		call.ReportedUnits += c.CapacityUnits
	}
	applied := x.status == http.StatusOK
	if applied {
		call.ReadUnits = consistentReadUnits(x)
	}
	if !call.Consistent {
		call.ReadUnits /= 2
	}
	for _, w := range writesOf(x) {
		old := stored[w.key().id()]
		// A write is charged by the larger of the two items, even when its condition fails.
		cost := units(max(old.size(), w.Item.size()), writeUnitBytes)
		if x.action == "TransactWriteItems" {
			cost *= 2
		}
		if applied && w.action != "ConditionCheckItem" {
			cost += indexUnits(old.indexEntry(), w.Item.indexEntry())
		}
		call.WriteUnits += cost
	}
}

// indexUnits counts one write to take an entry out and one to put an entry in.
func indexUnits(old, next item) (cost float64) {
	if old.id() == next.id() {
		return 0
	}
	for _, entry := range []item{old, next} {
		if entry != nil {
			cost += units(entry.size(), writeUnitBytes)
		}
	}
	return cost
}

func consistentReadUnits(x *exchange) (cost float64) {
	switch x.action {
	case "GetItem":
		return units(member[item](x.reply, "Item").size(), readUnitBytes)
	case "Query", "Scan":
		size := 0
		for _, found := range member[[]item](x.reply, "Items") {
			size += found.size()
		}
		return units(size, readUnitBytes)
	case "BatchGetItem":
		responses := member[map[string][]item](x.reply, "Responses")
		unprocessed := member[map[string]batch](x.reply, "UnprocessedKeys")
		for table, asked := range member[map[string]batch](x.body, "RequestItems") {
			missing := len(asked.Keys) - len(unprocessed[table].Keys) - len(responses[table])
			cost += float64(missing)
			for _, found := range responses[table] {
				cost += units(found.size(), readUnitBytes)
			}
		}
	}
	return cost
}
