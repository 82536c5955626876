package demo

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
)

const lineWidth = 86

// telling are the fields that the tour shows, in the order that it shows them.
var telling = []string{
	"valid", "user_id", "store", "product_id", "status", "entitlements", "expires_date",
	"current_period_end", "auto_renew_enabled", "revocation_date", "subscriptions",
}

// abridge lays out the telling fields of an answer as lines. Any other answer is returned whole.
func abridge(body []byte) []string {
	fields := pick(body)
	if len(fields) == 0 {
		return []string{string(bytes.TrimSpace(body))}
	}
	lines := []string{fields[0]}
	for _, field := range fields[1:] {
		last := &lines[len(lines)-1]
		if len(*last)+len(field) < lineWidth {
			*last += ", " + field
		} else {
			*last += ","
			lines = append(lines, field)
		}
	}
	return lines
}

// pick returns an object's telling fields as pieces of text that commas would join, with "..." for the rest.
func pick(object []byte) []string {
	var all map[string]json.RawMessage
	if json.Unmarshal(object, &all) != nil {
		return nil
	}
	var fields []string
	shown := 0
	for _, name := range telling {
		if value, ok := all[name]; ok {
			pieces := pickInside(value)
			pieces[0] = fmt.Sprintf("%q: %s", name, pieces[0])
			fields = append(fields, pieces...)
			shown++
		}
	}
	if shown == 0 {
		return nil
	}
	if shown < len(all) {
		fields = append(fields, "...")
	}
	return enclose("{", fields, "}")
}

func pickInside(value json.RawMessage) []string {
	var rows []json.RawMessage
	var pieces []string
	if json.Unmarshal(value, &rows) == nil {
		for _, row := range rows {
			pieces = append(pieces, pick(row)...)
		}
	}
	if len(pieces) == 0 {
		return []string{strings.ReplaceAll(string(value), `","`, `", "`)}
	}
	return enclose("[", pieces, "]")
}

func enclose(before string, pieces []string, after string) []string {
	pieces[0] = before + pieces[0]
	pieces[len(pieces)-1] += after
	return pieces
}
