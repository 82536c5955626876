package yamlfile

import (
	"errors"
	"testing"
)

type everyKind struct {
	Tree   *tree            `yaml:"tree"`
	On     bool             `yaml:"on"`
	Counts map[string]int64 `yaml:"counts"`
	Names  []string         `yaml:"names"`
}

// FuzzDecode holds that nothing panics, and that a refusal is a bounded list of problems, each with a message.
func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		"tree: &a {name: x, children: [{name: y}]}\non: true\ncounts: {coins: 5}\nnames: [007, 1.10]\n",
		"tree:\n  children:\n  - &a {name: x}\n  - {<<: [*a, *a]}\n", "tree: &a {children: [*a]}", "on: a\n---\n\ton: b", "? [a]\n: !!binary b",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		err := Decode(text, new(everyKind)).Err()
		if err == nil {
			return
		}
		refusal, typed := errors.AsType[*Error](err)
		if !typed || len(refusal.Problems) > maxProblems+1 {
			t.Fatalf("got %T: %v", err, err)
		}
		for _, p := range refusal.Problems {
			if p.Message == "" || p.Line < 0 {
				t.Fatalf("got %+v", p)
			}
		}
	})
}
