package admin_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func TestTheSummarySaysWhy(t *testing.T) {
	buy := func(product string, then func(*rig.Rig, *simulator.Account, simulator.Transaction) error) func(*rig.Rig) error {
		return func(r *rig.Rig) error { return then(r, r.Apple.Account("ann"), r.Buy("ann", product)) }
	}
	wait := func(product string, days time.Duration, change func(*rig.Rig, *simulator.Account) error) func(*rig.Rig) error {
		return buy(product, func(r *rig.Rig, a *simulator.Account, _ simulator.Transaction) error {
			defer r.Apple.Advance(days * day)
			return change(r, a)
		})
	}
	setting := func(product string, change func(*config.Project)) func(*rig.Rig) error {
		return wait(product, 2, func(r *rig.Rig, _ *simulator.Account) error { change(r.Project); return nil })
	}
	unchanged := func(*config.Project) {}
	failBilling := func(_ *rig.Rig, a *simulator.Account) error { a.FailBilling(); return nil }
	cancel := func(_ *rig.Rig, a *simulator.Account) error { return a.SetAutoRenew(rig.Monthly, false) }
	oneDay, _ := status.ParseDuration("P1D")

	for _, c := range []struct {
		want    string
		sandbox bool
		arrange func(*rig.Rig) error
	}{
		{want: "No access: this user id has never been seen", arrange: func(*rig.Rig) error { return nil }},
		{want: "Has pro: the subscription to monthly is active until 1 Feb 2026 at 00:00 UTC and then renews.", arrange: setting(rig.Monthly, unchanged)},
		{want: "Has news: the subscription to trial is in its free trial until 8 Jan", arrange: setting(rig.Trial, unchanged)},
		{want: "Has themes: the purchase of lifetime is active and never expires.", arrange: setting(rig.Lifetime, unchanged)},
		{want: "only consumables", arrange: setting(rig.Coins, unchanged)},
		{want: "and will not renew", arrange: wait(rig.Monthly, 1, cancel)},
		{want: "No access: the subscription to monthly expired on 1 Feb 2026 at 00:00 UTC because the customer turned off auto-renew.", arrange: wait(rig.Monthly, 40, cancel)},
		{want: "Has pro: the subscription to monthly could not be charged on 1 Feb 2026 at 00:00 UTC and is in its grace period until 17 Feb", arrange: wait(rig.Monthly, 35, failBilling)},
		{want: "No access: the subscription to monthly could not be charged, its grace period ended on 17 Feb", arrange: wait(rig.Monthly, 50, failBilling)},
		{want: "because Apple could not collect payment", arrange: wait(rig.Monthly, 100, failBilling)},
		{want: "was refunded on 1 Jan 2026 at 00:00 UTC for a problem with the app", arrange: buy(rig.Monthly, func(_ *rig.Rig, a *simulator.Account, t simulator.Transaction) error {
			return a.Refund(t.ID, simulator.AppProblem)
		})},
		{want: "Has premium, pro: the subscription to premium is active after an upgrade from monthly", arrange: buy(rig.Monthly, func(r *rig.Rig, a *simulator.Account, _ simulator.Transaction) error {
			r.Apple.Advance(day)
			_, err := a.Buy(rig.Premium)
			return err
		})},
		{want: `No access: the purchase of monthly was transferred to "bea"`, arrange: buy(rig.Monthly, func(r *rig.Rig, _ *simulator.Account, t simulator.Transaction) error {
			r.Claim("bea", r.JWS("ann", t.ID))
			return nil
		})},
		{want: "missing from the catalogue", arrange: setting(rig.Monthly, func(p *config.Project) { delete(p.Products, rig.Monthly) })},
		{want: "missing from the catalogue; and the subscription to monthly expired", arrange: wait(rig.Monthly, 40, func(r *rig.Rig, a *simulator.Account) error {
			delete(r.Project.Products, rig.Coins)
			r.Buy("ann", rig.Coins)
			return cancel(r, a)
		})},
		{want: "gives the product no duration", arrange: setting(rig.Pass, func(p *config.Project) {
			p.Products[rig.Pass] = status.Product{Entitlements: []string{"season"}}
		})},
		{want: "the setting that admitted it (test_root) is no longer on", arrange: setting(rig.Monthly, func(p *config.Project) { p.TestRoots = nil })},
		{want: "sandbox policy denies", sandbox: true, arrange: setting(rig.Monthly, func(p *config.Project) { p.Sandbox = config.SandboxDeny })},
		{want: "not in the project's sandbox_users", sandbox: true, arrange: setting(rig.Monthly, func(p *config.Project) { p.Sandbox = config.SandboxAllowlist })},
		{want: "sandbox_limit on 2 Jan", sandbox: true, arrange: setting(rig.Monthly, func(p *config.Project) { p.SandboxLimit = oneDay })},
		{want: "Has beta: beta is granted with no end; but the subscription to monthly unlocks nothing", arrange: wait(rig.Monthly, 1, func(r *rig.Rig, _ *simulator.Account) error {
			delete(r.Project.Products, rig.Monthly)
			return r.Ledger.Grant(t.Context(), r.Project, "ann", "beta", time.Time{}, "")
		})},
		{want: "No access: the grant of beta ended on 2 Jan", arrange: wait(rig.Coins, 2, func(r *rig.Rig, _ *simulator.Account) error {
			return r.Ledger.Grant(t.Context(), r.Project, "ann", "beta", rig.Start.Add(day), "")
		})},
	} {
		t.Run(c.want, func(t *testing.T) {
			var options rig.Options
			if c.sandbox {
				options.Simulator = inSandbox
			}
			r := rig.New(t, options)
			testenv.Check(t, c.arrange(r))
			got := report(r, "ann")
			contains(t, got.Summary, c.want)
			same(t, "the embedded answer", got.Answer, r.Get("ann"))
		})
	}
}

