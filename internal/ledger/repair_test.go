package ledger_test

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func repairOnce(t *testing.T, r *rig.Rig, opts ledger.RepairOptions) map[ledger.Mending]int {
	t.Helper()
	found, err := r.Ledger.Repair(t.Context(), r.Env.Table.(storage.Scanner), []*config.Project{r.Project}, opts)
	testenv.Check(t, err)
	return found.Mended
}

// repair also checks that a second one finds nothing to do.
func repair(t *testing.T, r *rig.Rig) map[ledger.Mending]int {
	t.Helper()
	mended := repairOnce(t, r, ledger.RepairOptions{})
	before := exported(t, r)
	if again := repairOnce(t, r, ledger.RepairOptions{}); len(again) > 0 || !bytes.Equal(before, exported(t, r)) {
		t.Errorf("after %v, a second repair wrote something: %v", mended, again)
	}
	return mended
}

func exported(t *testing.T, r *rig.Rig) []byte {
	var file bytes.Buffer
	testenv.Must(backup.Export(t.Context(), &file, r.Env.Table.(storage.Scanner), "", r.Now()))
	return file.Bytes()
}

func wantStanding(t *testing.T, r *rig.Rig, user string, coins int64, entitlements ...string) {
	t.Helper()
	answer := r.Get(user)
	var have int64
	for _, balance := range answer.Balances {
		have += balance.Amount
	}
	if have != coins || !slices.Equal(answer.Entitlements, entitlements) {
		t.Errorf("%s has %v and %d coins, want %v and %d", user, answer.Entitlements, have, entitlements, coins)
	}
}

func wantNoTrace(t *testing.T, r *rig.Rig, names ...string) {
	t.Helper()
	for line := range strings.Lines(string(exported(t, r))) {
		if slices.ContainsFunc(names, func(name string) bool { return strings.Contains(strings.ToLower(line), strings.ToLower(name)) }) {
			t.Errorf("still stored: %.200s", line)
		}
	}
}

func TestRepairLeavesSoundDataAlone(t *testing.T) {
	r, _ := withEverything(t)
	testenv.Check(t, r.Ledger.Transfer(t.Context(), r.Project, r.PurchaseID(r.Buy("cat", rig.Pass)), "ann", ""))
	testenv.Check(t, r.Apple.Account("ann").Refund(r.Buy("ann", rig.Coins).ID, simulator.OtherReason))
	testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "ann", "bob"))
	r.Buy("ann", rig.Coins)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "cat"))
	before := exported(t, r)
	if mended := repair(t, r); len(mended) > 0 || !bytes.Equal(before, exported(t, r)) {
		t.Errorf("it wrote something: %v", mended)
	}
}

// A backup that is made under traffic can lack any one item.
func TestRepairBringsBackWhatFollowsFromOtherItems(t *testing.T) {
	_, keys := withEverything(t)
	for i, key := range keys {
		derived := func(prefix string) bool { return strings.HasPrefix(key.Sort, prefix) }
		kind := schema.KindOf(key)
		if !slices.ContainsFunc([]string{schema.ViewPrefix, schema.SamplePrefix, schema.ConsumablePrefix, schema.BalancePrefix, schema.TokenPrefix}, derived) &&
			kind != schema.KindHead && kind != schema.KindPointer && kind != schema.KindLink {
			continue
		}
		t.Run(key.Partition[:1]+" "+key.Sort, func(t *testing.T) {
			r, keys := withEverything(t)
			testenv.Check(t, r.Env.Table.Commit(t.Context(), storage.Write{Op: storage.Delete, Item: storage.Item{Key: keys[i]}, Expect: storage.AnyVersion}))
			if repair(t, r); testenv.Must(r.Env.Table.Get(t.Context(), keys[i]))[0].Version == 0 {
				t.Error("it is still missing")
			}
			r.Claim("ann", r.Receipt("ann"))
			wantStanding(t, r, "ann", 70, "beta", "pro")
		})
	}
}

func TestRepairSchedulesAPurchaseThatLeftTheIndex(t *testing.T) {
	r := rig.New(t, rig.Options{})
	key := r.PurchaseID(r.Buy("ann", rig.Monthly)).Head()
	head := testenv.Must(r.Env.Table.Get(t.Context(), key))[0]
	head.Queue, head.DueAt = "", time.Time{}
	testenv.Check(t, r.Env.Table.Commit(t.Context(), storage.Write{Item: head, Expect: head.Version}))
	if repair(t, r); testenv.Must(r.Env.Table.Get(t.Context(), key))[0].Queue == "" {
		t.Error("it is never checked")
	}
}

func TestARebuiltPurchaseKeepsEveryOwner(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.Ownership = config.Share }})
	sold := r.Buy("ann", rig.Monthly)
	r.Claim("bob", r.JWS("ann", sold.ID))
	r.DamageItem(r.PurchaseID(sold).Head(), "{")
	r.Claim("ann", r.JWS("ann", sold.ID))
	repair(t, r)
	r.Apple.Advance(40 * day)
	wantStanding(t, r, "ann", 0, "pro")
	wantStanding(t, r, "bob", 0, "pro")
}

