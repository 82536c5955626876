package importer_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

const playDay = 24 * time.Hour

// onlyPlay has no App Store app, and hears no notifications.
func onlyPlay(t *testing.T) *rig.Rig {
	return rig.New(t, rig.Options{
		Google:  func(c *playsim.Config) { c.Deliver = nil },
		Project: func(p *config.Project) { p.BundleIDs, p.AppStoreAPI, p.SharedSecret = nil, nil, "" },
	})
}

// soldEarlier is a purchase that another server has acknowledged.
func soldEarlier(r *rig.Rig, account, product string, options ...playsim.Option) playsim.Purchase {
	r.T.Helper()
	bought, err := r.Google.Account(account).Buy(product, options...)
	testenv.Check(r.T, err)
	testenv.Check(r.T, r.Google.Account(account).Acknowledge(bought.Token))
	return bought
}

func TestImportFromGoogle(t *testing.T) {
	r := onlyPlay(t)
	both, byOrder := soldEarlier(r, "ann", rig.PlayMonthly, playsim.With(rig.PlayAddOn)), soldEarlier(r, "bob", rig.PlayMonthly)
	old, refunded := soldEarlier(r, "cy", rig.PlayYearly), soldEarlier(r, "di", rig.Lifetime)
	testenv.Check(t, r.Google.Account("di").Refund(refunded.Items[0].OrderID, true))
	r.Advance(100 * playDay)
	upgrade := soldEarlier(r, "cy", rig.PlayPremium, playsim.Replacing(old.Token, playsim.ChargeFullPrice))
	file := fmt.Sprintf("user_id,purchase_token,order_id\nann,%s,\nbob,,%s..1\ncy,%s,\ncy,%s,\ndi,%s,\neve,made-up,\nfay,%s x,\n",
		both.Token, byOrder.Items[0].OrderID, upgrade.Token, old.Token, refunded.Token, both.Token)

	got := run(r, file, 5, 0, 2)
	if reasons := fmt.Sprint(got.reasons) + got.report + r.Log(); strings.Contains(reasons, both.Token) || !strings.Contains(reasons, "Google knows no such") {
		t.Error(reasons)
	}
	run(r, file, 0, 5, 2)
	wantAccess(r, "ann", "news", "pro")
	wantAccess(r, "bob", "pro")
	wantAccess(r, "cy", "premium", "pro")
	wantAccess(r, "di")
	run(r, "user_id,purchase_token\neve,"+both.Token+"\n", 0, 0, 1)
	wantAccess(r, "eve")

	r.Google.Inject(playsim.Fault{Status: http.StatusUnauthorized})
	run(r, "user_id,purchase_token\nann,"+both.Token+"\n", 0, 1, 0)
	if got, err := try(r, "user_id,purchase_token\nann,"+soldEarlier(r, "ann", rig.Lifetime).Token+"\n"); err == nil && got.Failed == 0 || !strings.Contains(fmt.Sprint(err, got.reasons), "Play Console") {
		t.Errorf("with no permission: %+v, %v", got, err)
	}
}

func TestExportsOfGooglePlay(t *testing.T) {
	r := onlyPlay(t)
	plan, coins := r.BuyOnPlay("ann", rig.PlayMonthly, playsim.With(rig.PlayAddOn)), r.BuyOnPlay("ann", rig.Coins, playsim.Quantity(3))
	testenv.Check(t, r.Google.Account("ann").RefundQuantity(coins.Token, 1))
	r.Advance(40 * playDay)
	r.PostToken("ann", plan.Token)
	r.PostToken("ann", coins.Token)
	var sheet, whole strings.Builder
	_, err := backup.ExportCSV(t.Context(), &sheet, r.Env.Table.(backup.Source), r.Project, r.Now())
	testenv.Check(t, err)
	_, err = backup.Export(t.Context(), &whole, r.Env.Table.(backup.Source), "", r.Now())
	testenv.Check(t, err)
	if strings.Contains(sheet.String(), plan.Token) {
		t.Error("the spreadsheet holds a token")
	}
	want := r.Get("ann")

	// Each copy is a deployment that knows nothing, with the same Google.
	fresh := func() *rig.Rig {
		key, err := r.Google.ServiceAccountKey(r.Project.GoogleURLs.Token)
		testenv.Check(t, err)
		return rig.New(t, rig.Options{Now: r.Now, Secrets: map[string]string{"PLAY_KEY": string(key)}, Project: func(p *config.Project) { *p = *r.Project }})
	}
	imported := fresh()
	if got, err := try(imported, sheet.String()); err != nil || got.Failed > 0 {
		t.Fatalf("%+v, %v", got, err)
	}
	wantAccess(imported, "ann", want.Entitlements...)
	if diff := cmp.Diff(want.Balances, imported.Get("ann").Balances); diff != "" {
		t.Error(diff)
	}

	restored := fresh()
	_, err = backup.Restore(t.Context(), strings.NewReader(whole.String()), restored.Env.Table, backup.Options{})
	testenv.Check(t, err)
	if diff := cmp.Diff(want, restored.Get("ann")); diff != "" {
		t.Error(diff)
	}
	r.Advance(40 * playDay)
	if reply := restored.Admin("POST", "/purchases/"+plan.Items[0].OrderID+"/reverify", ""); reply.Status != http.StatusOK {
		t.Error(reply)
	}
	wantAccess(restored, "ann", want.Entitlements...)
}

func TestATokenWhoseAddOnIsAnothersIsNotCalledUnchanged(t *testing.T) {
	for item := range 2 {
		r := onlyPlay(t)
		both := soldEarlier(r, "ann", rig.PlayMonthly, playsim.With(rig.PlayAddOn))
		file := "user_id,purchase_token\nann," + both.Token + "\n"
		run(r, file, 1, 0, 0)
		id := r.Get("ann").Subscriptions[item].OriginalTransactionID
		if reply := r.Admin(http.MethodPost, "/purchases/"+id+"/transfer", `{"to_user_id":"bob"}`); reply.Status != http.StatusOK {
			t.Fatal(reply)
		}
		run(r, file, 0, 0, 1)
	}
}
