package notifications_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/status"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

func realApp(t *testing.T, bundleID string, now time.Time) *rig.Rig {
	return rig.New(t, rig.Options{
		Project: func(p *config.Project) {
			p.BundleIDs, p.TestRoots, p.SharedSecret = []string{bundleID}, nil, "env:ZEROS"
		},
		Secrets: map[string]string{"ZEROS": strings.Repeat("0", 32)},
		Now:     func() time.Time { return now },
	})
}

func TestAppleSignedNotifications(t *testing.T) {
	for _, name := range []string{"prod-2023-06-28-consumption-request", "sandbox-2022-03-04-did-renew", "sandbox-2022-09-02-test"} {
		jws := strings.TrimSpace(string(testenv.Must(os.ReadFile(filepath.Join(testenv.Corpus(t), "jws", name+".jws")))))
		n := testenv.Must(storekit.DecodeUnverifiedNotification(jws))
		r := realApp(t, n.BundleID(), n.EffectiveSignedDate().Time())
		if reply := r.Do(http.MethodPost, route, []byte(`{"signedPayload":"`+jws+`"}`)); reply.Status != http.StatusOK {
			t.Fatalf("%s: %s", name, reply)
		}
		if n.Transaction == nil {
			continue
		}
		// The renewal was charged 8 seconds before its period, so only rule 3 makes it active.
		r.Claim("ann", n.Data.SignedTransactionInfo)
		if got := r.Get("ann"); n.RenewalInfo != nil && (got.Status != "active" || got.Subscriptions[0].RenewsInto == "") {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

// summary is what a V1 body comes to at the time it was written: the state, then counts of what it holds.
func summary(t *testing.T, r *rig.Rig, n *verifyreceipt.Notification) string {
	var words []string
	seen := map[verifyreceipt.ID]bool{}
	for _, row := range n.Transactions() {
		if seen[row.OriginalTransactionID] {
			continue
		}
		seen[row.OriginalTransactionID] = true
		head := testenv.Must(r.Ledger.Find(t.Context(), r.Project, string(row.TransactionID)))[0]
		p := testenv.Must(r.Ledger.History(t.Context(), head.ID(r.Project.ID))).Purchase
		record := status.Evaluate([]status.Purchase{p}, nil, (p.Transactions[len(p.Transactions)-1].Said + 1000).Time())[0]
		var refunds, upgrades int
		for _, period := range record.Periods {
			if period.RevokedAt != 0 {
				refunds++
			}
			if period.UpgradedAt != 0 {
				upgrades++
			}
		}
		words = append(words, fmt.Sprintf("%s periods=%d refunds=%d upgrades=%d", record.State, len(record.Periods), refunds, upgrades))
	}
	return strings.Join(words, "; ")
}

func TestEveryV1BodyIsRead(t *testing.T) {
	files := testenv.Must(filepath.Glob(filepath.Join(testenv.Corpus(t), "notifications-v1", "*.json")))
	if len(files) != len(v1Bodies) {
		t.Errorf("%d bodies, want %d", len(files), len(v1Bodies))
	}
	for _, file := range files {
		name, body := strings.TrimSuffix(filepath.Base(file), ".json"), testenv.Must(os.ReadFile(file))
		var n verifyreceipt.Notification
		testenv.Check(t, json.Unmarshal(body, &n))
		r := realApp(t, n.BundleID(), rig.Start)
		reply := r.Do(http.MethodPost, route, body)
		got := reply.String()
		if reply.Status == http.StatusOK {
			got = summary(t, r, &n)
		}
		if got != v1Bodies[name] {
			t.Errorf("%s: got %q, want %q", name, got, v1Bodies[name])
		}
	}
}

// v1Bodies has every body, and none is refused. The counts are those of each file's distinct periods,
// cancellation dates and upgrade flags. One CANCEL has no cancellation date, and dates are trusted over names.
var v1Bodies = map[string]string{
	"both-did-fail-to-renew-educreations":                   "expired periods=1 refunds=0 upgrades=0",
	"both-initial-buy-educreations-2":                       "active periods=1 refunds=0 upgrades=0",
	"both-initial-buy-educreations":                         "active periods=1 refunds=0 upgrades=0",
	"both-refund-educreations-cancelled":                    "revoked periods=1 refunds=1 upgrades=0",
	"both-renewal-gabrielgarza":                             "active periods=23 refunds=0 upgrades=0",
	"old-cancel-gabrielgarza-cancelled":                     "revoked periods=1 refunds=1 upgrades=0",
	"old-did-change-renewal-pref-gabrielgarza":              "active periods=1 refunds=0 upgrades=0",
	"old-initial-buy-app-vise-cancelled-grace-retry-edited": "revoked periods=1 refunds=1 upgrades=0",
	"old-initial-buy-gabrielgarza":                          "active periods=1 refunds=0 upgrades=0",
	"old-renewal-gabrielgarza":                              "active periods=1 refunds=0 upgrades=0",
	"unified-cancel-gabrielgarza-cancelled":                 "revoked periods=1 refunds=1 upgrades=0",
	"unified-cancel-levibostian":                            "active periods=3 refunds=0 upgrades=0",
	"unified-cancel-simplephp-cancelled":                    "revoked periods=1 refunds=1 upgrades=0",
	"unified-did-change-renewal-pref-gabrielgarza":          "active periods=1 refunds=0 upgrades=0",
	"unified-did-change-renewal-status-imdhemy-upgraded":    "expired periods=54 refunds=0 upgrades=4",
	"unified-did-change-renewal-status-simplephp":           "active periods=8 refunds=0 upgrades=0",
	"unified-did-fail-to-renew-simplephp-retry":             "billing_retry periods=12 refunds=0 upgrades=0",
	"unified-did-recover-simplephp":                         "active periods=13 refunds=0 upgrades=0",
	"unified-did-renew-aporat":                              "active periods=1 refunds=0 upgrades=0",
	"unified-initial-buy-gabrielgarza":                      "active periods=1 refunds=0 upgrades=0",
	"unified-initial-buy-simplephp":                         "active periods=1 refunds=0 upgrades=0",
	"unified-interactive-renewal-gabrielgarza":              "active periods=1 refunds=0 upgrades=0",
	"unified-renewal-gabrielgarza-2":                        "active periods=22 refunds=0 upgrades=0",
	"unified-renewal-gabrielgarza":                          "active periods=1 refunds=0 upgrades=0",
}
