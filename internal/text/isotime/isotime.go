// Package isotime is the one form that times take in Counterfoil's JSON.
package isotime

import (
	"encoding/json"
	"errors"
	"regexp"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const layout = "2006-01-02T15:04:05.000Z"

// Time is written in UTC with milliseconds, or as null when zero. It is read as RFC 3339.
// One from before 1970 or after 9999 is written and read as the nearest that every reader takes.
type Time status.Instant

const earliest, latest Time = 1, 253402300799999

// Writable returns the time that stands for t in writing.
func (t Time) Writable() Time {
	if t == 0 {
		return 0
	}
	return min(max(t, earliest), latest)
}

// Of converts a time.
func Of(t time.Time) Time { return Time(status.At(t)) }

// Time converts back.
func (t Time) Time() time.Time { return status.Instant(t).Time() }

func (t Time) String() string {
	if t == 0 {
		return ""
	}
	return t.Writable().Time().Format(layout)
}

// MarshalJSON implements [json.Marshaler].
func (t Time) MarshalJSON() ([]byte, error) {
	if t == 0 {
		return []byte("null"), nil
	}
	return append(t.Writable().Time().AppendFormat([]byte{'"'}, layout), '"'), nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (t *Time) UnmarshalJSON(data []byte) error {
	var text *string
	if err := json.Unmarshal(data, &text); err != nil {
		return errNotATime
	}
	if text == nil {
		*t = 0
		return nil
	}
	parsed, err := Parse(*text)
	if *t = Of(parsed).Writable(); err == nil {
		return nil
	}
	// Format 1 data can hold any year.
	year := anyYear.FindStringSubmatch(*text)
	switch {
	case year == nil:
		return err
	case len(year[1]) > 4 && year[1][0] != '-':
		*t = latest
	case year[1] <= "1970":
		*t = earliest
	default:
		return err
	}
	return nil
}

var anyYear = regexp.MustCompile(`^(-?\d{4,})-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$`)

var errNotATime = errors.New("a time must be RFC 3339 with a zone and after 1970, like 2027-03-20T00:00:00Z")

// Parse reads RFC 3339. A space may stand for the plus of an offset, as an unescaped query string leaves it.
func Parse(text string) (time.Time, error) {
	if i := len(text) - len("+00:00"); i > 0 && text[i] == ' ' {
		text = text[:i] + "+" + text[i+1:]
	}
	t, err := time.Parse(time.RFC3339, text)
	// The first instant of 1970 would read as no time at all, which for an expiry means never.
	if err != nil || t.UnixMilli() <= 0 {
		return time.Time{}, errNotATime
	}
	return t, nil
}
