package importer_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/cli/importer"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const (
	day     = 24 * time.Hour
	install = "$RCAnonymousID:00aa11bb22cc33dd44ee55ff66778899"
	// The rig's clock starts on the first day of 2026.
	past, march, june = "2025-12-15 00:00:00", "2026-03-01 00:00:00", "2026-06-01 00:00:00"
)

// export writes rows of: original user, last seen user, store, id and end. Each unlocks pro.
func export(rows ...[5]string) string {
	text := "rc_original_app_user_id;rc_last_seen_app_user_id_alias;start_time;effective_end_time;store;is_sandbox;" +
		"store_transaction_id;original_store_transaction_id;entitlement_identifiers;custom_subscriber_attributes;updated_at\n"
	for _, r := range rows {
		original, _, _ := strings.Cut(r[3], "..")
		text += fmt.Sprintf(`%s;%s;2025-12-01 00:00:00;%s;%s;false;%s;%s;"[""pro""]";"{""a"": {""value"": ""x;y""}}";2026-01-01 00:00:00`+"\n", r[0], r[1], r[4], r[2], r[3], original)
	}
	return text
}

func promo(user, id, end string) [5]string { return [5]string{user, user, "promotional", id, end} }

func reassign(r *rig.Rig, text string, want importer.Summary) {
	r.T.Helper()
	flags{reassign: true}.want(r, text, want)
}

func (f flags) want(r *rig.Rig, text string, want importer.Summary) result {
	r.T.Helper()
	got, err := f.try(r, text)
	if err != nil || got.Summary != want {
		r.T.Fatalf("got %+v, %v, with %v; want %+v", got.Summary, err, got.reasons, want)
	}
	return got
}

func wantText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%s", part, text)
		}
	}
}

func wantGrant(r *rig.Rig, user, want string) {
	r.T.Helper()
	got := "none"
	for _, g := range r.Get(user).Grants {
		if got = "for good"; g.ExpiresDate != 0 {
			got = g.ExpiresDate.Time().Format(time.DateTime)
		}
	}
	if got != want {
		r.T.Errorf("the grant of %s is %s, want %s", user, got, want)
	}
}

// wantSound checks that repair, which works balances and grants out again from the timeline, finds nothing wrong and nothing to send.
func wantSound(r *rig.Rig) {
	r.T.Helper()
	found, err := r.Ledger.Repair(r.T.Context(), r.Env.Table.(storage.Scanner), []*config.Project{r.Project}, ledger.RepairOptions{})
	testenv.Check(r.T, err)
	for mending := range found.Mended {
		if !strings.Contains(string(mending), "will be watched") {
			r.T.Errorf("repair found %s", mending)
		}
	}
}

func TestRevenueCatsExport(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := newRig(t, s)
		r.Project.Ownership = config.Keep
		var ids, proofs [4]string
		for i := range ids {
			ids[i], proofs[i] = buy(r, fmt.Sprint(i), rig.Yearly)
		}
		file := export(
			[5]string{install, "ann", "app_store", ids[0], june},
			[5]string{install, "ann", "app_store", ids[0], june},
			[5]string{"bob", install, "mac_app_store", ids[1], june},
			[5]string{"cy_before", "cy", "app_store", ids[2], june},
			[5]string{install + "0", install + "0", "app_store", ids[3], june},
			promo("di", "a1", june), promo("di", "a2", march), promo("eve", "a3", past), promo("flo", "a4", ""),
			[5]string{"gus", "gus", "play_store", "GPA.1111-2222-3333-44444..3", june},
			[5]string{"hal", "hal", "stripe", "si_1", june},
			[5]string{"ida", "ida", "roku", "123", june},
		)
		got := flags{}.want(r, file, importer.Summary{Imported: 7, Unchanged: 1, Skipped: 4})
		for _, user := range []string{"ann", "bob", "cy", install + "0"} {
			wantAccess(r, user, "pro")
		}
		wantAccess(r, install)
		wantAccess(r, "cy_before")
		wantGrant(r, "di", june)
		wantGrant(r, "eve", "none")
		wantGrant(r, "flo", "for good")
		wantText(t, got.report, "line 2: ann gets "+rig.Yearly, "di gets a grant of pro until 2026-06-01", "1 of play_store: the project has no google_play",
			"1 of stripe: Counterfoil has no such store", "1 of roku", `line 5 went to "cy", and not to "cy_before"`, "$RCAnonymousID: 1")
		before := dump(r)
		if got.failures != "" || strings.Contains(before, "outbox#") {
			t.Errorf("want no row to fix and nothing to send, got %q and\n%s", got.failures, before)
		}
		flags{}.want(r, file, importer.Summary{Unchanged: 8, Skipped: 4})
		if dump(r) != before {
			t.Error("a second import changed the table")
		}

		// An anonymous id must not keep a purchase from the account that it turns out to be.
		r.Claim("jo", proofs[3])
		wantAccess(r, "jo", "pro")
	})
}

