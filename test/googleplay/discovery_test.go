package googleplay_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// discovery is Google's description of the API, as its Go module carries it.
type discovery struct {
	resource
	Schemas    map[string]*schema
	Parameters map[string]*schema
}

type resource struct {
	Methods   map[string]*method
	Resources map[string]resource
}

type method struct {
	ID, Path, HTTPMethod string
	Deprecated           bool
	Parameters           map[string]*schema
	Request, Response    *schema
	pattern              *regexp.Regexp
}

type schema struct {
	Ref                    string `json:"$ref"`
	Type, Format, Location string
	Deprecated, Repeated   bool
	Enum                   []string
	Items                  *schema
	Properties             map[string]*schema
}

func loadDiscovery(t *testing.T) *discovery {
	t.Helper()
	dir, err := exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{.Dir}}", "google.golang.org/api").Output()
	ok(t, err)
	data, err := os.ReadFile(filepath.Join(strings.TrimSpace(string(dir)), "androidpublisher", "v3", "androidpublisher-api.json"))
	ok(t, err)
	d := new(discovery)
	ok(t, json.Unmarshal(data, d))
	return d
}

var variable = regexp.MustCompile(`\\\{\w+\\\}`)

func (r resource) find(req *http.Request) *method {
	for _, m := range r.Methods {
		if m.pattern == nil {
			m.pattern = regexp.MustCompile("^/" + variable.ReplaceAllString(regexp.QuoteMeta(m.Path), "[^/:]+") + "$")
		}
		if m.HTTPMethod == req.Method && m.pattern.MatchString(req.URL.EscapedPath()) {
			return m
		}
	}
	for _, inner := range r.Resources {
		if m := inner.find(req); m != nil {
			return m
		}
	}
	return nil
}

func (d *discovery) checkRequest(req *http.Request, body []byte) (*method, error) {
	m := d.find(req)
	if m == nil || m.Deprecated {
		return nil, errors.New("no such method, or a deprecated one")
	}
	for name, values := range req.URL.Query() {
		p := m.Parameters[name]
		if p == nil {
			p = d.Parameters[name]
		}
		if p == nil || p.Location != "query" || len(values) > 1 && !p.Repeated {
			return nil, fmt.Errorf("parameter %s is unknown or repeated", name)
		}
		for _, text := range values {
			if p.Type == "string" {
				text = strconv.Quote(text)
			}
			if err := d.check(name, p, []byte(text), false); err != nil {
				return nil, err
			}
		}
	}
	return m, d.checkBody(m.Request, body, false)
}

func (d *discovery) checkBody(s *schema, body []byte, noZeros bool) error {
	switch {
	case s != nil:
		return d.check(s.Ref, s, body, noZeros)
	case len(body) > 0:
		return errors.New("a body, where the method has none")
	}
	return nil
}

// check refuses unknown and deprecated fields. With noZeros it also refuses the values that Google leaves out.
func (d *discovery) check(at string, s *schema, value json.RawMessage, noZeros bool) error {
	if s == nil || s.Deprecated {
		return fmt.Errorf("%s is unknown or deprecated", at)
	}
	if s.Ref != "" {
		s = d.Schemas[s.Ref]
	}
	if text := string(value); text == "null" || noZeros && slices.Contains([]string{"false", "0", `"0"`, `""`, "[]", `"0001-01-01T00:00:00Z"`}, text) {
		return fmt.Errorf("%s is %s, which Google would leave out", at, text)
	}
	var problems []error
	switch s.Type {
	case "object":
		var fields map[string]json.RawMessage
		problems = append(problems, json.Unmarshal(value, &fields))
		for name, field := range fields {
			problems = append(problems, d.check(name, s.Properties[name], field, noZeros))
		}
	case "array":
		var items []json.RawMessage
		problems = append(problems, json.Unmarshal(value, &items))
		for _, item := range items {
			problems = append(problems, d.check("an item", s.Items, item, noZeros))
		}
	case "boolean":
		problems = append(problems, json.Unmarshal(value, new(bool)))
	case "integer":
		problems = append(problems, json.Unmarshal(value, new(int32)))
	case "string":
		var text string
		problems = append(problems, json.Unmarshal(value, &text), s.checkText(text))
	default:
		problems = append(problems, fmt.Errorf("type %q is not checked", s.Type))
	}
	if err := errors.Join(problems...); err != nil {
		return fmt.Errorf("%s: %w", at, err)
	}
	return nil
}

var duration = regexp.MustCompile(`^\d+(\.\d{1,9})?s$`)

func (s *schema) checkText(text string) (err error) {
	switch {
	case s.Enum != nil && !slices.Contains(s.Enum, text):
		err = fmt.Errorf("%q is not one of %v", text, s.Enum)
	case s.Format == "int64":
		_, err = strconv.ParseInt(text, 10, 64)
	case s.Format == "google-datetime":
		_, err = time.Parse(time.RFC3339, text)
	case s.Format == "google-duration" && !duration.MatchString(text):
		err = fmt.Errorf("%q is not a duration", text)
	}
	return err
}

func TestTheCheckRefusesWhatIsWrong(t *testing.T) {
	d := loadDiscovery(t)
	for _, body := range []string{
		`{"lineItems":[{"productID":"pro"}]}`, `{"subscriptionState":"ACTIVE"}`, `{"startTime":"2025-01-01"}`, `{"testPurchase":true}`,
		`{"lineItems":[{"autoRenewingPlan":{"autoRenewEnabled":false}}]}`, `{"lineItems":[{"autoRenewingPlan":{"recurringPrice":{"units":1}}}]}`,
	} {
		if d.checkBody(&schema{Ref: "SubscriptionPurchaseV2"}, []byte(body), true) == nil {
			t.Errorf("accepted %s", body)
		}
	}
}
