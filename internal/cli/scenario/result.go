package scenario

import (
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
)

// Result is a scenario's outcome. Its JSON is what `simulate --json` prints.
type Result struct {
	Scenario    string `json:"scenario"`
	Description string `json:"description,omitempty"`
	Project     string `json:"project"`
	// Passed says that every step was done and every expectation met.
	Passed   bool    `json:"passed"`
	Met      int     `json:"expectations_met"`
	Failed   int     `json:"expectations_failed"`
	Timeline []Entry `json:"timeline"`
}

// Kind says what an entry is about.
type Kind string

// The kinds of entry.
const (
	Note         Kind = "note"
	Action       Kind = "action"
	Notification Kind = "notification"
	Post         Kind = "post"
	Event        Kind = "event"
	// Access is a change in what a user has.
	Access Kind = "access"
	// Disagreement is an answer that differs from the simulator's own record.
	Disagreement Kind = "disagreement"
	// Failure is an expectation that was not met.
	Failure Kind = "failure"
)

// Entry is one line of a timeline.
type Entry struct {
	At         isotime.Time     `json:"at"`
	Kind       Kind             `json:"kind"`
	Text       string           `json:"text"`
	User       string           `json:"user_id,omitempty"`
	HTTPStatus int              `json:"http_status,omitempty"`
	Answer     *customer.Answer `json:"answer,omitempty"`
	Event      *purchase.Event  `json:"event,omitempty"`

	proof string
}

var marks = map[Kind]string{
	Note: "# ", Notification: "   ", Post: "   ", Event: "   ", Access: "=> ", Disagreement: "!! ", Failure: "FAILED ",
}

// WriteText writes the timeline for people to read.
func (r *Result) WriteText(w io.Writer) error {
	text := printable(strings.TrimSuffix(r.Scenario+": "+r.Description, ": ")) + "\n" + timelineText(r.Timeline)
	if total := r.Met + r.Failed; total > 0 {
		text += fmt.Sprintf("\nExpectations met: %d of %d.\n", r.Met, total)
	}
	_, err := io.WriteString(w, text)
	return err
}

// timelineText gives each action, and each new minute, a paragraph.
func timelineText(timeline []Entry) string {
	var b strings.Builder
	last := ""
	for i, e := range timeline {
		at, shown := e.At.Time().Format(toTheMinute), ""
		if begins := e.Kind == Action || e.Kind == Note; at != last || begins && timeline[i-1].Kind != Note {
			b.WriteString("\n")
			shown = at
		}
		last = at
		fmt.Fprintf(&b, "%-16s  %s%s\n", shown, marks[e.Kind], printable(e.Text))
	}
	return b.String()
}

// printable keeps a file's text from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, strings.TrimSpace(text))
}
