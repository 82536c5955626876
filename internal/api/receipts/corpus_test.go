package receipts_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

type row struct {
	TransactionID string `json:"transaction_id"`
	OriginalID    string `json:"original_transaction_id"`
	Bought        int64  `json:"purchase_date_ms"`
	Expires       int64  `json:"expires_date_ms"`
	Cancelled     int64  `json:"cancellation_date_ms"`
	Type          int    `json:"product_type_1707"`
}

type entry struct {
	File, Kind  string
	AppleSigned bool   `json:"apple_signed"`
	DeviceID    string `json:"device_id"`
	Expected    json.RawMessage
}

type expected struct {
	BundleID    string `json:"bundle_id"`
	Version     string `json:"application_version"`
	ReceiptType string `json:"receipt_type"`
	Created     int64  `json:"creation_date_ms"`
	InApp       []row  `json:"in_app"`
	Payload     struct {
		TransactionID, OriginalTransactionID, BundleID string
		PurchaseDate, ExpiresDate, SignedDate          int64
	}
}

// status is the contract's definition, applied to a row at an instant.
func (r row) status(now int64) string {
	switch {
	case r.Cancelled != 0:
		return "revoked"
	case r.Type == 2, r.Expires != 0 && r.Expires <= now: // no catalogue here gives a pass its length
		return "expired"
	}
	return "active"
}

func TestEveryAppleSignedProofGoesThrough(t *testing.T) {
	corpus := testenv.Corpus(t)
	var manifest []entry
	if err := json.Unmarshal(testenv.Must(os.ReadFile(filepath.Join(corpus, "manifest.json"))), &manifest); err != nil {
		t.Fatal(err)
	}
	posted := map[string]int{}
	for _, e := range manifest {
		if !e.AppleSigned || e.Kind != "app-receipt" && e.Kind != "jws-transaction" {
			continue
		}
		posted[e.Kind]++
		t.Run(e.File, func(t *testing.T) {
			var want expected
			if err := json.Unmarshal(e.Expected, &want); err != nil {
				t.Fatal(err)
			}
			proof := string(testenv.Must(os.ReadFile(filepath.Join(corpus, e.File))))
			body := fields{"receipt_data": proof, "user_id": "ann", "device_identifier": e.DeviceID, "app_version": want.Version}
			if p := want.Payload; e.Kind == "jws-transaction" {
				body = fields{"signed_transaction_info": proof, "user_id": "ann"}
				want.BundleID, want.Created = p.BundleID, p.SignedDate
				want.InApp = []row{{TransactionID: p.TransactionID, OriginalID: p.OriginalTransactionID, Bought: p.PurchaseDate, Expires: p.ExpiresDate}}
			}
			r := rig.New(t, rig.Options{
				Project: func(p *config.Project) { p.BundleIDs, p.TestRoots = []string{want.BundleID}, nil },
				Now:     func() time.Time { return time.UnixMilli(want.Created) },
			})
			got := created(r, r.Do(http.MethodPost, route, schema.Encode(body)))
			if got.Trust != "" || (got.Environment == "Production") != (want.ReceiptType == "Production") {
				t.Errorf("trust %q, environment %s", got.Trust, got.Environment)
			}
			checkRows(t, r, got, want)
		})
	}
	if posted["app-receipt"] != 76 || posted["jws-transaction"] != 9 {
		t.Fatalf("posted %v", posted)
	}
}

func checkRows(t *testing.T, r *rig.Rig, got answer, want expected) {
	newest, purchases := row{}, map[string]bool{}
	byID := map[string]row{}
	for _, row := range want.InApp {
		purchases[row.OriginalID], byID[row.TransactionID] = true, row
		if row.Bought > newest.Bought {
			newest = row
		}
		heads := testenv.Must(r.Ledger.Find(t.Context(), r.Project, row.TransactionID))
		if len(heads) != 1 || testenv.Must(r.Ledger.History(t.Context(), heads[0].ID(r.Project.ID))).Purchase.Find(row.TransactionID) == nil {
			t.Fatalf("transaction %s was not stored", row.TransactionID)
		}
	}
	if got.Purchases != nil && len(got.Purchases) != len(purchases) {
		t.Errorf("%d purchases, want %d", len(got.Purchases), len(purchases))
	}
	if len(want.InApp) == 0 {
		if got.Status != "none" || got.TransactionID != nil {
			t.Errorf("got %s", schema.Encode(got))
		}
		return
	}
	named := byID[*got.TransactionID]
	expires := time.UnixMilli(named.Expires).UTC().Format("2006-01-02T15:04:05")
	if named.Bought != newest.Bought || got.Status != named.status(want.Created) ||
		named.Expires != 0 && !strings.HasPrefix(*got.ExpiresDate, expires) {
		t.Errorf("got %s, want %+v", schema.Encode(got), newest)
	}
}
