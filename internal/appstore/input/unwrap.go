package input

import (
	"bytes"
	"encoding/json"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxLayers bounds how many wrappers are taken off, and so the work on any input.
// A JSON object is the dearest to read, and counts as several.
const (
	maxLayers    = 10
	objectLayers = 6
)

// read takes off one wrapper at a time, down to the encoded proof.
func read(text []byte, layer int) (Raw, error) {
	// Spaces at the end stay for now, since they may once have been plus signs.
	text = bytes.TrimLeftFunc(text, isBlank)
	core := bytes.TrimRightFunc(text, isBlank)
	switch {
	case len(core) == 0:
		return Raw{}, fail(Empty, "", "The input is empty.", sendProof)
	case layer > maxLayers:
		return Raw{}, unrecognised("The input is wrapped in too many layers of quotes or JSON.")
	case isPropertyList(core):
		return readPropertyList(core)
	case hasPrefix(core, "{length"):
		return readDataDescription(core, layer)
	case core[0] == '{':
		return readBody(core, layer)
	}
	if inner, ok := unwrap(core); ok {
		return read(inner, layer+1)
	}
	if err := placeholder(core); err != nil {
		return Raw{}, err
	}
	if digits, ok := hexDigits(core); ok {
		return readHex(digits, layer)
	}
	return readEncoded(text)
}

// isBlank includes the zero-width characters that chat tools and web pages put into long words.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r == 0 || r >= utf8.RuneSelf && unicode.Is(unicode.Cf, r)
}

func hasPrefix(text []byte, prefix string) bool { return bytes.HasPrefix(text, []byte(prefix)) }

var brackets = [][2]string{
	{"Optional(", ")"}, {`\"`, `\"`}, {`"`, `"`}, {"'", "'"}, {"b'", "'"}, {`@"`, `"`},
	{"```json", "```"}, {"```text", "```"}, {"```", "```"}, {"`", "`"}, {"“", "”"}, {"‘", "’"}, {"<![CDATA[", "]]>"}, {"<data>", "</data>"},
}

func unwrap(text []byte) ([]byte, bool) {
	if last := text[len(text)-1]; last == ',' || last == ';' && !bytes.Contains(text, []byte("&#")) {
		return text[:len(text)-1], true
	}
	if value, ok := labelled(text); ok {
		return value, true
	}
	var unquoted string
	if text[0] == '"' && json.Unmarshal(text, &unquoted) == nil {
		return []byte(unquoted), true
	}
	for _, pair := range brackets {
		if inner, ok := bytes.CutPrefix(text, []byte(pair[0])); ok && bytes.HasSuffix(inner, []byte(pair[1])) {
			return inner[:len(inner)-len(pair[1])], true
		}
	}
	switch head := strings.ToLower(string(text[:min(len(text), 80)])); {
	case strings.HasPrefix(head, "bearer "):
		return text[len("bearer "):], true
	case strings.HasPrefix(head, "data:"):
		_, inner, ok := bytes.Cut(text, []byte(";base64,"))
		return inner, ok
	case strings.HasPrefix(head, "-----begin"):
		_, inner, ok := bytes.Cut(text[len("-----"):], []byte("-----"))
		inner, _, _ = bytes.Cut(inner, []byte("-----END"))
		return inner, ok
	}
	return formField(text)
}

// labelled takes the value from text that starts with a field's name, as a line copied out of a body does.
func labelled(text []byte) ([]byte, bool) {
	for _, name := range proofFields {
		for _, label := range []string{name + "=", name + ":", `"` + name + `":`, `"` + name + `" :`} {
			if value, ok := bytes.CutPrefix(text, []byte(label)); ok {
				return untilNextField(value), true
			}
		}
	}
	return nil, false
}

// formField takes the value from further into a form body.
func formField(text []byte) ([]byte, bool) {
	if bytes.IndexByte(text, '&') < 0 {
		return nil, false
	}
	for _, name := range proofFields {
		if _, value, ok := bytes.Cut(text, []byte("&"+name+"=")); ok {
			return untilNextField(value), true
		}
	}
	return nil, false
}

func untilNextField(value []byte) []byte {
	value, _, _ = bytes.Cut(value, []byte("&"))
	return value
}

// placeholder names what languages print in place of a value.
func placeholder(text []byte) error {
	if len(text) > 32 {
		return nil
	}
	switch word := strings.ToLower(string(text)); word {
	case "nil", "null", "(null)", "<null>", "none", "undefined":
		return fail(Empty, "", "The input is a placeholder for a missing value.", "Check that the app has a receipt or transaction before it sends one.")
	case "[object object]":
		return unrecognised("The input is a JavaScript object that was turned into text.")
	default:
		if strings.TrimLeft(word, "0123456789") == " bytes" {
			return fail(Unrecognised, Receipt, "The input is Swift's description of a Data value, which gives only its size.", "Send data.base64EncodedString().")
		}
		if strings.Trim(word, "0123456789") == "" {
			return unrecognised("The input is a number, perhaps a transaction id, which proves nothing alone.")
		}
	}
	return nil
}
