package admin_test

import (
	"bytes"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func withGoogle(t *testing.T) *rig.Rig {
	return rig.New(t, rig.Options{Google: func(*playsim.Config) {}})
}

func TestLookUpByOrderIDAndPurchaseToken(t *testing.T) {
	r := withGoogle(t)
	bought := r.BuyOnPlay("ann", rig.PlayMonthly, playsim.With(rig.PlayAddOn))
	r.Advance(130 * day)
	first := bought.Items[0].OrderID
	find := func(text, matchedBy string) support.Matches {
		t.Helper()
		reply := r.Admin("GET", "/lookup?q="+url.QueryEscape(text), "")
		found := rig.Decode[support.Matches](r, reply, http.StatusOK)
		if len(found.Customers) != 1 || found.Customers[0].UserID != "ann" || found.Customers[0].MatchedBy != matchedBy || len(found.Purchases) != 2 ||
			bytes.Contains(reply.Body, []byte(bought.Token)) {
			t.Errorf("%.30s: %s", text, reply)
		}
		return found
	}
	calls := r.Google.Calls("")
	find(" "+bought.Token+"\n", "purchase_token")
	same(t, "calls for a token", r.Google.Calls(""), calls)
	same(t, "the first order", find(first, "transaction_id").Order.Result, "found")
	find(first+"..3", "transaction_id")
	find(strings.ToLower(first), "order_id")
	same(t, "an unknown order", ok[support.Matches](r, "GET", "/lookup?q=GPA.0000-0000-0000-00000", "").Order.Result, "not_found")
	same(t, "an unknown token", len(ok[support.Matches](r, "GET", "/lookup?q="+strings.Repeat("a", 600), "").Purchases), 0)

	r.Google.Inject(playsim.Fault{Status: http.StatusServiceUnavailable})
	same(t, "while Google is down", find(first+"..0", "transaction_id").Order.Result, "failed")
	if strings.Contains(r.Log(), bought.Token) {
		t.Error("the token reached the log")
	}
}

func TestExplanationsOfGooglePlay(t *testing.T) {
	type doing func(r *rig.Rig, ann *playsim.Account, token string) error
	after := func(d time.Duration, act doing) doing {
		return func(r *rig.Rig, ann *playsim.Account, token string) error {
			err := act(r, ann, token)
			r.Advance(d)
			return err
		}
	}
	failBilling := func(_ *rig.Rig, ann *playsim.Account, _ string) error { ann.FailBilling(); return nil }
	for name, c := range map[string]struct {
		product string
		options []playsim.Option
		act     doing
		want    string
		periods string
	}{
		"paused": {rig.PlayMonthly, nil, after(35*day, func(_ *rig.Rig, ann *playsim.Account, token string) error { return ann.Pause(token, "P1M") }),
			"No access: the subscription to pro:monthly has been paused by the customer since 1 Feb 2026 at 00:00 UTC, and resumes on 1 Mar 2026", "paid:01-01..02-01 paused:02-01..03-01"},
		"in grace": {rig.PlayMonthly, nil, after(34*day, failBilling), "Has pro: the subscription to pro:monthly could not be charged on 1 Feb 2026 at 00:00 UTC and is in its grace period until 8 Feb",
			"paid:01-01..02-01 grace_period:02-01..02-10"},
		"on hold": {rig.PlayMonthly, nil, after(45*day, failBilling), "No access: the subscription to pro:monthly could not be charged on 1 Feb 2026 at 00:00 UTC, and is on hold while Google",
			"paid:01-01..02-01 grace_period:02-01..02-08 billing_retry:02-08..04-02"},
		"hold ran out": {rig.PlayMonthly, nil, after(80*day, failBilling), "because Google could not collect payment", "paid:01-01..02-01 grace_period:02-01..02-08 billing_retry:02-08..03-10"},
		"bridged": {rig.PlayMonthly, nil, func(r *rig.Rig, _ *playsim.Account, _ string) error { r.Apple.Advance(32 * day); return nil },
			"Has pro: the subscription to pro:monthly was due to be charged by 1 Feb 2026 at 00:00 UTC, and keeps its access until Google says whether it was, or until 3 Feb", ""},
		"unheard": {rig.PlayMonthly, nil, func(r *rig.Rig, _ *playsim.Account, _ string) error { r.Apple.Advance(34 * day); return nil }, "Google has told of no renewal", ""},
		"replaced": {rig.PlayMonthly, nil, func(r *rig.Rig, _ *playsim.Account, token string) error {
			r.Advance(day)
			r.BuyOnPlay("ann", rig.PlayPremium, playsim.Replacing(token, playsim.ChargeFullPrice))
			return nil
		}, "The subscription to pro:monthly was replaced by another purchase on 2 Jan 2026", ""},
		"pending": {rig.Lifetime, []playsim.Option{playsim.PayLater()}, nil, "No access: a Google Play purchase of lifetime is pending", ""},
		"abandoned": {rig.PlayMonthly, []playsim.Option{playsim.PayLater()}, func(_ *rig.Rig, ann *playsim.Account, token string) error { return ann.AbandonPayment(token) },
			"No access: this customer holds no purchase", ""},
		"some units refunded": {rig.Coins, []playsim.Option{playsim.Quantity(3)}, func(_ *rig.Rig, ann *playsim.Account, token string) error { return ann.RefundQuantity(token, 1) },
			"gave credits. Refunds have taken back 1 of its 3 units.", ""},
		"refunded, not revoked": {rig.PlayMonthly, nil, func(r *rig.Rig, ann *playsim.Account, _ string) error {
			err := ann.Refund(ann.Orders()[0].ID, false)
			ok[admin.Reverified](r, "POST", "/purchases/"+ann.Orders()[0].ID+"/reverify", "")
			return err
		}, "and then renews. 4.99 USD of its latest payment was refunded", ""},
		"revoked": {rig.PlayMonthly, nil, func(_ *rig.Rig, ann *playsim.Account, token string) error { return ann.Revoke(token) }, "was refunded on 1 Jan 2026", ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := withGoogle(t)
			token := r.BuyOnPlay("ann", c.product, c.options...).Token
			if c.act != nil {
				testenv.Check(t, c.act(r, r.Google.Account("ann"), token))
			}
			described := ok[support.Matches](r, "GET", "/lookup?q="+token, "").Purchases[0]
			said := report(r, "ann").Summary + " " + described.Summary
			if contains(t, said, c.want); strings.Contains(said, "Apple") {
				t.Error(said)
			}
			same(t, "pending", described.Pending, name == "pending")
			var periods []string
			for _, p := range described.Periods {
				periods = append(periods, string(p.Kind)+p.From.Time().Format(":01-02..")+p.Until.Time().Format("01-02"))
			}
			if c.periods != "" {
				same(t, "periods", strings.Join(periods, " "), c.periods)
			}
		})
	}
}

