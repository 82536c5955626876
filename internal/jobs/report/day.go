package report

import (
	"errors"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Day counts UTC days from 1970. Zero means none.
type Day int32

const (
	second  status.Instant = 1000
	dayLong                = 24 * 60 * 60 * second
	// earliestDay is 1 January 2008, before either store opened.
	earliestDay Day = 13879
)

// ParseDay reads a date. Empty text gives zero.
func ParseDay(text string) (Day, error) {
	if text == "" {
		return 0, nil
	}
	t, err := time.Parse(time.DateOnly, strings.TrimSpace(text))
	if err != nil || t.Before(earliestDay.start()) {
		return 0, errors.New("a date from 2008 on, such as 2027-03-20")
	}
	return dayOf(status.At(t)), nil
}

func dayOf(at status.Instant) Day {
	const latest = 1 << 30
	return Day(min(max(at/dayLong, status.Instant(earliestDay)), latest)) //nolint:gosec // It is within bounds.
}

func (d Day) start() time.Time { return (status.Instant(d) * dayLong).Time() }

func (d Day) String() string { return d.start().Format(time.DateOnly) }

// month is the first day of the nth month after this day's.
func (d Day) month(n int) Day {
	t := d.start()
	return dayOf(status.At(t.AddDate(0, n, 1-t.Day())))
}
