package admin

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
)

const (
	maxReasonBytes = 500
	maxNameBytes   = 255
)

// expect refuses a field unless ok.
func expect(ok bool, field, message string) error {
	if !ok {
		return api.Invalid(message, field)
	}
	return nil
}

func (b reasonBody) check() error {
	return expect(len(b.Reason) <= maxReasonBytes, "reason", fmt.Sprintf("At most %d bytes", maxReasonBytes))
}

func required(value, field string) error { return expect(value != "", field, "Required") }

func checkUser(user, field string) error {
	if err := schema.CheckUserID(user); err != nil {
		return cmp.Or(required(user, field), error(api.Invalid(err.Error(), field)))
	}
	return nil
}

// checkName applies the config's rules for names to an entitlement or a credit.
func checkName(name string, path ...string) error {
	unseen := func(r rune) bool { return !unicode.IsPrint(r) }
	switch {
	case name == "" || len(name) > maxNameBytes:
		return api.Invalid(fmt.Sprintf("A name is 1 to %d bytes long", maxNameBytes), path...)
	case !utf8.ValidString(name) || strings.TrimSpace(name) != name || strings.ContainsFunc(name, unseen) || strings.ContainsAny(name, ",“”‘’"):
		return api.Invalid("A name is UTF-8 with no comma, curly quote, invisible character or space at either end", path...)
	}
	return nil
}

// optionalTime returns the zero time for a field that is absent or null.
func optionalTime(text *string, field string) (time.Time, error) {
	if text == nil {
		return time.Time{}, nil
	}
	t, err := isotime.Parse(*text)
	if err != nil {
		return t, api.Invalid(err.Error(), field)
	}
	return t, expect(t.UTC().Year() <= 9999, field, "a time must be before the year 10000 in UTC")
}

func oneOf(field, value string, allowed ...string) error {
	return expect(slices.Contains(allowed, value), field, "Expected one of "+strings.Join(allowed, ", "))
}

var allEnvironments = []string{purchase.Production, purchase.Sandbox, purchase.Xcode, purchase.LocalTesting}

func (c *call) idempotencyKey() (string, error) {
	key := strings.TrimSpace(c.Request.Header.Get("Idempotency-Key"))
	rule := fmt.Sprintf("Required: a header of 1 to %d bytes that is new for each act and the same for each retry", maxNameBytes)
	return key, expect(key != "" && len(key) <= maxNameBytes, "Idempotency-Key", rule)
}

// bundleID chooses one of the project's apps, and never guesses among several.
func (c *call) bundleID(given string) (string, error) {
	all := c.project.BundleIDs
	if given == "" && len(all) == 1 {
		return all[0], nil
	}
	return given, expect(c.project.HasBundleID(given), "bundle_id", "Expected one of "+strings.Join(all, ", "))
}
