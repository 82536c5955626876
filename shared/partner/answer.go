package partner

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Decimal is an exact number as text, such as "0.49", or "" if Apple gave none.
type Decimal string

var decimalForm = regexp.MustCompile(`^(-?)(\d*)(\.\d+)?$`)

// UnmarshalJSON reads a number or a string. It keeps every digit, and supplies a missing leading zero.
func (d *Decimal) UnmarshalJSON(data []byte) error {
	text := unquote(data)
	parts := decimalForm.FindStringSubmatch(text)
	if parts == nil || text == "-" {
		return errors.New("an amount is not a plain decimal number")
	}
	if parts[2] == "" && text != "" {
		text = parts[1] + "0" + parts[3]
	}
	*d = Decimal(text)
	return nil
}

// answer holds the keys of all three answers.
type answer struct {
	Success      *looseBool  `json:"success"`
	ErrorCode    looseInt    `json:"error_code"`
	ErrorMessage string      `json:"error_message"`
	CancelState  CancelState `json:"cancel_state"`
	Payment
}

func (a *answer) refused() bool {
	return a.ErrorCode != 0 || (a.Success != nil && !bool(*a.Success)) || a.CancelState == CancelFailed
}

// stringOrBareFraction finds a value like .49, which Apple's sample has and JSON forbids. It matches
// strings too, so as to step over their content.
var stringOrBareFraction = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|:\s*-?\.\d`)

func decodeAnswer(body []byte) (*answer, error) {
	body = stringOrBareFraction.ReplaceAllFunc(body, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return bytes.Replace(match, []byte("."), []byte("0."), 1)
	})
	var a answer
	if err := json.Unmarshal(body, &a); err != nil {
		return nil, fmt.Errorf("the reply is not the expected JSON: %w", err)
	}
	return &a, nil
}

// looseBool and looseInt read their values quoted or bare, as Apple's older services mix both.
type (
	looseBool bool
	looseInt  int
)

func (b *looseBool) UnmarshalJSON(data []byte) error {
	value, err := strconv.ParseBool(unquote(data))
	*b = looseBool(value)
	return err
}

func (n *looseInt) UnmarshalJSON(data []byte) error {
	value, err := strconv.Atoi(cmp.Or(unquote(data), "0"))
	*n = looseInt(value)
	return err
}

func unquote(data []byte) string {
	if string(data) == "null" {
		return ""
	}
	return strings.Trim(string(data), `"`)
}
