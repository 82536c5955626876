package console

import (
	"bytes"
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strings"
)

// Each request for a file takes one of the account's concurrent Lambda executions, and a new account has ten.
// So the server joins the modules into one script and the style sheets into one, and nobody needs a build step.
const (
	scriptName = "bundle.js"
	stylesName = "bundle.css"
)

// bundle is the page and the two files that it loads in place of its sources.
type bundle struct{ page, script, styles []byte }

func newBundle(page []byte, files fs.FS) (*bundle, error) {
	b := &bundle{page: page}
	for i, link := range regexp.MustCompile(` *<link rel="stylesheet" href="(assets/[^"]+)">\n`).FindAllSubmatch(page, -1) {
		sheet, err := fs.ReadFile(files, string(link[1]))
		if err != nil {
			return nil, err
		}
		b.styles = append(b.styles, sheet...)
		if i == 0 {
			b.page = bytes.Replace(b.page, link[1], []byte("assets/"+stylesName), 1)
		} else {
			b.page = bytes.Replace(b.page, link[0], nil, 1)
		}
	}
	b.page = bytes.Replace(b.page, []byte("assets/main.js"), []byte("assets/"+scriptName), 1)
	l := linker{
		files: files, exports: map[string][]string{},
		importLine: regexp.MustCompile(`(?m)^import (?:\* as (\w+)|\{([\w\s,]*)\}) from '\./([\w-]+\.js)';$`),
		exportLine: regexp.MustCompile(`(?m)^export ((?:async function|function|const|class) (\w+))`),
		otherLine:  regexp.MustCompile(`(?m)^(import|export)\b.*`),
	}
	l.script.WriteString("const $modules = {};\n")
	err := l.add("main.js", nil)
	b.script = l.script.Bytes()
	return b, err
}

// linker writes each module as a function of its own, after those that it imports.
type linker struct {
	files                             fs.FS
	importLine, exportLine, otherLine *regexp.Regexp
	exports                           map[string][]string
	script                            bytes.Buffer
}

func (l *linker) add(name string, importers []string) error {
	if _, done := l.exports[name]; done {
		return nil
	}
	if slices.Contains(importers, name) {
		return fmt.Errorf("modules import each other: %s > %s", strings.Join(importers, " > "), name)
	}
	source, err := fs.ReadFile(l.files, "assets/"+name)
	if err != nil {
		return err
	}
	text := string(source)
	for _, match := range l.importLine.FindAllStringSubmatch(text, -1) {
		target, from := match[1], match[3]
		if err := l.add(from, append(importers, name)); err != nil {
			return err
		}
		if target == "" {
			target = "{" + strings.ReplaceAll(match[2], " as ", ": ") + "}"
		}
		for item := range strings.SplitSeq(match[2], ",") {
			if words := strings.Fields(item); len(words) > 0 && !slices.Contains(l.exports[from], words[0]) {
				return fmt.Errorf("%s imports %s, which %s does not export", name, words[0], from)
			}
		}
		text = strings.Replace(text, match[0], fmt.Sprintf("const %s = $modules[%q];", target, from), 1)
	}
	var exports []string
	for _, match := range l.exportLine.FindAllStringSubmatch(text, -1) {
		exports = append(exports, match[2])
	}
	text = l.exportLine.ReplaceAllString(text, "$1")
	if line := l.otherLine.FindString(text); line != "" {
		return fmt.Errorf("%s: %q is not supported: import { names } or * from './file.js', and put export before a function, const or class", name, line)
	}
	l.exports[name] = exports
	fmt.Fprintf(&l.script, "\n$modules[%q] = (() => {\n%s\nreturn { %s };\n})();\n", name, text, strings.Join(exports, ", "))
	return nil
}