func TestAWithheldPurchaseIsShownOnlyHere(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: inSandbox, Project: func(p *config.Project) { p.Sandbox = config.SandboxDeny }})
	bought, err := r.Apple.Account("ann").Buy(rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, err)
	body := schema.Encode(map[string]string{"signed_transaction_info": r.JWS("ann", bought.ID), "user_id": "ann", "device_id": "phone"})
	same(t, "post", r.Do("POST", "/v1/receipts/"+rig.PublicKey, body).Status, http.StatusCreated)
	r.Buy("ann", rig.Coins)

	got := report(r, "ann")
	if len(got.Subscriptions) != 0 || len(got.Purchases) != 1 {
		t.Fatalf("%+v", got)
	}
	p := got.Purchases[0]
	same(t, "details", []string{string(p.Withheld), p.Owners[0].UserID, p.DeviceID, p.AppAccountToken}, []string{"sandbox_policy", "ann", "phone", token})
	if p.NextCheckAt.Time().Before(rig.Start) {
		t.Errorf("next check at %v", p.NextCheckAt)
	}
	balances := ok[support.Balances](r, "GET", "/customers/ann/balances", "")
	same(t, "balances", []int{len(balances.Balances), len(balances.Withheld)}, []int{0, 1})
}

func TestAtAnswersAsTheQueryDidThen(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := rig.New(t, rig.Options{Table: s})
		ann := r.Apple.Account("ann")
		r.Apple.Advance(day)
		r.Buy("ann", rig.Trial)
		then := map[time.Time]customer.Answer{}
		for step := range 60 {
			switch step {
			case 5, 35:
				ann.FailBilling()
			case 20:
				ann.MendBilling()
			case 22:
				ok[support.Report](r, "PUT", "/customers/ann/grants/beta", "")
			case 25:
				ok[support.Report](r, "DELETE", "/customers/ann/grants/beta", "")
			case 30:
				r.Buy("ann", rig.Pass)
			}
			r.Apple.Advance(2*day + time.Hour)
			then[r.Apple.Now()] = r.Get("ann")
			r.Apple.Advance(2 * day)
		}
		states := map[status.State]bool{}
		for at, want := range then {
			got := reportAt(r, "ann", at)
			same(t, at.String(), got.Entitlements, want.Entitlements)
			same(t, "purchases at "+at.String(), len(got.Subscriptions), len(want.Subscriptions))
			for i, s := range got.Subscriptions {
				w := want.Subscriptions[i]
				states[s.State] = true
				same(t, at.String(), fmt.Sprint(s.State, s.TransactionID, s.AutoRenewEnabled), fmt.Sprint(w.State, w.TransactionID, w.AutoRenewEnabled))
			}
		}
		same(t, "states seen", len(states), 4)
		contains(t, reportAt(r, "ann", rig.Start).Summary, "bought nothing by then")

		var kinds []support.PeriodKind
		periods := report(r, "ann").Purchases[1].Periods
		for i, p := range periods {
			kinds = append(kinds, p.Kind)
			if i > 0 && p.From != periods[i-1].Until {
				t.Errorf("%s starts at %v, and the one before ends at %v", p.Kind, p.From, periods[i-1].Until)
			}
		}
		same(t, "periods", fmt.Sprint(kinds), "[trial paid grace_period billing_retry paid paid grace_period billing_retry]")
	})
}

