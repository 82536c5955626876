package ledger_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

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

// wantGone looks for ids in every stored item, and inside each stored notification.
func wantGone(t *testing.T, r *rig.Rig, ids ...string) {
	t.Helper()
	var bodies []string
	testenv.Check(t, r.Env.Table.(storage.Scanner).Scan(t.Context(), func(item storage.Item) error {
		if item.Key == schema.BlobKey(item.Partition) && strings.HasPrefix(item.Partition, "N#") {
			bodies = append(bodies, item.Partition)
		}
		return nil
	}))
	for _, id := range ids {
		if n := itemsWith(t, r.Env.Table, id); n != 0 {
			t.Errorf("%d items still name %s", n, id)
		}
		for _, partition := range bodies {
			var body struct{ SignedPayload string }
			testenv.Check(t, json.Unmarshal(testenv.Must(schema.ReadBlob(t.Context(), r.Env.Table, partition)), &body))
			n := testenv.Must(r.AppStore.Verifiers(r.Project).JWS.Notification(t.Context(), body.SignedPayload))
			if n.Transaction != nil && strings.EqualFold(n.Transaction.AppAccountToken, id) || n.RenewalInfo != nil && strings.EqualFold(n.RenewalInfo.AppAccountToken, id) {
				t.Errorf("a kept %s still names %s", n.NotificationType, id)
			}
		}
	}
}

func TestDeletedStaysDeleted(t *testing.T) {
	withToken := simulator.AppAccountToken(token)
	stories := map[string]struct {
		user   string
		before func(*rig.Rig)
	}{
		"the user id is the token": {token, func(r *rig.Rig) { r.Buy(token, rig.Monthly, withToken) }},
		"the token is linked": {"ann@example.com", func(r *rig.Rig) {
			testenv.Check(r.T, r.Ledger.LinkToken(r.T.Context(), r.Project, "ann@example.com", token))
			testenv.Must(r.Apple.Account(token).Buy(rig.Monthly, withToken))
		}},
		"the token was presumed": {"ann@example.com", func(r *rig.Rig) {
			r.Claim("ann@example.com", r.JWS(token, testenv.Must(r.Apple.Account(token).Buy(rig.Monthly, withToken)).ID))
		}},
		"the token was merged away": {"ann@example.com", func(r *rig.Rig) {
			r.Buy(token, rig.Monthly, withToken)
			testenv.Check(r.T, r.Ledger.MergeCustomers(r.T.Context(), r.Project, token, "ann@example.com"))
		}},
		"the purchase was transferred first": {token, func(r *rig.Rig) {
			bought := r.Buy(token, rig.Monthly, withToken)
			postWith(r, token, r.JWS(token, bought.ID), `"device_id":"`+otherToken+`"`)
			r.Claim("bob", r.Receipt(token))
		}},
		"the token came with a downgrade": {token, func(r *rig.Rig) {
			r.Claim("bob", r.JWS(token, testenv.Must(r.Apple.Account(token).Buy(rig.Premium)).ID))
			testenv.Must(r.Apple.Account(token).Buy(rig.Monthly, withToken))
		}},
		"the purchase never reached them": {token, func(r *rig.Rig) {
			r.Project.Ownership = config.Keep
			r.Claim("bob", r.JWS(token, testenv.Must(r.Apple.Account(token).Buy(rig.Monthly)).ID))
			testenv.Must(r.Apple.Account(token).Buy(rig.Premium, withToken))
		}},
	}
	for name, story := range stories {
		t.Run(name, func(t *testing.T) {
			r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.ForwardNotifications = "http://127.0.0.1/unused" }})
			// The second project would find the same purchases in the simulator's history.
			r.Env.Config.Projects = r.Env.Config.Projects[:1]
			story.before(r)
			r.Apple.Advance(100 * day)
			testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, story.user))
			wantGone(t, r, story.user, token, otherToken)

			r.Apple.Advance(40 * day)
			testenv.Must(r.Apple.Account(token).Buy(rig.Lifetime, withToken))
			testenv.Must(r.Checker.Run(t.Context()))
			wantGone(t, r, story.user, token, otherToken)
		})
	}
}

func TestAPurchaseKnownOnlyByReceiptDoesNotBringItsOwnerBack(t *testing.T) {
	for _, user := range []string{token, "ann@example.com"} {
		r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Deliver = nil }})
		testenv.Must(r.Apple.Account("ann").Buy(rig.Monthly, simulator.AppAccountToken(token)))
		r.Claim(user, r.Receipt("ann"))
		testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, user))
		r.Apple.Advance(40 * day)
		for _, n := range r.Apple.Notifications() {
			testenv.Check(t, r.Deliver(n))
		}
		wantGone(t, r, user, token)
	}
}

