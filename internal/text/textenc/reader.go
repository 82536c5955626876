package textenc

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

const chunkLen = 32 << 10

// NewReader returns a reader of r's text as UTF-8 with no byte-order mark, in constant memory.
// It delivers all that comes before a bad byte, and then an [*Error].
func NewReader(r io.Reader) io.Reader {
	return &reader{in: bufio.NewReaderSize(r, chunkLen), line: 1}
}

type reader struct {
	in      *bufio.Reader
	enc     encoding
	line    int
	buf     []byte
	pending []byte
	err     error
}

func (r *reader) Read(p []byte) (int, error) {
	for len(r.pending) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.fill()
	}
	n := copy(p, r.pending)
	r.pending = r.pending[n:]
	return n, nil
}

func (r *reader) fill() {
	chunk, err := r.in.Peek(chunkLen)
	used := 0
	if r.enc == encUnknown {
		r.enc, used = detect(chunk)
	}
	var (
		n     int
		cause string
	)
	switch r.enc {
	case encUTF32:
		cause = isUTF32
	case encUTF8:
		n, cause = validPrefix(chunk[used:]), notUTF8
		r.buf = append(r.buf[:0], chunk[used:used+n]...)
	default:
		r.buf, n = appendUTF16(r.buf[:0], chunk[used:], r.enc)
		cause = notUTF16
	}
	used += n
	r.pending, r.err = r.buf, err
	r.line += bytes.Count(r.buf, []byte{'\n'})
	// Up to three bytes may be a character that the next chunk completes.
	left := len(chunk) - used
	if r.enc == encUTF32 || left >= utf8.UTFMax || left > 0 && errors.Is(err, io.EOF) {
		r.err = &Error{Line: r.line, Cause: cause}
	}
	_, _ = r.in.Discard(used) // cannot fail: these bytes are buffered
}

func validPrefix(text []byte) int {
	if utf8.Valid(text) {
		return len(text)
	}
	for n := 0; ; {
		c, size := utf8.DecodeRune(text[n:])
		if c == utf8.RuneError && size <= 1 {
			return n
		}
		n += size
	}
}

// appendUTF16 converts the longest valid prefix of text, and returns that prefix's length too.
func appendUTF16(out, text []byte, enc encoding) ([]byte, int) {
	unit := func(i int) rune {
		if enc == encUTF16LE {
			return rune(text[i]) | rune(text[i+1])<<8
		}
		return rune(text[i])<<8 | rune(text[i+1])
	}
	n := 0
	for n+2 <= len(text) {
		c, size := unit(n), 2
		if utf16.IsSurrogate(c) {
			if n+4 > len(text) {
				break
			}
			if c, size = utf16.DecodeRune(c, unit(n+2)), 4; c == utf8.RuneError {
				break
			}
		}
		out, n = utf8.AppendRune(out, c), n+size
	}
	return out, n
}
