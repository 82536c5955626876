package cli

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func TestReportAndTheExportOfTransactions(t *testing.T) {
	inFolderWithConfig(t)
	bought := time.Date(2026, 5, 1, 9, 0, 0, 0, time.UTC)
	head := schema.Head{Realm: purchase.Realm{Environment: purchase.Production}, Summary: status.Purchase{OriginalID: "1", Transactions: []status.Transaction{{
		IDs: []string{"1"}, ProductID: "pro\x1b", Kind: status.AutoRenewable, Start: status.At(bought), Expires: status.At(bought.AddDate(1, 0, 0)),
		Price: status.Money{Milliunits: 60000, Currency: "USD"},
	}}}}
	item := schema.Item(head.ID(testenv.Must(config.Load(config.FileName)).Projects[0].ID).Head(), head)
	item.Version = 1
	file := testenv.Must(bolt.Open(defaultDataFile))
	testenv.Check(t, file.Commit(t.Context(), storage.Write{Item: item}), file.Close())
	for _, step := range []struct {
		command string
		status  int
		want    string
	}{
		{"report --json --from 2026-05-02 --to 2026-05-02", 0, `"days":[{"date":"2026-05-02","active_subscriptions":1,"active_trials":0,` +
			`"new_subscriptions":0,"churned_subscriptions":0,"mrr":5000,"revenue":0,"refunds":0`},
		{"report", 0, "2026-05 1 0 1 0 5.00 60.00 0.00 0 of 0 2026-06 1"},
		{"report --to 2026-05-03", 0, "2026-05-03 1 0 0 0 5.00"},
		{"report --from 2027-01-01", 0, "has not begun"},
		{"report --from May", 2, "--from must be a date"},
		{"report --from 2026-05-02 --to 2026-05-01", 2, "is before"},
		{"report --data absent.db", 1, "no data file"},
		{"export --format transactions", 0, ",60,0,,,5,1"},
	} {
		var out bytes.Buffer
		code := Run(t.Context(), strings.Fields(step.command+" --offline --now 2026-07-01"), demoEnv(&out, &out))
		text := strings.Join(strings.Fields(out.String()), " ")
		if code != step.status || !strings.Contains(text, step.want) || step.command == "report" && strings.Contains(text, "\x1b") {
			t.Errorf("%s: status %d, and\n%s", step.command, code, &out)
		}
	}
}
