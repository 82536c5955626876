// Package sheet reads and writes CSV that passes through spreadsheets and people's hands.
package sheet

import (
	"regexp"
	"strings"
)

const formulaStart = `[=+\-@＝＋－＠]`

var (
	// altered matches what a spreadsheet would run, or read as a number, date or truth value, and what
	// a reader of CSV would trim or take for a missing value.
	altered = regexp.MustCompile(`(?is)^'*(?:[\s\pZ\pC"]*` + formulaStart +
		`.*|[\s\pZ\pC].*|[\d.][\d.,:/e+% -]*|true|false|null|\\n)$|[\s\pZ\pC]$|\p{Cc}`)
	// A spreadsheet that expects another delimiter ignores our quotes, and starts a cell after any of these.
	innerFormula = regexp.MustCompile(`([,;\t\r\n][ "]*)('*` + formulaStart + `)`)
	innerGuarded = regexp.MustCompile(`([,;\t\r\n][ "]*)'('*` + formulaStart + `)`)
)

// Guard returns a cell that a spreadsheet keeps as text, with an apostrophe wherever it would see a
// formula or a number. [Unguard] reverses it.
func Guard(text string) string {
	text = innerFormula.ReplaceAllString(text, "$1'$2")
	if altered.MatchString(text) {
		return "'" + text
	}
	return text
}

// Unguard returns a cell's text. Exact says that the cell was marked as text, with an apostrophe or as
// ="123", and so is to be taken as it stands.
func Unguard(cell string) (text string, exact bool) {
	if inner, ok := strings.CutPrefix(cell, `="`); ok && strings.Index(inner, `"`) == len(inner)-1 && inner != "" {
		return inner[:len(inner)-1], true
	}
	if !strings.Contains(cell, "'") {
		return cell, false
	}
	if rest, ok := strings.CutPrefix(cell, "'"); ok && altered.MatchString(rest) {
		cell, exact = rest, true
	}
	return innerGuarded.ReplaceAllString(cell, "$1$2"), exact
}

// ByteOrderMark at the start of a file makes Excel read it as UTF-8.
const ByteOrderMark = "\ufeff"
