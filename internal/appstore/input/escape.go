package input

import (
	"bytes"
	"strconv"
	"unicode/utf8"
)

// encodedByte marks what a JWS or either kind of base64 is made of, and the white space that wraps them.
var encodedByte = func() (table [256]bool) {
	for _, b := range []byte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/-_=. \r\n") {
		table[b] = true
	}
	return table
}()

// strayByte returns the index of the first byte that no encoded proof holds, or -1.
func strayByte(text []byte) int {
	for i, b := range text {
		if !encodedByte[b] {
			return i
		}
	}
	return -1
}

// unescape undoes backslash, percent and HTML escapes, and drops invisible characters. No encoded
// proof holds \, % or &, so this is never ambiguous. It stops undoing at a byte that it cannot explain.
func unescape(text []byte) []byte {
	out := make([]byte, 0, len(text))
	for {
		i := strayByte(text)
		if i < 0 {
			return append(out, text...)
		}
		out, text = append(out, text[:i]...), text[i:]
		switch r, size := escaped(text); {
		case r < utf8.RuneSelf && encodedByte[r]:
			out, text = append(out, byte(r)), text[size:]
		case r == '\u00a0':
			out, text = append(out, ' '), text[size:]
		case isBlank(r):
			text = text[size:]
		default:
			return append(out, text...)
		}
	}
}

// escaped returns the character that text starts with, and how many bytes spell it.
func escaped(text []byte) (rune, int) {
	switch text[0] {
	case '\\':
		// Each trip through JSON doubles the backslashes.
		rest := bytes.TrimLeft(text, `\`)
		n := len(text) - len(rest)
		switch {
		case len(rest) == 0:
		case rest[0] == 'n' || rest[0] == 'r' || rest[0] == 't':
			return '\n', n + 1
		case rest[0] == 'u':
			return codePoint(rest[1:min(len(rest), 5)], 16), n + min(len(rest), 5)
		case bytes.IndexByte([]byte("/+=_-.\r\n"), rest[0]) >= 0:
			return rune(rest[0]), n + 1
		}
	case '%':
		n := 1
		for hasPrefix(text[n:], "25") { // a percent sign that was itself encoded
			n += 2
		}
		if n+2 <= len(text) {
			return codePoint(text[n:n+2], 16), n + 2
		}
	case '&':
		entity, _, closed := bytes.Cut(text[:min(len(text), 10)], []byte(";"))
		if digits, ok := bytes.CutPrefix(entity, []byte("&#x")); ok && closed {
			return codePoint(digits, 16), len(entity) + 1
		}
		if digits, ok := bytes.CutPrefix(entity, []byte("&#")); ok && closed {
			return codePoint(digits, 10), len(entity) + 1
		}
	}
	return utf8.DecodeRune(text)
}

func codePoint(digits []byte, base int) rune {
	n, err := strconv.ParseUint(string(digits), base, 21)
	if err != nil {
		return utf8.RuneError
	}
	return rune(n)
}

// without returns text less the given ASCII characters. It copies only if there are any.
func without(text []byte, chars string) []byte {
	for i := range len(chars) {
		if bytes.IndexByte(text, chars[i]) >= 0 {
			text = bytes.ReplaceAll(text, []byte(chars[i:i+1]), nil)
		}
	}
	return text
}

// swapped returns text with each byte of from replaced by its partner in to. It copies only if there are any.
func swapped(text []byte, from, to string) []byte {
	for i := range len(from) {
		if bytes.IndexByte(text, from[i]) >= 0 {
			text = bytes.ReplaceAll(text, []byte(from[i:i+1]), []byte(to[i:i+1]))
		}
	}
	return text
}

func isElided(text []byte) bool {
	for _, mark := range []string{"...", "…", "truncated]", "truncated)", "truncated>", "TRUNCATED]"} {
		if bytes.Contains(text, []byte(mark)) {
			return true
		}
	}
	return false
}

func elided(looks Kind) error {
	return fail(Truncated, looks, "The input was shortened: it has an ellipsis or a log's mark of truncation.", sendWhole)
}
