package report

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
)

// measure is what a series counts. Its values are stored.
type measure string

// These are changes in a level, which on any day is the sum of the changes up to it.
const (
	active         measure = "active"
	activeUnpriced measure = "active_unpriced"
	trialing       measure = "trialing"
	mrr            measure = "mrr"
	retained       measure = "retained" // by month
)

// These are of their own day.
const (
	began           measure = "new"
	churned         measure = "churned"
	revenue         measure = "revenue"
	refunds         measure = "refunds"
	trialsStarted   measure = "trials"
	trialsConverted measure = "converted"
	salesUnpriced   measure = "sales_unpriced"
	refundsUnpriced measure = "refunds_unpriced"
)

func (m measure) isLevel() bool {
	return m == active || m == activeUnpriced || m == trialing || m == mrr || m == retained
}

type product struct {
	Store string `json:"s"`
	ID    string `json:"p"`
}

type series struct {
	product
	Measure measure `json:"m"`
	// Currency is set for an amount that had no rate.
	Currency string `json:"c,omitempty"`
	Cohort   Day    `json:"h,omitempty"`
}

// tally is sums of whole numbers, so the order in which purchases are added makes no difference.
// It grows with the products and the days, and not with the customers.
type tally map[series]map[Day]int64

func (t tally) add(s series, day Day, n int64) {
	if n == 0 {
		return
	}
	if t[s] == nil {
		t[s] = map[Day]int64{}
	}
	if t[s][day] += n; t[s][day] == 0 {
		if delete(t[s], day); len(t[s]) == 0 {
			delete(t, s)
		}
	}
}

// storedSeries has each day as the gap from the one before, which compresses well.
type storedSeries struct {
	series
	Gaps   []Day   `json:"d"`
	Values []int64 `json:"v"`
}

func (t tally) MarshalJSON() ([]byte, error) {
	all := make([]storedSeries, 0, len(t))
	for s, days := range t {
		stored, last := storedSeries{series: s}, Day(0)
		for _, day := range slices.Sorted(maps.Keys(days)) {
			stored.Gaps, stored.Values, last = append(stored.Gaps, day-last), append(stored.Values, days[day]), day
		}
		all = append(all, stored)
	}
	return json.Marshal(all)
}

func (t *tally) UnmarshalJSON(data []byte) error {
	var all []storedSeries
	if err := json.Unmarshal(data, &all); err != nil {
		return err
	}
	*t = tally{}
	for _, stored := range all {
		if len(stored.Gaps) != len(stored.Values) {
			return errors.New("a series has a day without a value")
		}
		var day Day
		for i, gap := range stored.Gaps {
			day += gap
			t.add(stored.series, day, stored.Values[i])
		}
	}
	return nil
}
