package cli

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"text/tabwriter"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

// listedByDay is the longest range that is printed day by day.
const listedByDay = 31

func writeFigures(out io.Writer, r *report.Report) error {
	if len(r.Days) == 0 {
		_, err := fmt.Fprintln(out, "That range has not begun.")
		return err
	}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "%s to %s, in %s. Revenue is after refunds. Active, trials and MRR are as of each line's end.\n\n", r.Days[0].Date, r.Days[len(r.Days)-1].Date, r.Currency)
	fmt.Fprintln(w, "\tActive\tTrials\tNew\tChurned\tMRR\tRevenue\tRefunds\tTrials converted")
	line := func(label string, f report.Figures) {
		fmt.Fprintf(w, "%s\t%d\t%d\t%d\t%d\t%s\t%s\t%s\t%d of %d\n", label, f.ActiveSubscriptions, f.ActiveTrials, f.NewSubscriptions,
			f.ChurnedSubscriptions, amountText(f.MRR), amountText(f.Revenue), amountText(f.Refunds), f.TrialsConverted, f.TrialsStarted)
	}
	days := r.Days
	if len(days) > listedByDay {
		days = r.Months()
	}
	for _, day := range days {
		line(day.Date, day.Figures)
	}
	line("Total", r.Total)
	for _, store := range r.Stores {
		line(store.Store, store.Figures)
		for _, product := range r.Products {
			if product.Store == store.Store {
				line("  "+textenc.Printable(product.ProductID), product.Figures)
			}
		}
	}
	writeCohorts(w, r.Cohorts)
	writeApart(w, r)
	return w.Flush()
}

func writeCohorts(w io.Writer, cohorts []report.Cohort) {
	if len(cohorts) > 0 {
		fmt.Fprintln(w, "\nFirst paid\tSubscriptions\tStill paid for at the end of that month, and of each after it")
	}
	for _, c := range cohorts {
		fmt.Fprintf(w, "%s\t%d\t", c.Month, c.Subscriptions)
		for _, n := range c.Retained {
			fmt.Fprintf(w, "%3.0f%% ", 100*float64(n)/float64(c.Subscriptions))
		}
		fmt.Fprintln(w)
	}
}

func writeApart(w io.Writer, r *report.Report) {
	fmt.Fprintln(w)
	withoutRate := func(what string, amounts map[string]int64) {
		for _, currency := range slices.Sorted(maps.Keys(amounts)) {
			fmt.Fprintf(w, "Not in the %s, for want of a rate: %s %s. Add one under reporting.rates.\n", what, amountText(amounts[currency]), textenc.Printable(currency))
		}
	}
	withoutRate("revenue", r.Unconverted)
	withoutRate("MRR", r.UnconvertedMRR)
	if u := r.Unpriced; u != (report.Unpriced{}) {
		fmt.Fprintf(w, "Not in the amounts, for want of a price: %s, %s and %s.\n",
			counted(int(u.Transactions), "transaction"), counted(int(u.Refunds), "refund"), counted(int(u.ActiveSubscriptions), "active subscription"))
	}
	for _, warning := range r.Warnings {
		fmt.Fprintln(w, textenc.Printable(warning))
	}
	fmt.Fprintln(w, "Amounts are before tax and commission are taken off. The stores' own reports are the record for accounting.")
}

func amountText(thousandths int64) string {
	return strconv.FormatFloat(float64(thousandths)/1000, 'f', 2, 64)
}
