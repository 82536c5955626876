package admin

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
)

const maxBodyBytes = 64 << 10

// readBody decodes an object strictly, since a misspelt expires_date would otherwise grant for ever.
// An empty body is an empty object, and so is null, which a JSON encoder makes of no body.
func readBody[T any](c *call) (body T, err error) {
	raw, err := c.Body()
	if err != nil {
		return body, err
	}
	if len(raw) > maxBodyBytes {
		return body, &api.Error{
			Message: fmt.Sprintf("The request body is larger than this route's limit of %d KB.", maxBodyBytes>>10), Code: api.CodeTooLarge,
			Suggestion: "Send only the fields that docs/admin-api.md lists.",
		}
	}
	if string(bytes.TrimSpace(raw)) == "null" {
		return body, nil
	}
	raw, err = input.DecodeJSON(raw, &body)
	if bad, ok := errors.AsType[*input.Error](err); ok && bad.Cause == input.Empty {
		return body, nil
	}
	known := keysOf(reflect.TypeFor[T]())
	if bad, ok := errors.AsType[*input.Error](err); ok && len(bad.Path) > 0 {
		// encoding/json starts the path with the names of embedded structs.
		start := slices.IndexFunc(bad.Path, func(step string) bool { return slices.Contains(known, step) })
		return body, api.Invalid(bad.Message, bad.Path[max(start, 0):]...)
	}
	if err != nil {
		return body, err
	}
	return body, checkKeys(raw, known)
}

func keysOf(t reflect.Type) (keys []string) {
	for _, field := range reflect.VisibleFields(t) {
		if !field.Anonymous {
			keys = append(keys, field.Tag.Get("json"))
		}
	}
	return keys
}

// checkKeys refuses a repeated key in a valid JSON object. At the top, where path is empty, it refuses an unknown one too.
func checkKeys(object []byte, known []string, path ...string) error {
	decoder, seen := json.NewDecoder(bytes.NewReader(object)), map[string]bool{}
	_, err := decoder.Token()
	for err == nil && decoder.More() {
		token, _ := decoder.Token() // the object has already been decoded once
		key, _ := token.(string)
		here := append(slices.Clip(path), key)
		switch {
		case len(path) == 0 && !slices.Contains(known, key):
			return unknown("field", key, known)
		case seen[key]:
			return api.Invalid("The field is given twice", here...)
		}
		seen[key] = true
		var value json.RawMessage
		if err = decoder.Decode(&value); err == nil && value[0] == '{' {
			err = checkKeys(value, nil, here...)
		}
	}
	return err
}

func noBody(c *call) error {
	_, err := readBody[struct{}](c)
	return err
}
