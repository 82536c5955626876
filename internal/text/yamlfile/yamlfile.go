// Package yamlfile reads YAML that people write into a struct, strictly, and reports every problem
// with its line. Its own messages never repeat a value, which might be a secret.
//
// Fields are named by `yaml` tags. Strings keep their spelling, so that 007 or 1.10 stays an id.
// Anchors and merge keys work, within a budget.
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

// MaxSize is the size in bytes of the largest file that is read.
const MaxSize = 2 << 20

const (
	maxDepth    = 32
	maxProblems = 100
	// aliasBudget is how many values aliases may add to those that the file spells out.
	aliasBudget = 100_000
)

// Problem is one mistake. Path is like projects[0].id, or empty. Line is 0 where unknown.
type Problem struct {
	Line          int
	Path, Message string
}

// Error lists a file's problems in the order of their lines.
type Error struct {
	// File is put before each problem, when the caller sets it.
	File     string
	Problems []Problem
}

func (e *Error) Error() string {
	lines := make([]string, len(e.Problems))
	for i, p := range e.Problems {
		where := []string{e.File, "", p.Path, p.Message}
		if p.Line > 0 {
			where[1] = "line " + strconv.Itoa(p.Line)
		}
		lines[i] = strings.Join(slices.DeleteFunc(where, func(s string) bool { return s == "" }), ": ")
	}
	return strings.Join(lines, "\n")
}

// Document is a decoded file, to which the caller adds the problems that its own checks find.
type Document struct {
	lines    map[string]int
	problems []Problem
	unread   []string // paths that could not be decoded
	budget   int
	stopped  bool
}

// Decode fills into with all that can be read. Check [Document.Err] before using it.
func Decode[T any](data []byte, into *T) *Document {
	d := &Document{lines: map[string]int{}, budget: len(data) + aliasBudget}
	if root := d.parse(data); root != nil {
		d.decode(root, reflect.ValueOf(into).Elem(), "", 0)
	}
	return d
}

// Has reports whether the file has a key or item at path, even an empty one.
func (d *Document) Has(path string) bool { return d.lines[path] > 0 }

// Line returns the line of path, or of its nearest parent in the file.
func (d *Document) Line(path string) int {
	for path != "" && !d.Has(path) {
		path = path[:max(0, strings.LastIndexAny(path, ".["))]
	}
	return d.lines[path]
}

// Addf records a problem at path, unless it would only follow from one that decoding found.
func (d *Document) Addf(path, format string, args ...any) {
	follows := func(parent string) bool {
		rest, ok := strings.CutPrefix(path, parent)
		return ok && (rest == "" || parent == "" || rest[0] == '.' || rest[0] == '[')
	}
	if !d.stopped && !slices.ContainsFunc(d.unread, follows) {
		d.add(d.Line(path), path, fmt.Sprintf(format, args...))
	}
}

// Err returns an [*Error] if there is any problem.
func (d *Document) Err() error {
	if len(d.problems) == 0 {
		return nil
	}
	slices.SortStableFunc(d.problems, func(a, b Problem) int { return a.Line - b.Line })
	return &Error{Problems: d.problems}
}

func (d *Document) add(line int, path, message string) {
	if d.stopped {
		return
	}
	d.problems = append(d.problems, Problem{Line: line, Path: path, Message: message})
	if len(d.problems) == maxProblems {
		d.stop(line, "too many problems: mend these and try again")
	}
}

func (d *Document) stop(line int, message string) {
	if !d.stopped {
		d.problems, d.stopped = append(d.problems, Problem{Line: line, Message: message}), true
	}
}

func (d *Document) parse(data []byte) *yaml.Node {
	if len(data) > MaxSize {
		d.stop(0, fmt.Sprintf("the file is larger than the limit of %d MB", MaxSize>>20))
		return nil
	}
	text, err := textenc.Bytes(data)
	if err != nil {
		d.stop(0, err.Error())
		return nil
	}
	var root *yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF):
			return root
		case err != nil:
			d.stop(explainSyntax(err, text))
			return nil
		case len(doc.Content) == 0 || isNull(doc.Content[0]):
		case root != nil:
			d.stop(doc.Line, "a second YAML document starts here: remove the --- and join the two")
			return nil
		default:
			root = doc.Content[0]
		}
	}
}

func explainSyntax(err error, text []byte) (line int, message string) {
	message = strings.TrimPrefix(err.Error(), "yaml: ")
	if _, err := fmt.Sscanf(message, "line %d:", &line); err == nil {
		_, message, _ = strings.Cut(message, ": ")
	}
	if strings.HasPrefix(message, "unknown anchor") {
		return line, "a value starts with * but names no anchor: put it in quotes"
	}
	for i, row := range bytes.Split(text, []byte("\n")) {
		indent := row[:len(row)-len(bytes.TrimLeft(row, " \t"))]
		switch {
		case i+2 < line: // the parser may notice a line late
		case bytes.ContainsRune(indent, '\t'):
			return i + 1, "indented with a tab: YAML takes only spaces"
		case bytes.HasPrefix(row[len(indent):], []byte("\u00a0")), bytes.Contains(row, []byte(":\u00a0")), bytes.Contains(row, []byte("-\u00a0")):
			return i + 1, noBreakSpace
		case bytes.HasPrefix(row, []byte("```")):
			return i + 1, "is a Markdown code fence: remove it"
		}
	}
	return line, "not valid YAML: " + message + " (check the indentation, brackets and quotes from here on)"
}

const noBreakSpace = "has a no-break space, as text copied from a web page does: type plain spaces"
