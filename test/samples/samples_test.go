// Package samples_test checks the code in samples/, as far as that can be done with no phone and no Xcode.
package samples_test

import (
	"bytes"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const folder = "../../samples"

func node(t *testing.T, stdin []byte, args ...string) string {
	t.Helper()
	// Without --liftoff-only, V8 would also optimise each large grammar, for the sake of one small file.
	command := exec.CommandContext(t.Context(), testenv.Command(t, "node"), append([]string{"--liftoff-only"}, args...)...)
	command.Env = []string{"NODE_PATH=" + filepath.Join(testenv.Node(t), "node_modules")}
	command.Stdin, command.Stderr = bytes.NewReader(stdin), os.Stderr
	out, err := command.Output()
	testenv.Check(t, err)
	return strings.TrimSpace(string(out))
}

func TestEachSampleParsesOrTypeChecks(t *testing.T) {
	// Each mistake shows that its checker can fail. TypeScript's can be found only with expo-iap's own types.
	for name, mistake := range map[string][2]string{
		"Counterfoil.swift": {"func buy(", "func buy(("},
		"Counterfoil.kt":    {"fun show(", "fun show(("},
		"Counterfoil.cs":    {"void Listen(", "void Listen(("},
		"counterfoil.ts":    {"isConsumable:", "consumable:"},
	} {
		t.Run(name, func(t *testing.T) {
			file, broken := filepath.Join(folder, name), filepath.Join(t.TempDir(), name)
			if problems := node(t, nil, "testdata/check.cjs", file); problems != "" {
				t.Error(problems)
			}
			source := string(testenv.Must(os.ReadFile(file)))
			testenv.Check(t, os.WriteFile(broken, []byte(strings.Replace(source, mistake[0], mistake[1], 1)), 0o600))
			if node(t, nil, "testdata/check.cjs", broken) == "" {
				t.Errorf("%q was not noticed", mistake[1])
			}
		})
	}
}

func TestTheExpoSampleFinishesOnlyWhatIsStored(t *testing.T) {
	const user = "ann+1@example.com"
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.Ownership = config.Keep }})
	server := httptest.NewServer(r.Handler)
	defer server.Close()
	purchase := func(id, state, jws string) map[string]string {
		return map[string]string{"id": id, "store": "apple", "purchaseState": state, "purchaseToken": jws}
	}
	mine := r.JWS("ann", testenv.Must(r.Apple.Account("ann").Buy(rig.Yearly)).ID)
	purchases := []map[string]string{
		purchase("damaged", "purchased", mine[:100]), purchase("waiting", "pending", ""),
		purchase("bob's", "purchased", r.JWS("bob", r.Buy("bob", rig.Lifetime).ID)), purchase("mine", "purchased", mine),
	}
	got := node(t, schema.Encode(purchases), "testdata/expo.cjs", filepath.Join(folder, "counterfoil.ts"), server.URL, rig.PublicKey, user)
	const want = `{"finished":["bob's","mine"],"errors":["VALIDATION_ERROR","PURCHASE_OWNED_BY_ANOTHER_USER"],"entitlements":["pro"],"offline":[]}`
	if got != want {
		t.Errorf("want %s, got %s", want, got)
	}
}

func TestTheExpoSamplesSavedAnswerRunsOut(t *testing.T) {
	const day = 24 * time.Hour
	r := rig.New(t, rig.Options{})
	server := httptest.NewServer(r.Handler)
	defer server.Close()
	ann := r.Apple.Account("ann")
	r.Buy("ann", rig.Lifetime)
	testenv.Check(t, ann.Refund(r.Buy("ann", rig.Pass).ID, simulator.OtherReason))
	r.Buy("ann", rig.Monthly)
	ann.FailBilling()
	r.Apple.Advance(35 * day) // the grace period ends on 17 February
	testenv.Check(t, r.Ledger.Grant(t.Context(), r.Project, "ann", "gift", rig.Start.AddDate(0, 2, 0), ""))
	got := node(t, []byte("[]"), "testdata/expo.cjs", filepath.Join(folder, "counterfoil.ts"), server.URL, rig.PublicKey, "ann", "2026-02-19", "2026-02-21", "2026-03-05")
	if want := `"offline":["gift,pro,themes","gift,themes","themes"]`; !strings.Contains(got, want) {
		t.Errorf("want %s, got %s", want, got)
	}
}
