package cli

import (
	"bytes"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

func TestRepairAndRestoreMendAndADryRunDoesNot(t *testing.T) {
	inFolderWithConfig(t)
	user := schema.Customer{Project: testenv.Must(config.Load(config.FileName)).Projects[0].ID, User: "ann"}
	file := testenv.Must(bolt.Open(defaultDataFile))
	testenv.Check(t, file.Commit(t.Context(), storage.Write{Item: storage.Item{Key: user.Profile(), Version: 1, Data: []byte("{")}}))
	testenv.Check(t, file.Close())
	const mended = "1  damaged items rebuilt"
	for _, step := range []struct{ command, want string }{
		{"export backup.jsonl", "Exported 1 item"},
		{"repair --dry-run", mended},
		{"repair", mended},
		{"repair", "nothing to repair"},
		{"import --data other.db backup.jsonl", mended},
	} {
		var out bytes.Buffer
		env := demoEnv(&out, &out)
		if code := Run(t.Context(), strings.Fields(step.command), env); code != 0 || !strings.Contains(out.String(), step.want) {
			t.Fatalf("%s: status %d, and %q", step.command, code, &out)
		}
	}
}
