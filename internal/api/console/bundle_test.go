package console

import (
	"strings"
	"testing"
	"testing/fstest"
)

func TestWhatCannotBeJoinedIsNamed(t *testing.T) {
	for main, want := range map[string]string{
		"import { b } from './a.js';":     "main.js imports b, which a.js does not export",
		"import { c } from './cycle.js';": "main.js > cycle.js > main.js",
		"import { a } from './none.js';":  "none.js",
		"import a from './a.js';":         "not supported",
		"export let changing = 1;":        "not supported",
	} {
		_, err := newBundle(nil, fstest.MapFS{
			"assets/main.js":  {Data: []byte(main)},
			"assets/a.js":     {Data: []byte("export const a = 1;")},
			"assets/cycle.js": {Data: []byte("import * as main from './main.js';")},
		})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", main, err, want)
		}
	}
}

func TestEverySourceIsInTheBundle(t *testing.T) {
	b, err := newBundle(page, assets)
	if err != nil {
		t.Fatal(err)
	}
	files, _ := assets.ReadDir("assets")
	for _, file := range files {
		name := file.Name()
		source, _ := assets.ReadFile("assets/" + name)
		if strings.HasSuffix(name, ".js") && !strings.Contains(string(b.script), `$modules["`+name+`"] =`) ||
			strings.HasSuffix(name, ".css") && !strings.Contains(string(b.styles), string(source)) {
			t.Errorf("nothing loads %s", name)
		}
	}
}
