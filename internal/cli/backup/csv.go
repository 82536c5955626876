package backup

import (
	"context"
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/internal/text/sheet"
)

// Source is a store that can be exported.
type Source interface {
	storage.Table
	storage.Scanner
}

var csvHeader = []string{
	"user_id", "original_transaction_id", "environment", "trust", "bundle_id",
	"transaction_id", "product_id", "product_type", "status", "state", "entitlements", "withheld", "period_type", "ownership_type",
	"current_period_start", "current_period_end", "revocation_date", "auto_renew_enabled", "price", "currency", "store",
}

// ExportCSV writes a row for each purchase and owner of a project, as it stands at an instant, and
// returns their number. A purchase with no owner has one row, with no user id.
func ExportCSV(ctx context.Context, w io.Writer, from Source, project *config.Project, at time.Time) (int, error) {
	if _, err := io.WriteString(w, sheet.ByteOrderMark); err != nil {
		return 0, err
	}
	out := csv.NewWriter(w)
	if err := out.Write(csvHeader); err != nil {
		return 0, err
	}
	rows := 0
	err := from.Scan(ctx, func(item storage.Item) error {
		if item.Sort != schema.HeadSort || schema.ProjectOf(item.Key) != project.ID || !strings.HasPrefix(item.Partition, "P#") {
			return nil
		}
		head, damaged := schema.Decode[schema.Head](item)
		if damaged != nil {
			row := make([]string, len(csvHeader))
			row[slices.Index(csvHeader, "original_transaction_id")] = sheet.Guard(item.Partition[strings.LastIndex(item.Partition, "#")+1:])
			row[slices.Index(csvHeader, "status")] = "damaged"
			rows++
			return out.Write(row)
		}
		owners := head.Owners
		if len(owners) == 0 {
			owners = []schema.Owner{{}}
		}
		for _, owner := range owners {
			entry, err := assess(ctx, from, project, owner.User, &head, at)
			if err != nil {
				return err
			}
			if err := out.Write(csvRow(owner.User, &head, entry)); err != nil {
				return err
			}
			rows++
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	out.Flush()
	return rows, out.Error()
}

// assess returns nil for a purchase that has not begun. Only a pass needs its owner's other purchases.
func assess(ctx context.Context, s storage.Table, project *config.Project, user string, head *schema.Head, at time.Time) (*customer.Entry, error) {
	among := func(others customer.Holdings) *customer.Entry {
		entries := customer.Assess(project, user, others.With(head.ViewFor(user, head.Summary)), at).Entries
		i := slices.IndexFunc(entries, func(e customer.Entry) bool {
			return e.Realm == head.Realm && e.Purchase.OriginalID == head.Summary.OriginalID
		})
		if i < 0 {
			return nil
		}
		return &entries[i]
	}
	if entry := among(customer.Holdings{}); entry == nil || !entry.Stacks() || user == "" {
		return entry, nil
	}
	holdings, err := customer.Load(ctx, s, project, user)
	return among(holdings), err
}

func csvRow(user string, head *schema.Head, entry *customer.Entry) []string {
	var s customer.Subscription
	if entry != nil {
		s = entry.Subscription()
	}
	cells := []string{
		user, head.Summary.OriginalID, head.Realm.Environment, head.Realm.Trust.Label(), head.Summary.BundleID,
		s.TransactionID, s.ProductID, string(s.ProductType), string(s.Status), string(s.State),
		strings.Join(s.Entitlements, ","), string(s.Withheld), string(s.PeriodType), string(s.OwnershipType),
	}
	for i, text := range cells {
		cells[i] = sheet.Guard(text)
	}
	price := ""
	if s.Price != nil {
		price = strconv.FormatFloat(float64(*s.Price)/1000, 'f', -1, 64)
	}
	return append(cells, date(s.CurrentPeriodStart), date(s.CurrentPeriodEnd), date(s.RevocationDate),
		strconv.FormatBool(s.AutoRenewEnabled), price, sheet.Guard(s.Currency), head.Summary.Store)
}

func date(t isotime.Time) string {
	if t == 0 {
		return ""
	}
	return t.String()
}