func TestPlayRowsGoToGoogle(t *testing.T) {
	r := rig.New(t, rig.Options{Google: func(c *playsim.Config) { c.Deliver = nil }})
	r.Env.Client = r.Google.HTTPClient()
	subscribe := func(user string) (token, order string) {
		bought, err := r.Google.Account(user).Buy(rig.PlayMonthly)
		testenv.Check(t, err, r.Google.Account(user).Acknowledge(bought.Token))
		return bought.Token, bought.Items[0].OrderID
	}
	_, first := subscribe("ann")
	token, _ := subscribe("bob")
	_, order := subscribe("cy")
	asReceipt, _ := subscribe("di")
	r.Advance(40 * day)

	rows := [][5]string{{"wrong", "ann", "play_store", first, past}, {"wrong", "ann", "play_store", first + "..0", june}}
	flags{userColumn: "rc_original_app_user_id"}.want(r, export(rows...), importer.Summary{Imported: 1, Unchanged: 1})
	reassign(r, export(rows...), importer.Summary{Imported: 1, Unchanged: 1})
	wantAccess(r, "wrong")
	run(r, "user_id,purchase_token,order_id\nbob,"+token+",\ncy,,"+order+"\n", 2, 0, 0)
	run(r, "user_id,store,receipt\ndi,Google Play,"+asReceipt+"\n", 1, 0, 0)
	for _, user := range []string{"ann", "bob", "cy", "di"} {
		wantAccess(r, user, "pro")
	}

	forgotten := export([5]string{"a", "a", "play_store", "GPA.1111-2222-3333-44444", past}, [5]string{"b", "b", "play_store", "GPA.1111-2222-3333-55555", june})
	wantText(t, flags{}.want(r, forgotten, importer.Summary{Skipped: 1, Failed: 1}).reasons[3], "Google knows no such order")
}

func TestAStoreColumnOfAnotherMeaningIsIgnored(t *testing.T) {
	r := newRig(t, nil)
	id, _ := buy(r, "apple", rig.Yearly)
	run(r, "user_id,store,transaction_id\nann,GBR,"+id+"\n", 1, 0, 0)
}

func TestPlaceholdersInJSONAndInEitherID(t *testing.T) {
	r := newRig(t, nil)
	id, _ := buy(r, "apple", rig.Yearly)
	run(r, `{"user_id": "undefined", "transaction_id": `+id+"}\n", 0, 0, 1)
	run(r, export([5]string{"None", "nan", "app_store", id, june}), 0, 0, 1)
	run(r, export([5]string{"ann", "nan", "app_store", id, june}), 1, 0, 0)
	wantAccess(r, "ann", "pro")
	run(r, export(promo(`="Nan"`, "a1", june)), 1, 0, 0)
	wantAccess(r, "Nan", "pro")
}

