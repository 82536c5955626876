package setup

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// Ask fills in the answers from a person, offering those already given as defaults.
// It repeats a question until the answer makes a valid config.
func (a *Answers) Ask(in io.Reader, out io.Writer) error {
	d := dialogue{lines: bufio.NewScanner(in), out: out, answers: a}
	d.appToCome = true
	d.ask("Bundle id of the App Store app, like com.example.app (Return for none)", "", func(a *Answers, text string) {
		a.BundleIDs = strings.Split(text, ",") // not at spaces, so that an app's name is refused
	})
	d.appToCome = false
	d.ask("Package name of the Google Play app (Return for none)", "", func(a *Answers, text string) { a.PackageNames = strings.Split(text, ",") })
	a.BundleIDs, a.PackageNames = tidy(a.BundleIDs), tidy(a.PackageNames)
	d.ask("Project id", cmp.Or(a.ID, defaultID(a.app())), func(a *Answers, text string) { a.ID = text })
	if len(a.BundleIDs) > 0 {
		d.ask("Path of an Xcode .storekit file to read products from (Return for none)", a.StoreKitFile, func(a *Answers, text string) {
			a.StoreKitFile = typedPath(text)
		})
	}
	if a.StoreKitFile == "" {
		d.ask("Product ids, with commas between (Return for none)", strings.Join(a.ProductIDs, ", "), func(a *Answers, text string) {
			a.ProductIDs = words(text)
		})
	}
	d.ask("Name of the entitlement that they unlock, which your app will check", cmp.Or(a.Entitlement, DefaultEntitlement), func(a *Answers, text string) { a.Entitlement = text })
	return d.err
}

type dialogue struct {
	lines   *bufio.Scanner
	out     io.Writer
	answers *Answers
	// asked holds the answers so far, so that a bad flag cannot fail another question.
	asked Answers
	// appToCome is set while a later question can still name an app.
	appToCome bool
	err       error
}

func (d *dialogue) ask(question, usual string, set func(*Answers, string)) {
	if usual != "" {
		question += " [" + usual + "]"
	}
	for d.err == nil {
		fmt.Fprintf(d.out, "%s: ", question)
		if !d.lines.Scan() {
			fmt.Fprintln(d.out)
			d.err = cmp.Or(d.lines.Err(), errors.New("the input ended before the last question, so nothing was written"))
			return
		}
		text, trial := cmp.Or(strings.TrimSpace(d.lines.Text()), usual), d.asked
		set(&trial, text)
		if _, err := NewPlan(trial); err != nil && (!d.appToCome || !errors.Is(err, errNoApp)) {
			fmt.Fprintf(d.out, "  %v\n", err)
			continue
		}
		d.asked = trial
		set(d.answers, text)
		return
	}
}

func words(text string) []string { return strings.Fields(strings.ReplaceAll(text, ",", " ")) }

var escaped = regexp.MustCompile(`(?s)\\(.?)`)

// typedPath does what a shell would to a path that was typed, or dragged in from the Finder.
func typedPath(text string) string {
	if _, err := os.Stat(text); err == nil {
		return text
	}
	path := escaped.ReplaceAllString(strings.Trim(text, `'"`), "$1")
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	return path
}
