package inspect

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

var titles = map[Kind]string{
	Receipt: "App receipt", Transaction: "Transaction (JWS)", RenewalInfo: "Renewal info (JWS)",
	AppTransaction: "App transaction (JWS)", Notification: "Notification, version 2", NotificationV1: "Notification, version 1",
	LegacyReceipt: "iOS 6 style receipt", Unknown: "JWS of an unknown kind",
}

var signers = map[trust.Authority]string{
	trust.Apple:    "signed by Apple",
	trust.TestRoot: "signed under a test root, not by Apple",
	trust.Xcode:    "Xcode test data, which anyone can make",
}

// WriteText writes the report for a person. Unless allFields is set, it leaves out the fields
// of a list's rows, which the purchases table sums up, and the repeats of each date.
func (r *Report) WriteText(w io.Writer, allFields bool) error {
	var p page
	p.row(titles[r.Kind] + ": " + r.verdict())
	if r.Suggestion != "" {
		p.row(r.Suggestion)
	}
	p.section("App")
	p.row("", "Bundle id", cmp.Or(r.App.BundleID, "-"))
	p.row("", "Version", cmp.Or(r.App.Version, "-"))
	p.row("", "Environment", cmp.Or(r.App.Environment, "-"))
	p.row("", "Signed", shortTime(r.SignedDate))
	if r.DeviceMatches != nil {
		p.row("", "Device", map[bool]string{true: "matches", false: "does not match"}[*r.DeviceMatches])
	}
	r.writeChain(&p)
	r.writePurchases(&p)
	r.writeFields(&p, allFields)

	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := table.Write(p.Bytes()); err != nil {
		return err
	}
	return table.Flush()
}

func (r *Report) verdict() string {
	if r.Verified {
		return "verified, " + signers[r.SignedBy]
	}
	return "NOT VERIFIED: " + r.Reason
}

func (r *Report) writeChain(p *page) {
	switch {
	case len(r.Chain) == 0:
		return
	case r.SignedBy == "":
		p.section("Chain, as the proof claims it")
	default:
		p.section("Chain")
	}
	for _, c := range r.Chain {
		p.row("", c.Subject, c.NotBefore.Time().Format(time.DateOnly)+" to "+c.NotAfter.Time().Format(time.DateOnly), c.Algorithm)
	}
	p.row("  SHA-256 of the last: " + r.Chain[len(r.Chain)-1].SHA256)
}

func (r *Report) writePurchases(p *page) {
	if len(r.Purchases) == 0 && r.Kind != Receipt {
		return
	}
	p.section(fmt.Sprintf("Purchases (%d)", len(r.Purchases)))
	for i, t := range r.Purchases {
		if i == 0 {
			p.row("", "PRODUCT", "TRANSACTION", "ORIGINAL", "QTY", "BOUGHT", "EXPIRES", "CANCELLED")
		}
		p.row("", t.ProductID, t.TransactionID, cmp.Or(t.OriginalTransactionID, "-"), strconv.Itoa(t.Quantity),
			shortTime(t.PurchaseDate), shortTime(t.ExpiresDate), shortTime(t.CancellationDate))
	}
}

func (r *Report) writeFields(p *page, all bool) {
	p.section("Fields")
	hidden := r.FieldsOmitted
	for _, f := range r.Fields {
		isRow := strings.Contains(f.Path, "in_app[") || strings.Contains(f.Path, "receipt_info[")
		if !all && (isRow || strings.HasSuffix(f.Path, "_ms") || strings.HasSuffix(f.Path, "_pst")) {
			hidden++
			continue
		}
		p.row("", f.Path, cmp.Or(f.Time, f.Value), f.Meaning)
	}
	if hidden > 0 {
		p.row(fmt.Sprintf("  and %d more in the payload", hidden))
	}
}

func shortTime(t isotime.Time) string {
	if t == 0 {
		return "-"
	}
	return t.Time().UTC().Format("2006-01-02 15:04:05Z")
}

// page collects rows of tab-separated cells.
type page struct{ bytes.Buffer }

func (p *page) section(title string) { p.WriteString("\n" + title + "\n") }

func (p *page) row(cells ...string) {
	for i, cell := range cells {
		if i > 0 {
			p.WriteByte('\t')
		}
		p.WriteString(textenc.Printable(cell))
	}
	p.WriteByte('\n')
}
