package input

import (
	"bytes"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

const sendJSON = `Send one JSON object, like {"name": "value"}.`

// DecodeJSON reads a request body that holds one JSON object, and returns it in clean UTF-8. Unknown fields
// are ignored. The error is an [*Error]; for an empty body its cause is [Empty].
func DecodeJSON[T any](body []byte, into *T) ([]byte, error) {
	body, err := cleanJSON(body)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(body, into); err != nil {
		return nil, explainJSON(err, body)
	}
	return body, nil
}

// cleanJSON returns UTF-8 that starts as an object and has bounded nesting. It does not check the rest of the syntax.
func cleanJSON(body []byte) ([]byte, error) {
	if len(body) > MaxBody {
		return nil, tooLarge()
	}
	if needsNoRepair(body) {
		return body, nil
	}
	if hasPrefix(body, "\x1f\x8b") {
		return nil, fail(BadEncoding, "", "The body is compressed with gzip.", "Send it uncompressed.")
	}
	body, err := textenc.Bytes(body)
	if bad, ok := errors.AsType[*textenc.Error](err); ok {
		return nil, fail(BadEncoding, "", fmt.Sprintf("Line %d of the body %s.", bad.Line, bad.Cause), "Send it as UTF-8.")
	}
	body = bytes.TrimRightFunc(body, isBlank)
	if start := bytes.TrimLeft(body, " \t\r\n"); !hasPrefix(start, "{") {
		return nil, notAnObject(start)
	}
	return scanJSON(body)
}

// needsNoRepair recognises compact JSON, as apps and Apple send it, without a walk through each byte.
func needsNoRepair(body []byte) bool {
	has := func(text string) bool { return bytes.Contains(body, []byte(text)) }
	return hasPrefix(body, `{"`) && body[len(body)-1] == '}' && utf8.Valid(body) &&
		!has("\x00") && !has("\n") && !has("\r") && !has("\t") && !has(`\u`) &&
		bytes.Count(body, []byte("{"))+bytes.Count(body, []byte("[")) <= MaxJSONDepth
}

func notAnObject(body []byte) error {
	name, _, isForm := bytes.Cut(body[:min(len(body), 64)], []byte("="))
	switch {
	case len(body) == 0:
		return fail(Empty, "", "The body is empty.", sendJSON)
	case hasPrefix(body, `"{`):
		return fail(EncodedTwice, "", "The body is a JSON string that holds JSON: it was encoded twice.", "Encode the object once.")
	case hasPrefix(body, "//"), hasPrefix(body, "/*"), hasPrefix(body, "```"):
		return fail(NotJSON, "", "The body starts with a comment or a code fence, which JSON does not have.", "Remove it.")
	case hasPrefix(body, "'"):
		return fail(NotJSON, "", "The body is inside single quotes, which Windows' cmd.exe does not remove.", "Put the body in a file and send that.")
	case guess(body) != "" || isEnvelope(body):
		return fail(NotJSON, "", "The body is a bare proof, not JSON.", `Send it as a field of an object, like {"signed_transaction_info": "..."}.`)
	case hasPrefix(body, "--"), hasPrefix(body, "%7B"), isForm && !bytes.ContainsAny(name, `"< `):
		return fail(NotJSON, "", "The body is form-encoded, not JSON.", sendJSON)
	}
	return fail(NotJSON, "", "The body is not a JSON object.", sendJSON)
}

// scanJSON bounds nesting, refuses the escapes that encoding/json would replace with U+FFFD, and
// escapes the raw line breaks that wrapped base64 brings into a string.
func scanJSON(body []byte) ([]byte, error) {
	var (
		mended        []byte
		copied, depth int
		inString      bool
	)
	for i := 0; i < len(body); i++ {
		switch b := body[i]; {
		case b == '"':
			inString = !inString
		case !inString && (b == '{' || b == '['):
			if depth++; depth > MaxJSONDepth {
				return nil, fail(TooLarge, "", fmt.Sprintf("The JSON is nested deeper than the limit of %d.", MaxJSONDepth), sendJSON)
			}
		case !inString && (b == '}' || b == ']'):
			depth--
		case !inString:
		case b == '\\':
			size := escapeSize(body[i:])
			if size == 0 {
				return nil, fail(BadEncoding, "", "The JSON has half of a UTF-16 surrogate pair at "+position(body, i)+".", "Send whole characters: the text was probably cut inside an emoji.")
			}
			i += size - 1
		case b == '\n' || b == '\r' || b == '\t':
			mended = append(append(mended, body[copied:i]...), '\\', "tn..r"[b-'\t'])
			copied = i + 1
		}
	}
	if mended == nil {
		return body, nil
	}
	return append(mended, body[copied:]...), nil
}

// escapeSize returns how many bytes to skip for the escape at the start of text, or 0 for a lone surrogate.
func escapeSize(text []byte) int {
	unit := func(at int) rune {
		if len(text) < at+6 || !hasPrefix(text[at:], `\u`) {
			return utf8.RuneError
		}
		return codePoint(text[at+2:at+6], 16)
	}
	switch first := unit(0); {
	case !utf16.IsSurrogate(first):
		return 2
	case utf16.DecodeRune(first, unit(6)) != utf8.RuneError:
		return 12
	}
	return 0
}

func position(body []byte, offset int) string {
	before := body[:offset]
	return fmt.Sprintf("line %d, column %d", bytes.Count(before, []byte("\n"))+1, offset-bytes.LastIndexByte(before, '\n'))
}

func explainJSON(err error, body []byte) error {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		got, _, _ := strings.Cut(wrong.Value, " ") // the rest is the value itself
		return &Error{
			Cause: WrongType, Path: strings.FieldsFunc(wrong.Field, func(r rune) bool { return r == '.' }),
			Message:    fmt.Sprintf("Expected %s, received %s.", jsonType(wrong.Type), got),
			Suggestion: fmt.Sprintf("Correct the field %.80q.", wrong.Field),
		}
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return explainSyntax(syntax, body)
	}
	if _, ok := errors.AsType[*time.ParseError](err); ok {
		return fail(WrongType, "", "A time is not in RFC 3339 form.", "Write it like 2027-03-20T00:00:00Z.")
	}
	return fail(WrongType, "", fmt.Sprintf("A field has a value that cannot be read: %.160s.", err), "Correct that field.")
}

