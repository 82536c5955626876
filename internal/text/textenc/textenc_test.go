package textenc

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
)

func wide(text string, order binary.AppendByteOrder) (out []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return out
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	// The long text puts characters of every width across chunk boundaries.
	for _, want := range []string{"", "{}", "id: é\r\n", strings.Repeat("user,é日😀\n", 30000)} {
		for name, saved := range map[string][]byte{
			"UTF-8": []byte(want), "UTF-8 with mark": []byte("\ufeff" + want),
			"LE": wide(want, binary.LittleEndian), "LE with mark": wide("\ufeff"+want, binary.LittleEndian),
			"BE": wide(want, binary.BigEndian), "BE with mark": wide("\ufeff"+want, binary.BigEndian),
		} {
			if got, err := Bytes(saved); err != nil || string(got) != want {
				t.Errorf("Bytes, %s: %.20q, %v", name, got, err)
			}
			if got, err := io.ReadAll(NewReader(iotest.HalfReader(bytes.NewReader(saved)))); err != nil || string(got) != want {
				t.Errorf("NewReader, %s: %.20q, %v", name, got, err)
			}
		}
	}
}

func TestBadTextNamesItsLine(t *testing.T) {
	for saved, line := range map[string]int{
		"a\nb\ncaf\xe9 au lait\n":               3,
		"a\ncut \xe6\x97":                       2,
		strings.Repeat("row\n", 50000) + "\xff": 50001,
		"\xff\xfea\x00\n\x00\x00\xd8a\x00":      2,
		"\xff\xfea\x00b":                        1,
		"\xff\xfe\x00\x00a\x00\x00\x00":         1,
	} {
		_, err := Bytes([]byte(saved))
		if bad, ok := errors.AsType[*Error](err); !ok || bad.Line != line {
			t.Errorf("%.20q: got %v, want line %d", saved, err, line)
		}
	}
}

func TestReadErrorsPassThrough(t *testing.T) {
	broken := errors.New("disk")
	if _, err := io.ReadAll(NewReader(io.MultiReader(strings.NewReader("a\xe6"), iotest.ErrReader(broken)))); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}
