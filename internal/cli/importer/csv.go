package importer

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/text/sheet"
)

// maxTitleLines is how far down the header is looked for.
const maxTitleLines = 50

var (
	separatorLine = regexp.MustCompile(`(?i)^"?sep=([\t!#-~])"?[,;\t ]*$`)
	valueLike     = regexp.MustCompile(`^(\d{10,}|GPA\.[\d.-]+|(MI|ey|ew)[\w+/=.-]{100,})$`)
)

type csvFile struct {
	lines     *sheet.Lines
	delimiter byte
	header    []string
	layout
}

// openCSV takes for the header the first line that, under some delimiter, names a user id and a proof or an id.
func openCSV(lines *sheet.Lines, userColumn string) (*csvFile, error) {
	delimiters := []byte(",;\t|")
	var nearMiss error
	for range maxTitleLines {
		line, err := nextText(lines)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		if named := separatorLine.FindStringSubmatch(line.Text); named != nil {
			delimiters = slices.Insert(delimiters, 0, named[1][0])
		}
		for _, delimiter := range delimiters {
			header := sheet.Split(line, delimiter)
			l, err := findLayout(header, userColumn)
			switch {
			case len(l.values()) == 0:
				if nearMiss == nil && len(header) > 1 && (l.user >= 0 || l.appleReport) {
					nearMiss = noPurchases(line.Number, l.appleReport)
				}
			case err != nil:
				return nil, fmt.Errorf("line %d: %w", line.Number, err)
			case l.user >= 0:
				return &csvFile{lines, delimiter, header, l}, nil
			default:
				nearMiss = fmt.Errorf("the header on line %d has no column %q: name the user id's column with --user-column", line.Number, cmp.Or(userColumn, "user_id"))
			}
		}
	}
	return nil, cmp.Or(nearMiss, errors.New("found no header: a line must name the columns, with user_id and one of receipt_data, signed_transaction_info, original_transaction_id and purchase_token"))
}

func noPurchases(line int, appleReport bool) error {
	what := "lists customers, and not their purchases"
	if appleReport {
		what = "is one of App Store Connect's reports, which never name a purchase or your user"
	}
	return fmt.Errorf("the file has no transaction ids, receipts or purchase tokens: by the header on line %d, it %s. "+
		"RevenueCat has them in the Transactions feed of its Scheduled Data Exports. From your own database, export user_id and original_transaction_id", line, what)
}

func (c *csvFile) next() (row, error) {
	for {
		record, err := c.lines.Record(c.delimiter)
		if err != nil {
			return row{}, err
		}
		if len(record.Lines) > 1 && slices.ContainsFunc(record.Cells, c.hidesRow) {
			record = c.lines.Reject(record, sheet.ErrStrayQuote)
		}
		r := row{line: record.Lines[0].Number, cells: record.Cells, problem: record.Err}
		for _, line := range record.Lines {
			r.size += len(line.Text)
		}
		switch {
		case errors.Is(r.problem, sheet.ErrTooLong):
			r.problem = errTooLong
		case r.problem != nil:
			r.text = record.Lines[0].Text
		case blank(r.cells) || len(r.cells) == 1 && trim(r.cells[0]) == fence,
			slices.EqualFunc(r.cells, c.header, func(a, b string) bool { return trim(a) == trim(b) }):
			continue
		default:
			c.fill(&r, func(i int) field { return cellAt(r.cells, i) })
			r.problem = c.checkWidth(&r)
		}
		return r, nil
	}
}

// hidesRow finds a row between two stray quotes, which together make one well-formed cell of it.
func (c *csvFile) hidesRow(cell string) bool {
	lines := strings.FieldsFunc(cell, func(r rune) bool { return r == '\r' || r == '\n' })
	return strings.ContainsAny(cell, "\r\n") && slices.ContainsFunc(lines, func(line string) bool {
		cells := strings.SplitN(line, string(c.delimiter), len(c.header))
		return len(cells) > 1 && slices.ContainsFunc(c.values(), func(i int) bool {
			return i < len(cells) && valueLike.MatchString(strings.Trim(cells[i], `"' `))
		})
	})
}

// checkWidth refuses a row whose cells may have shifted. Spreadsheets leave out empty cells at the
// end, and that is safe after a signed proof, which would not verify from a wrong column.
func (c *csvFile) checkWidth(r *row) error {
	have, want := len(r.cells), len(c.header)
	switch {
	case have >= want && blank(r.cells[want:]),
		have < want && blank(c.header[have:]),
		have < want && len(r.proofs) > 0 && c.user < slices.Min(c.proofs):
		return nil
	case have > want:
		return fmt.Errorf("the row has %d cells and the header has %d: put quotes around a cell that contains %q", have, want, c.delimiter)
	}
	return fmt.Errorf("the row has only %d of the header's %d cells", have, want)
}

func blank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool { return trim(cell) != "" })
}

func cellAt(cells []string, i int) field {
	if i >= len(cells) {
		return field{}
	}
	if text, exact := sheet.Unguard(cells[i]); exact {
		return field{text, true}
	}
	text, exact := sheet.Unguard(trim(cells[i]))
	if !exact && (strings.EqualFold(text, "null") || text == `\N`) {
		return field{}
	}
	return field{text, exact}
}

func (c *csvFile) writeFailure(w io.Writer, r *row, reason string, first bool) error {
	out := csv.NewWriter(w)
	if first {
		if _, err := io.WriteString(w, sheet.ByteOrderMark); err != nil {
			return err
		}
		_ = out.Write(append([]string{lineName, errorName}, c.safeCells(c.header)...)) // Error reports it
	}
	cells := c.safeCells(r.cells)
	if r.text != "" {
		cells = []string{sheet.Guard(r.text)}
	}
	_ = out.Write(append([]string{strconv.Itoa(r.line), sheet.Guard(reason)}, cells...))
	out.Flush()
	return out.Error()
}

// safeCells makes cells safe for a spreadsheet, less those that an earlier import added. A number that
// may be damaged is not marked as text, or the next import would take it for exact.
func (c *csvFile) safeCells(cells []string) (safe []string) {
	for i := range cells {
		if i < len(c.header) && (c.header[i] == lineName || c.header[i] == errorName) {
			continue
		}
		f := cellAt(cells, i)
		switch _, zeroed := f.long(); {
		case zeroed || f.damagedAsUser() || f.placeholder():
			safe = append(safe, f.text)
		case (i == c.user || i == c.alias) && f.hasControls():
			// An empty cell in its place keeps the row failing until someone has looked at it.
			safe = append(safe, "", sheet.Guard(f.text))
		default:
			safe = append(safe, sheet.Guard(f.text))
		}
	}
	return safe
}
