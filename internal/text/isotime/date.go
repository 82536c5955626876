package isotime

import (
	"strings"
	"time"
)

// ParseDateOrTime is [Parse] for what a person types. It also takes a date, as that day's start in UTC.
func ParseDateOrTime(text string) (time.Time, error) {
	text = strings.TrimSpace(text)
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return day, nil
	}
	return Parse(text)
}
