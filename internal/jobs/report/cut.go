package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Selection narrows a report. With no From it starts at the first figure, and it never ends after the day of computing.
type Selection struct {
	From, To         Day
	Store, ProductID string
}

// result is a project's figures for all time.
type result struct {
	At       status.Instant `json:"a"`
	Currency string         `json:"c"`
	Tally    tally          `json:"t"`
	// Damaged counts the purchases that could not be read.
	Damaged int `json:"x,omitempty"`
	// RatesProblem says why exchange rates could not be fetched.
	RatesProblem string `json:"r,omitempty"`
}

func emptyReport(currency string) Report {
	return Report{
		Currency: currency, Unconverted: map[string]int64{}, UnconvertedMRR: map[string]int64{},
		Warnings: []string{}, Stores: []Share{}, Products: []Share{}, Cohorts: []Cohort{}, Days: []DayLine{},
	}
}

// cut makes the report of a selection.
func (r *result) cut(sel Selection) Report {
	out, today := emptyReport(r.Currency), dayOf(r.At)
	if r.Damaged > 0 {
		out.Warnings = append(out.Warnings, fmt.Sprintf("Purchases that are damaged are left out: %d. Run counterfoil repair.", r.Damaged))
	}
	if r.RatesProblem != "" {
		out.Warnings = append(out.Warnings, "Exchange rates could not be fetched, so only those already known were used: "+r.RatesProblem+".")
	}
	first, selected := today, tally{}
	for s, days := range r.Tally {
		for day := range days {
			if s.Measure != retained {
				first = min(first, day)
			}
		}
		if cmp.Or(sel.Store, s.Store) == s.Store && cmp.Or(sel.ProductID, s.ID) == s.ID {
			selected[s] = days
		}
	}
	if len(r.Tally) > 0 {
		out.FirstDate = first.String()
	}
	to := min(cmp.Or(sel.To, today), today)
	from := cmp.Or(sel.From, min(first, to))
	if from > to {
		return out
	}
	for day := from; day <= to; day++ {
		out.Days = append(out.Days, DayLine{Date: day.String()})
	}
	stores, products := map[product]*Figures{}, map[product]*Figures{}
	for s, days := range selected {
		if s.Measure == retained {
			continue
		}
		total, seen := out.addDays(s, days, from)
		if out.addApart(s, total); !seen {
			continue
		}
		for _, f := range []*Figures{&out.Total, entry(stores, product{Store: s.Store}), entry(products, s.product)} {
			f.add(s, total)
		}
	}
	out.Stores, out.Products, out.Cohorts = shares(stores), shares(products), cohorts(selected, from, to)
	return out
}

// addDays adds a series to each day. It returns the series' figure for the range, and whether any day had one.
func (r *Report) addDays(s series, days map[Day]int64, from Day) (total int64, seen bool) {
	level := s.Measure.isLevel()
	for day, n := range days {
		if level && day < from {
			total += n
		}
	}
	for i := range r.Days {
		n := days[from]
		if total += n; level {
			n = total
		}
		r.Days[i].add(s, n)
		from, seen = from+1, seen || n != 0
	}
	return total, seen
}

func (r *Report) addApart(s series, total int64) {
	switch m := s.Measure; {
	case m == salesUnpriced:
		r.Unpriced.Transactions += total
	case m == refundsUnpriced:
		r.Unpriced.Refunds += total
	case m == activeUnpriced:
		r.Unpriced.ActiveSubscriptions += total
	case s.Currency == "" || total == 0:
	case m == revenue:
		r.Unconverted[s.Currency] += total
	case m == mrr:
		r.UnconvertedMRR[s.Currency] += total
	}
}

func (f *Figures) add(s series, n int64) {
	if s.Currency != "" {
		return
	}
	switch s.Measure {
	case active:
		f.ActiveSubscriptions += n
	case trialing:
		f.ActiveTrials += n
	case began:
		f.NewSubscriptions += n
	case churned:
		f.ChurnedSubscriptions += n
	case mrr:
		f.MRR += n
	case revenue:
		f.Revenue += n
	case refunds:
		f.Refunds += n
	case trialsStarted:
		f.TrialsStarted += n
	case trialsConverted:
		f.TrialsConverted += n
	default:
	}
}

func entry(all map[product]*Figures, p product) *Figures {
	if all[p] == nil {
		all[p] = &Figures{}
	}
	return all[p]
}

func shares(all map[product]*Figures) []Share {
	list := make([]Share, 0, len(all))
	for p, f := range all {
		list = append(list, Share{p.Store, p.ID, *f})
	}
	slices.SortFunc(list, func(a, b Share) int {
		return cmp.Or(cmp.Compare(b.Revenue, a.Revenue), cmp.Compare(a.Store, b.Store), cmp.Compare(a.ProductID, b.ProductID))
	})
	return list
}

// cohorts takes whole months, also where the range has only a part of one.
func cohorts(t tally, from, to Day) []Cohort {
	sizes, changes := map[Day]int64{}, map[[2]Day]int64{}
	for s, days := range t {
		for day, n := range days {
			if s.Measure == began {
				sizes[day.month(0)] += n
			}
			if s.Measure == retained {
				changes[[2]Day{s.Cohort, day}] += n
			}
		}
	}
	list := []Cohort{}
	for _, start := range slices.Sorted(maps.Keys(sizes)) {
		if start < from.month(0) || start > to {
			continue
		}
		cohort, level := Cohort{Month: start.start().Format("2006-01"), Subscriptions: sizes[start]}, int64(0)
		for month := start; month <= to; month = month.month(1) {
			level += changes[[2]Day{start, month}]
			cohort.Retained = append(cohort.Retained, level)
		}
		list = append(list, cohort)
	}
	return list
}
