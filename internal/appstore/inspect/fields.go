package inspect

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// These keep a report on the largest receipt to a size that a page can show. The payload stays whole.
const (
	maxFields = 2000
	maxValue  = 120
)

// explain fills Fields, in each payload's own order.
func (r *Report) explain() error {
	for _, part := range []struct {
		path    string
		payload json.RawMessage
	}{{"", r.Payload}, {"transaction", r.Transaction}, {"renewal_info", r.RenewalInfo}, {"app_transaction", r.AppTransaction}} {
		if part.payload == nil {
			continue
		}
		decoder := json.NewDecoder(bytes.NewReader(part.payload))
		decoder.UseNumber()
		if err := r.walk(decoder, part.path, "", 0); err != nil {
			return err
		}
	}
	return nil
}

func (r *Report) walk(decoder *json.Decoder, path, name string, depth int) error {
	if depth > input.MaxJSONDepth {
		return &trust.Error{Reason: trust.TooLarge, Detail: fmt.Sprintf("the payload is nested deeper than the limit of %d", input.MaxJSONDepth)}
	}
	token, err := decoder.Token()
	if err != nil {
		return malformed(err)
	}
	open, isContainer := token.(json.Delim)
	if !isContainer {
		r.addField(path, name, token)
		return nil
	}
	for i := 0; decoder.More(); i++ {
		child := path + "[" + strconv.Itoa(i) + "]"
		if open == '{' {
			key, err := decoder.Token()
			if err != nil {
				return malformed(err)
			}
			name = clip(fmt.Sprint(key))
			child = strings.TrimPrefix(path+"."+name, ".")
		}
		if err := r.walk(decoder, child, name, depth+1); err != nil {
			return err
		}
	}
	if _, err := decoder.Token(); err != nil {
		return malformed(err)
	}
	return nil
}

func (r *Report) addField(path, name string, value json.Token) {
	// A list's rows give way first, so that the fields after a long list are still explained.
	if len(r.Fields) >= maxFields || strings.Contains(path, "[") && len(r.Fields) >= maxFields*9/10 {
		r.FieldsOmitted++
		return
	}
	f := Field{Path: clip(path), Value: "null", Meaning: meaning(name)}
	if value != nil {
		f.Value = clip(fmt.Sprint(value))
	}
	if strings.HasSuffix(name, "Date") || strings.HasSuffix(name, "_date_ms") || strings.HasSuffix(name, "_date") {
		whole, _, _ := strings.Cut(f.Value, ".") // Xcode writes fractions of a millisecond
		if ms, err := strconv.ParseUint(whole, 10, 47); err == nil && ms > 0 {
			f.Time = isotime.Of(time.UnixMilli(int64(ms))).String()
		}
	}
	r.Fields = append(r.Fields, f)
}

func clip(text string) string {
	if len(text) <= maxValue {
		return text
	}
	return fmt.Sprintf("%.32s… (%d bytes)", text, len(text))
}
