package importer_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/cli/importer"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// newRig hears no notifications, so it knows only what is imported.
func newRig(t *testing.T, s storage.Table) *rig.Rig {
	r := rig.New(t, rig.Options{
		Table:     s,
		Simulator: func(c *simulator.Config) { c.Deliver = nil },
		Project:   func(p *config.Project) { p.EventBus = "listening" },
	})
	r.AppStore.RateScale = 100
	return r
}

func buy(r *rig.Rig, account, product string) (id, jws string) {
	r.T.Helper()
	bought, err := r.Apple.Account(account).Buy(product)
	if err != nil {
		r.T.Fatal(err)
	}
	return bought.ID, r.JWS(account, bought.ID)
}

type result struct {
	importer.Summary
	reasons          map[int]string
	failures, report string
}

// flags are as on the command line.
type flags struct {
	userColumn string
	reassign   bool
}

func try(r *rig.Rig, text string) (result, error) { return flags{}.try(r, text) }

func (f flags) try(r *rig.Rig, text string) (result, error) {
	file, err := importer.Open(strings.NewReader(text), f.userColumn)
	if err != nil {
		return result{}, err
	}
	var failures, report bytes.Buffer
	var tally importer.Tally
	reasons := map[int]string{}
	summary, err := importer.Run(r.T.Context(), r.Parts, r.Project, file, importer.Options{
		Failures: &failures, Reassign: f.reassign,
		OnRow: func(row importer.Result, _ importer.Summary) {
			if tally.Add(&row); row.Failure != nil {
				reasons[row.Line] = row.Failure.Error()
			}
		},
	})
	tally.WriteSamples(&report)
	tally.WriteStores(&report)
	return result{summary, reasons, failures.String(), report.String()}, err
}

func run(r *rig.Rig, text string, imported, unchanged, failed int) result {
	r.T.Helper()
	got, err := try(r, text)
	if want := (importer.Summary{Imported: imported, Unchanged: unchanged, Failed: failed}); err != nil || got.Summary != want {
		r.T.Fatalf("got %+v, %v, with %v; want %+v", got.Summary, err, got.reasons, want)
	}
	return got
}

func wantAccess(r *rig.Rig, user string, want ...string) {
	r.T.Helper()
	if got := r.Get(user).Entitlements; !slices.Equal(got, want) {
		r.T.Errorf("%q has %v, want %v", user, got, want)
	}
}

func dump(r *rig.Rig) string {
	r.T.Helper()
	var out strings.Builder
	if _, err := backup.Export(r.T.Context(), &out, r.Env.Table.(storage.Scanner), "", rig.Start); err != nil {
		r.T.Fatal(err)
	}
	return out.String()
}

func TestEachKindOfRowImportsOnceAndQuietly(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := newRig(t, s)
		_, jws := buy(r, "ann", rig.Yearly)
		buy(r, "bob", rig.Lifetime)
		atApple, _ := buy(r, "cy", rig.Monthly)
		stored, unowned := buy(r, "di", rig.Pass)
		r.Claim("", unowned)
		r.Apple.Advance(40 * 24 * time.Hour)
		file := fmt.Sprintf("user_id,jws,receipt,original_transaction_id\nann,%s,,\nbob,,%s,\ncy,,,%s\ndi,,,%s\n", jws, r.Receipt("bob"), atApple, stored)

		run(r, file, 4, 0, 0)
		for user, entitlement := range map[string]string{"ann": "pro", "bob": "themes", "cy": "pro", "di": "season"} {
			wantAccess(r, user, entitlement)
			if events := r.Events(user); len(events) == 0 || events[0].Source != "import" {
				t.Errorf("%s has the timeline %+v", user, events)
			}
		}
		before := dump(r)
		if strings.Contains(before, "outbox#") || r.Apple.Calls(simulator.TransactionInfo) != 1 {
			t.Errorf("want nothing to send and one id asked of Apple, got %d and\n%s", r.Apple.Calls(simulator.TransactionInfo), before)
		}
		r.Apple.Advance(time.Hour)
		run(r, file, 0, 4, 0)
		if dump(r) != before {
			t.Error("a second import changed the store")
		}
	})
}