func TestASecondImportCorrectsAFirst(t *testing.T) {
	for _, policy := range []config.Ownership{config.Transfer, config.TransferIfInactive, config.Keep, config.Share} {
		for _, wrong := range []string{"wrong", install} {
			t.Run(string(policy)+"/"+wrong, func(t *testing.T) {
				r := newRig(t, nil)
				r.Project.Ownership = policy
				row := func(user, product string) [5]string {
					id, _ := buy(r, user, product)
					return [5]string{wrong, user, "app_store", id, june}
				}
				rows := [][5]string{row("ann", rig.Yearly), row("ann", rig.Coins), row("bob", rig.Pass), row("cy", rig.Pass), {wrong, "di", "promotional", "a1", june}}
				flags{userColumn: "rc_original_app_user_id"}.want(r, export(rows...), importer.Summary{Imported: 5})
				passEnds := slices.MinFunc(r.Get(wrong).Subscriptions, func(a, b customer.Subscription) int { return int(a.CurrentPeriodEnd - b.CurrentPeriodEnd) }).CurrentPeriodEnd
				r.Apple.Advance(10 * day)

				reassign(r, export(rows...), importer.Summary{Imported: 5})
				wantAccess(r, "ann", "pro")
				wantGrant(r, "di", june)
				// The passes were one behind the other, and each runs from its own purchase again.
				for _, user := range []string{"bob", "cy"} {
					if wantAccess(r, user, "season"); r.Get(user).Subscriptions[0].CurrentPeriodEnd != passEnds {
						t.Errorf("%s has %+v, want it to end at %v", user, r.Get(user).Subscriptions, passEnds)
					}
				}
				if left := r.Get(wrong); len(left.Subscriptions)+len(left.Grants) > 0 || left.Balances[0].Amount != 0 || r.Get("ann").Balances[0].Amount != 100 {
					t.Errorf("the wrong user has %+v, and ann %+v", left, r.Get("ann").Balances)
				}
				reassign(r, export(rows...), importer.Summary{Unchanged: 5})
				if strings.Contains(dump(r), "outbox#") {
					t.Error("a webhook is waiting")
				}
				wantSound(r)
			})
		}
	}
}

func TestACorrectionMovesOnlyWhatAnImportPlaced(t *testing.T) {
	const token = "6f1c2a34-0000-4000-8000-00000000000a"
	for name, c := range map[string]struct {
		imported, owner string
		then            func(*rig.Rig, simulator.Transaction) error
	}{
		"posted":         {"ann", "ann", func(r *rig.Rig, t simulator.Transaction) error { r.Claim("ann", r.JWS("apple", t.ID)); return nil }},
		"named by token": {token, token, func(*rig.Rig, simulator.Transaction) error { return nil }},
		"linked token": {"ann", "ann", func(r *rig.Rig, _ simulator.Transaction) error {
			return r.Ledger.LinkToken(r.T.Context(), r.Project, "ann", token)
		}},
		"confirmed by support": {"ann", "ann", func(r *rig.Rig, t simulator.Transaction) error {
			return r.Ledger.Transfer(r.T.Context(), r.Project, r.PurchaseID(t), "ann", "")
		}},
		"merged": {install, "bob", func(r *rig.Rig, _ simulator.Transaction) error {
			return r.Ledger.MergeCustomers(r.T.Context(), r.Project, install, "bob")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, nil)
			bought, err := r.Apple.Account("apple").Buy(rig.Yearly, simulator.AppAccountToken(token))
			testenv.Check(t, err)
			run(r, "user_id,transaction_id\n"+c.imported+","+bought.ID+"\n", 1, 0, 0)
			r.Apple.Advance(time.Hour)
			testenv.Check(t, c.then(r, bought))
			reassign(r, "user_id,transaction_id\nother,"+bought.ID+"\n", importer.Summary{Failed: 1})
			wantAccess(r, c.owner, "pro")
			wantAccess(r, "other")
		})
	}
}

