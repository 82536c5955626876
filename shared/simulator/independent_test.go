package simulator_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

type appleLibraryReport struct {
	Notifications, History, Statuses, NotificationHistory []string
	AppTransactionID                                      string
	UnknownID                                             int
}

func TestApplesLibraryReadsTheStore(t *testing.T) {
	modules := filepath.Join(testenv.Node(t), "node_modules")
	for _, environment := range []simulator.Environment{simulator.Production, simulator.Sandbox} {
		t.Run(string(environment), func(t *testing.T) {
			w := newWorld(t, func(c *simulator.Config) {
				c.Environment = environment
				c.Products = append(c.Products, simulator.Product{ID: "team", Kind: simulator.AutoRenewable, Period: "P1Y", Price: 49990, MonthlyPrice: 4990})
			})
			w.playEverything()
			w.ann.Restore()
			w.ann.Restore()
			w.ok(w.ann.RescindConsent())
			w.ok(w.SendExternalPurchaseToken("UNREPORTED"))
			w.buy("basic")
			buyer, committed, moved := w.Account("buyer"), w.Account("committed"), w.Account("moved")
			must(buyer.Buy("team", simulator.Seats(5)))
			must(buyer.AddSeats("team", 3))
			must(buyer.Invite("team", w.Account("member")))
			w.ok(buyer.RefundSeats("team", 7))
			must(committed.Buy("team", simulator.Commitment()))
			w.ok(committed.SetAutoRenew("team", false))
			must(moved.Buy("team"))
			w.ok(moved.RefundPart(must(moved.Migrate("team")).ID, 25000))

			since := w.Now().Add(-179 * day)
			if environment == simulator.Sandbox {
				since = w.Now().Add(-29 * day)
			}
			want := appleLibraryReport{AppTransactionID: w.ann.AppTransactionID(), Statuses: []string{"basic 1", "news 2"}, UnknownID: 4040010}
			var bodies []json.RawMessage
			for _, n := range w.Notifications() {
				bodies, want.Notifications = append(bodies, must(n.Body())), append(want.Notifications, n.UUID)
				if !n.Date.Before(since) {
					want.NotificationHistory = append(want.NotificationHistory, n.UUID)
				}
			}
			key := w.APIKey()
			node := exec.CommandContext(t.Context(), testenv.Command(t, "node"), filepath.Join("testdata", "apple-library.cjs"))
			node.Env, node.Stderr = append(os.Environ(), "NODE_PATH="+modules), t.Output()
			node.Stdin = bytes.NewReader(must(json.Marshal(map[string]any{
				"root": signer().Root().Raw, "environment": environment, "bundleId": bundleID, "appAppleId": 1234567890,
				"notifications": bodies, "appTransaction": must(w.ann.SignedAppTransaction()),
				"url": simulator.URLsAt(w.serve(), environment).ServerAPI, "key": string(must(key.PEM())), "keyId": key.ID, "issuerId": key.IssuerID,
				"transactionId": w.newest().ID, "start": since.UnixMilli(), "end": w.Now().UnixMilli() + 1,
			})))
			output, err := node.Output()
			w.ok(err)
			var got appleLibraryReport
			w.ok(json.Unmarshal(output, &got))

			equal(t, len(got.History), len(w.ann.Transactions()))
			equal(t, w.Calls(simulator.TransactionHistory), 2)
			got.History = nil
			equal(t, got, want)
		})
	}
}

func TestOpenSSLVerifiesReceipts(t *testing.T) {
	openssl, root := testenv.Command(t, "openssl"), filepath.Join(t.TempDir(), "root.pem")
	w := newWorld(t)
	w.playEverything()
	w.ok(os.WriteFile(root, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signer().Root().Raw}), 0o600))
	verify := func(der []byte) ([]byte, error) {
		command := exec.CommandContext(t.Context(), openssl, "cms", "-verify", "-inform", "DER", "-binary", "-CAfile", root, "-purpose", "any")
		command.Stdin = bytes.NewReader(der)
		return command.Output()
	}
	der := must(base64.StdEncoding.DecodeString(must(w.ann.Receipt())))
	content, err := verify(der)
	w.ok(err)
	for _, each := range w.ann.Transactions() {
		equal(t, bytes.Contains(content, []byte(each.ID)), true)
	}
	if _, err := verify(bytes.Replace(der, []byte("lifetime"), []byte("lifetimf"), 1)); err == nil {
		t.Error("OpenSSL accepted an altered receipt")
	}
}