func TestTheFirstRowWinsAndNoOwnerLosesAPurchase(t *testing.T) {
	r := newRig(t, nil)
	id, old := buy(r, "apple", rig.Yearly)
	r.Apple.Advance(time.Hour)
	file := "user_id,jws,transaction_id\n"
	for i := range 40 {
		file += fmt.Sprintf("user%d,%s,\n", i, r.JWS("apple", id))
	}
	file += "old," + old + ",\nbare,," + id + "\n"

	if got := run(r, file, 1, 0, 41); !strings.Contains(got.reasons[3], `stays with "user0"`) {
		t.Errorf("the reason is %q", got.reasons[3])
	}
	run(r, file, 0, 1, 41)
	wantAccess(r, "user0", "pro")

	r.Claim("later", r.JWS("apple", id))
	run(r, file, 0, 0, 42)
	wantAccess(r, "later", "pro")
	wantAccess(r, "user0")
}

func TestFilesAsTheyAreSaved(t *testing.T) {
	for name, file := range map[string]string{
		"title and semicolons": "\ufeffCustomers, March;\r\n\r\nApp User ID;Receipt-Data\r\n;\r\nzoë;JWS\r\n",
		"sep line":             "sep=^\nUSER^JWS\nzoë^JWS",
		"tabs and CR":          "signedTransactionInfo\tuserId\r\"JWS\"\t zoë \r",
		"joined files":         "user_id,jws\n\ufeffuser_id,jws\nzoë,JWS\n",
		"fenced CSV":           "```csv\nuser_id,jws\nzoë,JWS\n```\n",
		"JSON with remarks":    "```\n// March\n{\"user\": \"zoë\", \"jws\": \"JWS\"}\n```",
		"short row":            "user_id,jws,note\nzoë,JWS\n",
		"note of two lines":    "user_id,jws,note\nzoë,JWS,\"one, two\nthree, four, five\"\n",
		"best user column":     "email,user_id,receipt,transaction_id\nz@example.com,zoë,NULL,=\"TXID\"\n",
		"id as text":           "user_id,original_transaction_id\nzoë,'TXID\n",
		"JSON number":          "\n{\"User ID\": \"zo\\u00eb\", \"receipt\": null, \"originalTransactionId\": TXID}\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, nil)
			id, jws := buy(r, "apple", rig.Yearly)
			file = strings.Replace(file, "TXID", id, 1)
			if at := strings.LastIndex(file, "JWS"); at >= 0 {
				file = file[:at] + jws + file[at+3:]
			}
			run(r, file, 1, 0, 0)
			wantAccess(r, "zoë", "pro")
		})
	}
}

func TestJSONNumbersKeepEveryDigit(t *testing.T) {
	r := newRig(t, nil)
	_, jws := buy(r, "apple", rig.Yearly)
	got := run(r, `{"user_id": 9007199254740993, "jws": "`+jws+`"}
{"user_id": "a", "transaction_id": 9007199254740993}
{"user_id": "a", "transaction_id": 2e15}
{"user_id": ["a"], "transaction_id": 1}
{"user_id": "a", "transac`, 1, 0, 4)
	wantAccess(r, "9007199254740993", "pro")
	for line, want := range map[int]string{2: "no transaction 9007199254740993", 3: "scientific", 4: "must be a string", 5: "not one whole"} {
		if !strings.Contains(got.reasons[line], want) {
			t.Errorf("line %d failed with %q, want %q", line, got.reasons[line], want)
		}
	}
	run(r, got.failures, 0, 0, 4)
}