func TestInACorrectionTheFirstRowStillWins(t *testing.T) {
	r := newRig(t, nil)
	id, _ := buy(r, "apple", rig.Yearly)
	file := export([5]string{"ann", "ann", "app_store", id, june}, [5]string{"bob", "bob", "app_store", id, june}, promo("ann", "a1", june), promo("bob", "a1", june))
	run(r, file, 2, 0, 2)
	for range 2 {
		reassign(r, file, importer.Summary{Unchanged: 2, Failed: 2})
		wantAccess(r, "bob")
	}
}

func TestImportedGrantsBesideSupports(t *testing.T) {
	r := newRig(t, nil)
	ctx, inMarch := t.Context(), time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	testenv.Check(t, r.Ledger.Grant(ctx, r.Project, "ann", "pro", inMarch, ""), r.Ledger.Grant(ctx, r.Project, "bob", "pro", time.Time{}, ""))
	file := export(promo("ann", "a1", june), promo("bob", "b1", june), promo("cy", "c1", june), promo("di", "d1", june), promo("eve", "e1", june))
	run(r, file, 5, 0, 0)
	wantGrant(r, "ann", june)
	wantGrant(r, "bob", "for good")

	testenv.Check(t, r.Ledger.Withdraw(ctx, r.Project, "cy", "pro", ""), r.Ledger.MergeCustomers(ctx, r.Project, "eve", "eva"))
	run(r, file, 0, 4, 1)
	wantGrant(r, "cy", "none")

	// RevenueCat revokes a promotion by moving its end.
	run(r, export(promo("di", "d1", past)), 1, 0, 0)
	wantGrant(r, "di", "none")

	reassign(r, export(promo("flo", "a1", june), promo("gus", "e1", june)), importer.Summary{Imported: 1, Failed: 1})
	wantGrant(r, "ann", march)
	wantGrant(r, "flo", june)
	wantGrant(r, "eva", june)
	wantSound(r)

	wantText(t, run(r, export(promo("hal", "h1", "01/06/2026 00:00")), 0, 0, 1).reasons[2], "is not a time like")
	wantText(t, run(r, strings.Replace(export(promo("hal", "h1", june)), `"[`, `"*[`, 1), 0, 0, 1).reasons[2], "is not a list of entitlements")
}

func TestAnOlderExportDoesNotBringBackARevokedPromotion(t *testing.T) {
	r := newRig(t, nil)
	older := export(promo("di", "d1", june))
	run(r, older, 1, 0, 0)
	run(r, export(promo("di", "d1", past)), 1, 0, 0)
	wantText(t, flags{}.want(r, older, importer.Summary{Skipped: 1}).report, "--reassign")
	wantGrant(r, "di", "none")
	reassign(r, older, importer.Summary{Imported: 1})
	wantGrant(r, "di", june)
}

func TestACorrectionDoesNotUndoAMergeOfAPlayPurchase(t *testing.T) {
	r := rig.New(t, rig.Options{Google: func(c *playsim.Config) { c.Deliver = nil }})
	bought := testenv.Must(r.Google.Account("ann").Buy(rig.PlayYearly))
	file := export([5]string{"before", "before", "play_store", bought.Items[0].OrderID, june})
	run(r, file, 1, 0, 0)
	testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "before", "ann"))
	reassign(r, file, importer.Summary{Failed: 1})
	if got := r.Get("ann").Entitlements; !slices.Equal(got, []string{"pro"}) {
		t.Errorf("ann has %v", got)
	}
	// The device's token can still restore it.
	if reply := r.PostToken("bob", bought.Token); reply.Status != http.StatusCreated {
		t.Error(reply)
	}
}

