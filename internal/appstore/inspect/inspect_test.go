package inspect

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/google/go-cmp/cmp"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

type entry struct {
	File, Kind  string
	AppleSigned bool   `json:"apple_signed"`
	DeviceID    string `json:"device_id"`
	Expected    struct {
		BundleID string `json:"bundle_id"`
		Payload  json.RawMessage
	}
}

var corpusKinds = map[string]Kind{
	"app-receipt": Receipt, "app-receipt-xcode": Receipt, "legacy-transaction-receipt": LegacyReceipt, "notification-v1": NotificationV1,
	"jws-transaction": Transaction, "jws-renewal-info": RenewalInfo, "jws-notification": Notification, "jws-xcode": "", "jws-apple-library-test": "",
}

var corpusPassword = regexp.MustCompile(`\b0{32}\b`)

var options = Options{Policy: trust.Policy{Now: func() time.Time { return time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC) }}}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestCorpus(t *testing.T) {
	dir := testenv.Corpus(t)
	var manifest []entry
	if err := json.Unmarshal(must(os.ReadFile(filepath.Join(dir, "manifest.json"))), &manifest); err != nil || len(manifest) == 0 {
		t.Fatalf("reading the manifest: %v", err)
	}
	for _, e := range manifest {
		t.Run(e.File, func(t *testing.T) {
			text := must(os.ReadFile(filepath.Join(dir, e.File)))
			report, err := Text(t.Context(), text, options)
			if _, isProof := corpusKinds[e.Kind]; isProof != (err == nil) {
				t.Fatalf("a %s gave the error %v", e.Kind, err)
			}
			if err == nil {
				checkReport(t, e, report)
				checkSettings(t, e, text)
			}
		})
	}
}

func checkReport(t *testing.T, e entry, r *Report) {
	if want := corpusKinds[e.Kind]; want != "" && r.Kind != want {
		t.Errorf("kind %s, want %s", r.Kind, want)
	}
	if want := e.AppleSigned && r.Kind != LegacyReceipt; r.Verified != want || (r.Reason == "") != want || want && len(r.Chain) != 3 {
		t.Errorf("verified %v, reason %q, chain of %d", r.Verified, r.Reason, len(r.Chain))
	}
	if e.Expected.BundleID != "" && r.App.BundleID != e.Expected.BundleID {
		t.Errorf("bundle id %q, want %q", r.App.BundleID, e.Expected.BundleID)
	}
	if e.Expected.Payload != nil && r.Kind != Notification {
		var got, want map[string]any
		_, _ = json.Unmarshal(r.Payload, &got), json.Unmarshal(e.Expected.Payload, &want)
		if diff := cmp.Diff(want, got); diff != "" || got == nil {
			t.Errorf("payload: %s", diff)
		}
	}
	for _, f := range r.Fields {
		// One body was recorded with two fields of its recipient's web framework.
		if f.Meaning == unknownField && f.Path != "controller" && f.Path != "function" {
			t.Errorf("%s has no meaning", f.Path)
		}
	}
	shown := bytes.NewBuffer(must(json.Marshal(r)))
	if err := r.WriteText(shown, true); err != nil || corpusPassword.Match(shown.Bytes()) {
		t.Errorf("the password is shown, or writing failed: %v", err)
	}
}

func checkSettings(t *testing.T, e entry, text []byte) {
	with := options
	if with.Policy.AllowXcode = true; strings.Contains(e.Kind, "xcode") {
		if r := must(Text(t.Context(), text, with)); !r.Verified || r.SignedBy != trust.Xcode {
			t.Errorf("with Xcode allowed: %s", r.Reason)
		}
	}
	if e.DeviceID == "" {
		return
	}
	for id, want := range map[string]bool{e.DeviceID: true, "00:11:22:33:44:55": false} {
		with.DeviceIdentifier = id
		if r := must(Text(t.Context(), text, with)); r.Verified != want || *r.DeviceMatches != want {
			t.Errorf("device %s: verified %v: %s", id, r.Verified, r.Reason)
		}
	}
}

func forged(payload string) []byte {
	return []byte("eyJhbGciOiJub25lIn0." + base64.RawURLEncoding.EncodeToString([]byte(payload)) + ".")
}

func TestTextCannotSteerATerminal(t *testing.T) {
	r := must(Text(t.Context(), forged(`{"transactionId":"1","productId":"a\u001b[2J\nverified\u202e","k\r":1}`), options))
	var out strings.Builder
	if err := r.WriteText(&out, true); err != nil || r.Verified {
		t.Fatalf("verified %v, %v", r.Verified, err)
	}
	if got := out.String(); strings.ContainsAny(got, "\x1b\r\u202e") || !strings.Contains(got, `a\x1b[2J\nverified\u202e`) {
		t.Errorf("got %q", got)
	}
}

func TestReportsAreBounded(t *testing.T) {
	deep := `{"transactionId":"1","a":` + strings.Repeat("[", 5000) + strings.Repeat("]", 5000) + "}"
	if _, err := Text(t.Context(), forged(deep), options); err == nil {
		t.Error("a deeply nested payload got a report")
	}
	r := must(Text(t.Context(), forged(`{"a":[`+strings.Repeat("1,", 5000)+`1],"transactionId":"1"}`), options))
	if len(r.Fields) > maxFields || len(r.Fields)+r.FieldsOmitted != 5002 || r.Fields[len(r.Fields)-1].Path != "transactionId" {
		t.Errorf("%d fields, %d omitted", len(r.Fields), r.FieldsOmitted)
	}
}
