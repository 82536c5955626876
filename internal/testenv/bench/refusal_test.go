package bench_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

const refusalRounds = 7

// signedDataOID is how a receipt's content starts. Without it, input is refused before the ASN.1 parser sees it.
const signedDataOID = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02"

// BenchmarkRefusals sends each kind of oversized or deeply nested input to every route that reads a proof, and reports the worst.
func BenchmarkRefusals(b *testing.B) {
	r := rig.New(b, rig.Options{})
	const room = input.MaxBody - 1024 // leaves space for the rest of a body
	encode := base64.StdEncoding.EncodeToString
	text := func(value string) string { return `"` + value + `"` }
	jws := func(payload string) string {
		return text("eyJhbGciOiJFUzI1NiJ9." + base64.RawURLEncoding.EncodeToString([]byte(payload)) + ".AAAA")
	}
	for _, c := range []struct{ name, value string }{
		{"4 MB of nested ASN.1", text(encode(signedData(nestedDER(room / 4 * 3))))},
		{"4 MB of nested ASN.1 with no lengths", text(encode(signedData(nestedBER(room / 4 * 3))))},
		{"4 MB of empty ASN.1 values", text(encode(signedData(bytes.Repeat([]byte{0x30, 0}, room/8*3))))},
		{"4 MB of nested JSON", strings.Repeat("[", room/2) + strings.Repeat("]", room/2)},
		{"nested JSON inside a JWS", jws(`{"a":` + strings.Repeat("[", input.MaxJWS/2))},
		{"a JWS of 4 MB", jws(`{"a":"` + strings.Repeat("x", room/4*3) + `"}`)},
		{"a body of 64 MB", text(strings.Repeat("A", 64<<20))},
	} {
		var worst effort
		for _, route := range []struct{ path, field string }{
			{receiptsPath, "receipt_data"}, {notificationsPath, "signedPayload"}, {"/v1/itunes/" + rig.PublicKey + "/production/verifyReceipt", "receipt-data"},
		} {
			body := fmt.Appendf(nil, `{"password":%q,%q:%s}`, rig.SharedSecret, route.field, c.value)
			got := measureRefusal(r, route.path, body)
			worst = effort{max(worst.elapsed, got.elapsed), max(worst.processor, got.processor), max(worst.allocated, got.allocated)}
		}
		under("Refuse "+c.name, worst.elapsed, span(100*time.Millisecond))
		row("The same, processor time and memory allocated", fmt.Sprintf("%v, %v", worst.processor, worst.allocated), "", "", "")
	}
}

// effort is what one request takes. Processor time changes little when the machine is busy.
type effort struct {
	elapsed, processor span
	allocated          size
}

// measureRefusal returns the median effort of a request, which must be refused for its content.
func measureRefusal(r *rig.Rig, path string, body []byte) effort {
	var (
		elapsed, processor []span
		allocated          []size
		before, after      runtime.MemStats
	)
	for range samples(refusalRounds) {
		runtime.ReadMemStats(&before)
		start, used := time.Now(), processorTime(r.T)
		reply := r.Do(http.MethodPost, path, body)
		elapsed, processor = append(elapsed, since(start)), append(processor, processorTime(r.T)-used)
		runtime.ReadMemStats(&after)
		allocated = append(allocated, size(after.TotalAlloc-before.TotalAlloc))

		// verifyReceipt refuses as Apple's does, with a 200 and a status in the body.
		appleStyle := reply.Status == http.StatusOK && bytes.Contains(reply.Body, []byte(`"status":2100`))
		if !appleStyle && reply.Status != http.StatusBadRequest && reply.Status != http.StatusRequestEntityTooLarge {
			r.T.Fatalf("%s answered %.300s", path, reply)
		}
	}
	return effort{median(elapsed), median(processor), median(allocated)}
}

func processorTime(t testing.TB) span {
	var usage syscall.Rusage
	testenv.Check(t, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return span(usage.Utime.Nano() + usage.Stime.Nano())
}

const derHeaderSize = 6

func appendDERHeader(out []byte, tag byte, length int) []byte {
	return binary.BigEndian.AppendUint32(append(out, tag, 0x84), uint32(length))
}

func signedData(content []byte) []byte {
	inner := slices.Concat([]byte(signedDataOID), appendDERHeader(nil, 0xa0, len(content)), content)
	return append(appendDERHeader(nil, 0x30, len(inner)), inner...)
}

func nestedDER(total int) (out []byte) {
	for inside := total/derHeaderSize - 1; inside >= 0; inside-- {
		out = appendDERHeader(out, 0x30, inside*derHeaderSize)
	}
	return out
}

func nestedBER(total int) []byte {
	return append(bytes.Repeat([]byte{0x30, 0x80}, total/4), make([]byte, total/4*2)...)
}
