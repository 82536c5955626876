package yamlfile

import (
	"fmt"
	"strings"
	"testing"
)

type tree struct {
	Name     string `yaml:"name"`
	Children []tree `yaml:"children"`
}

func TestRefusals(t *testing.T) {
	bomb := "children:\n- &n0 {name: x}\n"
	for i := range 9 {
		bomb += fmt.Sprintf("- &n%d {children: [%s]}\n", i+1, strings.Repeat(fmt.Sprintf("*n%d,", i), 9))
	}
	for text, want := range map[string]string{
		bomb:                  "too many values",
		"&a {children: [*a]}": "nested more than",
		"&a {<<: *a}":         "nested more than",

		strings.Repeat("[", 1<<20):     "max depth",
		strings.Repeat("#", MaxSize+1): "limit",

		"children:\n\t- name: a":     "line 2: indented with a tab",
		"name: a\n---\nname: b":      "second YAML document",
		"```yaml\nname: a\n```":      "line 1: is a Markdown code fence",
		"name:\u00a0a\nchildren: []": "no-break space",
		"name: *secret":              "names no anchor",
		"name: a\nchildren: \xe9":    "line 2 is not valid UTF-8",
		"{name:a}":                   "space after the colon",
		"children:\n- nane: a":       `line 2: children[0]: unknown key "nane"; the nearest known key is "name"`,
	} {
		if err := Decode([]byte(text), new(tree)).Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
}
