package scenario_test

import (
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/cli/scenario"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

// FuzzParse checks that any text gives a scenario or an error, and never a panic.
func FuzzParse(f *testing.F) {
	for _, name := range scenario.Names() {
		f.Add(testenv.Must(scenario.Source(name)))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if s, err := scenario.Parse("fuzz.yaml", text, nil); (s == nil) == (err == nil) {
			t.Fatalf("got %v and %v", s, err)
		}
	})
}
