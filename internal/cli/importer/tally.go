package importer

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

const (
	samplesPerStore = 3
	// maxStores bounds the tally of a file whose store column holds something else.
	maxStores = 20
)

// Tally sums up an import by store, in bounded memory. The zero value is ready.
type Tally struct {
	stores  map[string]*storeTally
	samples []string
	// anonymous counts the rows that went to an id of RevenueCat's, and twoUsers those that had two of the app's own.
	anonymous, twoUsers int
	twoUsersExample     string
}

type storeTally struct {
	Summary
	sampled []string
	skipped map[string]int
}

// Add counts a row.
func (t *Tally) Add(r *Result) {
	name := cmp.Or(r.Store, "(unread)")
	if t.stores == nil {
		t.stores = map[string]*storeTally{}
	}
	if t.stores[name] == nil && len(t.stores) >= maxStores {
		name = "(others)"
	}
	if t.stores[name] == nil {
		t.stores[name] = &storeTally{skipped: map[string]int{}}
	}
	s := t.stores[name]
	if s.add(r); r.Skipped != "" {
		s.skipped[r.Skipped]++
	}
	if r.Failure != nil || r.Skipped != "" {
		return
	}
	if sample := fmt.Sprintf("%s gets %s", cmp.Or(r.User, "nobody"), r.Gives); r.Gives != "" && len(s.sampled) < samplesPerStore && !slices.Contains(s.sampled, sample) {
		s.sampled, t.samples = append(s.sampled, sample), append(t.samples, fmt.Sprintf("line %d: %s", r.Line, sample))
	}
	if anonymous(r.User) {
		t.anonymous++
	}
	if r.OtherUser != "" {
		if t.twoUsers++; t.twoUsers == 1 {
			t.twoUsersExample = fmt.Sprintf("line %d went to %q, and not to %q", r.Line, r.User, r.OtherUser)
		}
	}
}

// WriteSamples shows what a few rows of each store gave to whom.
func (t *Tally) WriteSamples(w io.Writer) {
	if len(t.samples) > 0 {
		fmt.Fprintln(w, "For example:")
	}
	for _, sample := range t.samples {
		fmt.Fprintln(w, " ", textenc.Printable(sample))
	}
}

// WriteStores writes the counts of each store, unless all rows are Apple's, and then what needs the operator's attention.
func (t *Tally) WriteStores(w io.Writer) {
	names := slices.Sorted(maps.Keys(t.stores))
	if slices.ContainsFunc(names, func(name string) bool { return name != purchase.AppStore && name != "(unread)" }) {
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "STORE\tNEW\tKNOWN\tLEFT OUT\tFAILED")
		for _, name := range names {
			s := t.stores[name]
			fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\n", textenc.Printable(name), s.Imported, s.Unchanged, s.Skipped, s.Failed)
		}
		_ = table.Flush() // as with the other lines, a closed output is no reason to fail the import
	}
	for _, name := range names {
		skipped := t.stores[name].skipped
		for _, why := range slices.Sorted(maps.Keys(skipped)) {
			fmt.Fprintf(w, "Left out %d of %s: %s.\n", skipped[why], textenc.Printable(name), why)
		}
	}
	if t.anonymous > 0 {
		fmt.Fprintf(w, "Rows that went to a $RCAnonymousID: %d. These customers get their purchases when your app posts them.\n", t.anonymous)
	}
	if t.twoUsers > 0 {
		fmt.Fprintf(w, "Rows with two of your user ids: %d. The last seen was taken: %s.\n", t.twoUsers, t.twoUsersExample)
	}
}
