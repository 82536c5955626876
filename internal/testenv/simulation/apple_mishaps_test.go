package simulation

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func (a *appleShop) mishaps() []action {
	return []action{
		{1, a.addKeyLate},
		{1, a.mendKey},
		{1, a.mendAppID},
		{4, a.forgeV1},
	}
}

// addKeyLate loses months of notifications in a project that cannot ask Apple, and then gives it a key.
func (a *appleShop) addKeyLate(*person) error {
	if a.Credentials != noCredentials || a.Format != simulator.V2 || len(a.titles) == 0 {
		return errCannot
	}
	a.settle()
	a.logf("notifications stop arriving")
	a.outOfTouch(150*day, func(*notice) {})
	a.mend(func() {
		a.logf("the project gets a key")
		a.Credentials, a.Project.AppStoreAPI = apiKey, a.key
		a.deploy()
		a.aDayPasses()
	})
	a.tally["healed: key added late"]++
	return nil
}

// mendKey loses notifications while Apple refuses the project's key.
func (a *appleShop) mendKey(*person) error {
	if a.Credentials != apiKey || a.Format != simulator.V2 || len(a.titles) == 0 {
		return errCannot
	}
	a.settle()
	a.runJobs()
	a.logf("the key is wrong, and notifications stop arriving")
	wrong := *a.key
	wrong.KeyID, a.Project.AppStoreAPI = "WRONGKEY00", &wrong
	a.deploy()
	a.outOfTouch(25*day, func(*notice) {})
	a.mend(func() {
		a.logf("the key is mended")
		a.Project.AppStoreAPI = a.key
		a.deploy()
		a.aDayPasses()
	})
	a.tally["healed: key mended"]++
	return nil
}

// mendAppID has Counterfoil refuse genuine notifications for a while, and then replays Apple's history.
func (a *appleShop) mendAppID(*person) error {
	if a.Credentials != apiKey || a.Format != simulator.V2 || a.Environment != simulator.Production || len(a.titles) == 0 {
		return errCannot
	}
	a.settle()
	a.logf("app_apple_id is wrong")
	since := a.now()
	a.Project.AppAppleID = 1
	a.deploy()
	a.outOfTouch(40*day, func(n *notice) {
		if reply := a.submit(n.request()); reply.Status != http.StatusBadRequest {
			a.failf("a notification for another app was answered %s", reply)
		}
	})
	a.mend(func() {
		a.logf("app_apple_id is mended, and history is replayed")
		a.Project.AppAppleID = 0
		a.deploy()
		a.admin(http.MethodPost, "/notification-history", map[string]any{"from": since}, http.StatusAccepted)
		a.aDayPasses()
	})
	a.tally["healed: app id mended"]++
	return nil
}

// forgeV1 sends a version 1 body that Apple never made, as anybody with the shared secret can.
func (a *appleShop) forgeV1(p *person) error {
	if a.Credentials != apiKey {
		return errCannot
	}
	a.look()
	held := func(t simulator.Transaction) bool {
		return standing(t) && len(a.seen.holders[t.OriginalTransactionID]) > 0
	}
	return a.onTransaction(p, held, func(t simulator.Transaction) error {
		a.settle()
		kind, row := a.forgedRow(t)
		receipt := ""
		if a.chance(0.5) {
			receipt = a.Receipt("forger")
		}
		body := a.encode(map[string]any{
			"notification_type": kind, "password": rig.SharedSecret, "bid": rig.BundleID,
			"environment":     map[simulator.Environment]string{simulator.Production: "PROD", simulator.Sandbox: "Sandbox"}[a.Environment],
			"unified_receipt": map[string]any{"status": 0, "environment": a.Environment, "latest_receipt": receipt, "latest_receipt_info": []map[string]string{row}},
		})
		reply := a.insist(func() rig.Reply { return a.submit(request{notificationsPath, body}) })
		a.logf("  %d to a forged %s, with receipt %t: %v", reply.Status, kind, receipt != "", row)
		if reply.Status != http.StatusOK {
			a.failf("a version 1 body with the right password was answered %s", reply)
		}
		a.forged = append(a.forged, row["original_transaction_id"])
		// Until a check has denied it, the forgery also stands in the way of comparing Apple's status.
		a.denying = true
		a.mend(a.aDayPasses)
		a.denying = false
		a.tally["healed: forged V1"]++
		return nil
	})
}

// forgedRow is a refund of a real transaction, or an invented transaction beside it, or an invented purchase.
func (a *appleShop) forgedRow(t simulator.Transaction) (kind string, row map[string]string) {
	ms := func(at time.Time) string { return strconv.FormatInt(at.UnixMilli(), 10) }
	invented := fmt.Sprint(9_000_000_000_000 + len(a.forged))
	row = map[string]string{
		"quantity": strconv.Itoa(t.Quantity), "product_id": t.ProductID, "transaction_id": t.ID, "original_transaction_id": t.OriginalTransactionID,
		"purchase_date_ms": ms(t.Purchased), "original_purchase_date_ms": ms(t.Purchased),
	}
	subscription := t.Kind == simulator.AutoRenewable
	if subscription {
		row["expires_date_ms"], row["web_order_line_item_id"] = ms(t.Expires), t.WebOrderLineItemID
	}
	if a.chance(0.35) {
		row["cancellation_date_ms"], row["cancellation_reason"] = ms(a.now()), "0"
		return "CANCEL", row
	}
	row["transaction_id"], row["purchase_date_ms"] = invented, ms(a.now())
	if subscription {
		row["expires_date_ms"], row["web_order_line_item_id"] = ms(a.now().Add(pick(a.random, time.Minute, 3650*day))), invented
	} else if t.Kind == simulator.Consumable {
		row["quantity"] = "1000000"
	}
	if u := a.present(func(u *user) bool { return u.token != "" }); u != nil && a.chance(0.4) {
		row["original_transaction_id"], row["app_account_token"] = invented, u.token
	}
	return "DID_RENEW", row
}

func (a *appleShop) wasForged(id string) bool { return slices.Contains(a.forged, id) }
