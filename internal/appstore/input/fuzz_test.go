package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"testing"
	"unicode/utf8"
)

// FuzzJSON holds that every refusal is typed, and that cleaning leaves alone what was JSON already.
func FuzzJSON(f *testing.F) {
	for _, seed := range []string{
		`{"name":"a\"\ud83d\ude00","list":[1,2]}`, "\ufeff{\"name\":\"a\r\nb\"}", `{"name":"\ud83d"}`, `{"list":[1,]}`, `{“a”:1}`, `"{}"`, "a=b", `{"name":"a\/b"}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var into struct {
			Name string
			List []int
		}
		_, err := DecodeJSON(body, &into)
		if _, typed := errors.AsType[*Error](err); err != nil && !typed {
			t.Fatalf("untyped error %v", err)
		}
		if needsNoRepair(body) {
			if scanned, err := scanJSON(body); err != nil || !bytes.Equal(scanned, body) {
				t.Fatalf("the short path missed a repair: %q, %v", scanned, err)
			}
		}
		clean, err := cleanJSON(body)
		if err == nil && (!utf8.Valid(clean) || json.Valid(body) && !bytes.Equal(bytes.TrimSpace(clean), bytes.TrimSpace(body))) {
			t.Fatalf("cleaned to %q", clean)
		}
	})
}