func TestAnInstallOfARebuiltPurchaseBlocksNobody(t *testing.T) {
	r := under(t, nil, config.Keep)
	sold := testenv.Must(r.Apple.Account("ann").Buy(rig.Monthly))
	install(r, "phone", r.JWS("ann", sold.ID))
	r.DamageItem(r.PurchaseID(sold).Head(), "{")
	repair(t, r)
	install(r, "mac", r.JWS("ann", sold.ID))
	wantStanding(t, r, "phone", 0, "pro")
}

func TestAnOlderBackupUndoesNothing(t *testing.T) {
	merge := func(t *testing.T, r *rig.Rig) {
		testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "ann", "bob"))
	}
	for name, c := range map[string]struct{ since, check func(*testing.T, *rig.Rig) }{
		"a merge": {merge, func(t *testing.T, r *rig.Rig) {
			wantStanding(t, r, "ann", 0)
			wantStanding(t, r, "bob", 70, "beta", "pro")
		}},
		"a merge, a spend and a withdrawal": {func(t *testing.T, r *rig.Rig) {
			merge(t, r)
			r.Admin("POST", "/customers/bob/spend", `{"amounts":{"coins":50}}`, "Idempotency-Key", "second")
			testenv.Check(t, r.Ledger.Withdraw(t.Context(), r.Project, "bob", "beta", ""))
		}, func(t *testing.T, r *rig.Rig) {
			wantStanding(t, r, "ann", 0)
			wantStanding(t, r, "bob", 20, "pro")
		}},
		"a spend and a withdrawal": {func(t *testing.T, r *rig.Rig) {
			r.Admin("POST", "/customers/ann/spend", `{"amounts":{"coins":50}}`, "Idempotency-Key", "second")
			testenv.Check(t, r.Ledger.Withdraw(t.Context(), r.Project, "ann", "beta", ""))
		}, func(t *testing.T, r *rig.Rig) { wantStanding(t, r, "ann", 20, "pro") }},
		"a deletion": {
			func(t *testing.T, r *rig.Rig) {
				testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann"))
			},
			func(t *testing.T, r *rig.Rig) { wantNoTrace(t, r, `"ann"`, "#ann", token) },
		},
		"a merge and a deletion": {func(t *testing.T, r *rig.Rig) {
			merge(t, r)
			testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "bob"))
		}, func(t *testing.T, r *rig.Rig) { wantNoTrace(t, r, `"ann"`, "#ann", `"bob"`, "#bob", token) }},
	} {
		for flag, policy := range map[string]backup.Policy{"keep": backup.Keep, "overwrite": backup.Overwrite} {
			t.Run(name+"/"+flag, func(t *testing.T) {
				r, _ := withEverything(t)
				file := exported(t, r)
				r.Apple.Advance(time.Hour)
				c.since(t, r)
				r.Apple.Advance(time.Hour)
				testenv.Must(backup.Restore(t.Context(), bytes.NewReader(file), r.Env.Table, backup.Options{Differing: policy}))
				repair(t, r)
				c.check(t, r)
			})
		}
	}
}

func TestAnOlderBackupDoesNotDeleteWhoCameBack(t *testing.T) {
	r, _ := withEverything(t)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann"))
	file := exported(t, r)
	r.Apple.Advance(time.Hour)
	r.Buy("ann", rig.Coins)
	testenv.Must(backup.Restore(t.Context(), bytes.NewReader(file), r.Env.Table, backup.Options{Differing: backup.Keep}))
	repair(t, r)
	wantStanding(t, r, "ann", 100)
}

func TestRepairTellsTheBackend(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann", rig.Lifetime)
	testenv.Check(t, r.Ledger.Grant(t.Context(), r.Project, "bob", "pro", r.Env.Now().Add(day), ""))
	r.Apple.Advance(2 * day)
	r.Project.EventBus = "listening"
	told := func(user string) bool {
		return slices.ContainsFunc(r.Events(user), func(ev purchase.Event) bool { return ev.Type == purchase.EntitlementsChanged })
	}
	if repair(t, r); told("ann") || !told("bob") {
		t.Error("want only bob's end to be told")
	}
	if repairOnce(t, r, ledger.RepairOptions{Announce: true}); !told("ann") {
		t.Error("ann is not announced")
	}
	if again := repairOnce(t, r, ledger.RepairOptions{Announce: true}); len(again) > 0 {
		t.Errorf("a second announcement did %v", again)
	}
}

func TestRepairUnderTraffic(t *testing.T) {
	r := rig.New(t, rig.Options{})
	var traffic sync.WaitGroup
	done := make(chan struct{})
	const users = 12
	traffic.Go(func() {
		defer close(done)
		for i := range users {
			user := fmt.Sprint("user", i)
			r.Buy(user, rig.Coins)
			r.Admin("POST", "/customers/"+user+"/spend", `{"amounts":{"coins":30}}`, "Idempotency-Key", user)
			if err := r.Ledger.MergeCustomers(t.Context(), r.Project, user, "all"); err != nil {
				t.Error(err)
			}
		}
	})
	for running := true; running; {
		repairOnce(t, r, ledger.RepairOptions{})
		select {
		case <-done:
			running = false
		default:
		}
	}
	traffic.Wait()
	wantStanding(t, r, "all", users*70)
}