func TestBadQueries(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann", rig.Coins)
	r.Buy("ann", rig.Coins)
	forged := func(sort string) string { return base64.RawURLEncoding.EncodeToString([]byte(`{"k":"` + sort + `"}`)) }
	ofTimeline := ok[support.TimelinePage](r, "GET", "/customers/ann/timeline?limit=1", "").NextCursor
	for path, mention := range map[string]string{
		"/customers/ann?at=yesterday": "RFC 3339", "/customers/ann?at=": "RFC 3339", "/customers/ann?at=2026-01-01": "RFC 3339",
		"/customers/ann?at=9999-12-31T23:00:00-05:00": "10000",
		"/customers/ann?t=2026-01-01T00:00:00Z":       "Unknown query parameter. This route takes at",
		"/customers/ann/timeline?limit=0":             "limit", "/customers/ann/timeline?limit=201": "limit",
		"/customers/ann/timeline?cursor=x!": "cursor", "/customers/ann/timeline?cursor=" + forged("I#"): "cursor",
		"/customers/ann/timeline?cursor=" + forged("E#"+strings.Repeat("x", 2000)): "cursor",
		"/customers/ann/transactions?cursor=" + ofTimeline:                         "cursor",
		"/customers/ann/deliveries?cursor=" + ofTimeline:                           "cursor", "/deliveries/failed?cursor=x": "cursor",
		"/customers/" + strings.Repeat("u", 257): "256", "/lookup": "Required", "/lookup?q=" + strings.Repeat("u", 2001): "inspect",
		"/purchases/1?environment=sandbox": "Sandbox", "/purchases/1?trust=me": "test_root",
	} {
		refused(t, r.Admin("GET", path, ""), api.CodeValidation, mention)
	}
	same(t, "another's cursor", ok[support.TimelinePage](r, "GET", "/customers/bea/timeline?cursor="+ofTimeline, "").Events, []purchase.Event{})
}

func allTransactions(r *rig.Rig, limit int) (ids []string) {
	for cursor := ""; ; {
		page := ok[support.TransactionPage](r, "GET", fmt.Sprintf("/customers/ann/transactions?limit=%d&cursor=%s", limit, cursor), "")
		if len(page.Transactions) == 0 || page.NextCursor != "" && len(page.Transactions) != limit {
			r.T.Fatalf("a page of %d with a limit of %d", len(page.Transactions), limit)
		}
		for _, t := range page.Transactions {
			ids = append(ids, t.TransactionID)
		}
		if cursor = page.NextCursor; cursor == "" {
			return ids
		}
	}
}

func TestPagesListEverythingOnce(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, s storage.Table) {
		r := rig.New(t, rig.Options{Table: s})
		for _, product := range []string{rig.Monthly, rig.Coins, rig.Lifetime, rig.Coins, rig.Trial, rig.Pass, rig.Coins} {
			r.Buy("ann", product)
		}
		r.Apple.Advance(130 * day)
		var want []string
		for _, bought := range r.Apple.Account("ann").Transactions() {
			want = append(want, bought.ID)
		}
		slices.Sort(want)
		whole, events := allTransactions(r, 200), r.Events("ann")
		slices.Reverse(events)
		same(t, "transactions", slices.Sorted(slices.Values(whole)), want)
		for _, limit := range []int{1, 2, 5, len(want)} {
			same(t, "paged transactions", allTransactions(r, limit), whole)
			var got []purchase.Event
			for cursor := ""; cursor != "" || got == nil; {
				page := ok[support.TimelinePage](r, "GET", fmt.Sprintf("/customers/ann/timeline?limit=%d&cursor=%s", limit, cursor), "")
				got, cursor = append(got, page.Events...), page.NextCursor
			}
			same(t, "paged timeline", got, events)
		}
	})
}

func TestAHugeCustomerFitsEveryAnswer(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.Products["level"] = status.Product{Entitlements: []string{"levels"}} }})
	long := status.Purchase{OriginalID: "100000"}
	for i := range 5000 {
		id, start := strconv.Itoa(100000+i), status.At(rig.Start.Add(time.Duration(i-4999)*time.Hour))
		long.Transactions = append(long.Transactions, status.Transaction{
			IDs: []string{id}, WebOrderID: id, ProductID: rig.Monthly, Kind: status.AutoRenewable, Start: start, Expires: start + 3600_000, Said: start,
		})
	}
	purchases := []status.Purchase{long}
	for i := range 10_000 {
		// A fifth unlock something, and so are on the read path.
		purchases = append(purchases, item(strconv.Itoa(200000+i), []string{"level", rig.Coins}[min(i%5, 1)], status.Consumable))
	}
	record(r, r.Realm, "ann", purchases...)

	for _, path := range []string{"/customers/ann", "/customers/ann?at=2025-12-31T12:00:00Z", "/lookup?q=100017", "/purchases/100017", "/customers/ann/timeline?limit=200"} {
		if reply := r.Admin("GET", path, ""); reply.Status != http.StatusOK || len(reply.Body) > 2<<20 {
			t.Errorf("%s: status %d with %d bytes", path, reply.Status, len(reply.Body))
		}
	}
	got := report(r, "ann")
	same(t, "entitlements", got.Entitlements, []string{"levels", "pro"})
	same(t, "counts", []int{
		len(got.Subscriptions) + got.Omitted.Subscriptions, len(got.Purchases) + got.Omitted.Purchases,
		len(got.Purchases[0].Periods) + got.Purchases[0].PeriodsOmitted, int(got.Balances[0].Amount),
	}, []int{2001, 2001, 5000, 800_000})
	same(t, "transactions", len(slices.Compact(slices.Sorted(slices.Values(allTransactions(r, 200))))), 15_000)
}
