package backup_test

import (
	"context"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/cli/importer"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

var users = []string{
	"ann", "=HYPERLINK(\"x\")", "+44 20", "@bob;=1", "\t-1", "007", "1.00E+15", "null", "a#b/c|<&>\u2028", "名前 ", "two\r\nlines", "'=1", "\x00",
}

// busy has receipts, renewals, refunds, balances, grants, and events that wait to be sent.
func busy(t *testing.T) *rig.Rig {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.EventBus = "listening" }})
	for _, user := range users {
		r.Buy(user, rig.Monthly)
		r.Claim(user, r.Receipt(user))
	}
	r.Buy("ann", rig.Coins)
	r.Buy("ann", rig.Pass)
	r.Buy("ann", rig.Pass)
	testenv.Check(t, r.Apple.Account("ann").Refund(r.Buy("ann", rig.Lifetime).ID, 0))
	_, err := r.Apple.Account("nobody").Buy(rig.Yearly)
	testenv.Check(t, err)
	testenv.Check(t, r.Ledger.Grant(t.Context(), r.Project, "007", "news", time.Time{}, "a <gift>"))
	r.Apple.Advance(100 * 24 * time.Hour)
	return r
}

func source(r *rig.Rig) backup.Source { return r.Env.Table.(backup.Source) }

func export(t *testing.T, s storage.Scanner) string {
	t.Helper()
	var out strings.Builder
	_, err := backup.Export(t.Context(), &out, s, "", rig.Start)
	testenv.Check(t, err)
	return out.String()
}

func items(t *testing.T, s storage.Scanner) map[storage.Key]storage.Item {
	t.Helper()
	all := map[storage.Key]storage.Item{}
	testenv.Check(t, s.Scan(t.Context(), func(item storage.Item) error { all[item.Key] = item; return nil }))
	return all
}

func restore(t *testing.T, file string, into storage.Table, policy backup.Policy) (backup.Summary, error) {
	return backup.Restore(t.Context(), strings.NewReader(file), into, backup.Options{Differing: policy})
}

func TestThroughDynamoDBAndBack(t *testing.T) {
	r := busy(t)
	for i, data := range []string{"", "null", `{"a": 1}`, "\"\xff\"", "1.0e0", strings.Repeat("\x00", storage.MaxItemBytes)} {
		odd := storage.Item{Key: schema.JobKey("test", "odd"+config.Digest(data)), Version: 1<<53 + 1, Data: []byte(data), ExpiresAt: time.Unix(4e9, 0)}
		odd.SetFormat(1 + i%storage.Format)
		testenv.Check(t, r.Env.Table.Commit(t.Context(), storage.Write{Item: odd}))
	}
	first, want := export(t, source(r)), items(t, source(r))
	table := dynamotest.New(t).Store
	if got, err := restore(t, first, table, backup.Refuse); err != nil || got.Added != len(want) || got.Unsent == 0 {
		t.Fatalf("got %+v, %v for %d items", got, err, len(want))
	}
	second := export(t, table)
	if diff := cmp.Diff(slices.Sorted(strings.Lines(first)), slices.Sorted(strings.Lines(second))); diff != "" {
		t.Fatal(diff)
	}
	if got, err := restore(t, first, table, backup.Refuse); err != nil || got.Same != len(want) {
		t.Fatalf("a second restore gives %+v, %v", got, err)
	}
	back := rig.Bolt(t)
	_, err := restore(t, strings.ReplaceAll(second, "\n", "\r\n"), back, backup.Refuse)
	testenv.Check(t, err)
	if diff := cmp.Diff(want, items(t, back)); diff != "" {
		t.Fatal(diff)
	}
	served := rig.New(t, rig.Options{Table: table, Now: r.Apple.Now})
	for _, user := range users {
		if diff := cmp.Diff(r.Get(user), served.Get(user)); diff != "" {
			t.Errorf("%q: %s", user, diff)
		}
	}
}

func TestABadFileChangesNothing(t *testing.T) {
	file := export(t, source(busy(t)))
	lines := slices.Collect(strings.Lines(file))
	for name, c := range map[string]struct{ file, want string }{
		"cut at a line": {strings.Join(lines[:len(lines)-1], ""), "cut short"},
		"cut in a line": {file[:len(file)-40], "cut short"},
		"line lost":     {lines[0] + strings.Join(lines[2:], ""), "lost or added"},
		"line damaged":  {strings.Replace(file, `"version":`, `"version"`, 1), "line 2 of the export is damaged"},
		"two exports":   {file + file, "after the end"},
		"newer items":   {strings.Replace(file, `"format":1`, `"format":99`, 1), "newer format"},
		"a newer item":  {lines[0] + `{"format":99,"item":{}}` + "\n", "newer format"},
		"newer file":    {strings.Replace(file, `_export":1`, `_export":2`, 1), "newer format"},
	} {
		into := rig.Bolt(t)
		if _, err := restore(t, c.file, into, backup.Overwrite); err == nil || !strings.Contains(err.Error(), c.want) || len(items(t, into)) > 0 {
			t.Errorf("%s: got %v and %d items", name, err, len(items(t, into)))
		}
	}
}