func TestADamagedEventDoesNotHideItsOtherCopyFromADeletion(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann-1", rig.Pass, simulator.AppAccountToken(token))
	r.Damage("ann-1", schema.EventPrefix, "{")
	repair(t, r)
	testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "ann-1", "ann-2"), r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann-2"))
	wantNoTrace(t, r, "ann-1", "ann-2")
}

func TestAnOlderBackupBringsBackNothingOfWhoWasDeletedAndCameBack(t *testing.T) {
	for _, policy := range []backup.Policy{backup.Keep, backup.Overwrite} {
		r := under(t, nil, config.Transfer)
		if reply := r.Admin(http.MethodPut, "/customers/ann/grants/gift", "{}"); reply.Status != http.StatusOK {
			t.Fatal(reply)
		}
		r.Buy("ann", rig.Coins)
		file := exported(t, r)
		r.Apple.Advance(time.Hour)
		testenv.Must(spend(r, "ann", "1", 100))
		testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann"))
		r.Apple.Advance(time.Hour)
		r.Buy("ann", rig.Coins)
		testenv.Must(backup.Restore(t.Context(), bytes.NewReader(file), r.Env.Table, backup.Options{Differing: policy}))
		repair(t, r)
		wantStanding(t, r, "ann", 100)
	}
}

func TestAnOlderBackupDoesNotUndoASecondDeletion(t *testing.T) {
	r := under(t, nil, config.Transfer)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann-1"))
	r.Apple.Advance(time.Hour)
	r.Buy("ann-1", rig.Yearly)
	file := exported(t, r)
	r.Apple.Advance(time.Hour)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann-1"))
	testenv.Must(backup.Restore(t.Context(), bytes.NewReader(file), r.Env.Table, backup.Options{Differing: backup.Overwrite}))
	repair(t, r)
	wantNoTrace(t, r, "ann-1")
}

func TestADamagedMarkDoesNotDeleteWhoCameBack(t *testing.T) {
	r := under(t, nil, config.Transfer)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann"))
	r.Apple.Advance(time.Hour)
	r.Buy("ann", rig.Yearly)
	r.Buy("ann", rig.Coins)
	r.Apple.Advance(time.Hour)
	r.DamageItem(schema.DeletedKey(r.Project.ID, "ann"), "{")
	repair(t, r)
	wantStanding(t, r, "ann", 100, "pro")
}

func TestAnOlderBackupGivesARebuiltPurchaseNoFormerOwner(t *testing.T) {
	r := under(t, nil, config.Transfer)
	sold := r.Buy("old", rig.Yearly)
	file := exported(t, r)
	r.Apple.Advance(time.Hour)
	testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "old", "ann"))
	r.DamageItem(r.PurchaseID(sold).Head(), "{")
	repair(t, r)
	r.Apple.Advance(time.Hour)
	r.Claim("bob", r.JWS("old", sold.ID))
	testenv.Must(backup.Restore(t.Context(), bytes.NewReader(file), r.Env.Table, backup.Options{Differing: backup.Keep}))
	repair(t, r)
	wantStanding(t, r, "old", 0)
	wantStanding(t, r, "ann", 0)
	wantStanding(t, r, "bob", 0, "pro")
}

func TestAnOverwriteGivesAReturnedIDNoPurchaseFromBeforeItsDeletion(t *testing.T) {
	r := under(t, nil, config.Keep)
	sold := r.Buy("ann", rig.Yearly)
	file := exported(t, r)
	r.Apple.Advance(time.Hour)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann"))
	r.Apple.Advance(time.Hour)
	r.Claim("bob", r.JWS("ann", sold.ID))
	r.Buy("ann", rig.Coins)
	testenv.Must(backup.Restore(t.Context(), bytes.NewReader(file), r.Env.Table, backup.Options{Differing: backup.Overwrite}))
	repair(t, r)
	wantStanding(t, r, "ann", 100)
	r.Claim("bob", r.JWS("ann", sold.ID))
}

func TestADamagedEventDoesNotBringSpentCoinsBackWithABackup(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann", rig.Coins)
	file := exported(t, r)
	r.Apple.Advance(day)
	testenv.Must(spend(r, "ann", "1", 100))
	r.Apple.Advance(day)
	r.Buy("ann", rig.Lifetime)
	events := r.Items("ann", schema.EventPrefix)
	r.DamageItem(events[len(events)-1].Key, "{")
	testenv.Must(backup.Restore(t.Context(), bytes.NewReader(file), r.Env.Table, backup.Options{Differing: backup.Overwrite}))
	repair(t, r)
	wantStanding(t, r, "ann", 0, "themes")
}
