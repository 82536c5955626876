package bench_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

// goTool runs the go command at the top of the repository.
func goTool(t testing.TB, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir, cmd.Env, cmd.Stderr = testenv.Root(t), append(os.Environ(), "CGO_ENABLED=0"), t.Output()
	output, err := cmd.Output()
	testenv.Check(t, err)
	return string(output)
}

// build compiles a package once a run, as the Makefile does but for this machine. scripts/bench.sh adds -trimpath.
func build(b *testing.B, pkg string) string {
	binary := filepath.Join(binaries, filepath.Base(pkg))
	if _, err := os.Stat(binary); err != nil {
		goTool(b, "build", "-tags", "lambda.norpc", "-ldflags", "-s -w", "-o", binary, "./"+pkg)
	}
	return binary
}

// function is a running binary with a Lambda runtime API of its own. AWS's emulator would add its own start to the time.
type function struct {
	b       *testing.B
	cmd     *exec.Cmd
	api     *httptest.Server
	log     *os.File
	started time.Time
	events  chan []byte
	answers chan answer
	exited  chan struct{}
	timeout time.Duration
}

type answer struct {
	body   []byte
	failed bool
}

func start(b *testing.B, binary string, timeout time.Duration, env []string) *function {
	f := &function{b: b, timeout: timeout, events: make(chan []byte, 1), answers: make(chan answer, 1), exited: make(chan struct{})}
	f.api, f.log = httptest.NewServer(f), testenv.Must(os.CreateTemp(binaries, "log"))
	f.cmd = exec.CommandContext(b.Context(), binary)
	f.cmd.Env = append([]string{"AWS_LAMBDA_RUNTIME_API=" + f.api.Listener.Addr().String(), "HOME=" + binaries}, env...)
	f.cmd.Stdout, f.cmd.Stderr = f.log, f.log
	f.started = time.Now()
	testenv.Check(b, f.cmd.Start())
	go func() {
		_ = f.cmd.Wait() // it ends by our signal
		close(f.exited)
	}()
	return f
}

func (f *function) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodPost {
		body, err := io.ReadAll(io.LimitReader(r.Body, 7<<20))
		f.answers <- answer{body, err != nil || !strings.HasSuffix(r.URL.Path, "/response")}
		w.WriteHeader(http.StatusAccepted)
		return
	}
	select {
	case event := <-f.events:
		w.Header().Set("Lambda-Runtime-Aws-Request-Id", "bench")
		w.Header().Set("Lambda-Runtime-Deadline-Ms", strconv.FormatInt(time.Now().Add(f.timeout).UnixMilli(), 10))
		w.Header().Set("Content-Length", strconv.Itoa(len(event)))
		_, _ = w.Write(event) // a function that has gone is noticed by invoke
	case <-r.Context().Done():
	}
}

// try sends an event. The function may answer with an error, but must answer.
func (f *function) try(event []byte) answer {
	f.events <- event
	select {
	case a := <-f.answers:
		return a
	case <-f.exited:
	case <-time.After(f.timeout + time.Minute):
	}
	f.b.Fatalf("%s gave no answer\n%s", f.cmd.Path, f.logs())
	return answer{}
}

func (f *function) invoke(event []byte) []byte {
	a := f.try(event)
	if a.failed {
		f.b.Fatalf("%s failed: %s\n%s", f.cmd.Path, a.body, f.logs())
	}
	return a.body
}

// insist repeats a request after a 503, as a client would: DynamoDB Local can be too slow for a route's timeout.
func (f *function) insist(event []byte) (response events.APIGatewayV2HTTPResponse) {
	for range 5 {
		if response = f.request(event); response.StatusCode != http.StatusServiceUnavailable {
			break
		}
	}
	return response
}

func (f *function) request(event []byte) (response events.APIGatewayV2HTTPResponse) {
	testenv.Check(f.b, json.Unmarshal(f.invoke(event), &response))
	return response
}

// expect fails the benchmark unless an answer has the status, and the text in its body.
func (f *function) expect(response events.APIGatewayV2HTTPResponse, status int, text string) {
	f.b.Helper()
	if response.StatusCode != status || !strings.Contains(response.Body, text) {
		f.b.Fatalf("want %d with %s, got %d %.500s\n%s", status, text, response.StatusCode, response.Body, f.logs())
	}
}

func (f *function) logs() []byte {
	logs := testenv.Must(os.ReadFile(f.log.Name()))
	return logs[max(0, len(logs)-2000):]
}

// stop ends the function, and returns the processor time and the peak resident memory that it used.
func (f *function) stop() (cpu span, peak size) {
	// On Linux a child's rusage starts from its parent's peak, so it would measure the benchmark.
	if runtime.GOOS == "linux" {
		_, line, _ := bytes.Cut(testenv.Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", f.cmd.Process.Pid))), []byte("VmHWM:"))
		testenv.Must(fmt.Sscan(string(line), &peak))
	}
	testenv.Check(f.b, f.cmd.Process.Kill())
	<-f.exited
	f.api.Close()
	testenv.Check(f.b, f.log.Close())
	state := f.cmd.ProcessState
	if peak <<= 10; runtime.GOOS != "linux" {
		peak = size(state.SysUsage().(*syscall.Rusage).Maxrss)
	}
	return span(state.UserTime() + state.SystemTime()), peak
}

func httpEvent(method, path string, body []byte) []byte {
	event := events.APIGatewayV2HTTPRequest{
		Version: "2.0", RawPath: path, Body: string(body),
		Headers: map[string]string{"content-type": "application/json", "authorization": "Bearer " + rig.SecretKey},
	}
	event.RequestContext.HTTP.Method, event.RequestContext.HTTP.Path = method, path
	return testenv.Must(json.Marshal(event))
}
