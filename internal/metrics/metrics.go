// Package metrics writes CloudWatch's embedded metric format: log lines that
// CloudWatch turns into metrics, so that recording one needs no call and no permission.
package metrics

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"sync"
	"time"
)

// Namespace and Dimension place the metrics in CloudWatch, where template.yaml's alarms look for them.
const (
	Namespace = "Counterfoil"
	Dimension = "Stack"
)

// Name is a metric.
type Name string

// The metrics.
const (
	ServerErrors         Name = "ServerErrors"         // requests answered with a 5xx
	VerificationFailures Name = "VerificationFailures" // proofs and notifications refused as not genuine
	ReverifyLagSeconds   Name = "ReverifyLagSeconds"   // how long the oldest due purchase has waited
	ReverifyFailures     Name = "ReverifyFailures"     // checks with Apple that failed
	PurchasesUnknown     Name = "PurchasesUnknown"     // purchases that their store has not known for a day
	WebhooksFailed       Name = "WebhooksFailed"       // deliveries that ran out of attempts
	ProductsMissing      Name = "ProductsMissing"      // purchases of a product that is not in the catalogue
	OCSPUnreachable      Name = "OCSPUnreachable"      // revocation checks that got no answer
	AcknowledgementsLate Name = "AcknowledgementsLate" // attempts for Google Play purchases that have waited a third of the time before Google refunds them
)

func (n Name) unit() string {
	if n == ReverifyLagSeconds {
		return "Seconds"
	}
	return "Count"
}

// Recorder writes metrics. It is safe for concurrent use, and a nil Recorder records nothing.
type Recorder struct {
	stack []byte // as JSON
	now   func() time.Time

	mu  sync.Mutex
	out io.Writer
}

// New returns a Recorder for the named stack. On Lambda, out is standard output.
func New(out io.Writer, stack string, now func() time.Time) *Recorder {
	if stack == "" {
		stack = "local" // CloudWatch drops a metric with an empty dimension
	}
	quoted, _ := json.Marshal(stack) // a string always encodes
	return &Recorder{out: out, stack: quoted, now: now}
}

// Count records one occurrence.
func (r *Recorder) Count(name Name) { r.Record(name, 1) }

// Record writes a value at once, since Lambda may freeze the process as soon as it has answered.
// A metric is never worth failing a request for, so what cannot be written is dropped.
func (r *Recorder) Record(name Name, value float64) {
	if r == nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return
	}
	const line = `{"_aws":{"Timestamp":%d,"CloudWatchMetrics":[{"Namespace":%q,"Dimensions":[[%[3]q]],` +
		`"Metrics":[{"Name":%[4]q,"Unit":%[5]q}]}]},%[3]q:%[6]s,%[4]q:%[7]g}` + "\n"
	r.mu.Lock()
	defer r.mu.Unlock()
	_, _ = fmt.Fprintf(r.out, line, r.now().UnixMilli(), Namespace, Dimension, name, name.unit(), r.stack, value)
}
