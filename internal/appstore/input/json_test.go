package input

import (
	"errors"
	"strings"
	"testing"
)

type request struct {
	UserID string `json:"user_id"`
	Grant  struct {
		Days int `json:"days"`
	} `json:"grant"`
}

func TestDecodeJSON(t *testing.T) {
	for body, want := range map[string]string{
		`{"user_id": "é", "new": [1]}`:            "é",
		"\ufeff{\"user_id\": \"é\"}\r\n":          "é",
		"{\"user_id\": \"a\r\n\tb\"}":             "a\r\n\tb",
		`{"user_id": "\ud83d\ude00 \\ud83d \"{"}`: `😀 \ud83d "{`,

		wrap(`{"user_id": "a"}`, 1, "\x00") + "\x00": "a",
	} {
		var got request
		if _, err := DecodeJSON([]byte(body), &got); err != nil || got.UserID != want {
			t.Errorf("%q: got %q, %v", body, got.UserID, err)
		}
	}
}

func TestDecodeJSONRefusals(t *testing.T) {
	for _, c := range []struct {
		body       string
		cause      Cause
		says, path string
	}{
		{"", Empty, "empty", ""},
		{"null", NotJSON, "not a JSON object", ""},
		{"user_id=hunter2", NotJSON, "form-encoded", ""},
		{sampleJWS, NotJSON, "bare proof", ""},
		{`"{\"a\": 1}"`, EncodedTwice, "twice", ""},
		{"{\n“user_id”: “a”}", NotJSON, "curly quote at line 2, column 1", ""},
		{`{'user_id': 'a'}`, NotJSON, "single quote", ""},
		{`{"a": 1, }`, NotJSON, "comma", ""},
		{"{ // note\n}", NotJSON, "comment", ""},
		{`{} {}`, NotJSON, "after its end", ""},
		{`{"user_id": "hunter2`, Truncated, "stops", ""},
		{"{\"user_id\": \"caf\xe9\"}", BadEncoding, "UTF-8", ""},
		{`{"user_id": "\ud83d"}`, BadEncoding, "surrogate", ""},
		{`{"user_id": "\ude00\ud83d"}`, BadEncoding, "surrogate", ""},
		{`{"a":` + strings.Repeat("[", 1<<20), TooLarge, "nested", ""},
		{`{"user_id": 7}`, WrongType, "Expected string, received number", "user_id"},
		{`{"grant": {"days": 1.5}}`, WrongType, "Expected whole number", "grant/days"},
	} {
		_, err := DecodeJSON([]byte(c.body), new(request))
		got, ok := errors.AsType[*Error](err)
		if !ok || got.Cause != c.cause || !strings.Contains(got.Message, c.says) || strings.Join(got.Path, "/") != c.path || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.40q: got %#v", c.body, err)
		}
	}
}
