package report

import (
	"context"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/internal/text/sheet"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

var columns = []string{
	"store", "environment", "trust", "bundle_id", "user_id", "original_transaction_id", "replaces", "transaction_id",
	"product_id", "product_type", "period_type", "ownership_type", "storefront", "currency", "reporting_currency",
	"counted", "is_renewal", "quantity", "purchase_date", "start_date", "expires_date", "active_until", "revocation_date",
	"price", "refunds", "refund_dates", "refund_amounts", "mrr", "rate",
}

// ExportTransactions writes a CSV row for each of a project's transactions, in any environment, and returns their number.
func ExportTransactions(ctx context.Context, w io.Writer, env *process.Env, project *config.Project) (rows int, err error) {
	if _, err := io.WriteString(w, sheet.ByteOrderMark); err != nil {
		return 0, err
	}
	out, x := csv.NewWriter(w), newExchange(ctx, env, project, false)
	if err := out.Write(columns); err != nil {
		return 0, err
	}
	whole := storage.Segment{Of: 1, Prefix: schema.PurchasePrefix + project.ID + "#"}
	err = eachPurchase(ctx, env.Table, whole, &cursor{}, never, func(items []storage.Item) error {
		h, err := ledger.HistoryOf(items)
		switch partition := items[0].Partition; {
		case errors.Is(err, ledger.ErrNotFound):
			return nil
		case err != nil:
			row := make([]string, len(columns))
			row[slices.Index(columns, "original_transaction_id")] = sheet.Guard(partition[strings.LastIndex(partition, "#")+1:])
			row[slices.Index(columns, "counted")] = "damaged"
			rows++
			return out.Write(row)
		}
		earlier, err := replacedSales(ctx, env.Table, project, h)
		if err != nil {
			return err
		}
		sales, ends := salesOf(h, earlier, project.Products), map[*sale]status.Instant{}
		for _, s := range stretchesOf(sales) {
			ends[s.sale] = s.until
		}
		counted := h.Head.Realm.Environment == purchase.Production && project.Admits(h.Head.Realm)
		for i := len(earlier); i < len(sales); i++ {
			s := &sales[i]
			if err := out.Write(slices.Concat(s.textCells(h, x), s.valueCells(counted, ends[s], x))); err != nil {
				return err
			}
			rows++
		}
		return nil
	})
	out.Flush()
	return rows, errors.Join(err, out.Error())
}

func (s *sale) textCells(h *ledger.History, x *exchange) []string {
	t, user := &s.Transaction, ""
	if len(h.Head.Owners) > 0 {
		user = h.Head.Owners[0].User
	}
	cells := []string{
		s.product.Store, h.Head.Realm.Environment, h.Head.Realm.Trust.Label(), h.Purchase.BundleID, user, h.Purchase.OriginalID, h.Purchase.Replaces, t.ID(),
		t.ProductID, string(t.Kind), string(t.PeriodType), string(t.Ownership), t.Storefront, t.Price.Currency, x.settings.Currency,
	}
	for i, text := range cells {
		cells[i] = sheet.Guard(text)
	}
	return cells
}

func (s *sale) valueCells(counted bool, activeUntil status.Instant, x *exchange) []string {
	t := &s.Transaction
	var price, refunded, monthly, rate string
	var dates, amounts []string
	if paid := t.Paid(); paid.Currency != "" {
		var sum int64
		for _, refund := range s.refunds {
			sum += refund.Milliunits
			dates, amounts = append(dates, date(max(refund.At, s.sold()))), append(amounts, units(refund.Milliunits))
		}
		price, refunded = units(paid.Milliunits), units(sum)
		if r, known := x.rate(paid.Currency, dayOf(s.sold())); known {
			rate = strconv.FormatFloat(r, 'f', -1, 64)
		}
	}
	if s.monthly.currency != "" {
		monthly = units(rounded(s.monthly.amount))
	}
	return []string{
		strconv.FormatBool(counted && s.counts && !s.carried), strconv.FormatBool(t.Kind == status.AutoRenewable && !s.Bought),
		strconv.FormatInt(max(t.Quantity, 1), 10), date(s.sold()), date(s.From), date(s.Until), date(activeUntil), date(s.RevokedAt),
		price, refunded, strings.Join(dates, " "), strings.Join(amounts, " "), monthly, rate,
	}
}

func date(at status.Instant) string { return isotime.Time(at).String() }

func units(thousandths int64) string {
	return strconv.FormatFloat(float64(thousandths)/1000, 'f', -1, 64)
}
