package sheet

import (
	"errors"
	"io"
	"strings"
)

// Why a record cannot be read.
var (
	ErrStrayQuote = errors.New(`a stray quote: put the whole cell in quotes, and write each quote inside it as ""`)
	ErrTooLong    = errors.New("the row is too long")
)

// maxRecordLines allows the largest receipt, wrapped at 64 characters.
const maxRecordLines = 100_000

// Record is one row of a CSV file.
type Record struct {
	// Lines are where it came from: several when a quoted cell has line breaks.
	Lines []Line
	Cells []string
	// Err says why there are no cells.
	Err error
}

// Record reads the next row. Where encoding/csv lets one unclosed quote swallow the rest of a
// file, a bad row here is only its first line, and reading goes on from the line after it.
func (l *Lines) Record(delimiter byte) (Record, error) {
	first, err := l.Next()
	if err != nil {
		return Record{}, err
	}
	p := parser{delimiter: delimiter}
	record, size := Record{Lines: []Line{first}}, 0
	for line := first; ; {
		size += len(line.Text)
		switch {
		case first.TooLong:
			return l.Reject(record, ErrTooLong), nil
		case line.TooLong || size > l.limit || len(record.Lines) > maxRecordLines || !p.feed(line):
			return l.Reject(record, ErrStrayQuote), nil
		case !p.open:
			record.Cells = p.cells
			return record, nil
		}
		if line, err = l.Next(); errors.Is(err, io.EOF) {
			return l.Reject(record, ErrStrayQuote), nil
		} else if err != nil {
			return Record{}, err
		}
		record.Lines = append(record.Lines, line)
	}
}

// Reject fails the first line of the record that was just read, and puts its other lines back.
func (l *Lines) Reject(record Record, why error) Record {
	l.Unread(record.Lines[1:]...)
	return Record{Lines: record.Lines[:1], Err: why}
}

// Split returns the cells of a line that is a whole row, or nil.
func Split(line Line, delimiter byte) []string {
	if p := (parser{delimiter: delimiter}); p.feed(line) && !p.open {
		return p.cells
	}
	return nil
}

type parser struct {
	delimiter byte
	cells     []string
	// open says that a quoted cell is under way, and quoted holds it so far.
	open   bool
	quoted strings.Builder
}

// feed takes a line, and reports false for a stray quote. Spaces around a quoted cell are dropped.
func (p *parser) feed(line Line) bool {
	delimiter := string(p.delimiter)
	for text, more := line.Text, true; more; {
		if !p.open {
			var rest string
			if rest, p.open = strings.CutPrefix(strings.TrimLeft(text, " "), `"`); p.open {
				text = rest
				continue
			}
			var cell string
			cell, text, more = strings.Cut(text, delimiter)
			if plain, _ := Unguard(cell); strings.Contains(plain, `"`) {
				return false
			}
			p.cells = append(p.cells, cell)
			continue
		}
		part, rest, found := strings.Cut(text, `"`)
		p.quoted.WriteString(part)
		switch {
		case !found:
			p.quoted.WriteString(line.End)
			return true
		case strings.HasPrefix(rest, `"`):
			p.quoted.WriteByte('"')
			text = rest[1:]
			continue
		}
		var after string
		if after, text, more = strings.Cut(rest, delimiter); strings.Trim(after, " \t") != "" {
			return false
		}
		p.cells, p.open = append(p.cells, p.quoted.String()), false
		p.quoted.Reset()
	}
	return true
}
