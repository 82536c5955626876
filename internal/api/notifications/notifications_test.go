package notifications_test

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/signtest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

const (
	day   = 24 * time.Hour
	route = "/v1/notifications/" + rig.PublicKey
)

func held(format simulator.Format) rig.Options {
	return rig.Options{Simulator: func(c *simulator.Config) { c.Notifications, c.Deliver = format, nil }}
}

func TestANotificationBeforeThePostCounts(t *testing.T) {
	r := rig.New(t, rig.Options{})
	ann := r.Apple.Account("ann")
	first := r.JWS("ann", testenv.Must(ann.Buy(rig.Monthly)).ID)
	r.Apple.Advance(40 * day)
	if got := r.Get("ann"); got.Status != "none" {
		t.Fatalf("before the post: %+v", got)
	}
	r.Claim("ann", first)
	if got := r.Get("ann"); got.Status != "active" || !strings.HasPrefix(got.Subscriptions[0].CurrentPeriodEnd.String(), "2026-03-01") {
		t.Fatalf("after the post: %+v", got)
	}
}

func TestTypesWithoutFactsOrNewerThanThisCodeAreRecorded(t *testing.T) {
	r := rig.New(t, held(simulator.V2))
	ann := r.Apple.Account("ann")
	bought := r.Buy("ann", rig.Monthly)
	r.Apple.Advance(40 * day)
	known := len(r.Apple.Notifications())
	renewal := ann.Transactions()[1].ID
	testenv.Check(t, ann.Announce(renewal, "TELEPORTED", "TO_MARS"), ann.Announce(bought.ID, "UNCLAIM_SEATS", ""), ann.Announce(bought.ID, "METADATA_UPDATE", ""),
		ann.RescindConsent(), ann.RequestRefund(bought.ID, ""), ann.DeclineRefund(bought.ID),
		r.Apple.SendTest(), r.Apple.SendExternalPurchaseToken("UNREPORTED"), r.Apple.ExtendAll(rig.Yearly, 1))
	r.Apple.Advance(time.Hour)
	sent := r.Apple.Notifications()[known:]
	for _, n := range sent {
		testenv.Check(t, r.Deliver(n), r.Deliver(n))
		key := schema.NoticeKey(r.Project.ID, n.UUID)
		notice := testenv.Must(schema.Decode[purchase.Notice](testenv.Must(r.Env.Table.Get(t.Context(), key))[0]))
		if body, _ := schema.ReadBlob(t.Context(), r.Env.Table, key.Partition); notice.Type != n.Type || !bytes.Equal(body, bytes.TrimSpace(testenv.Must(n.Body()))) {
			t.Errorf("%s was recorded as %+v", n.Type, notice)
		}
	}
	if got := r.Get("ann"); len(sent) != 9 || got.Status != "active" {
		t.Fatalf("after %d notifications, the unknown type's renewal gave %+v", len(sent), got)
	}
}

func TestRefusals(t *testing.T) {
	v2 := func(signer *signtest.Signer, change func(*storekit.Notification)) string {
		n := storekit.Notification{
			NotificationType: "TEST", NotificationUUID: "1", Version: "2.0", SignedDate: storekit.DateOf(rig.Start),
			Data: &storekit.Data{BundleID: rig.BundleID, AppAppleID: 42, Environment: storekit.Production},
		}
		change(&n)
		return `{"signedPayload":"` + testenv.Must(signer.Notification(n)) + `"}`
	}
	asIs, stranger := func(*storekit.Notification) {}, testenv.Must(signtest.New(signtest.Options{}))
	transaction := storekit.Transaction{
		TransactionID: "1", OriginalTransactionID: "1", BundleID: rig.BundleID, ProductID: rig.Lifetime, Environment: storekit.Production,
		PurchaseDate: storekit.DateOf(rig.Start), SignedDate: storekit.DateOf(rig.Start),
	}
	v1 := func(password, bundleID string) string {
		return fmt.Sprintf(`{"notification_type":"DID_RENEW","password":%q,"bid":%q,"environment":"PROD"}`, password, bundleID)
	}
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.AppAppleID = 42 }})
	for name, c := range map[string]struct{ body, want string }{
		"genuine":           {v2(rig.Signer(), asIs), "200 "},
		"sandbox has no id": {v2(rig.Signer(), func(n *storekit.Notification) { n.Data.AppAppleID, n.Data.Environment = 0, storekit.Sandbox }), "200 "},
		"empty":             {"{}", "400 VALIDATION_ERROR"},
		"no JWS":            {`{"signedPayload":"hello"}`, "400 INVALID_JWS_FORMAT"},
		"a transaction":     {`{"signedPayload":"` + testenv.Must(rig.Signer().Transaction(transaction)) + `"}`, "400 INVALID_JWS_FORMAT"},
		"another root":      {v2(stranger, asIs), "400 JWS_VERIFICATION_FAILED"},
		"a forgery inside": {v2(rig.Signer(), func(n *storekit.Notification) {
			n.Data.SignedTransactionInfo = testenv.Must(stranger.Transaction(transaction))
		}),
			"400 JWS_VERIFICATION_FAILED"},
		"another bundle":    {v2(rig.Signer(), func(n *storekit.Notification) { n.Data.BundleID = "com.other" }), "400 BUNDLE_ID_MISMATCH"},
		"another Apple id":  {v2(rig.Signer(), func(n *storekit.Notification) { n.Data.AppAppleID = 43 }), "400 BUNDLE_ID_MISMATCH"},
		"V1":                {v1(rig.SharedSecret, rig.BundleID), "200 "},
		"V1 wrong password": {v1("guess", rig.BundleID), "401 AUTH_INVALID_SHARED_SECRET"},
		"V1 no password":    {v1("", rig.BundleID), "401 AUTH_INVALID_SHARED_SECRET"},
		"V1 another app":    {v1(rig.SharedSecret, "com.other"), "400 BUNDLE_ID_MISMATCH"},
	} {
		if reply := r.Do(http.MethodPost, route, []byte(c.body)); fmt.Sprint(reply.Status, " ", reply.Code()) != c.want {
			t.Errorf("%s: %s", name, reply)
		}
	}
	r.Project.V1Notifications = false
	if reply := r.Do(http.MethodPost, route, []byte(v1(rig.SharedSecret, rig.BundleID))); reply.Status != http.StatusUnauthorized {
		t.Errorf("V1 while off: %s", reply)
	}
	if strings.Contains(r.Log(), rig.SharedSecret) {
		t.Error("the shared secret is in the log")
	}
}