func explainSyntax(err *json.SyntaxError, body []byte) error {
	offset := min(max(int(err.Offset)-1, 0), len(body)-1)
	at := position(body, offset)
	switch r, _ := utf8.DecodeRune(body[offset:]); {
	case strings.Contains(err.Error(), "after top-level value"):
		return fail(NotJSON, "", "The JSON has more data after its end, at "+at+".", sendJSON)
	case strings.ContainsRune("“”‘’„", r):
		return fail(NotJSON, "", "The JSON has a curly quote at "+at+".", `Use straight quotes ("), and turn off smart quotes in the editor.`)
	case r == '\'':
		return fail(NotJSON, "", "The JSON has a single quote at "+at+".", `Use double quotes (").`)
	case r == '/':
		return fail(NotJSON, "", "The JSON has a comment at "+at+".", "Remove it: JSON has no comments.")
	case (r == '}' || r == ']') && bytes.HasSuffix(bytes.TrimSpace(body[:offset]), []byte(",")):
		return fail(NotJSON, "", "The JSON has a comma before the closing bracket at "+at+".", "Remove that comma.")
	case r == '\u00a0':
		return fail(NotJSON, "", "The JSON has a no-break space at "+at+".", "Type plain spaces.")
	case strings.Contains(err.Error(), "unexpected end"):
		return fail(Truncated, "", "The JSON stops before its end.", "Send the whole body, and check that every quote and bracket is closed.")
	}
	return fail(NotJSON, "", "The JSON is not valid at "+at+".", "Look there for a missing quote, colon or comma.")
}

func jsonType(t reflect.Type) string {
	switch kind := t.Kind(); {
	case kind == reflect.String, reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return "string"
	case kind == reflect.Bool:
		return "boolean"
	case kind == reflect.Slice, kind == reflect.Array:
		return "array"
	case kind == reflect.Struct, kind == reflect.Map:
		return "object"
	case kind == reflect.Float32, kind == reflect.Float64:
		return "number"
	}
	return "whole number in range"
}
