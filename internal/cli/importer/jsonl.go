package importer

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/sheet"
)

type jsonLines struct {
	lines      *sheet.Lines
	userColumn string
}

// object keeps values as they were written, so that no number passes through a float.
type object map[string]json.RawMessage

func (j *jsonLines) next() (row, error) {
	line, err := nextPastRemarks(j.lines)
	if err != nil {
		return row{}, err
	}
	if line.TooLong {
		return row{line: line.Number, problem: errTooLong}, nil
	}
	r := row{line: line.Number, size: len(line.Text), text: strings.TrimSuffix(trim(line.Text), ",")}
	var values object
	if err := json.Unmarshal([]byte(r.text), &values); err != nil || values == nil {
		r.problem = errors.New("the line is not one whole JSON object")
		return r, nil //nolint:nilerr // it is the row that fails, not the file
	}
	names := slices.Sorted(maps.Keys(values))
	var l layout
	l, r.problem = findLayout(names, j.userColumn)
	l.fill(&r, func(i int) field {
		f, ok := jsonField(values[names[i]])
		if !ok && (i == l.user || slices.Contains(l.values(), i)) {
			r.problem = fmt.Errorf("%q must be a string or a whole number", names[i])
		}
		if i != l.user && i != l.alias {
			f.text = trim(f.text)
		}
		return f
	})
	return r, nil
}

func jsonField(raw json.RawMessage) (field, bool) {
	var text string
	if json.Unmarshal(raw, &text) == nil {
		// A string may have come from a spreadsheet too, but only notation shows that for sure.
		return field{text, !scientific.MatchString(text) && !placeholder.MatchString(text)}, true
	}
	text = string(raw)
	return field{text: text}, digits.MatchString(text) || decimal.MatchString(text) || scientific.MatchString(text)
}

func (j *jsonLines) writeFailure(w io.Writer, r *row, reason string, _ bool) error {
	var values object
	if json.Unmarshal([]byte(r.text), &values) != nil || values == nil {
		values = object{"import_text": schema.Encode(r.text)}
	}
	values[lineName], values[errorName] = schema.Encode(r.line), schema.Encode(reason)
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(values)
}
