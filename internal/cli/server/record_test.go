//go:build record

package server_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// TestRecordThisFormat makes the data set of a new storage.Format, once: make test TESTFLAGS="-tags record -run Record"
func TestRecordThisFormat(t *testing.T) {
	folder := fmt.Sprint("testdata/format", storage.Format)
	testenv.Check(t, os.MkdirAll("testdata", 0o755))
	testenv.Check(t, os.Mkdir(folder, 0o755))
	save := func(name string, data []byte) {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, err := w.Write(data)
		testenv.Check(t, err)
		testenv.Check(t, w.Close())
		testenv.Check(t, os.WriteFile(filepath.Join(folder, name), packed.Bytes(), 0o644))
	}
	path := filepath.Join(t.TempDir(), "data.db")
	file, err := bolt.Open(path)
	testenv.Check(t, err)
	defer file.Close()
	rec := live(t, file)

	var export bytes.Buffer
	_, err = backup.Export(t.Context(), &export, file, "", rec.Now)
	testenv.Check(t, err)
	save("export.jsonl.gz", export.Bytes())
	data, err := os.ReadFile(path)
	testenv.Check(t, err)
	save("bbolt.db.gz", data)
	table := dynamotest.New(t)
	_, err = backup.Restore(t.Context(), bytes.NewReader(export.Bytes()), table.Store, backup.Options{})
	testenv.Check(t, err)
	save("dynamodb.json.gz", schema.Encode(rawItems(t, table)))

	r := recorded(t, file, &rec)
	for i := range rec.Exchanges {
		reply := rec.Exchanges[i].send(r)
		rec.Exchanges[i].Status, rec.Exchanges[i].Answer = reply.Status, reply.Body
		t.Logf("%s %s: %.300s", rec.Exchanges[i].Method, rec.Exchanges[i].Target, reply)
	}
	save("answers.json.gz", schema.Encode(rec))
}

func rawItems(t *testing.T, table *dynamotest.Table) (items []map[string]attribute) {
	scanned, err := table.Client.Scan(t.Context(), &dynamodb.ScanInput{TableName: &table.Name})
	testenv.Check(t, err)
	if scanned.LastEvaluatedKey != nil {
		t.Fatal("the data set has outgrown one page")
	}
	for _, stored := range scanned.Items {
		item := map[string]attribute{}
		for name, value := range stored {
			switch v := value.(type) {
			case *types.AttributeValueMemberS:
				item[name] = attribute{S: &v.Value}
			case *types.AttributeValueMemberN:
				item[name] = attribute{N: &v.Value}
			case *types.AttributeValueMemberB:
				item[name] = attribute{B: v.Value}
			}
		}
		items = append(items, item)
	}
	return items
}

