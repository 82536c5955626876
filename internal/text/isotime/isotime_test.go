package isotime

import (
	"encoding/json"
	"errors"
	"math"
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

func TestWhatIsWrittenCanBeRead(t *testing.T) {
	for _, at := range []Time{math.MinInt64, -1, 1, 253402300799999, 253402300800000, math.MaxInt64} {
		var text string
		written, err := json.Marshal(at)
		if err = errors.Join(err, json.Unmarshal(written, &text)); err == nil {
			_, err = Parse(text)
		}
		if err != nil {
			t.Errorf("%d is written as %s: %v", at, written, err)
		}
	}
}

// The first release wrote these, and could not read them.
func TestTimesOutsideTheRangeAreReadAsItsEnds(t *testing.T) {
	for text, want := range map[string]Time{
		"1969-12-31T23:59:59.000Z": earliest, "-0012-02-29T00:00:00.000Z": earliest,
		"10000-01-01T00:00:00.000Z": latest, "292278994-08-17T07:12:55.807Z": latest,
	} {
		var got Time
		if err := json.Unmarshal([]byte(`"`+text+`"`), &got); err != nil || got != want {
			t.Errorf("%s is read as %v, %v", text, got, err)
		}
	}
}