func TestABadRowFailsAloneAndByName(t *testing.T) {
	for row, want := range map[string]string{
		"a,1.00E+15,":                    "1.00E+15 is in scientific notation",
		"a,2E+15,":                       "2E+15 is in scientific notation",
		`a,"2,000,000,000,000,001",`:     "thousands separators",
		"a,2000000000000001.0,":          "decimal part",
		"a,2999999999999990,":            "only its first 15 digits",
		"1.17E+20,ID,":                   "user id 1.17E+20",
		"117293847561029000000,ID,":      "a spreadsheet has changed",
		"a\x00,ID,":                      "control character",
		"nan,ID,":                        `"nan" is what a program writes`,
		"-,ID,":                          `"-" is what`,
		"None,ID,":                       `"None" is what`,
		"undefined,ID,":                  `"undefined" is what`,
		"#N/A,ID,":                       `"#N/A" is what`,
		",ID,":                           "no user id",
		"=cmd(),,":                       "no receipt",
		"a,,e30.e30.e30":                 "JWS",
		"Smith, Ann,ID,x":                "4 cells",
		"a,ID":                           "only 2",
		`"a,ID,`:                         "stray quote",
		`a"b,ID,`:                        "stray quote",
		strings.Repeat("a", 257) + ",1,": "256 bytes",
		strings.Repeat("a", 6<<20):       "longer than the limit",
	} {
		t.Run(want, func(t *testing.T) {
			r := newRig(t, nil)
			id, _ := buy(r, "apple", rig.Yearly)
			got := run(r, strings.ReplaceAll("user_id,transaction_id,jws\n"+row+"\ngood,ID,\n", "ID", id), 1, 0, 1)
			if !strings.Contains(got.reasons[2], want) || strings.Contains(got.failures, ",=") {
				t.Errorf("got %v and the file %q", got.reasons, got.failures)
			}
			wantAccess(r, "good", "pro")

			// Writing it out must not make it pass: the only failure that it may not come to is a lost claim.
			if again := run(r, got.failures, 0, 0, 1); strings.Contains(again.reasons[2], "stays with") {
				t.Errorf("unmended, the row now claims the purchase: %q", got.failures)
			}
		})
	}
}

func TestTwoStrayQuotesHideNoRow(t *testing.T) {
	r := newRig(t, nil)
	var ids [3]string
	for i := range ids {
		ids[i], _ = buy(r, fmt.Sprint(i), rig.Yearly)
	}
	got := run(r, "user_id,transaction_id,note\na,"+ids[0]+",\"tall\nb,"+ids[1]+",\nc,"+ids[2]+",6 ft 2\"\n", 1, 0, 2)
	wantAccess(r, "b", "pro")
	if got.reasons[2] == "" || got.reasons[4] == "" {
		t.Errorf("got %v", got.reasons)
	}
}

func TestFailuresCanBeMended(t *testing.T) {
	r := newRig(t, nil)
	id, _ := buy(r, "apple", rig.Yearly)
	failures := run(r, "user_id;transaction_id\n=a,b;2E+15\n", 0, 0, 1).failures
	run(r, failures[:strings.LastIndex(failures, "2E+15")]+id+"\n", 1, 0, 0)
	wantAccess(r, "=a,b", "pro")
}

func TestWholeFilesThatAreRefused(t *testing.T) {
	zeroed := "user_id,transaction_id\n"
	for i := range 6 {
		zeroed += fmt.Sprintf("u%d,20000001234567%d0\n", i, i)
	}
	for file, want := range map[string]string{
		"\n \n": "empty",
		"a,1\n": "found no header",
		"app_user_id;first_seen_at;latest_product\nann;1;pro\n":       "no transaction ids, receipts or purchase tokens: by the header on line 1, it lists customers",
		"Event Date\tApp Apple ID\tSubscriber ID\n2026-01-01\t1\t2\n": "App Store Connect's reports, which never name a purchase or your user. RevenueCat has them",
		"id,receipt\n":                  "--user-column",
		"user_id,UserID,receipt\n":      "both name the user id",
		"[\n{}]":                        "jq -c",
		"user_id,receipt\nzo\xeb,MII\n": "line 2 is not valid UTF-8",
		zeroed:                          "every long transaction id",
	} {
		if _, err := importer.Open(strings.NewReader(file), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", file, err, want)
		}
	}
	if _, err := importer.Open(strings.NewReader(zeroed+"u,2000000123456789\n"), ""); err != nil {
		t.Errorf("one whole id shows that the column is sound, but: %v", err)
	}
}

