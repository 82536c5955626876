package scenario

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// length is written as people say it, like "3 days" or "12h", or in ISO 8601 as in the config.
type length struct{ status.Duration }

var (
	spokenLength = regexp.MustCompile(`^(\d+) *(second|s|minute|min|hour|h|day|d|week|w|month|mo|year|y)s?$`)
	isoUnits     = map[string]string{"s": "PT#S", "mi": "PT#M", "h": "PT#H", "d": "P#D", "w": "P#W", "mo": "P#M", "y": "P#Y"}
)

func (l *length) UnmarshalText(text []byte) (err error) {
	written := strings.ToLower(strings.TrimSpace(string(text)))
	if m := spokenLength.FindStringSubmatch(written); m != nil {
		unit := m[2][:1]
		if unit == "m" {
			unit = m[2][:2]
		}
		written = strings.Replace(isoUnits[unit], "#", m[1], 1)
	}
	if l.Duration, err = status.ParseDuration(written); err != nil {
		return errors.New("must be a length of time like 3 days, 12 hours, 1 month or P1Y")
	}
	return nil
}

func (l length) from(t time.Time) time.Duration { return l.After(t).Sub(t) }

func (l length) period() simulator.Period { return simulator.Period(l.String()) }

// date is a day, or an instant in RFC 3339.
type date struct{ at time.Time }

var (
	defaultStart = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	// The simulator's certificates are good for a little more than this.
	firstDate, lastDate = time.Date(2009, 1, 1, 0, 0, 0, 0, time.UTC), time.Date(2150, 1, 1, 0, 0, 0, 0, time.UTC)
)

func (d *date) UnmarshalText(text []byte) error {
	for _, layout := range []string{time.DateOnly, time.RFC3339, "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04:05Z0700"} {
		if t, err := time.Parse(layout, strings.TrimSpace(string(text))); err == nil && !t.Before(firstDate) && t.Before(lastDate) {
			d.at = t.UTC()
			return nil
		}
	}
	return errors.New("must be a date from 2009 to 2149, like 2026-01-01 or 2026-01-01T09:00:00Z")
}

// price is written in dollars, and kept in thousandths as Apple counts.
type price int64

func (p *price) UnmarshalText(text []byte) error {
	dollars, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	if err != nil || math.IsNaN(dollars) || dollars < 0 || dollars > 1e6 {
		return errors.New("must be a price in dollars, like 4.99")
	}
	*p = price(math.Round(dollars * 1000))
	return nil
}

// oneOf checks a word, in any case. A missing one becomes the first.
func oneOf[T ~string](doc *yamlfile.Document, path string, value *T, known ...T) {
	switch *value = T(strings.ToLower(strings.TrimSpace(string(*value)))); {
	case *value == "":
		*value = known[0]
	case !slices.Contains(known, *value):
		words := make([]string, len(known))
		for i, word := range known {
			words[i] = string(word)
		}
		doc.Addf(path, "must be one of %s", strings.Join(words, ", "))
	}
}
