package importer

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// anonymous reports an id that RevenueCat made up for an install. It is stored as an install's, so it blocks no account.
func anonymous(user string) bool { return strings.HasPrefix(user, "$RCAnonymousID:") }

// pickUser chooses between RevenueCat's ids: one of the app's own before an anonymous one, and else the last seen.
// Other is the id that lost, if both are the app's own.
func pickUser(original, lastSeen field) (user field, other string) {
	const missing, madeUp, own = 0, 1, 2
	rank := func(f field) int {
		switch {
		case f.text == "" || f.placeholder():
			return missing
		case anonymous(f.text):
			return madeUp
		}
		return own
	}
	switch {
	case rank(original) > rank(lastSeen) || lastSeen.text == "":
		return original, ""
	case rank(original) == own && !schema.SameUser(original.text, lastSeen.text):
		return lastSeen, original.text
	}
	return lastSeen, ""
}

// access is what a row of RevenueCat's export says that it unlocks, as written. Stated says that the file has the columns.
type access struct {
	stated                                      bool
	entitlements, start, end, refunded, updated string
}

// span is an [access] that has been read. A zero end is none.
type span struct {
	entitlements []string
	start, end   time.Time
}

func (s span) over(now time.Time) bool { return !s.end.IsZero() && !s.end.After(now) }

func (a access) read() (s span, err error) {
	if s.entitlements, err = readEntitlements(a.entitlements); err != nil {
		return s, err
	}
	if s.start, err = readTime(a.start); err != nil {
		return s, err
	}
	if s.end, err = readTime(a.end); err != nil {
		return s, err
	}
	refunded, err := readTime(a.refunded)
	if !refunded.IsZero() && !s.over(refunded) {
		s.end = refunded
	}
	return s, err
}

// maxEntitlementBytes is the admin API's limit for a grant.
const maxEntitlementBytes = 255

// readEntitlements reads a JSON array, or the {a,b} of exports before version 4.
func readEntitlements(text string) (names []string, err error) {
	if json.Unmarshal([]byte(text), &names) != nil {
		names = strings.Split(strings.Trim(text, "[]{}"), ",")
	}
	for i, name := range names {
		names[i] = strings.Trim(name, ` "'`)
		if len(names[i]) > maxEntitlementBytes || strings.ContainsFunc(names[i], unicode.IsControl) || strings.Contains(names[i], `"`) {
			return nil, fmt.Errorf(`%.60q is not a list of entitlements, like ["pro"]`, text)
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" }), nil
}

// readTime takes a time with no zone for UTC. It refuses 01/02/2027, which could be either day.
func readTime(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	iso := strings.Replace(strings.TrimSuffix(text, " UTC"), " ", "T", 1)
	for _, layout := range []string{"2006-01-02T15:04:05", time.RFC3339, "2006-01-02T15:04:05Z07", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.Parse(layout, iso); err == nil && t.Unix() > 0 {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%.40q is not a time like 2027-03-20 08:00:00; use the file as it was delivered, before a spreadsheet saved it", text)
}
