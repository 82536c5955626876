// Package lambdatest runs a function's real binary under AWS's Lambda Runtime Interface Emulator,
// which is what `sam local invoke` runs inside its container.
package lambdatest

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

const emulator = "aws-lambda-rie"

// A function inherits nothing from the test, and any AWS call that it was not given an address for goes nowhere.
var baseEnv = []string{
	"AWS_REGION=us-east-1",
	"AWS_ACCESS_KEY_ID=local",
	"AWS_SECRET_ACCESS_KEY=local",
	"AWS_EC2_METADATA_DISABLED=true",
	"AWS_LAMBDA_FUNCTION_TIMEOUT=29",
}

// Build compiles a package, such as "./functions/receipts", for this machine. It returns the path of
// a file named bootstrap, in a folder of its own where the test may put a counterfoil.yaml.
func Build(t testing.TB, pkg string) string {
	t.Helper()
	testenv.Command(t, emulator) // skip before the slow part
	binary := filepath.Join(t.TempDir(), "bootstrap")
	build := exec.CommandContext(t.Context(), "go", "build", "-tags", "lambda.norpc", "-ldflags", "-s -w", "-buildvcs=false", "-o", binary, pkg)
	build.Dir = testenv.Root(t)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", pkg, err, output)
	}
	return binary
}

// Function is a running emulator. Like one Lambda execution environment, it takes one event at a time.
type Function struct {
	address string
	logPath string
	stop    context.CancelFunc
	exited  chan struct{}
}

// Start runs a binary under the emulator until Stop or the end of the test. Each of env is NAME=value,
// and a later one wins. As on Lambda, the binary itself starts at the first event, in its own folder.
func Start(t testing.TB, binary string, env ...string) *Function {
	t.Helper()
	addresses := freeAddresses(t, 3)
	f := &Function{address: addresses[0], logPath: filepath.Join(t.TempDir(), "log"), exited: make(chan struct{})}
	log, err := os.Create(f.logPath)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()

	ctx, stop := context.WithCancel(context.Background())
	cmd := exec.CommandContext(ctx, testenv.Command(t, emulator),
		"--runtime-interface-emulator-address", f.address, "--runtime-api-address", addresses[1], binary)
	cmd.Dir, cmd.Stdout, cmd.Stderr = filepath.Dir(binary), log, log
	cmd.Env = append([]string{"LAMBDA_TASK_ROOT=" + cmd.Dir, "AWS_ENDPOINT_URL=http://" + addresses[2]}, baseEnv...)
	cmd.Env = append(cmd.Env, env...)
	f.stop, cmd.WaitDelay = stop, 10*time.Second
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // it ends by our signal
		close(f.exited)
	}()
	t.Cleanup(func() {
		f.Stop()
		if t.Failed() {
			t.Logf("output of %s:\n%s", binary, f.Logs(t))
		}
	})
	f.awaitListening(t)
	return f
}

// Invoke sends an event and returns the function's answer. It fails the test if the function fails.
func (f *Function) Invoke(t testing.TB, event []byte) []byte {
	t.Helper()
	answer, failed := f.TryInvoke(t, event)
	if failed {
		t.Fatalf("the function failed: %s", answer)
	}
	return answer
}

// InvokeHTTP is Invoke for a function behind the HTTP API.
func (f *Function) InvokeHTTP(t testing.TB, event []byte) events.APIGatewayV2HTTPResponse {
	t.Helper()
	var response events.APIGatewayV2HTTPResponse
	if answer := f.Invoke(t, event); json.Unmarshal(answer, &response) != nil || response.StatusCode == 0 {
		t.Fatalf("the answer is no HTTP response: %s", answer)
	}
	return response
}

// TryInvoke sends an event, and reports whether the function returned an error, crashed or timed out.
func (f *Function) TryInvoke(t testing.TB, event []byte) (answer []byte, failed bool) {
	t.Helper()
	response, err := http.Post("http://"+f.address+"/2015-03-31/functions/function/invocations", "application/json", bytes.NewReader(event))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if answer, err = io.ReadAll(io.LimitReader(response.Body, 7<<20)); err != nil {
		t.Fatal(err)
	}
	// The emulator answers 200 for a function's error, and plain text for a timeout.
	var report struct{ ErrorType string }
	_ = json.Unmarshal(answer, &report) // an answer need not be an object
	return answer, response.StatusCode != http.StatusOK || !json.Valid(answer) || report.ErrorType != ""
}

// Logs returns all that the function and the emulator have printed.
func (f *Function) Logs(t testing.TB) string {
	t.Helper()
	logs, err := os.ReadFile(f.logPath)
	if err != nil {
		t.Fatal(err)
	}
	return string(logs)
}

// Stop ends the emulator, which ends the function. It may be called again.
func (f *Function) Stop() {
	f.stop()
	<-f.exited
}

func (f *Function) awaitListening(t testing.TB) {
	t.Helper()
	giveUp := time.After(time.Minute)
	for {
		if conn, err := net.Dial("tcp", f.address); err == nil {
			_ = conn.Close()
			return
		}
		select {
		case <-f.exited:
			t.Fatal("the emulator ended before it listened")
		case <-giveUp:
			t.Fatal("the emulator did not listen within a minute")
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// freeAddresses holds each port until it has them all, so that they differ.
func freeAddresses(t testing.TB, count int) (addresses []string) {
	t.Helper()
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses
}
