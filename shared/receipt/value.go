package receipt

import (
	"strconv"
	"time"
	"unicode/utf8"
)

// value is an attribute's value, which holds DER of its own. Its methods report
// whether it had the form asked for, and otherwise leave their target alone.
type value []byte

func (v value) hasTag(tag byte) bool { return len(v) > 0 && v[0] == tag }

// characters takes a value with no bytes at all for the empty string.
func (v value) characters() ([]byte, bool) {
	if len(v) == 0 {
		return nil, true
	}
	if v.hasTag(tagIA5String) {
		return only(v, tagIA5String)
	}
	return only(v, tagUTF8String)
}

func (v value) utf8() ([]byte, bool) {
	contents, ok := v.characters()
	return contents, ok && utf8.Valid(contents)
}

func (v value) text(out *string) bool {
	contents, ok := v.utf8()
	if ok {
		*out = string(contents)
	}
	return ok
}

func (v value) integer(out *int64) bool {
	contents, _ := only(v, tagInteger)
	n, ok := toInt64(contents)
	if ok {
		*out = n
	}
	return ok
}

// toInt64 reads the contents of an INTEGER: two's complement, big end first.
func toInt64(contents []byte) (int64, bool) {
	if len(contents) == 0 || len(contents) > 8 {
		return 0, false
	}
	n := int64(int8(contents[0]))
	for _, b := range contents[1:] {
		n = n<<8 | int64(b)
	}
	return n, true
}

// date reads RFC 3339. Apple writes an absent date as the empty string.
func (v value) date(out *time.Time) bool {
	const xcodeLayout = "2006-01-02T15:04:05Z0700"
	contents, ok := v.characters()
	if !ok || len(contents) == 0 {
		return ok
	}
	var t time.Time
	err := t.UnmarshalText(contents)
	if err != nil {
		t, err = time.Parse(xcodeLayout, string(contents))
	}
	if err != nil {
		return false
	}
	*out = t.UTC()
	return true
}

// flag reads an INTEGER, or the text that Apple's guide of 2015 describes. It returns out, or nil for anything else.
func (v value) flag(out *bool) *bool {
	var n int64
	if v.integer(&n) {
		*out = n != 0
		return out
	}
	var text string
	v.text(&text)
	var err error
	if *out, err = strconv.ParseBool(text); err != nil {
		return nil
	}
	return out
}

// optional reads an INTEGER. It returns out, or nil for anything else.
func optional[T ~int | ~int64](v value, out *T) *T {
	var n int64
	if !v.integer(&n) {
		return nil
	}
	*out = T(n)
	return out
}