func TestADeletedUserComesBackByPostingAndNotByImport(t *testing.T) {
	r := under(t, nil, config.Transfer)
	bought := r.Buy(token, rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, token))
	_, err := r.Checker.Fetch(t.Context(), r.Project, purchase.AppStore, bought.ID, ledger.Options{User: token, Import: true, NoTransfer: true})
	if wantGone(t, r, token); !refusedAs(err, purchase.InvalidField) {
		t.Errorf("the import gave %v", err)
	}
	r.Claim(token, r.JWS(token, bought.ID))
	testenv.Must(r.Apple.Account(token).Buy(rig.Lifetime, simulator.AppAccountToken(token)))
	wantAccess(t, r, token, "pro themes")
}

func TestDeletingACustomerSparesOthersWhoseIDsTheyMet(t *testing.T) {
	r := under(t, nil, config.Transfer)
	r.Buy(token, rig.Monthly, simulator.AppAccountToken(token))
	r.Claim("bob", r.Receipt(token))
	r.Buy("install", rig.Free)
	testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "install", "bob"))
	r.Buy("install", rig.Yearly)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "bob"))
	testenv.Must(r.Apple.Account(token).Buy(rig.Lifetime, simulator.AppAccountToken(token)))
	wantAccess(t, r, token, "themes")
	wantAccess(t, r, "install", "pro")
}

func TestDeletingThePayerGivesNothingToAnEarlierOne(t *testing.T) {
	r := under(t, nil, config.TransferIfInactive)
	account := r.Apple.Account(token)
	install(r, "mac", r.JWS(token, testenv.Must(account.Buy(rig.Yearly)).ID))
	r.Apple.Advance(day)
	r.Buy(token, rig.Premium, simulator.AppAccountToken(token))
	testenv.Check(t, account.SetAutoRenew(rig.Premium, false))
	r.Apple.Advance(40 * day)
	again := r.JWS(token, testenv.Must(account.Buy(rig.Yearly, simulator.AppAccountToken(otherToken))).ID)
	r.Claim(otherToken, again)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, otherToken))
	install(r, "phone", again)
	wantStanding(t, r, token, 0)
	wantStanding(t, r, "phone", 0, "pro")
}

func TestASandboxResetBringsNobodyBack(t *testing.T) {
	r := under(t, nil, config.Transfer)
	r.Buy(token, rig.Monthly, simulator.AppAccountToken(token))
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, token))
	testenv.Check(t, r.Ledger.ResetSandbox(t.Context(), r.Project, token))
	r.Apple.Advance(40 * day)
	wantGone(t, r, token)
}

func TestATokenThatIsStoredAgainAfterAReturnGoesWithTheNextDeletion(t *testing.T) {
	r := under(t, nil, config.Transfer)
	pass := r.Buy(token, rig.Pass, simulator.AppAccountToken(token))
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, token))
	r.Apple.Advance(day)
	r.Claim("bob", r.JWS(token, pass.ID))
	r.Buy(token, rig.Coins)
	r.Apple.Advance(day)
	r.Claim("bob", r.JWS(token, pass.ID))
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, token))
	wantGone(t, r, token)
}

func TestALinkThatARestoreBroughtBackCanBeMadeAgain(t *testing.T) {
	r := under(t, nil, config.Transfer)
	testenv.Check(t, r.Ledger.LinkToken(t.Context(), r.Project, "ann", token))
	file := exported(t, r)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann"))
	r.Apple.Advance(day)
	r.Buy("ann", rig.Coins)
	testenv.Must(backup.Restore(t.Context(), bytes.NewReader(file), r.Env.Table, backup.Options{Differing: backup.Keep}))
	repair(t, r)
	testenv.Check(t, r.Ledger.LinkToken(t.Context(), r.Project, "ann", token))
	testenv.Must(r.Apple.Account("ann").Buy(rig.Coins, simulator.AppAccountToken(token)))
	wantStanding(t, r, "ann", 200)
}

func TestAMergeOfNothingStillMakesADeletedUserACustomerAgain(t *testing.T) {
	r := under(t, nil, config.Transfer)
	testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, token))
	testenv.Check(t, r.Ledger.MergeCustomers(t.Context(), r.Project, "install", token))
	testenv.Must(r.Apple.Account("ann").Buy(rig.Coins, simulator.AppAccountToken(token)))
	wantStanding(t, r, token, 100)
}