func TestThePastOnGooglePlayIsWhatGoogleRecorded(t *testing.T) {
	r := withGoogle(t)
	ann, token := r.Google.Account("ann"), r.BuyOnPlay("ann", rig.PlayMonthly, playsim.WithOffer(rig.PlayTrial)).Token
	for _, step := range []func() error{
		func() error { ann.FailBilling(); return nil },
		func() error { ann.MendBilling(); return nil },
		func() error { return ann.Pause(token, "P1M") },
		func() error { return nil },
		func() error {
			token = r.BuyOnPlay("ann", rig.PlayPremium, playsim.Replacing(token, playsim.ChargeFullPrice)).Token
			return nil
		},
		func() error { return ann.Revoke(token) },
		func() error { return ann.Cancel(r.BuyOnPlay("ann", rig.PlayMonthly).Token) },
	} {
		r.Advance(45 * day)
		testenv.Check(t, step())
	}
	r.Advance(45 * day)
	for at := rig.Start.Add(time.Hour); at.Before(r.Now()); at = at.Add(2 * day) {
		want := []string{}
		for _, product := range ann.AccessAt(at) {
			want = append(want, r.Project.Products.Of(product).Entitlements...)
		}
		slices.Sort(want)
		past := reportAt(r, "ann", at)
		same(t, at.Format(time.DateOnly)+": "+past.Summary, past.Entitlements, want)
	}
}

func TestDeletingAGooglePlayCustomer(t *testing.T) {
	r := withGoogle(t)
	const user, accountID = "ann@example.com", "obfuscated-ann"
	plan := r.BuyOnPlay(user, rig.PlayMonthly, playsim.AccountID(accountID), playsim.With(rig.PlayAddOn))
	coins := r.BuyOnPlay(user, rig.Coins, playsim.AccountID(accountID))
	r.BuyOnPlay(user, rig.Lifetime, playsim.AccountID(accountID), playsim.PayLater())
	r.Advance(day)
	ok[admin.Deleted](r, "POST", "/customers/"+user+"/delete", `{"confirm_user_id":"`+user+`"}`)
	gone := func(when string) {
		t.Helper()
		testenv.Check(t, r.Env.Table.(storage.Scanner).Scan(t.Context(), func(item storage.Item) error {
			if text := item.Partition + item.Sort + string(item.Data); strings.Contains(text, user) || strings.Contains(text, accountID) {
				t.Errorf("%s: %s", when, text)
			}
			return nil
		}))
	}
	gone("at once")
	account := r.Google.Account(user)
	testenv.Check(t, account.CompletePayment(account.Purchases()[2].Token))
	r.Advance(100 * day)
	upgrade, err := account.Buy(rig.PlayPremium, playsim.Replacing(plan.Token, playsim.ChargeFullPrice), playsim.AccountID(accountID))
	testenv.Check(t, err)
	gone("after Google told of more")

	r.PostToken("bea", coins.Token)
	r.PostToken("bea", upgrade.Token)
	same(t, "credits from a replayed token", len(r.Get("bea").Balances), 0)
	contains(t, strings.Join(r.Get("bea").Entitlements, " "), "premium")
}
