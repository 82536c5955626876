package bench_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

const verifyRounds = 7

var benchmarkLine = regexp.MustCompile(`(?m)^Benchmark(\S+)\s+\d+\s+(\d+)\S* ns/op`)

// BenchmarkVerification runs the public packages' own benchmarks and Apple's library in turn, several times over.
func BenchmarkVerification(b *testing.B) {
	packages := []string{"storekit", "receipt"}
	for _, pkg := range packages {
		goTool(b, "test", "-c", "-o", filepath.Join(binaries, pkg+".test"), "./shared/"+pkg)
	}
	jws := filepath.Join(b.TempDir(), "transaction.jws")
	env := append(os.Environ(), "COUNTERFOIL_BENCH_SAMPLE="+jws, "NODE_PATH="+filepath.Join(testenv.Node(b), "node_modules"))
	run := func(dir, program string, args ...string) string {
		cmd := exec.CommandContext(b.Context(), program, args...)
		cmd.Dir, cmd.Env = dir, env
		output, err := cmd.CombinedOutput()
		if err != nil {
			b.Fatalf("%s: %v\n%s", program, err, output)
		}
		return strings.TrimSpace(string(output))
	}
	times := map[string][]span{}
	note := func(name, nanoseconds string) {
		times[name] = append(times[name], span(testenv.Must(strconv.ParseInt(nanoseconds, 10, 64))))
	}
	for range samples(verifyRounds) {
		for _, pkg := range packages {
			output := run(filepath.Join(testenv.Root(b), "shared", pkg), filepath.Join(binaries, pkg+".test"),
				"-test.run=^$", "-test.bench=^Benchmark(Floor|Verify|Uncached)", "-test.benchtime=150ms", "-test.cpu=1")
			for _, line := range benchmarkLine.FindAllStringSubmatch(output, -1) {
				note(line[1], line[2])
			}
		}
		note("Node", run("testdata", testenv.Command(b, "node"), "apple-library.cjs", jws))
	}

	compare("Verify a transaction JWS, chain cached", times["VerifyTransaction"], times["FloorTransaction"], 1.2)
	compare("The same, first time", times["UncachedTransaction"], times["FloorTransaction"], noTarget)
	compare("The same, by Apple's Node library with no cache", times["Node"], times["FloorTransaction"], noTarget)
	compare("Verify a V2 notification with two nested JWS", times["VerifyNotification"], times["FloorNotification"], 1.35)
	for _, count := range []int{2, 187} {
		sample := fmt.Sprint("Receipt/purchases=", count)
		compare(fmt.Sprintf("Verify a receipt with %d purchases, chain cached", count), times["Verify"+sample], times["Floor"+sample], map[int]float64{2: 4.5, 187: 2}[count])
		compare("The same, first time", times["Uncached"+sample], times["Floor"+sample], noTarget)
	}
}
