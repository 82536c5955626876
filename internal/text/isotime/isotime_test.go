package isotime

import (
	"encoding/json"
	"testing"
)

// FuzzTime holds that a time which is read is never zero, since that means no time, and is written so that it reads the same.
func FuzzTime(f *testing.F) {
	for _, seed := range []string{"2027-03-20T00:00:00Z", "2027-03-20T00:00:00.1239 02:00", "1970-01-01T00:00:00Z", "2027-03-20", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		parsed, err := Parse(text)
		// An offset can carry the last day of 9999 into a year that RFC 3339 cannot write.
		if err != nil || parsed.UTC().Year() > 9999 {
			return
		}
		var back Time
		written, err := json.Marshal(Of(parsed))
		if err != nil || json.Unmarshal(written, &back) != nil || back == 0 || back != Of(parsed) {
			t.Fatalf("written as %s, %v, and read as %v", written, err, back)
		}
	})
}
