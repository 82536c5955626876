package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func TestReplayReadsHistoryIntoTheDataFile(t *testing.T) {
	apple := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Deliver = nil }})
	bought := testenv.Must(apple.Apple.Account("ann").Buy(rig.Lifetime))
	dir, key := t.TempDir(), apple.Apple.APIKey()
	file, data := filepath.Join(dir, "counterfoil.yaml"), filepath.Join(dir, "data.db")
	testenv.Check(t, testenv.Must(bolt.Open(data)).Close())
	run := func(appleID int, want int, says string, args ...string) {
		t.Helper()
		testenv.Check(t, os.WriteFile(file, fmt.Appendf(nil, `projects:
  - {id: a, public_key: pk_a, bundle_ids: [%s], app_apple_id: %d, test_roots: [%q], apple_urls: {server_api: %q, server_api_sandbox: %q},
     app_store_api: {issuer_id: %q, key_id: %q, private_key: "env:KEY"}}
`, rig.BundleID, appleID, apple.Project.TestRoots[0], apple.Project.AppleURLs.ServerAPI, apple.Project.AppleURLs.ServerAPISandbox, key.IssuerID, key.ID), 0o600))
		var out strings.Builder
		env := Env{Stdout: &out, Stderr: &out, Getenv: func(name string) string { return map[string]string{"KEY": string(testenv.Must(key.PEM()))}[name] }}
		args = append(args, "--config", file, "--data", data, "--now", apple.Apple.Now().Format(time.RFC3339))
		if status := Run(t.Context(), args, env); status != want || !strings.Contains(out.String(), says) {
			t.Errorf("%q: status %d, %s", args, status, out.String())
		}
	}
	const right = 1234567890
	run(right, exitUsage, "give --from", "replay")
	run(right, exitUsage, "not a time", "replay", "--from", "01/02/2026")
	run(1, exitFailed, "0 replayed, 1 refused", "replay", "--from", "2025-12-01")
	apple.Apple.Inject(simulator.Fault{Code: 5000000})
	run(right, exitFailed, "not finished", "replay", "--from", "2025-12-01")
	apple.Apple.ClearFaults()
	run(right, exitOK, "1 replayed, 0 refused, done", "replay")
	run(right, exitOK, rig.Lifetime, "customer", bought.ID)
}
