package stack_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/counterfoil-iap/counterfoil/internal/storage/dynamo"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
)

// standInSAM says how it was called. To build, it shows what SAM's builder would have make run.
const standInSAM = `echo sam "$@"; [ "$1" != build ] || make --dry-run build-ReceiptsFunction`

// runMake runs the real Makefile on a machine that has only these shell scripts and a few of the system's programs.
func runMake(t *testing.T, programs map[string]string, args ...string) (string, error) {
	bin := t.TempDir()
	for _, name := range strings.Fields("make bash awk basename dirname tr curl sleep") {
		testenv.Check(t, os.Symlink(testenv.Command(t, name), filepath.Join(bin, name)))
	}
	for name, script := range programs {
		testenv.Check(t, os.WriteFile(filepath.Join(bin, name), []byte("#!/bin/sh\n"+script+"\n"), 0o700))
	}
	cmd := exec.CommandContext(t.Context(), filepath.Join(bin, "make"), args...)
	cmd.Dir, cmd.Env = testenv.Root(t), []string{"PATH=" + bin}
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func holds(t *testing.T, out string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(out, text) {
			t.Errorf("want %q in:\n%s", text, out)
		}
	}
}

func TestLocalTargetsSayWhatIsMissing(t *testing.T) {
	for want, programs := range map[string]map[string]string{
		"sam is not on PATH":    {"docker": ""},
		"docker is not on PATH": {"sam": standInSAM},
		"does not answer":       {"sam": standInSAM, "docker": "exit 1"},
	} {
		for _, target := range []string{"local-invoke", "local-api"} {
			if out, err := runMake(t, programs, target); err == nil || !strings.Contains(out, want) || strings.Contains(out, "sam build") {
				t.Errorf("make %s: want %q, got %v:\n%s", target, want, err, out)
			}
		}
	}
}

func TestLocalInvokeBuildsForTheHost(t *testing.T) {
	for machine, want := range map[string][2]string{"x86_64": {"x86_64", "amd64"}, "aarch64": {"arm64", "arm64"}, "arm64": {"arm64", "arm64"}} {
		programs := map[string]string{"sam": standInSAM, "docker": "", "uname": "echo " + machine}
		out, err := runMake(t, programs, "local-invoke", "SAMPLE=admin-grant")
		testenv.Check(t, err)
		holds(t, out, "GOARCH="+want[1], `"events/counterfoil.yaml"`, "sam local invoke AdminFunction --event events/admin-grant.json")
		if strings.Count(out, "Architecture="+want[0]) != 2 {
			t.Errorf("both the build and the container must be for %s:\n%s", want[0], out)
		}
		if out, err = runMake(t, programs, "local-invoke", "SAMPLE=admin-nothing"); err == nil || !strings.Contains(out, "no sample") {
			t.Errorf("an unknown sample: %v\n%s", err, out)
		}
	}
}

// The stand-in for Docker leads to the real DynamoDB Local, where the table gets a name of its own.
func TestLocalAPIMakesATableThatLasts(t *testing.T) {
	table := dynamotest.New(t)
	name := table.Name + "-local"
	proxy := httputil.NewSingleHostReverseProxy(testenv.Must(url.Parse(table.Endpoint)))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := bytes.Replace(testenv.Must(io.ReadAll(r.Body)), []byte("counterfoil"), []byte(name), 1)
		r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
		proxy.ServeHTTP(w, r)
	}))
	defer server.Close()
	defer table.Client.DeleteTable(t.Context(), &dynamodb.DeleteTableInput{TableName: &name}) //nolint:errcheck // only tidying
	made := filepath.Join(t.TempDir(), "container")
	programs := map[string]string{"sam": standInSAM, "uname": "echo x86_64", "docker": `echo docker "$@" >&2
case $1 in start) test -f ` + made + ` ;; run) : >` + made + ` ;; port) echo ` + server.Listener.Addr().String() + ` ;; esac`}
	for _, first := range []bool{true, false} {
		out, err := runMake(t, programs, "local-api")
		holds(t, out, "sam local start-api --env-vars events/env-dynamodb.json --docker-network counterfoil", "docker stop")
		if err != nil || strings.Contains(out, "docker run") != first || strings.Contains(out, "-inMemory") || strings.Contains(out, "--rm") {
			t.Errorf("first run %v: %v\n%s", first, err, out)
		}
	}
	testenv.Check(t, dynamo.New(table.Client, name).CheckTable(t.Context()))
}
