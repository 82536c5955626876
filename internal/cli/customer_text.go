package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

// columns writes what is known of customers.
type columns struct{ textenc.Columns }

func (f *found) writeText(w io.Writer) error {
	out := columns{textenc.NewColumns(w)}
	if f.Order != nil && (f.Order.Result == "found" || len(f.Customers) == 0) {
		out.Row("As an order id: " + strings.TrimSuffix(strings.ReplaceAll(f.Order.Result, "_", " ")+": "+f.Order.Problem, ": "))
		for _, t := range f.Order.Transactions {
			stored := "never reached Counterfoil"
			if t.Stored {
				stored = "stored"
			}
			out.Row("", minute(t.PurchaseDate), t.ProductID, t.TransactionID, stored)
		}
		out.Row()
	}
	for i, c := range f.Customers {
		if i > 0 {
			out.Row()
		}
		out.customer(c.Customer)
		out.timeline(c.Timeline)
	}
	for i := range f.Purchases {
		if p := &f.Purchases[i]; len(p.Owners) == 0 {
			out.Section("A purchase with no owner, as it stands now")
			out.purchase(p)
		}
	}
	return out.Flush()
}

func (c columns) customer(r *support.Report) {
	c.Row("Customer", r.UserID)
	c.Row("At", minute(r.At)+" (all times are UTC)")
	c.Row("Status", string(r.Status))
	c.Row("Entitlements", cmp.Or(strings.Join(r.Entitlements, ", "), "none"))
	for _, b := range r.Balances {
		c.Row("Balance now", fmt.Sprintf("%d %s (%s)", b.Amount, b.Name, realm(b.Environment, b.Trust)))
	}
	for _, token := range r.AppAccountTokens {
		c.Row("Linked token", token)
	}
	c.Section(r.Summary)
	if len(r.Purchases) > 0 {
		c.Section("Purchases")
	}
	for i := range r.Purchases {
		c.purchase(&r.Purchases[i])
	}
	if r.Omitted.Purchases > 0 {
		c.Row(fmt.Sprintf("  and %d more", r.Omitted.Purchases))
	}
	c.grants("Grants", r.Grants)
	c.grants("Ended grants", r.EndedGrants)
}

func (c columns) purchase(p *support.Purchase) {
	state := string(p.State)
	if p.Pending {
		state = "pending"
	}
	c.Row(fmt.Sprintf("  %s: %s (%s, original transaction %s)", cmp.Or(p.ProductID, "purchase"), state, realm(p.Environment, p.Trust), p.OriginalTransactionID))
	c.Row("    " + p.Summary)
	if p.PeriodsOmitted > 0 {
		c.Row("    after " + counted(p.PeriodsOmitted, "earlier transaction") + ":")
	}
	for _, period := range p.Periods {
		var cut string
		if period.RevokedAt != 0 {
			cut = "revoked " + minute(period.RevokedAt)
		} else if period.UpgradedAt != 0 {
			cut = "upgraded " + minute(period.UpgradedAt)
		}
		c.Row("", "", span(period.From, period.Until), string(period.Kind), period.ProductID, period.TransactionID, cut)
	}
}

func (c columns) grants(title string, grants []customer.Grant) {
	if len(grants) > 0 {
		c.Section(title)
	}
	for _, grant := range grants {
		c.Row("", grant.Entitlement, span(grant.GrantedAt, grant.ExpiresDate))
	}
}

func (c columns) timeline(page support.TimelinePage) {
	c.Section("Timeline, as recorded, the latest first")
	for i := range page.Events {
		e := &page.Events[i]
		c.Row("", minute(e.RecordedAt), string(e.Type), e.Source, eventDetail(e))
	}
	if page.NextCursor != "" {
		c.Row("  There are earlier events; --events 0 shows all.")
	}
}

func eventDetail(e *purchase.Event) string {
	parts := []string{e.ProductID, e.TransactionID, e.Entitlement}
	if e.ExpiresDate != 0 {
		parts = append(parts, "until "+minute(e.ExpiresDate))
	}
	if e.PreviousUserID != "" {
		parts = append(parts, "from "+e.PreviousUserID+" to "+e.UserID)
	}
	for _, name := range slices.Sorted(maps.Keys(e.Credits)) {
		parts = append(parts, fmt.Sprintf("%+d %s", e.Credits[name], name))
	}
	return strings.Join(slices.DeleteFunc(append(parts, e.Reason), func(part string) bool { return part == "" }), ", ")
}

func realm(environment, trust string) string {
	return strings.TrimSuffix(environment+", "+trust, ", ")
}

func minute(t isotime.Time) string { return t.Time().UTC().Format("2006-01-02 15:04") }

func span(from, until isotime.Time) string {
	if until == 0 {
		return "from " + minute(from)
	}
	return minute(from) + " to " + minute(until)
}
