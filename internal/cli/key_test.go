package cli

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

func TestKeyPrintsALineThatAdmitsIt(t *testing.T) {
	for _, name := range []string{"helpdesk", "ann@example.com", "007", "null"} {
		var out strings.Builder
		if status := Run(t.Context(), []string{"key", name, "--role", "support"}, Env{Stdout: &out, Stderr: &out}); status != exitOK {
			t.Fatal(out.String())
		}
		_, lines, _ := strings.Cut(out.String(), "deploy:\n")
		file := filepath.Join(t.TempDir(), config.FileName)
		testenv.Check(t, os.WriteFile(file, []byte("projects:\n  - id: a\n    public_key: pk_a\n    bundle_ids: [a.b]"+lines), 0o600))
		cfg, err := config.Load(file)
		testenv.Check(t, err)
		project, key := cfg.BySecretKey(regexp.MustCompile(`sk_\w+`).FindString(out.String()))
		if project == nil || key.Name != name || key.Role != config.RoleSupport {
			t.Errorf("%s gives %+v", out.String(), key)
		}
	}
}

func TestKeyRefusesABadNameOrRole(t *testing.T) {
	for _, args := range [][]string{{"key"}, {"key", "a b"}, {"key", "sk_abc"}, {"key", "ann", "--role", "owner"}} {
		var out strings.Builder
		if status := Run(t.Context(), args, Env{Stdout: &out, Stderr: &out}); status != exitUsage || strings.Contains(out.String(), "sha256") {
			t.Errorf("%q: status %d, %s", args, status, out.String())
		}
	}
}
