package input

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

var b64 = base64.StdEncoding.EncodeToString

// envelope is shaped as far as this package looks. Its content is seeded noise.
func envelope(size int) []byte {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(content)
	raw := binary.BigEndian.AppendUint32([]byte{0x30, 0x84}, uint32(len(signedDataOID)+size))
	return append(append(raw, signedDataOID...), content...)
}

var (
	sampleReceipt = b64(envelope(902))
	sampleJWS     = "eyJhbGciOiJFUzI1NiJ9." + base64.RawURLEncoding.EncodeToString([]byte(`{"transactionId":"1"}`)) + "." +
		base64.RawURLEncoding.EncodeToString(envelope(200)[20:])
)

func wrap(text string, width int, with string) string {
	var out strings.Builder
	for ; len(text) > width; text = text[width:] {
		out.WriteString(text[:width] + with)
	}
	return out.String() + text
}

// harmless returns the ways in which a proof's text may arrive and still mean the same.
func harmless(p Raw) map[string]string {
	text := p.Text()
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }
	forms := map[string]string{
		"clean":                text,
		"blank lines":          "\n\n  " + text + "  \n\n",
		"wrapped with LF":      wrap(text, 64, "\n") + "\n",
		"wrapped with CRLF":    wrap(text, 76, "\r\n"),
		"wrapped, indented":    wrap(text, 64, "\n    "),
		"wrapped with tabs":    wrap(text, 68, "\n\t"),
		"breaks as spaces":     wrap(text, 76, " "),
		"shell continuation":   wrap(text, 70, "\\\n"),
		"plus as space":        swap("+", " "),
		"plus as space, LF":    wrap(swap("+", " "), 64, "\n") + "\n",
		"base64url":            swap("+", "-", "/", "_", "=", ""),
		"standard alphabet":    swap("-", "+", "_", "/"),
		"no padding":           swap("=", ""),
		"percent-encoded":      url.QueryEscape(wrap(text, 64, "\r\n")),
		"percent twice":        url.QueryEscape(url.QueryEscape(text)),
		"JSON escapes":         swap("/", `\/`, "=", `\u003d`, "+", `\u002B`),
		"JSON escapes twice":   wrap(text, 64, `\\r\\n`),
		"HTML escapes":         swap("+", "&#43;", "=", "&#x3D;"),
		"quoted":               `"` + swap("/", `\/`) + `",`,
		"single quotes":        "'" + text + "'",
		"curly quotes":         "“" + text + "”",
		"Swift optional":       `Optional("` + wrap(text, 64, `\r\n`) + `")`,
		"Python bytes":         "b'" + text + "'",
		"code fence":           "```\n" + text + "\n```",
		"body in a code fence": "```json\n{\"receipt_data\": \"" + text + "\"}\n```",
		"PEM":                  "-----BEGIN PKCS7-----\n" + wrap(text, 64, "\n") + "\n-----END PKCS7-----\n",
		"data URL":             "data:application/octet-stream;base64," + text,
		"zero width":           "\ufeff" + wrap(text, 50, "\u200b") + "\u2060",
		"soft hyphens":         wrap(text, 50, "\u00ad"),
		"bearer":               "Bearer " + text,
		"UTF-16":               "\xff\xfe" + wrap(text+"\n", 1, "\x00") + "\x00",
		"text in bytea":        `\x` + hex.EncodeToString([]byte(text)),
		"request":              `{"user_id": "a", "receipt_data": "", "signed_transaction_info": "` + text + `"}`,
		"request, wrapped":     `{"receipt-data": "` + wrap(text, 64, "\r\n") + `"}`,
		"request as string":    strconv.Quote(`{"receipt-data": "` + text + `"}`),
		"line of a request":    `"receipt-data": "` + text + `",`,
		"form":                 "password=x&receipt-data=" + url.QueryEscape(text) + "&a=b",
	}
	if p.Kind != JWS {
		forms["bytes"] = string(p.Bytes)
		forms["bytea"] = `\x` + hex.EncodeToString(p.Bytes)
		forms["NSData"] = "<" + wrap(hex.EncodeToString(p.Bytes), 8, " ") + ">"
	}
	return forms
}

