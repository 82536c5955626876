package textenc

import (
	"strconv"
	"strings"
	"unicode"
)

// Printable spells out whatever could move a terminal's cursor, start a line or reverse its direction.
func Printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}
