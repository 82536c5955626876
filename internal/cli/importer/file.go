package importer

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/text/sheet"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

const (
	// maxRowBytes leaves room beside the largest receipt.
	maxRowBytes = input.MaxBody + 1<<20
	// The rows at the start of a file are looked at together, up to these limits, before any is imported.
	sampleRows  = 200
	sampleBytes = 8 << 20
)

// The columns or keys that a file of failures adds. Importing it again ignores them.
const (
	lineName  = "import_line"
	errorName = "import_error"
)

var errTooLong = fmt.Errorf("the row is longer than the limit of %d MB", maxRowBytes>>20)

// format reads the rows of one kind of file, and writes failed ones in the same kind.
type format interface {
	next() (row, error)
	writeFailure(w io.Writer, r *row, reason string, first bool) error
}

// File is a file of rows to import.
type File struct {
	// Extension is .csv or .jsonl, whichever the content is.
	Extension string
	// Description says how the file is being read, and Columns what is taken from which.
	Description string
	Columns     []string

	format
	sample []row
}

var jsonArray = regexp.MustCompile(`^\[\s*($|\{|\]$)`)

// Open finds out how to read a file. UserColumn names the user id's column or key, and may be empty.
func Open(r io.Reader, userColumn string) (*File, error) {
	lines := sheet.NewLines(textenc.NewReader(r), maxRowBytes)
	first, err := nextPastRemarks(lines)
	if errors.Is(err, io.EOF) {
		return nil, errors.New("the file is empty")
	}
	if _, unreadable := errors.AsType[*textenc.Error](err); unreadable {
		return nil, fmt.Errorf("%w; a workbook or a Parquet file must be saved as CSV, and a zip archive unpacked", err)
	}
	if err != nil {
		return nil, err
	}
	lines.Unread(first)

	f := &File{Extension: ".jsonl", Description: "JSON Lines", format: &jsonLines{lines, userColumn}}
	switch text := strings.TrimSpace(first.Text); {
	case text == "{" || jsonArray.MatchString(text):
		return nil, errors.New("the file is JSON, but not one object on each line: convert it with jq -c '.[]' for an array, or jq -c . for objects")
	case !strings.HasPrefix(text, "{"):
		table, err := openCSV(lines, userColumn)
		if err != nil {
			return nil, err
		}
		f = &File{Extension: ".csv", Description: "CSV", Columns: table.describe(table.header), format: table}
	}
	return f, f.readSample()
}

// HasHistory reports whether the file says what each row unlocked and until when, as RevenueCat's export does.
func (f *File) HasHistory() bool {
	return slices.ContainsFunc(f.sample, func(r row) bool { return r.access.stated })
}

func (f *File) readSample() error {
	for size := 0; len(f.sample) < sampleRows && size < sampleBytes; {
		r, err := f.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		f.sample, size = append(f.sample, r), size+r.size
	}
	return checkZeroed(f.sample)
}

func (f *File) read() (row, error) {
	if len(f.sample) == 0 {
		return f.next()
	}
	r := f.sample[0]
	f.sample[0], f.sample = row{}, f.sample[1:]
	return r, nil
}

// trim also drops what is not seen: no-break spaces, and the byte-order mark of a file that was joined on.
func trim(text string) string { return strings.Trim(text, " \t\r\n\u00a0\u200b\ufeff\x1a") }

func nextText(lines *sheet.Lines) (sheet.Line, error) {
	for {
		line, err := lines.Next()
		if err != nil || trim(line.Text) != "" {
			return line, err
		}
	}
}

// fence surrounds text that was copied from Markdown.
const fence = "```"

// remark matches a fence, or a comment that could not be a header or a row.
var remark = regexp.MustCompile("^(" + fence + `\w*|(#|//)[^,;\t|{]*)$`)

func nextPastRemarks(lines *sheet.Lines) (sheet.Line, error) {
	for {
		line, err := nextText(lines)
		if err != nil || !remark.MatchString(trim(line.Text)) {
			return line, err
		}
	}
}