func checkHarmless(t *testing.T, name, text string) {
	t.Helper()
	want, err := Value(text)
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	if strings.TrimRight(want.Text(), "=") != strings.TrimRight(text, "=\n") {
		t.Errorf("%s: the clean text changed", name)
	}
	for form, damaged := range harmless(want) {
		if got, err := Value(damaged); err != nil || got.Kind != want.Kind || !bytes.Equal(got.Bytes, want.Bytes) {
			t.Errorf("%s, %s: got a %q of %d bytes, %v", name, form, got.Kind, len(got.Bytes), err)
		}
	}
}

func TestHarmlessDamageGivesTheCleanProof(t *testing.T) {
	checkHarmless(t, "JWS", sampleJWS)
	for size := 900; size < 903; size++ { // each length of padding
		checkHarmless(t, "receipt", b64(envelope(size)))
	}
	endsInPlus := envelope(901)
	endsInPlus[len(endsInPlus)-1] = 62
	checkHarmless(t, "receipt that ends in +", b64(endsInPlus))
}

func TestHarmlessDamageToTheCorpus(t *testing.T) {
	dir := testenv.Corpus(t)
	for _, pattern := range []string{"receipts/*", "jws/*", "legacy/*"} {
		paths, _ := filepath.Glob(filepath.Join(dir, pattern))
		if len(paths) == 0 {
			t.Fatalf("no %s in the corpus", pattern)
		}
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			checkHarmless(t, filepath.Base(path), string(text))
		}
	}
}

func TestNotificationBodies(t *testing.T) {
	v1 := `{"notification_type": "CANCEL", "latest_receipt": "x"}`
	for body, want := range map[string]Raw{
		`{"signedPayload": "` + sampleJWS + `"}`: {Kind: NotificationV2, Bytes: []byte(sampleJWS)},
		"\ufeff" + v1 + "\r\n":                   {Kind: NotificationV1, Bytes: []byte(v1)},
	} {
		if got, err := Read([]byte(body)); err != nil || got.Kind != want.Kind || got.Text() != want.Text() {
			t.Errorf("%s: got %s, %v", want.Kind, got.Kind, err)
		}
	}
}

