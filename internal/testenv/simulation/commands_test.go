package simulation

import (
	"bytes"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
)

// healing turns on all that needs repair and replay.
const healing = false

func (w *world) repair(announce bool) {}

func (w *world) restore(file []byte, differing backup.Policy) {
	w.reliably(func() {
		_, err := backup.Restore(w.t.Context(), bytes.NewReader(file), w.table, backup.Options{Differing: differing})
		w.must(err)
	})
}
