package textenc

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"
)

// FuzzText holds that both ways of reading agree, that they give only UTF-8, and that UTF-16 loses nothing.
func FuzzText(f *testing.F) {
	for _, seed := range []string{"id: é😀\r\n", "\ufeff{}", "\xff\xfea\x00\x00\xd8", "\x00a\x00b", "\xff\xfe\x00\x00", "caf\xe9"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, saved []byte) {
		whole, err := Bytes(saved)
		if _, typed := errors.AsType[*Error](err); err != nil && !typed {
			t.Fatalf("untyped error %v", err)
		}
		streamed, streamErr := io.ReadAll(NewReader(iotest.HalfReader(bytes.NewReader(saved))))
		if !utf8.Valid(streamed) || (err == nil) != (streamErr == nil) || err == nil && !bytes.Equal(whole, streamed) {
			t.Fatalf("whole: %q, %v; streamed: %q, %v", whole, err, streamed, streamErr)
		}
		// A mark followed by a zero is UTF-32's mark.
		if text := string(saved); utf8.Valid(saved) && !strings.HasPrefix(text, "\x00") {
			for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
				if got, err := Bytes(wide("\ufeff"+text, order)); err != nil || string(got) != text {
					t.Fatalf("through %v UTF-16: %q, %v", order, got, err)
				}
			}
		}
	})
}