func TestNoImportBringsBackADeletedCustomer(t *testing.T) {
	r := newRig(t, nil)
	id, _ := buy(r, "apple", rig.Yearly)
	file := export([5]string{install, "erased_user", "app_store", id, june}, promo("erased_user", "a1", june))
	run(r, export([5]string{"wrong", "wrong", "app_store", id, june}, promo("wrong", "a1", june)), 2, 0, 0)
	reassign(r, file, importer.Summary{Imported: 2})
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "erased_user"))
	run(r, file, 0, 0, 2)
	reassign(r, file, importer.Summary{Failed: 2})
	if stored := dump(r); strings.Contains(stored, "erased_user") {
		t.Errorf("the table still names them:\n%s", stored)
	}
}

func gzipped(t *testing.T, text string) []byte {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, err := io.WriteString(w, text)
	testenv.Check(t, err, w.Close())
	return out.Bytes()
}

func unpack(packed io.Reader) (string, error) {
	content, _, err := importer.Unpack(packed)
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(content)
	return string(text), err
}

func TestGzip(t *testing.T) {
	text := export(promo("ann", "a1", june))
	packed := gzipped(t, text)
	if got, err := unpack(bytes.NewReader(slices.Concat(packed, packed))); err != nil || got != text+text {
		t.Errorf("got %q, %v", got, err)
	}
	_, err := unpack(bytes.NewReader(packed[:len(packed)-20]))
	wantText(t, fmt.Sprint(err), "cut short")

	for _, filler := range []string{"a", "\n"} {
		// A gigabyte, of which only the start may be read.
		file := bytes.NewReader(slices.Concat(packed, bytes.Repeat(gzipped(t, strings.Repeat(filler, 1<<20)), 1<<10)))
		_, err := unpack(file)
		if wantText(t, fmt.Sprint(err), "more than 5 MB for one row"); int64(file.Len()) < file.Size()*9/10 {
			t.Errorf("%d of %d bytes were left unread", file.Len(), file.Size())
		}
	}
}

func TestCompare(t *testing.T) {
	r := rig.New(t, rig.Options{})
	ids := map[string]string{"absent": "2999", "due": "2998"}
	for user, product := range map[string]string{"same": rig.Yearly, "renewed": rig.Monthly, "refunded": rig.Yearly, "extra": rig.Yearly, "unmapped": rig.Lifetime} {
		ids[user] = r.Buy(user, product).ID
	}
	testenv.Check(t, r.Apple.Account("refunded").Refund(ids["refunded"], simulator.OtherReason))
	r.Apple.Advance(40 * day)
	row := func(user, end string) [5]string { return [5]string{install, user, "app_store", ids[user], end} }
	file, err := importer.Open(strings.NewReader(export(
		row("same", past), row("same", june), row("same", past), row("renewed", "2026-02-01 00:00:00"), row("refunded", june), row("extra", past),
		row("unmapped", ""), row("absent", june), row("lapsed", past), row("nan", "soon"), row("due", "2026-02-01 00:00:00"),
	)), "")
	testenv.Check(t, err)
	var found []string
	total, err := importer.Compare(t.Context(), r.Ledger, r.Project, file, importer.CompareOptions{
		OnUnread:     func(line int, _ error) { found = append(found, fmt.Sprint("line ", line)) },
		OnDifference: func(d importer.Difference) error { found = append(found, fmt.Sprint(d)); return nil },
	})
	if want := (importer.Comparison{Same: 2, Renewed: 1, Different: 5, Unread: 1}); err != nil || total != want {
		t.Errorf("got %+v, %v, with %q; want %+v", total, err, found, want)
	}
	wantText(t, strings.Join(found, "\n"), "line 11", "{extra [] [pro] "+rig.Yearly, "{refunded [pro] [] purchase "+ids["refunded"]+" is revoked here",
		"{absent [pro] [] app_store purchase 2999 is not imported", "{due [pro] [] app_store purchase 2998 is not imported", "{unmapped [pro] [themes] the catalogue does not give pro")
}