var refusals = []struct {
	name, text string
	cause      Cause
	says       string
}{
	{"nothing", " \n", Empty, "empty"},
	{"nil", "Optional(nil)", Empty, "placeholder"},
	{"Data's description", "Optional(5432 bytes)", Unrecognised, "base64EncodedString"},
	{"transaction id", "2000000000000001", Unrecognised, "transaction id"},
	{"NSData", "{length = 5000, bytes = 0x30821234 06092a86 ... 12345678 }", Truncated, "NSData"},
	{"receipt twice", b64([]byte(sampleReceipt)), EncodedTwice, "receipt was base64-encoded twice"},
	{"JWS twice", b64([]byte(sampleJWS)), EncodedTwice, "JWS was base64-encoded twice"},
	{"jsonRepresentation", `{"transactionId": "1"}`, Unsigned, "jwsRepresentation"},
	{"the same as an object", `{"signed_transaction_info": {"transactionId": "1"}}`, Unsigned, "jwsRepresentation"},
	{"the same as Data", b64([]byte(`{"transactionId": "1"}`)), Unsigned, "jwsRepresentation"},
	{"decoded notification", `{"notificationType": "TEST"}`, Unsigned, "signedPayload"},
	{"verifyReceipt answer", `{"status": 0, "receipt": {}}`, Unsigned, "verifyReceipt"},
	{"cut receipt", sampleReceipt[:1021], Truncated, "shorter"},
	{"cut receipt with spaces", strings.ReplaceAll(sampleReceipt[:1000], "+", " "), Truncated, "shorter"},
	{"cut BER", b64([]byte("\x30\x80" + signedDataOID + "\xa0\x80\x00\x00")), Truncated, "shorter"},
	{"cut in quotes", `Optional("` + sampleReceipt[:100], Truncated, "quote"},
	{"cut JWS", sampleJWS[:30], Truncated, "2 of its 3"},
	{"header alone", sampleJWS[:20], Truncated, "1 of its 3"},
	{"ellipsis", sampleJWS[:60] + "..." + sampleJWS[90:], Truncated, "ellipsis"},
	{"os_log", sampleReceipt[:1000] + "<…>", Truncated, "ellipsis"},
	{"two JWS", sampleJWS + "\n" + sampleJWS, Damaged, "5 parts"},
	{"two receipts", sampleReceipt + "\n" + sampleReceipt, Damaged, "one"},
	{"spaces of both kinds", wrap(strings.ReplaceAll(sampleReceipt, "+", " "), 76, " "), Damaged, "plus signs"},
	{"stray character", sampleReceipt[:99] + "*" + sampleReceipt[100:], Damaged, "position 100"},
	{"bytes read as text", b64(bytes.ToValidUTF8(envelope(900), []byte("\ufffd"))), Damaged, "read as text"},
	{"receipt as signedPayload", `{"signedPayload": "` + sampleReceipt + `"}`, Damaged, "not a JWS"},
	{"prose", "hello, world!", Unrecognised, "neither"},
	{"image", "\x89PNG\r\n", BadEncoding, "neither"},
	{"layers", strings.Repeat("'", 100), Unrecognised, "layers"},
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range refusals {
		_, err := Value(c.text)
		refusal, ok := errors.AsType[*Error](err)
		if !ok || refusal.Cause != c.cause || !strings.Contains(err.Error(), c.says) || refusal.Suggestion == "" {
			t.Errorf("%s: got %#v", c.name, err)
		} else if len(c.text) > 30 && strings.Contains(err.Error(), c.text[10:30]) {
			t.Errorf("%s: the error quotes the input", c.name)
		}
	}
	for limit, text := range map[string]string{"4 MB": strings.Repeat("A", MaxBody+1), "256 KB": sampleJWS + strings.Repeat("A", MaxJWS)} {
		if _, err := Read([]byte(text)); err == nil || !strings.Contains(err.Error(), limit) {
			t.Errorf("past %s: got %v", limit, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range refusals {
		f.Add([]byte(c.text))
	}
	for _, p := range []Raw{{Kind: Receipt, Bytes: envelope(40)}, {Kind: JWS, Bytes: []byte(sampleJWS)}} {
		for _, text := range harmless(p) {
			f.Add([]byte(text))
		}
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		before := bytes.Clone(text)
		proof, err := Read(text)
		if !bytes.Equal(text, before) {
			t.Fatal("the input was changed")
		}
		if short, ok := readClean(text); ok {
			if long, err := repair(text); err != nil || long.Kind != short.Kind || !bytes.Equal(long.Bytes, short.Bytes) {
				t.Fatalf("the short path and the repair disagree: %v", err)
			}
		}
		if _, typed := errors.AsType[*Error](err); err != nil && !typed {
			t.Fatalf("untyped error %v", err)
		}
		if proof.Kind == Receipt {
			if again, err := Read(proof.Bytes); err != nil || !bytes.Equal(again.Bytes, proof.Bytes) {
				t.Fatalf("a clean receipt does not read as itself: %v", err)
			}
		}
	})
}

func BenchmarkRead(b *testing.B) {
	large := b64(envelope(2_900_000))
	for name, text := range map[string]string{
		"JWS":         sampleJWS + strings.Repeat("A", 5000),
		"receipt":     b64(envelope(5000)),
		"4MB":         large,
		"4MB spaces":  strings.ReplaceAll(large, "+", " "),
		"4MB escapes": strings.Repeat("%41", MaxBody/3),
		"4MB quotes":  strings.Repeat("'", 8) + large + strings.Repeat("'", 8),
		"4MB nested":  strings.Repeat(`{"signedPayload":`, 9) + `"` + large + `"` + strings.Repeat("}", 9),
	} {
		b.Run(name, func(b *testing.B) {
			data := []byte(text)
			b.ReportAllocs()
			for b.Loop() {
				_, _ = Read(data)
			}
		})
	}
}

func TestCleanInputTakesTheShortPath(t *testing.T) {
	for _, text := range []string{sampleJWS, b64(envelope(400))} {
		if _, ok := readClean([]byte(text)); !ok || !needsNoRepair([]byte(`{"receipt_data":"`+text+`"}`)) {
			t.Errorf("%.20s went to be repaired", text)
		}
	}
}
