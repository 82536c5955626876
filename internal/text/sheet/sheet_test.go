package sheet_test

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/counterfoil-iap/counterfoil/internal/text/sheet"
)

func records(t *testing.T, text string, limit int) (all []sheet.Record) {
	t.Helper()
	lines := sheet.NewLines(iotest.OneByteReader(strings.NewReader(text)), limit)
	for {
		record, err := lines.Record(',')
		if errors.Is(err, io.EOF) {
			return all
		}
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, record)
	}
}

func TestRecords(t *testing.T) {
	for text, want := range map[string]string{
		"a,b\r\nc,\rd":                       `1["a" "b"] 2["c" ""] 3["d"]`,
		"\"a\"\"\", \"b,\r\nc\" \nd":         `1["a\"" "b,\r\nc"] 3["d"]`,
		"=\"12\",b":                          `1["=\"12\"" "b"]`,
		"\"a,b\nc,d\ne,f":                    `1! 2["c" "d"] 3["e" "f"]`,
		"\"a,b\n\"c\",d":                     `1! 2["c" "d"]`,
		"a\"b,c\nd":                          `1! 2["d"]`,
		strings.Repeat("x", 21) + "\nd":      `1! 2["d"]`,
		"\"a\n0123456789\n0123456789\nb\",c": `1! 2["0123456789"] 3["0123456789"] 4!`,
	} {
		var got []string
		for _, r := range records(t, text, 20) {
			if r.Err != nil {
				got = append(got, fmt.Sprintf("%d!", r.Lines[0].Number))
			} else {
				got = append(got, fmt.Sprintf("%d%q", r.Lines[0].Number, r.Cells))
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q gives %s, want %s", text, got, want)
		}
	}
}

func TestGuard(t *testing.T) {
	for text, want := range map[string]string{
		"ann@example.com": "ann@example.com", "O'Brien": "O'Brien", "'tis": "'tis", "": "",
		"=1+1": "'=1+1", "+44 20": "'+44 20", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "＝1": "'＝1", "'=1": "''=1",
		"\t=1": "'\t'=1", "a;=1": "a;'=1", " a": "' a", "NULL": "'NULL",
		"2000000000000001": "'2000000000000001", "007": "'007", "1-2": "'1-2", "12e45": "'12e45",
	} {
		if got := sheet.Guard(text); got != want {
			t.Errorf("Guard(%q) = %q, want %q", text, got, want)
		}
	}
}

func FuzzRecord(f *testing.F) {
	for _, seed := range []string{"a,\"b\nc\"\r\n=\"1\"", "\"a\n'=1;-2", " \"=x", ";\"'\t@"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var whole strings.Builder
		for _, r := range records(t, text, len(text)+1) {
			for _, line := range r.Lines {
				whole.WriteString(line.Text + line.End)
			}
		}
		if whole.String() != text {
			t.Fatalf("the records' lines come to %q", whole.String())
		}
		if !utf8.ValidString(text) {
			return
		}

		guarded := sheet.Guard(text)
		if back, _ := sheet.Unguard(guarded); back != text {
			t.Fatalf("%q comes back as %q", guarded, back)
		}
		for piece := range strings.FieldsFuncSeq(guarded, func(r rune) bool { return strings.ContainsRune(",;\t\r\n", r) }) {
			if strings.IndexAny(strings.TrimLeft(piece, ` "`), "=+-@") == 0 {
				t.Fatalf("%q has a formula in it", guarded)
			}
		}
		var file bytes.Buffer
		want := []string{guarded, text}
		if err := csv.NewWriter(&file).WriteAll([][]string{want}); err != nil {
			t.Fatal(err)
		}
		if got := records(t, file.String(), file.Len()); len(got) != 1 || !slices.Equal(got[0].Cells, want) {
			t.Fatalf("%q is read as %+v", file.String(), got)
		}
	})
}
