// Package textenc turns text, as editors, shells and spreadsheets save it, into UTF-8, and makes it safe to print.
//
// It drops a byte-order mark and reads UTF-16 with or without one. It leaves line endings to
// parsers. It never guesses a legacy code page, since a wrong guess would change a user id.
package textenc

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"
)

// Error says where text stops being readable.
type Error struct {
	Line  int
	Cause string
}

func (e *Error) Error() string {
	return fmt.Sprintf("line %d %s: save the text as UTF-8 (in a spreadsheet, \"CSV UTF-8\")", e.Line, e.Cause)
}

const (
	notUTF8  = "is not valid UTF-8, and may be in a legacy code page such as Windows-1252"
	notUTF16 = "is not valid UTF-16"
	isUTF32  = "is UTF-32, which is not read"
)

// Bytes returns text as UTF-8 with no byte-order mark. Text that is UTF-8 already is not copied.
// The error is an [*Error].
func Bytes(text []byte) ([]byte, error) {
	if enc, mark := detect(text); enc == encUTF8 && utf8.Valid(text) {
		return text[mark:], nil
	}
	out, err := io.ReadAll(NewReader(bytes.NewReader(text)))
	if err != nil {
		return nil, err
	}
	return out, nil
}

// ReadFile reads a file of at most limit bytes and returns it as [Bytes] does. Errors name the file.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(text)) > limit {
		return nil, fmt.Errorf("%s: larger than the limit of %d KB", path, limit>>10)
	}
	if text, err = Bytes(text); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

type encoding int

const (
	encUnknown encoding = iota
	encUTF8
	encUTF16LE
	encUTF16BE
	encUTF32
)

const sniffLen = 256

// detect returns the encoding of the text that starts with head, and the length of its byte-order mark.
func detect(head []byte) (encoding, int) {
	head = head[:min(len(head), sniffLen)]
	has := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case has("\xef\xbb\xbf\xef\xbb\xbf"): // a tool added a mark to text that had one
		return encUTF8, 6
	case has("\xef\xbb\xbf"):
		return encUTF8, 3
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		return encUTF32, 4
	case has("\xff\xfe"):
		return encUTF16LE, 2
	case has("\xfe\xff"):
		return encUTF16BE, 2
	}
	// Everything read here starts mostly in ASCII, which UTF-16 pairs with zero bytes.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch quarter := len(head) / 8; {
	case zeros[1] > quarter && zeros[0] <= zeros[1]/4:
		return encUTF16LE, 0
	case zeros[0] > quarter && zeros[1] <= zeros[0]/4:
		return encUTF16BE, 0
	}
	return encUTF8, 0
}