func TestItemsThatDiffer(t *testing.T) {
	changed, sent, lost := schema.JobKey("test", "changed"), schema.JobKey("test", "sent"), schema.JobKey("test", "lost")
	put := func(s storage.Table, items ...storage.Item) {
		for _, item := range items {
			testenv.Check(t, s.Commit(t.Context(), storage.Write{Item: item}))
		}
	}
	then := rig.Bolt(t)
	put(then, storage.Item{Key: changed, Version: 1, Data: []byte("old")}, storage.Item{Key: lost, Version: 1},
		storage.Item{Key: sent, Version: 1, Data: []byte("pending"), Queue: schema.SendQueue(0), DueAt: rig.Start})
	for policy, want := range map[backup.Policy]string{backup.Refuse: "new", backup.Keep: "new", backup.Overwrite: "old"} {
		now := rig.Bolt(t)
		put(now, storage.Item{Key: changed, Version: 5, Data: []byte("new")}, storage.Item{Key: sent, Version: 2, Data: []byte("delivered")})
		_, err := restore(t, export(t, then), now, policy)
		got, refused := items(t, now), policy == backup.Refuse
		if errors.Is(err, backup.ErrDiffers) != refused || (got[lost].Version == 0) != refused {
			t.Errorf("policy %d: got %v, and %+v", policy, err, got[lost])
		}
		if string(got[changed].Data) != want || got[changed].Version < 5 || got[sent].Queue != "" {
			t.Errorf("policy %d: got %+v", policy, got)
		}
	}
}

// watched fails a commit that follows the first of something to be sent, unless it is more of the same.
type watched struct {
	storage.Table
	sending chan struct{}
}

func (w watched) Commit(ctx context.Context, writes ...storage.Write) error {
	for _, write := range writes {
		if strings.HasPrefix(write.Item.Queue, "outbox#") {
			select {
			case w.sending <- struct{}{}:
			default:
			}
		} else if len(w.sending) > 0 {
			return errors.New("an event could be sent before its customer is whole")
		}
	}
	return w.Table.Commit(ctx, writes...)
}

func TestWhatWaitsToBeSentIsRestoredLast(t *testing.T) {
	into := watched{rig.Bolt(t), make(chan struct{}, 1)}
	if _, err := restore(t, export(t, source(busy(t))), into, backup.Refuse); err != nil || len(into.sending) == 0 {
		t.Fatalf("got %v, or nothing to send", err)
	}
}

func TestCSVIsSafeAndImports(t *testing.T) {
	r := busy(t)
	var out strings.Builder
	count, err := backup.ExportCSV(t.Context(), &out, source(r), r.Project, r.Apple.Now())
	testenv.Check(t, err)
	rows, err := csv.NewReader(strings.NewReader(out.String())).ReadAll()
	if err != nil || count != len(users)+5 || len(rows) != count+1 {
		t.Fatalf("got %d rows, counted as %d: %v", len(rows), count, err)
	}
	var anns []string
	for _, row := range rows[1:] {
		if slices.ContainsFunc(row, func(cell string) bool { return strings.IndexAny(cell, "=+-@\t\r") == 0 }) || row[1][0] != '\'' {
			t.Errorf("a spreadsheet would change %q", row)
		}
		if row[0] == "ann" && row[6] != rig.Coins {
			anns = append(anns, row[6]+" "+row[9])
		}
	}
	if slices.Sort(anns); !slices.Equal(anns, []string{"lifetime revoked", "monthly active", "pass active", "pass expired"}) {
		t.Errorf("ann has %q", anns)
	}

	// A deployment that knows nothing gets it all again from the same Apple.
	fresh := rig.New(t, rig.Options{
		Now:       r.Apple.Now,
		Simulator: func(c *simulator.Config) { c.APIKey = new(r.Apple.APIKey()) },
		Project:   func(p *config.Project) { p.AppleURLs = r.Project.AppleURLs },
	})
	fresh.AppStore.RateScale = 100
	file, err := importer.Open(strings.NewReader(out.String()), "")
	testenv.Check(t, err)
	summary, err := importer.Run(t.Context(), fresh.Parts, fresh.Project, file, importer.Options{AllowUnowned: true, Failures: io.Discard})
	if err != nil || summary.Failed > 0 {
		t.Fatalf("got %+v, %v", summary, err)
	}
	for _, user := range users {
		if got := fresh.Get(user).Entitlements; !slices.Contains(got, "pro") {
			t.Errorf("%q has %v", user, got)
		}
	}
}
