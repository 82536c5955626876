package bench_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

// usage is what AWS bills for.
type usage struct{ requests, invocations, seconds, reads, writes float64 }

// assumed says how often each metered operation happens in a month, and what it uses beside DynamoDB.
var assumed = map[string]struct {
	perSubscriber, perStack float64
	each                    usage
}{
	"entitlement query":                  {30, 0, usage{requests: 1, invocations: 1, seconds: 0.01}},
	"a known transaction, signed afresh": {2, 0, usage{requests: 1, invocations: 1, seconds: 0.03}},
	"renewal notification":               {0.9, 0, usage{requests: 1, invocations: 1, seconds: 0.04}},
	"first purchase":                     {0.1, 0, usage{requests: 1, invocations: 1, seconds: 0.04}},
	"its notification":                   {0.1, 0, usage{requests: 1, invocations: 1, seconds: 0.03}},
	"webhook delivery":                   {1, 0, usage{invocations: 1, seconds: 0.2}},
	"check with Apple":                   {1.1, 0, usage{seconds: 0.022}},
	"a run of reverify with nothing due": {0, 8640, usage{invocations: 1, seconds: 1}},
	"a run of webhooks with nothing due": {0, 43200, usage{invocations: 1, seconds: 0.2}},
	"a run of report with nothing due":   {0, 43200, usage{invocations: 1, seconds: 0.02}},
}

// costTable is the table in docs/performance.md, from the DynamoDB units that each operation was measured to use.
func costTable(b *testing.B, measured map[string]usage) string {
	count := func(file, text string) float64 {
		return float64(bytes.Count(testenv.Must(os.ReadFile(filepath.Join(testenv.Root(b), file))), []byte(text)))
	}
	alarms, metrics := count("template.yaml", "AWS::CloudWatch::Alarm"), count("internal/metrics/metrics.go", `Name = "`)
	lines := []string{
		"| HTTP API | $1.00 a million requests |",
		"| Lambda | $0.20 a million, and $0.0000133 a GB-second |",
		"| DynamoDB requests | $0.125 a million read units, $0.625 a million write units |",
		"| DynamoDB storage | $0.25 a GB |",
		"| Logs | $0.50 a GB |",
		fmt.Sprintf("| %g alarms | $0.10 each |", alarms),
		fmt.Sprintf("| %g custom metrics, at most | $0.30 each |", metrics),
		"| **Total** | |",
	}
	for _, subscribers := range []float64{1e3, 1e4, 1e6} {
		var u usage
		for operation, a := range assumed {
			units, ok := measured[operation]
			if !ok {
				b.Fatalf("%q was not measured", operation)
			}
			times := a.perSubscriber*subscribers + a.perStack
			u.requests += times * a.each.requests
			u.invocations += times * a.each.invocations
			u.seconds += times * a.each.seconds
			u.reads += times * units.reads
			u.writes += times * units.writes
		}
		const million, memoryGB, storedKB, loggedKB = 1e6, 0.5, 25, 1
		// The daily figures scan the table, at half a read unit for 4 KB.
		const scansAMonth, secondsEach = 30, 0.002
		u.reads += scansAMonth * subscribers * storedKB / 8
		u.seconds += scansAMonth * subscribers * secondsEach
		var total float64
		for i, dollars := range []float64{
			u.requests / million,
			u.invocations/million*0.20 + u.seconds*memoryGB*0.0000133,
			u.reads/million*0.125 + u.writes/million*0.625,
			subscribers * storedKB / million * 0.25,
			u.invocations * loggedKB / million * 0.50,
			alarms * 0.10,
			metrics * 0.30,
		} {
			lines[i] += fmt.Sprintf(" %.2f |", dollars)
			total += dollars
		}
		lines[len(lines)-1] += fmt.Sprintf(" **%.2f** |", total)
	}
	return "| US dollars a month | Assumed price, US East | 1,000 subscribers | 10,000 | 1 million |\n|---|---|---|---|---|\n" + strings.Join(lines, "\n")
}