func TestV1IsDatedByItsContentAndCallsForACheck(t *testing.T) {
	for _, format := range []simulator.Format{simulator.V1Unified, simulator.V1Earliest, simulator.V1Both} {
		t.Run(string(format), func(t *testing.T) {
			r := rig.New(t, held(format))
			ann := r.Apple.Account("ann")
			id := r.PurchaseID(r.Buy("ann", rig.Monthly))
			testenv.Check(t, r.Ledger.MarkChecked(t.Context(), r.Project, id, r.Apple.Now()))
			r.Apple.Advance(40 * day)
			testenv.Check(t, ann.SetAutoRenew(rig.Monthly, false))
			sent := r.Apple.Notifications()
			for i := range sent {
				r.Apple.Advance(time.Hour)
				testenv.Check(t, r.Deliver(sent[len(sent)-1-i]))
			}
			if got := r.Get("ann").Subscriptions[0]; got.Status != "active" || got.AutoRenewEnabled {
				t.Fatalf("newest first gave %+v", got)
			}
			if due := testenv.Must(r.Env.Table.Get(t.Context(), id.Head()))[0].DueAt; due.After(r.Apple.Now()) {
				t.Fatalf("not due until %v", due)
			}

			testenv.Check(t, ann.Refund(ann.Transactions()[1].ID, simulator.AppProblem))
			for _, n := range append(r.Apple.Notifications(), sent...) {
				testenv.Check(t, r.Deliver(n))
			}
			if got := r.Get("ann").Subscriptions[0]; got.Status != "revoked" || got.RevocationReason != "app_issue" {
				t.Fatalf("after the refund: %+v", got)
			}
		})
	}
}

// bareV1 posts a body with one row and no receipt. The extras are JSON members, each with its comma.
func bareV1(t *testing.T, r *rig.Rig, sold simulator.Transaction, inRow, atTop string) {
	body := fmt.Sprintf(`{%s"notification_type":"CANCEL","password":%q,"environment":"PROD","bid":%q,"latest_receipt_info":{%s
		"transaction_id":%q,"original_transaction_id":%[5]q,"product_id":%q,"purchase_date_ms":"%d","expires_date":"%d"}}`,
		atTop, rig.SharedSecret, rig.BundleID, inRow, sold.ID, sold.ProductID, sold.Purchased.UnixMilli(), sold.Expires.UnixMilli())
	if reply := r.Do(http.MethodPost, route, []byte(body)); reply.Status != http.StatusOK {
		t.Fatal(reply)
	}
}

func TestAV1DowngradeNeedsNoDate(t *testing.T) {
	r := rig.New(t, held(simulator.NoNotifications))
	sold := r.Buy("ann", rig.Premium)
	for _, next := range []string{rig.Premium, rig.Monthly, rig.Premium} {
		bareV1(t, r, sold, "", fmt.Sprintf(`"auto_renew_status":"true","auto_renew_product_id":%q,`, next))
	}
	if got := r.Get("ann").Subscriptions[0].RenewsInto; got != rig.Monthly {
		t.Fatalf("after a repeat of the first body it renews into %s", got)
	}
}

func TestAFalseV1RefundDatedAheadIsLiftedWithinADay(t *testing.T) {
	r := rig.New(t, held(simulator.NoNotifications))
	sold, now := r.Buy("ann", rig.Yearly), r.Apple.Now()
	bareV1(t, r, sold, fmt.Sprintf(`"cancellation_date_ms":"%d",`, now.UnixMilli()),
		fmt.Sprintf(`"auto_renew_status_change_date_ms":"%d",`, now.Add(23*time.Hour).UnixMilli()))
	for _, want := range []string{"revoked", "active"} {
		r.Apple.Advance(12 * time.Hour)
		testenv.Must(reverify.New(r.Env, r.Ledger, r.Stores).Run(t.Context()))
		if got := r.Get("ann").Status; string(got) != want {
			t.Fatalf("at %v it is %s", r.Apple.Now(), got)
		}
	}
}

func TestNotificationsReachWhatWasPostedWithVerificationOff(t *testing.T) {
	r := rig.New(t, rig.Options{Project: func(p *config.Project) { p.SkipVerification = true }})
	const user = "7e3fb20b-4cdb-47cc-936d-99d65f608138"
	r.Buy(user, rig.Monthly, simulator.AppAccountToken(user))
	r.Apple.Advance(40 * day)
	if got := r.Get(user); got.Status != "active" || got.Verified == nil || len(got.Subscriptions) != 1 || got.Subscriptions[0].Trust != "unverified" {
		t.Fatalf("got %+v", got)
	}
}
