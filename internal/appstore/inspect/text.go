package inspect

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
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
	p := textenc.NewColumns(w)
	verdict := "NOT VERIFIED: " + r.Reason
	if r.Verified {
		verdict = "verified, " + signers[r.SignedBy]
	}
	p.Row(titles[r.Kind] + ": " + verdict)
	if r.Suggestion != "" {
		p.Row(r.Suggestion)
	}
	p.Section("App")
	p.Row("", "Bundle id", cmp.Or(r.App.BundleID, "-"))
	p.Row("", "Version", cmp.Or(r.App.Version, "-"))
	p.Row("", "Environment", cmp.Or(r.App.Environment, "-"))
	p.Row("", "Signed", shortTime(r.SignedDate))
	if r.DeviceMatches != nil {
		p.Row("", "Device", map[bool]string{true: "matches", false: "does not match"}[*r.DeviceMatches])
	}
	r.writeChain(p)
	r.writePurchases(p)
	r.writeFields(p, allFields)
	return p.Flush()
}

func (r *Report) writeChain(p textenc.Columns) {
	switch {
	case len(r.Chain) == 0:
		return
	case r.SignedBy == "":
		p.Section("Chain, as the proof claims it")
	default:
		p.Section("Chain")
	}
	for _, c := range r.Chain {
		p.Row("", c.Subject, c.NotBefore.Time().Format(time.DateOnly)+" to "+c.NotAfter.Time().Format(time.DateOnly), c.Algorithm)
	}
	p.Row("  SHA-256 of the last: " + r.Chain[len(r.Chain)-1].SHA256)
}

func (r *Report) writePurchases(p textenc.Columns) {
	if len(r.Purchases) == 0 && r.Kind != Receipt {
		return
	}
	p.Section(fmt.Sprintf("Purchases (%d)", len(r.Purchases)))
	for i, t := range r.Purchases {
		if i == 0 {
			p.Row("", "PRODUCT", "TRANSACTION", "ORIGINAL", "QTY", "BOUGHT", "EXPIRES", "CANCELLED")
		}
		p.Row("", t.ProductID, t.TransactionID, cmp.Or(t.OriginalTransactionID, "-"), strconv.Itoa(t.Quantity),
			shortTime(t.PurchaseDate), shortTime(t.ExpiresDate), shortTime(t.CancellationDate))
	}
}

func (r *Report) writeFields(p textenc.Columns, all bool) {
	p.Section("Fields")
	hidden := r.FieldsOmitted
	for _, f := range r.Fields {
		isRow := strings.Contains(f.Path, "in_app[") || strings.Contains(f.Path, "receipt_info[")
		if !all && (isRow || strings.HasSuffix(f.Path, "_ms") || strings.HasSuffix(f.Path, "_pst")) {
			hidden++
			continue
		}
		p.Row("", f.Path, cmp.Or(f.Time, f.Value), f.Meaning)
	}
	if hidden > 0 {
		p.Row(fmt.Sprintf("  and %d more in the payload", hidden))
	}
}

func shortTime(t isotime.Time) string {
	if t == 0 {
		return "-"
	}
	return t.Time().UTC().Format("2006-01-02 15:04:05Z")
}
