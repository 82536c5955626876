package dynamotest

import (
	"net/http"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// Fault is something that DynamoDB does and DynamoDB Local does not.
type Fault string

// The faults. Each strikes only the calls that it can happen to.
const (
	Throttle        Fault = "throttle"         // any call is turned away
	ServerError     Fault = "server error"     // any call gets a 500, and is not applied
	Stall           Fault = "stall"            // any call is neither applied nor answered
	CancelConflict  Fault = "cancel: conflict" // a write is refused because a transaction holds its item
	CancelThrottled Fault = "cancel: throttle" // a transaction is cancelled because a partition is busy
	ShortPage       Fault = "short page"       // a Query or Scan returns one item and a key to go on from
	UnprocessedKeys Fault = "unprocessed keys" // a BatchGetItem reads half of its keys, rounded up
	LoseReply       Fault = "lose reply"       // a write is applied and the connection dropped
)

// Always is the count that keeps a fault going until Heal.
const Always = -1

type injection struct {
	fault Fault
	left  int
}

// Inject makes the next count calls that the fault can happen to suffer it. Faults take turns in the order injected.
func (p *Proxy) Inject(fault Fault, count int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.faults = append(p.faults, injection{fault, count})
}

// Heal withdraws every fault.
func (p *Proxy) Heal() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.faults = nil
}

func (p *Proxy) nextFault(action string) Fault {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, next := range p.faults {
		if next.left != 0 && next.fault.strikes(action) {
			p.faults[i].left--
			return next.fault
		}
	}
	return ""
}

func (f Fault) strikes(action string) bool {
	switch f {
	case CancelConflict, LoseReply:
		return slices.Contains([]string{"PutItem", "DeleteItem", "TransactWriteItems"}, action)
	case CancelThrottled:
		return action == "TransactWriteItems"
	case ShortPage:
		return action == "Query" || action == "Scan"
	case UnprocessedKeys:
		return action == "BatchGetItem"
	default:
		return true
	}
}

// refuses answers the call in DynamoDB's place, if the fault keeps it from being applied.
func (f Fault) refuses(x *exchange) bool {
	switch {
	case f == Throttle:
		x.fail(http.StatusBadRequest, "ThrottlingException")
	case f == ServerError || f == Stall:
		x.fail(http.StatusInternalServerError, "InternalServerError")
	case f == CancelConflict && x.action != "TransactWriteItems":
		x.fail(http.StatusBadRequest, "TransactionConflictException")
	case f == CancelConflict:
		x.cancel("TransactionConflict")
	case f == CancelThrottled:
		x.cancel("ThrottlingError")
	default:
		return false
	}
	return true
}

func (x *exchange) fail(status int, exception string) {
	x.status = status
	x.reply = object{"__type": schema.Encode("com.amazonaws.dynamodb.v20120810#" + exception), "Message": schema.Encode("injected by the test")}
}

// cancel blames the last action of the transaction.
func (x *exchange) cancel(code string) {
	type reason struct{ Code string }
	reasons := slices.Repeat([]reason{{"None"}}, len(writesOf(x))-1)
	x.fail(http.StatusBadRequest, "TransactionCanceledException")
	x.reply["CancellationReasons"] = schema.Encode(append(reasons, reason{code}))
}

type batch struct {
	Keys           []item
	ConsistentRead bool
}

// shorten makes the call ask for less, and returns what completes the reply.
func (f Fault) shorten(x *exchange, table string) (finish func()) {
	if f == ShortPage {
		x.body["Limit"] = schema.Encode(1)
	}
	asked := member[map[string]batch](x.body, "RequestItems")[table]
	if f != UnprocessedKeys || len(asked.Keys) < 2 {
		return func() {}
	}
	half := (len(asked.Keys) + 1) / 2
	x.body["RequestItems"] = schema.Encode(map[string]batch{table: {asked.Keys[:half], asked.ConsistentRead}})
	return func() {
		left := member[map[string]batch](x.reply, "UnprocessedKeys")[table].Keys
		x.reply["UnprocessedKeys"] = schema.Encode(map[string]batch{table: {append(left, asked.Keys[half:]...), asked.ConsistentRead}})
	}
}
