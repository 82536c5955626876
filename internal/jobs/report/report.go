// Package report works out how the business is doing, as a pure function of the stored facts.
//
// Amounts are whole thousandths of a currency, and days are UTC. Only production counts, without family shares and grants.
package report

import "github.com/counterfoil-iap/counterfoil/internal/text/isotime"

// Overview answers GET /v1/admin/overview, which takes from, to, store and product_id, and POST /v1/admin/overview/refresh.
type Overview struct {
	Report
	// ComputedAt is null, and the lists are empty, until the job has finished once.
	ComputedAt isotime.Time `json:"computed_at"`
	// Computing says that newer figures have been asked for, or are being worked out.
	Computing bool `json:"computing"`
}

// Report is the figures of a range of days.
type Report struct {
	Currency string `json:"currency"`
	// FirstDate is the first day that has any figure, whatever the range.
	FirstDate string `json:"first_date,omitempty"`
	// Unconverted is the range's revenue that had no rate, and UnconvertedMRR the last day's MRR that had none, by currency.
	Unconverted    map[string]int64 `json:"unconverted"`
	UnconvertedMRR map[string]int64 `json:"unconverted_mrr"`
	Unpriced       Unpriced         `json:"unpriced"`
	// Warnings are sentences on what the figures lack.
	Warnings []string `json:"warnings"`

	Total    Figures   `json:"total"`
	Stores   []Share   `json:"stores"`
	Products []Share   `json:"products"`
	Cohorts  []Cohort  `json:"cohorts"`
	Days     []DayLine `json:"days"`
}

// Figures describe a day or a range. The active counts and MRR are as of its end, and the rest are sums over it.
type Figures struct {
	ActiveSubscriptions  int64 `json:"active_subscriptions"`
	ActiveTrials         int64 `json:"active_trials"`
	NewSubscriptions     int64 `json:"new_subscriptions"`
	ChurnedSubscriptions int64 `json:"churned_subscriptions"`
	MRR                  int64 `json:"mrr"`
	// Revenue is after Refunds.
	Revenue int64 `json:"revenue"`
	Refunds int64 `json:"refunds"`
	// TrialsConverted is how many of TrialsStarted have paid since, whenever that was.
	TrialsStarted   int64 `json:"trials_started"`
	TrialsConverted int64 `json:"trials_converted"`
}

// DayLine is one day. Every day of the range has one, oldest first.
type DayLine struct {
	Date string `json:"date"`
	Figures
}

// Share is one store's or one product's part of the total. The largest revenue comes first.
type Share struct {
	Store     string `json:"store"`
	ProductID string `json:"product_id,omitempty"`
	Figures
}

// Cohort is the subscriptions that were first paid for in one month of the range.
type Cohort struct {
	Month         string `json:"month"`
	Subscriptions int64  `json:"subscriptions"`
	// Retained[n] is how many were still paid for at the end of the nth month after it. The last is of the range's last month.
	Retained []int64 `json:"retained"`
}

// Unpriced counts what came without a price, as in a receipt, and so adds nothing to the amounts.
type Unpriced struct {
	Transactions        int64 `json:"transactions"`
	Refunds             int64 `json:"refunds"`
	ActiveSubscriptions int64 `json:"active_subscriptions"`
}

// Months sums the days by calendar month. Each Date is a month, such as 2027-03.
func (r *Report) Months() (months []DayLine) {
	for _, day := range r.Days {
		day.Date = day.Date[:len("2027-03")]
		if n := len(months) - 1; n >= 0 && months[n].Date == day.Date {
			sum := months[n]
			day.NewSubscriptions += sum.NewSubscriptions
			day.ChurnedSubscriptions += sum.ChurnedSubscriptions
			day.Revenue += sum.Revenue
			day.Refunds += sum.Refunds
			day.TrialsStarted += sum.TrialsStarted
			day.TrialsConverted += sum.TrialsConverted
			months = months[:n]
		}
		months = append(months, day)
	}
	return months
}
