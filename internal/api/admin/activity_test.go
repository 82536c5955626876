package admin_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// feed reads every page, and gives each event as "type user".
func feed(r *rig.Rig, query string) (lines []string) {
	r.T.Helper()
	for cursor := ""; ; {
		page := ok[support.TimelinePage](r, "GET", "/activity?"+query+cursor, "")
		for _, ev := range page.Events {
			lines = append(lines, strings.TrimSpace(string(ev.Type)+" "+ev.UserID))
		}
		if page.NextCursor == "" {
			return lines
		}
		cursor = "&cursor=" + page.NextCursor
	}
}

func withPlay(*playsim.Config) {}

func withWebhook(p *config.Project) {
	p.Webhooks = []config.Webhook{{ID: "backend", Events: []string{string(purchase.Corrected)}}}
}

func TestTheFeedListsEveryCustomerNewestFirst(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, table storage.Table) {
		r := rig.New(t, rig.Options{Table: table, Google: withPlay, Project: withWebhook})
		contains(t, string(r.Admin("GET", "/activity", "").Body), `{"events":[]}`)
		r.Buy("ann", rig.Monthly)
		r.Advance(2 * day)
		r.BuyOnPlay("bob", rig.PlayYearly)
		r.Advance(31 * day)
		record(r, purchase.Realm{Environment: purchase.Sandbox}, "tester", item("7", rig.Lifetime, status.NonConsumable))
		ok[support.Report](r, "PUT", "/customers/cy/grants/pro", "")

		check := func(when string) {
			all := []string{"granted cy", "purchased tester", "renewed ann", "purchased bob", "purchased ann"}
			for query, want := range map[string][]string{
				"": all, "limit=1": all, "limit=2": all,
				"type=purchased&limit=1":         {"purchased tester", "purchased bob", "purchased ann"},
				"store=play_store":               {"purchased bob"},
				"store=app_store&type=purchased": {"purchased tester", "purchased ann"},
				"environment=Sandbox":            {"purchased tester"},
				"environment=Production":         all[2:],
				"type=refunded":                  nil,
			} {
				same(t, when+": "+query, feed(r, query), want)
			}
			other := r.Do("GET", "/v1/admin/activity", nil, "Authorization", "Bearer "+rig.OtherSecretKey)
			same(t, "another project's", len(rig.Decode[support.TimelinePage](r, other, http.StatusOK).Events), 0)
		}
		check("while some wait in the outbox")
		r.RunOutbox()
		check("once sent")

		for query, field := range map[string]string{"type=bought": "renewed", "store=apple": "app_store", "environment=": "Sandbox", "cursor=x": "cursor"} {
			refused(t, r.Admin("GET", "/activity?"+query, ""), api.CodeValidation, field)
		}
	})
}

// The index does not order one millisecond's events, and a filter may have to look through more than a request reads.
func TestTheFeedPagesThroughABurst(t *testing.T) {
	r := rig.New(t, rig.Options{})
	ok[support.Report](r, "PUT", "/customers/first/grants/pro", "")
	want := []string{"granted first"}
	for i := range 1200 {
		if i%150 == 149 || i > 1000 {
			r.Apple.Advance(time.Millisecond)
		}
		user := fmt.Sprint("u", i)
		record(r, r.Realm, user, item(fmt.Sprint(i), rig.Lifetime, status.NonConsumable))
		want = append(want, "purchased "+user)
	}
	slices.Reverse(want)
	same(t, "by 7", feed(r, "limit=7"), want)
	same(t, "by 200", feed(r, "limit=200"), want)
	if page := ok[support.TimelinePage](r, "GET", "/activity?type=granted", ""); len(page.Events) != 0 || page.NextCursor == "" {
		t.Errorf("one request read the whole feed: %+v", page)
	}
	same(t, "the rare type", feed(r, "type=granted"), []string{"granted first"})
}

func TestAPurchaseWithNoOwnerIsInTheFeedUntilItIsClaimed(t *testing.T) {
	r := rig.New(t, rig.Options{})
	bought := testenv.Must(r.Apple.Account("ann").Buy(rig.Monthly))
	r.Apple.Advance(32 * day)
	same(t, "unclaimed", feed(r, ""), []string{"renewed", "purchased"})
	same(t, "its id", ok[support.TimelinePage](r, "GET", "/activity", "").Events[0].OriginalTransactionID, bought.ID)
	r.Claim("ann", r.Receipt("ann"))
	same(t, "claimed", feed(r, ""), []string{"purchased ann"})
}

func TestTheFeedFollowsAMergeAndADeletedCustomerLeavesIt(t *testing.T) {
	for name, settings := range map[string]func(*config.Project){"with no webhook": nil, "with one": withWebhook} {
		t.Run(name, func(t *testing.T) {
			r := rig.New(t, rig.Options{Project: settings})
			r.Buy("install", rig.Monthly)
			r.Buy("bob", rig.Lifetime)
			r.RunOutbox()
			ok[support.Report](r, "POST", "/customers/ann/merge", `{"from_user_id": "install"}`)
			moved := r.Buy("ann", rig.Pass)
			ok[support.Purchase](r, "POST", "/purchases/"+moved.ID+"/transfer", `{"to_user_id": "bob"}`)
			same(t, "merged", feed(r, ""), []string{"transferred bob", "purchased ann", "merged ann", "purchased bob", "purchased ann"})

			testenv.Check(t, r.Ledger.DeleteCustomer(t.Context(), r.Project, "ann"))
			r.Apple.Advance(40 * day)
			same(t, "deleted, and renewed since", feed(r, ""), []string{"transferred bob", "purchased bob"})
			if body := string(r.Admin("GET", "/activity", "").Body); strings.Contains(body, `"ann"`) || strings.Contains(body, "install") {
				t.Errorf("the feed names the deleted customer: %s", body)
			}
		})
	}
}

func TestWhetherEachStoresNotificationsHaveArrived(t *testing.T) {
	r := rig.New(t, rig.Options{Google: withPlay})
	arrived := func() (where []string) {
		for _, s := range ok[support.Stores](r, "GET", "/stores", "").Stores {
			if s.NotificationsArrived {
				where = append(where, s.Store+s.Environment)
			}
		}
		return where
	}
	r.Do("POST", "/v1/notifications/"+rig.PublicKey, []byte(`{"signedPayload": "a.b.c"}`))
	same(t, "after a refused one", arrived(), nil)
	testenv.Check(t, r.Apple.SendTest())
	same(t, "after Apple's test", arrived(), []string{"app_storeProduction"})
	r.Google.SendTest()
	same(t, "after Google's test", arrived(), []string{"app_storeProduction", "play_store"})

	r = rig.New(t, rig.Options{Google: withPlay, Simulator: silentApple})
	r.Buy("ann", rig.Monthly)
	r.Apple.Advance(time.Hour)
	r.Admin("POST", "/notification-history", `{"from": "2026-01-01"}`)
	r.BuyOnPlay("bob", rig.PlayMonthly)
	same(t, "after a post, a replay of Apple's history and a sale on Play", arrived(), []string{"play_store"})
}
