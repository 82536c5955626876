package inspect

import (
	_ "embed"
	"strings"
	"sync"
)

// meaningsFile has a field's names, a tab and its meaning on each line.
//
//go:embed meanings.tsv
var meaningsFile string

var meanings = sync.OnceValue(func() map[string]string {
	all := map[string]string{}
	for line := range strings.Lines(meaningsFile) {
		names, text, _ := strings.Cut(strings.TrimSpace(line), "\t")
		for name := range strings.FieldsSeq(names) {
			all[fold(name)] = text
		}
	}
	return all
})

// fold gives productId and product_id one spelling.
func fold(name string) string { return strings.ToLower(strings.ReplaceAll(name, "_", "")) }

const unknownField = "Not a field that this version knows."

func meaning(name string) string {
	if text, ok := meanings()[fold(name)]; ok {
		return text
	}
	for suffix, form := range map[string]string{"_ms": " In milliseconds since 1970.", "_pst": " In Pacific time."} {
		if text, ok := meanings()[fold(strings.TrimSuffix(name, suffix))]; ok {
			return text + form
		}
	}
	return unknownField
}