func TestStopsWhenAppleIsDown(t *testing.T) {
	r := newRig(t, nil)
	_, jws := buy(r, "apple", rig.Yearly)
	r.Apple.Inject(simulator.Fault{Status: 401})
	file := "user_id,transaction_id,jws\n"
	for i := range 500 {
		file += fmt.Sprintf("u,%d,\nann,,%s\n", i+1, jws)
	}
	if got, err := try(r, file); err == nil || !strings.Contains(err.Error(), "401") || got.Rows() > 10 {
		t.Fatalf("got %+v, %v", got.Summary, err)
	}
}

type fullDisk struct{ storage.Table }

func (fullDisk) Commit(context.Context, ...storage.Write) error { return errors.New("no space left") }

func TestStopsWhenTheStoreIsDown(t *testing.T) {
	r := newRig(t, fullDisk{rig.Bolt(t)})
	_, jws := buy(r, "apple", rig.Yearly)
	if got, err := try(r, "user_id,jws\n"+strings.Repeat("ann,"+jws+"\n", 500)); err == nil || !strings.Contains(err.Error(), "no space left") || got.Rows() > 5 {
		t.Fatalf("got %+v, %v", got.Summary, err)
	}
}

func TestAnInterruptedImportIsFinishedByTheNext(t *testing.T) {
	r := newRig(t, nil)
	text := "user_id,jws\n"
	const rows = 200
	for i := range rows {
		_, jws := buy(r, fmt.Sprint("u", i), rig.Coins)
		text += "ann," + jws + "\n"
	}
	file, err := importer.Open(strings.NewReader(text), "")
	if err != nil {
		t.Fatal(err)
	}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	summary, err := importer.Run(ctx, r.Parts, r.Project, file, importer.Options{OnRow: func(importer.Result, importer.Summary) { interrupt() }})
	if !errors.Is(err, context.Canceled) || summary.Failed > 0 {
		t.Fatalf("got %+v, %v", summary, err)
	}
	if got, err := try(r, text); err != nil || got.Failed > 0 || got.Unchanged == 0 {
		t.Fatalf("got %+v, %v", got, err)
	}
	if got := r.Get("ann").Balances[0].Amount; got != 100*rows {
		t.Errorf("the balance is %d", got)
	}
}

func TestDryRunWritesNothing(t *testing.T) {
	r := newRig(t, nil)
	taken := r.Buy("ann", rig.Yearly)
	_, jws := buy(r, "bob", rig.Yearly)
	before := dump(r)
	dry := *r.Env
	dry.Table = importer.DryRun(r.Env.Table)
	wet := r.Parts
	r.Parts = wire.New(&dry)
	run(r, "user_id,jws,transaction_id\nbob,"+jws+",\nann,,"+taken.ID+"\ncy,,"+taken.ID+"\n", 1, 1, 1)
	if r.Parts = wet; dump(r) != before {
		t.Error("the store changed")
	}
}

func TestUsersOfOneAppleAccountCanBeImportedAgainWithNoChange(t *testing.T) {
	r := newRig(t, nil)
	file := "user_id,jws\n"
	for i := range 40 {
		_, jws := buy(r, "shared", rig.Coins)
		file += fmt.Sprintf("user%d,%s\n", i, jws)
	}
	run(r, file, 40, 0, 0)
	before := dump(r)
	if run(r, file, 0, 40, 0); dump(r) != before {
		t.Error("the store changed")
	}
}