// live plays five months that leave every kind of item in the store, and lists what to ask afterwards.
func live(t *testing.T, s storage.Table) recording {
	const day, token, deletedToken = 24 * time.Hour, "7e3fb20b-4cdb-47cc-936d-99d65f608138", "0b9d6f0e-51a4-4c0c-8a3e-2f6a1c9d7e55"
	r := rig.New(t, rig.Options{Table: s, Google: func(*playsim.Config) {}, Project: func(p *config.Project) {
		// Its secret is missing, so deliveries stay pending.
		p.Webhooks = []config.Webhook{{ID: "backend", URL: "http://127.0.0.1:1", Secrets: []config.SecretRef{"env:NONE"}, Events: []string{"refunded"}}}
	}})
	admin := func(method, path, body string) {
		if reply := r.Admin(method, path, body, "Idempotency-Key", "first"); reply.Status >= 300 {
			t.Fatal(reply)
		}
	}
	ann, bob, cat := r.Apple.Account("ann"), r.Apple.Account("bob"), r.Apple.Account("cat")
	admin("POST", "/customers/ann/tokens", `{"app_account_token":"`+token+`"}`)
	r.Buy("ann", rig.Monthly, simulator.AppAccountToken(token))
	r.Buy("bob", rig.Trial)
	coins, lifetime := r.Buy("cat", rig.Coins, simulator.Quantity(3)), r.Buy("cat", rig.Lifetime)
	moved := r.Buy("dan", rig.Yearly)
	oldProofs := []string{r.JWS("cat", coins.ID), r.JWS("cat", lifetime.ID), r.JWS("dan", moved.ID)}
	admin("PUT", "/customers/bob/grants/beta", "")
	admin("POST", "/customers/cat/spend", `{"amounts":{"coins":120}}`)
	admin("POST", "/customers/cat/consent", `{"consumption_consent":true}`)
	eve, plan, units := r.Google.Account("eve"), r.BuyOnPlay("eve", rig.PlayMonthly), r.BuyOnPlay("eve", rig.Coins, playsim.Quantity(3))
	testenv.Check(t, eve.RefundQuantity(units.Token, 1))
	r.Buy("eve", rig.Lifetime)
	paused := r.BuyOnPlay("fay", rig.PlayMonthly)
	r.Buy("gus", rig.Lifetime, simulator.AppAccountToken(deletedToken))
	admin("POST", "/customers/gus/delete", `{"confirm_user_id":"gus"}`)
	r.Advance(100 * day)
	r.BuyOnPlay("eve", rig.PlayPremium, playsim.Replacing(plan.Token, playsim.ChargeProratedPrice), playsim.With(rig.PlayAddOn))
	testenv.Check(t, r.Google.Account("fay").Pause(paused.Token, "P2M"))
	pass := r.Buy("hal", rig.Pass)
	r.Do("POST", "/v1/receipts/"+rig.PublicKey, fmt.Appendf(nil, `{"signed_transaction_info":%q,"user_id":"install","anonymous":true}`, r.JWS("hal", pass.ID)))
	admin("PUT", "/customers/bob/grants/beta", `{"expires_date":"2030-01-01T00:00:00Z"}`)
	admin("POST", "/purchases/"+moved.ID+"/transfer", `{"to_user_id":"auth0|é"}`)
	r.Buy("ann", rig.Premium)
	ann.Restore()
	r.Claim("ann", r.Receipt("ann"))
	r.Buy("cat", rig.Pass)
	r.Buy("cat", rig.Pass)
	testenv.Check(t, cat.Refund(lifetime.ID, simulator.AppProblem))
	testenv.Check(t, r.Apple.SendTest())
	r.Advance(15 * day)
	bob.FailBilling()
	r.Claim("ivy", r.Receipt("hal"))
	r.Advance(20 * day)
	_, err := reverify.New(r.Env, r.Ledger, r.Stores).Run(t.Context())
	testenv.Check(t, err)
	_ = outbox.New(r.Env, r.Stores).Run(t.Context()) // it may report the missing secret

	r.BuyOnPlay("fay", rig.Lifetime, playsim.PayLater())

	rec := recording{Root: r.Project.TestRoots[0], Now: r.Apple.Now()}
	ask := func(method, target, body string) {
		rec.Exchanges = append(rec.Exchanges, exchange{Method: method, Target: target, Body: body})
	}
	users := []string{"ann", "bob", "cat", "dan", "auth0%7C%C3%A9", "eve", "fay", "hal", "install", "ivy", deletedToken}
	for _, user := range users {
		for _, path := range []string{"", "?at=2026-01-05T00:00:00Z", "?at=2026-03-15T00:00:00Z", "/transactions", "/timeline", "/deliveries"} {
			ask("GET", "/v1/admin/customers/"+user+path, "")
		}
	}
	ask("GET", "/v1/admin/lookup?q="+ann.Transactions()[1].ID, "")
	ask("GET", "/v1/admin/lookup?q="+token, "")
	ask("POST", "/v1/itunes/"+rig.PublicKey+"/production/verifyReceipt", fmt.Sprintf(`{"receipt-data":%q,"password":%q}`, r.Receipt("ann"), rig.SharedSecret))
	ask("POST", "/v1/admin/customers/cat/spend", `{"amounts":{"coins":120}}`)
	for i, user := range []string{"cat", "cat", "dan"} {
		ask("POST", "/v1/receipts/"+rig.PublicKey, fmt.Sprintf(`{"signed_transaction_info":%q,"user_id":%q}`, oldProofs[i], user))
	}
	ask("GET", "/v1/admin/lookup?q="+units.Items[0].OrderID, "")
	ask("POST", "/v1/receipts/"+rig.PublicKey, fmt.Sprintf(`{"purchase_token":%q,"user_id":"dan"}`, paused.Token))
	// The data set must also take a change: a refund that it has not heard of.
	r.Project.PublicKey = "away"
	testenv.Check(t, cat.Refund(coins.ID, simulator.OtherReason))
	sent := r.Apple.Notifications()
	refund, err := sent[len(sent)-1].Body()
	testenv.Check(t, err)
	ask("POST", "/v1/notifications/"+rig.PublicKey, string(refund))
	rec.Now = r.Apple.Now()
	for _, user := range users {
		ask("GET", "/v1/subscriptions/"+rig.PublicKey+"/"+user, "")
	}
	return rec
}
