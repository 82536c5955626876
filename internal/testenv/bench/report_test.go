package bench_test

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

// rows is the report, in the order measured.
var rows []string

// costs is the cost model's table, once its units are measured.
var costs string

// binaries is the folder of the programs built for this run.
var binaries string

func TestMain(m *testing.M) {
	var err error
	if binaries, err = os.MkdirTemp("", "bench"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binaries)
	m.Run()
	if len(rows) > 0 {
		fmt.Printf("\n%s, %s/%s, %d cores\n\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
		fmt.Printf("| Measure | Result | Floor or baseline | Ratio | Target |\n|---|---|---|---|---|\n%s\n", strings.Join(rows, "\n"))
	}
	if costs != "" {
		fmt.Printf("\n%s\n", costs)
	}
}

// samples returns a number of samples or customers. With -short it is a fiftieth, to try a change out.
func samples(full int) int {
	if testing.Short() {
		return max(1, full/50)
	}
	return full
}

func row(measure, result, floor, ratio, target string) {
	rows = append(rows, fmt.Sprintf("| %s | %s | %s | %s | %s |", measure, result, floor, ratio, target))
}

type quantity interface {
	~int64
	fmt.Stringer
}

// noTarget marks a comparison that is only for information.
const noTarget = 0

// compare reports the medians of two sets of samples, and whether their ratio is within a limit.
func compare[Q quantity](measure string, subject, floor []Q, limit float64) {
	ratio, target := float64(median(subject))/float64(median(floor)), ""
	if limit != noTarget {
		target = verdict(fmt.Sprintf("at most %gx", limit), ratio <= limit)
	}
	row(measure, median(subject).String(), median(floor).String(), fmt.Sprintf("%.2fx", ratio), target)
}

func under[Q quantity](measure string, result, limit Q) {
	row(measure, result.String(), "", "", verdict("under "+limit.String(), result < limit))
}

func verdict(target string, met bool) string {
	if met {
		return target + ": met"
	}
	return target + ": MISSED"
}

func median[T cmp.Ordered](values []T) T { return percentile(values, 50) }

func percentile[T cmp.Ordered](values []T, p int) T {
	return slices.Sorted(slices.Values(values))[len(values)*p/100]
}

// span is a duration that prints in about three digits.
type span time.Duration

func since(start time.Time) span { return span(time.Since(start)) }

func (s span) String() string {
	switch d := time.Duration(s); {
	case d < time.Millisecond:
		return fmt.Sprintf("%.0f µs", d.Seconds()*1e6)
	case d < time.Second:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1e3)
	default:
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
}

// size is a number of bytes.
type size int64

func (s size) String() string {
	if s < 1<<20 {
		return fmt.Sprintf("%.1f KB", float64(s)/(1<<10))
	}
	return fmt.Sprintf("%.0f MB", float64(s)/(1<<20))
}
